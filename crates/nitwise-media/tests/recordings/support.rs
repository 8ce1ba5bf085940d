//! A scratch folder in which to make, convert and inspect files.

use std::path::PathBuf;
use std::process::Command;

use nitwise::Options;
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions, Result, Warning};

pub(crate) const H264: &str = "-c:v libx264 -preset ultrafast -g 25 -color_primaries bt709 \
    -colorspace bt709 -color_trc bt709";

/// HLG that only an SEI message declares, as in broadcasts. More parameters may follow.
pub(crate) const HEVC: &str = "-c:v libx265 -preset ultrafast -pix_fmt yuv420p10le \
    -color_primaries bt2020 -colorspace bt2020nc -color_trc bt2020-10 \
    -x265-params log-level=none:keyint=25:scenecut=0:atc-sei=18:repeat-headers=1";
pub(crate) const TS_PACKET: usize = 188;

/// FFmpeg's arguments for a test picture at 25 frames a second.
pub(crate) fn picture(seconds: u32) -> String {
    format!("-f lavfi -i testsrc2=s=96x64:r=25:d={seconds}")
}

pub(crate) fn sound(seconds: u32) -> String {
    format!("-f lavfi -i sine=r=48000:d={seconds}")
}

pub(crate) fn options(edit: impl FnOnce(&mut InputOptions)) -> InputOptions {
    let mut options = InputOptions::default();
    edit(&mut options);
    options
}

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Runs a command line, split at spaces, and returns its standard output.
    pub(crate) fn run(&self, line: &str) -> Vec<u8> {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        let output = command.args(words).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub(crate) fn ffmpeg(&self, arguments: &str) -> Vec<u8> {
        self.run(&format!("ffmpeg -nostdin -v error -y {arguments}"))
    }

    /// The values that `ffprobe` prints for `entries` of the selected `streams`.
    pub(crate) fn probe(&self, name: &str, streams: &str, entries: &str) -> Vec<String> {
        let line = format!(
            "ffprobe -v error -select_streams {streams} -show_entries {entries} -of default=nw=1:nk=1 {name}"
        );
        String::from_utf8(self.run(&line)).unwrap().lines().map(str::to_owned).collect()
    }

    /// The presentation times of a stream's packets, in order.
    pub(crate) fn times(&self, name: &str, stream: &str) -> Vec<f64> {
        let times = self.probe(name, stream, "packet=pts_time");
        let mut times: Vec<f64> = times.iter().map(|time| time.parse().unwrap()).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    /// The MD5 sum of each frame, after the filters in `arguments`.
    pub(crate) fn checksums(&self, name: &str, arguments: &str) -> Vec<String> {
        let list = self.ffmpeg(&format!(
            "-i {name} -map 0:v:0 {arguments} -fps_mode passthrough -f framemd5 -"
        ));
        let list = String::from_utf8(list).unwrap();
        let frames = list.lines().filter(|line| !line.starts_with('#'));
        frames.map(|line| line.rsplit(' ').next().unwrap().to_owned()).collect()
    }

    /// Converts a file that should need no warning.
    #[track_caller]
    pub(crate) fn convert_cleanly(&self, from: &str, to: &str) {
        assert_eq!(self.convert(from, to, &InputOptions::default()).unwrap(), []);
    }

    /// Converts to the input's own signal, and returns the warnings.
    pub(crate) fn convert(
        &self,
        from: &str,
        to: &str,
        options: &InputOptions,
    ) -> Result<Vec<Warning>> {
        self.convert_input(Input::open(self.path(from), options)?, to)
    }

    /// Converts `from` as a stream that cannot seek.
    pub(crate) fn convert_piped(&self, from: &str, to: &str) {
        let pipe = std::fs::File::open(self.path(from)).unwrap();
        let input = Input::from_reader(from, pipe, &InputOptions::default()).unwrap();
        assert_eq!(self.convert_input(input, to).unwrap(), []);
    }

    fn convert_input(&self, input: Input, to: &str) -> Result<Vec<Warning>> {
        let mut output = OutputOptions::default();
        if !to.ends_with(".png") {
            output.to = input.info().format.signal.into();
        }
        if !to.ends_with(".png") && !to.ends_with(".y4m") {
            output.codec = Some("libx264".to_owned());
            output.codec_options = vec![("preset".to_owned(), "ultrafast".to_owned())];
        }
        let destination = Destination::new(self.path(to), &output)?;
        let summary = Conversion::new(input, destination, &Options::new())?.run(|_| {})?;
        Ok(summary.typed_warnings().to_vec())
    }
}

pub(crate) fn find(bytes: &[u8], part: &[u8]) -> usize {
    bytes.windows(part.len()).position(|window| window == part).unwrap()
}

pub(crate) fn boxed(name: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u32 + 8).to_be_bytes()[..], name, &body].concat()
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}
