//! Helpers for the command's tests. FFmpeg makes their inputs, and reads their outputs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub(crate) const NITWISE: &str = env!("CARGO_BIN_EXE_nitwise");
/// FFmpeg's options for lossless video that is tagged as HDR10.
pub(crate) const AS_HDR10: &str = "-pix_fmt yuv420p10le -c:v libx264 -qp 0 -preset ultrafast \
    -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -color_range tv";

/// The EDID of a P3 panel that supports PQ, HLG and BT.2020, as a hex dump.
pub(crate) fn edid() -> String {
    let base = "00ffffffffffff00393401000000000001200104b5462778020f91ae5243b0260f5054";
    let extension = "02030f00e305c080e6060d018a6012";
    format!("{base:0<252}0169\n{extension:0<254}ce\n")
}

/// A file or a folder of the corpus of real files.
pub(crate) fn corpus(relative: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("NITWISE_CORPUS").expect("NITWISE_CORPUS is set")).join(relative)
}

pub(crate) fn symlink(original: impl AsRef<Path>, link: impl AsRef<Path>) {
    #[cfg(unix)]
    let made = std::os::unix::fs::symlink(original, link);
    #[cfg(windows)]
    let made = match link.as_ref().with_file_name("").join(&original).is_dir() {
        true => std::os::windows::fs::symlink_dir(original, link),
        false => std::os::windows::fs::symlink_file(original, link),
    };
    made.unwrap();
}

/// The largest difference between two runs of bytes of the same length.
pub(crate) fn worst_difference(a: &[u8], b: &[u8]) -> u8 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

/// A scratch folder, in which commands are given as words with spaces between.
pub(crate) struct Folder(pub(crate) tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder with `hdr.mp4`: one second of HDR10 at 96x64, in twelve frames, with audio.
    pub(crate) fn with_hdr10() -> Folder {
        let folder = Folder::new();
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=96x64:r=12:d=1 -f lavfi -i sine=d=1 {AS_HDR10} hdr.mp4"
        ));
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Every file under `name`, hidden ones too, in order.
    pub(crate) fn files(&self, name: &str) -> Vec<String> {
        let mut files = Vec::new();
        for entry in fs::read_dir(self.path(name)).unwrap().map(Result::unwrap) {
            let own = entry.file_name().to_string_lossy().into_owned();
            if entry.path().is_dir() {
                let inner = self.files(&format!("{name}/{own}"));
                files.extend(inner.iter().map(|inner| format!("{own}/{inner}")));
            } else {
                files.push(own);
            }
        }
        files.sort();
        files
    }

    pub(crate) fn command(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.0).args(words.split_whitespace());
        command
    }

    pub(crate) fn run(&self, program: &str, words: &str) -> Output {
        self.command(program, words).output().unwrap()
    }

    /// Runs a line of `sh`, in which `$0` is the command.
    pub(crate) fn shell(&self, line: &str) -> Output {
        self.command("sh", "-c").args([line, NITWISE]).output().unwrap()
    }

    /// Runs FFmpeg, and returns its standard output.
    pub(crate) fn ffmpeg(&self, words: &str) -> Vec<u8> {
        let output = self.run("ffmpeg", &format!("-nostdin -v error {words}"));
        assert!(output.status.success(), "{output:?}");
        output.stdout
    }

    /// Every frame of a file, upright, as FFmpeg decodes it.
    pub(crate) fn decode(&self, name: &str, pixel_format: &str) -> Vec<u8> {
        self.ffmpeg(&format!(
            "-i {name} -map v:0 -vsync passthrough -pix_fmt {pixel_format} -f rawvideo -"
        ))
    }

    pub(crate) fn ffprobe(&self, words: &str) -> Value {
        let output = self.run("ffprobe", &format!("-v error -of json {words}"));
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Fields of the first video stream, with spaces between.
    pub(crate) fn video(&self, name: &str, fields: &str) -> String {
        let found =
            self.ffprobe(&format!("-select_streams v:0 -count_packets -show_streams {name}"));
        let text = |field| found["streams"][0][field].to_string().replace('"', "");
        fields.split(' ').map(text).collect::<Vec<_>>().join(" ")
    }

    /// The times of the packets in a stream such as `v:0`, in order. Those that an edit list hides
    /// are before zero.
    pub(crate) fn times(&self, name: &str, stream: &str) -> Vec<f64> {
        let found =
            self.ffprobe(&format!("-select_streams {stream} -show_entries packet=pts_time {name}"));
        let time = |packet: &Value| packet["pts_time"].as_str().unwrap().parse().unwrap();
        let mut times: Vec<f64> = found["packets"].as_array().unwrap().iter().map(time).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    /// Standard output and standard error, of a command that must end with `status`.
    pub(crate) fn expect_status(&self, status: i32, words: &str) -> [String; 2] {
        let output = self.run(NITWISE, words);
        assert_eq!(output.status.code(), Some(status), "{words}: {output:?}");
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    }

    pub(crate) fn nitwise(&self, words: &str) -> String {
        self.expect_status(0, words).concat()
    }

    pub(crate) fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.expect_status(0, &format!("{words} --json"))[0]).unwrap()
    }

    /// The JSON of `check` or `diagnose`, and whether its exit status says that it found faults.
    pub(crate) fn findings(&self, words: &str) -> (Value, bool) {
        let output = self.run(NITWISE, &format!("{words} --json"));
        assert!(matches!(output.status.code(), Some(0 | 1)), "{words}: {output:?}");
        (serde_json::from_slice(&output.stdout).unwrap(), !output.status.success())
    }

    /// Checks that a command fails with one line that says `cause`, and leaves no file behind.
    pub(crate) fn assert_refused(&self, words: &str, cause: &str) {
        let before = self.files(".");
        assert_one_error(&self.run(NITWISE, words), cause);
        assert_eq!(self.files("."), before, "{words}");
    }

    /// Runs a line of `sh`, and returns the peak memory in MB of the command after `$1`.
    pub(crate) fn peak_megabytes(&self, line: &str) -> (u64, Output) {
        let output = self
            .command("sh", "-c")
            .args([line, NITWISE, "/usr/bin/time -f %M -o peak"])
            .output()
            .unwrap();
        let report = String::from_utf8(self.read("peak")).unwrap();
        (report.lines().last().unwrap().parse::<u64>().unwrap() / 1000, output)
    }
}

pub(crate) fn assert_one_error(output: &Output, cause: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), message.lines().count()), (Some(2), 1), "{message}");
    assert!(
        message.starts_with("nitwise: error: ") && message.contains(cause),
        "{cause}: {message}"
    );
}

/// The ids in a JSON list of findings.
pub(crate) fn ids(findings: &Value) -> Vec<&str> {
    findings.as_array().unwrap().iter().map(|finding| finding["id"].as_str().unwrap()).collect()
}
