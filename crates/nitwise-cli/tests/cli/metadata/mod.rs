//! `probe`, `tag`, and the metadata that `convert` writes.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod in_band;
mod probe;
mod tag;

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

const X265: &str = "-c:v libx265 -preset ultrafast -x265-params log-level=none:info=0";
const GRADED: &str = "--signal hdr10 --master-display p3,4000,0.005 --max-cll 1234,321";

/// A scratch folder, in which commands are given as words with spaces between.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// One that holds `plain.mp4`: eight untagged 10-bit frames, with a keyframe at every fourth.
    fn with_clip() -> Folder {
        let folder = Folder::new();
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=64x64:r=8:d=1 -pix_fmt yuv420p10le -g 4 {X265} plain.mp4"
        ));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, program: &str, words: &str) -> Output {
        Command::new(program).current_dir(&self.0).args(words.split_whitespace()).output().unwrap()
    }

    fn ffmpeg(&self, words: &str) {
        let output = self.run("ffmpeg", &format!("-nostdin -v error {words}"));
        assert!(output.status.success(), "{output:?}");
    }

    /// Standard output and standard error, of a command that must end with `status`.
    fn ending(&self, status: i32, words: &str) -> [String; 2] {
        let output = self.run(env!("CARGO_BIN_EXE_nitwise"), words);
        assert_eq!(output.status.code(), Some(status), "{words}: {output:?}");
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    }

    fn nitwise(&self, words: &str) -> String {
        self.ending(0, words).concat()
    }

    fn probe(&self, name: &str) -> Value {
        serde_json::from_str(&self.nitwise(&format!("probe --json --whole {name}"))).unwrap()
    }
}
