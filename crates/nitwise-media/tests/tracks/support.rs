//! A scratch folder, in which tests make, convert and inspect files.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use nitwise::Options;
use nitwise_media::{
    Conversion, Destination, Input, InputOptions, Loss, OutputOptions, Overwrite, Result, Warning,
};

/// FFmpeg's options for quick, tagged SDR video.
pub(crate) const SDR: &str = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p \
    -color_primaries bt709 -colorspace bt709 -color_trc bt709";

/// FFmpeg's options for a small input picture.
pub(crate) fn picture(seconds: u32, rate: &str) -> String {
    format!("-f lavfi -i testsrc2=s=64x64:r={rate}:d={seconds}")
}

pub(crate) fn corpus(name: &str) -> String {
    format!("{}/video/{name}", std::env::var("NITWISE_CORPUS").unwrap())
}

pub(crate) fn starting_at(seconds: f64) -> impl FnOnce(&mut InputOptions, &mut OutputOptions) {
    move |input, _| input.start = Duration::from_secs_f64(seconds)
}

pub(crate) fn losses(warnings: &[Warning]) -> Vec<Loss> {
    warnings.iter().filter_map(Warning::loss).collect()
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

    /// Overwrites the bytes at the last occurrence of `found`.
    pub(crate) fn patch(&self, name: &str, found: &[u8], new: &[u8]) {
        let mut bytes = self.read(name);
        let start = memchr::memmem::rfind(&bytes, found).unwrap();
        bytes[start..start + new.len()].copy_from_slice(new);
        self.write(name, bytes);
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command
    }

    pub(crate) fn output(&self, line: &str) -> Vec<u8> {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub(crate) fn run(&self, line: &str) -> String {
        String::from_utf8_lossy(&self.output(line)).trim().to_owned()
    }

    pub(crate) fn ffmpeg(&self, arguments: &str) -> String {
        self.run(&format!("ffmpeg -nostdin -v error -y {arguments}"))
    }

    /// A line of comma-separated `entries` for each selected stream or packet.
    pub(crate) fn probe(&self, name: &str, streams: &str, entries: &str) -> Vec<String> {
        let line = format!("ffprobe -v error -select_streams {streams} -show_entries {entries}");
        let text = self.run(&format!("{line} -of csv=p=0 {name}"));
        // A transport stream lists its streams under the programme first, and then again.
        let text =
            text.split("\n\n").filter(|_| entries.starts_with("stream")).last().unwrap_or(&text);
        let lines = text.lines().map(|line| line.trim_end_matches(',').to_owned());
        lines.filter(|line| !line.is_empty()).collect()
    }

    /// The hash of each file's decoded video, for `v`, or audio, for `a`.
    pub(crate) fn hashes<const N: usize>(&self, names: [&str; N], kind: &str) -> [Vec<u8>; N] {
        let outputs = (0..N).map(|n| format!("-map {n}:{kind} -c:a pcm_f64le -f md5 {n}.md5 "));
        self.ffmpeg(&format!("-i {} {}", names.join(" -i "), String::from_iter(outputs)));
        std::array::from_fn(|n| self.read(&format!("{n}.md5")))
    }

    pub(crate) fn convert(&self, from: &str, to: &str) -> Vec<Warning> {
        self.convert_with(from, to, |_, _| {}).unwrap()
    }

    /// Converts `from` as a stream that cannot seek.
    pub(crate) fn convert_piped(&self, from: &str, to: &str) -> Vec<Warning> {
        let pipe = std::fs::File::open(self.path(from)).unwrap();
        let input = Input::from_reader(from, pipe, &InputOptions::default()).unwrap();
        warnings_of(self.plan(input, to))
    }

    pub(crate) fn convert_cropped(&self, from: &str, to: &str, crop: &str) -> Vec<Warning> {
        let input = Input::open(self.path(from), &InputOptions::default()).unwrap();
        let mut conversion = self.plan(input, to);
        conversion.crop_and_resize(Some(crop.parse().unwrap()), None).unwrap();
        warnings_of(conversion)
    }

    pub(crate) fn destination(&self, name: &str) -> Destination {
        let mut options = OutputOptions::default();
        options.overwrite = Overwrite::new(true);
        Destination::new(self.path(name), &options).unwrap()
    }

    fn plan(&self, input: Input, to: &str) -> Conversion {
        Conversion::new(input, self.destination(to), &Options::new()).unwrap()
    }

    pub(crate) fn convert_with(
        &self,
        from: &str,
        to: &str,
        set: impl FnOnce(&mut InputOptions, &mut OutputOptions),
    ) -> Result<Vec<Warning>> {
        let (mut reading, mut writing) = (InputOptions::default(), OutputOptions::default());
        (reading.threads, writing.threads, writing.overwrite) = (1, 1, Overwrite::new(true));
        set(&mut reading, &mut writing);
        let input = Input::open(self.path(from), &reading)?;
        let destination = Destination::new(self.path(to), &writing)?;
        let summary = Conversion::new(input, destination, &Options::new())?.run(|_| {})?;
        Ok(summary.typed_warnings().to_vec())
    }
}

fn warnings_of(conversion: Conversion) -> Vec<Warning> {
    conversion.run(|_| {}).unwrap().typed_warnings().to_vec()
}
