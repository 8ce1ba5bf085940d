//! Runs FFmpeg and MediaInfo, to make test files and to check our output.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use nitwise_metadata::Edit;
use nitwise_metadata::file::{self, Extent, FileReport};

/// Runs a command, asserts that it succeeds with nothing on stderr, and returns its stdout.
pub(crate) fn run(command: &mut Command) -> String {
    let output = command.env("SVT_LOG", "1").output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && stderr.is_empty(), "{command:?}: {stderr}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-y", "-v", "error"]);
    command
}

pub(crate) const X264: &str = "-c:v libx264 -preset veryfast -pix_fmt yuv420p10le";
pub(crate) const X265: &str =
    "-c:v libx265 -preset ultrafast -pix_fmt yuv420p10le -x265-params log-level=none:info=0";
pub(crate) const AV1: &str = "-c:v libaom-av1 -usage realtime -cpu-used 8 -pix_fmt yuv420p10le";

/// Twelve frames with a random-access point at every fourth, and audio if `options` names an audio
/// codec.
pub(crate) fn clip(folder: &Path, name: &str, options: &str) -> PathBuf {
    let (path, mut command) = (folder.join(name), ffmpeg());
    command.args("-f lavfi -i testsrc2=s=64x64:r=12:d=1".split(' '));
    if options.contains("-c:a") {
        command.args("-f lavfi -i sine=d=1:r=8000".split(' '));
    }
    run(command.args(["-g", "4"]).args(options.split_whitespace()).arg(&path));
    path
}

pub(crate) fn remux(from: &Path, name: &str, options: &str) -> PathBuf {
    let path = from.with_file_name(name);
    run(ffmpeg()
        .arg("-i")
        .arg(from)
        .args(["-c", "copy"])
        .args(options.split_whitespace())
        .arg(&path));
    path
}

/// The time and checksum of each decoded picture and of each packet of every other track.
pub(crate) fn checksums(path: &Path, input_options: &str) -> Vec<String> {
    let output = "-map 0 -c copy -c:v rawvideo -fps_mode passthrough -f framecrc -";
    let mut command = ffmpeg();
    command.args(input_options.split_whitespace()).arg("-i").arg(path).args(output.split(' '));
    let mut lines: Vec<_> =
        run(&mut command).lines().filter(|line| !line.starts_with('#')).map(String::from).collect();
    assert!(!lines.is_empty());
    lines.sort();
    lines
}

/// MediaInfo's values for these fields of the video track.
pub(crate) fn mediainfo(path: &Path, fields: &[&str]) -> Vec<String> {
    let template: String = fields.iter().map(|field| format!("%{field}%|")).collect();
    let text = run(Command::new("mediainfo").arg(format!("--Inform=Video;{template}")).arg(path));
    text.split('|').take(fields.len()).map(String::from).collect()
}

pub(crate) fn probe(path: &Path) -> FileReport {
    file::probe(File::open(path).unwrap(), Extent::Whole).unwrap()
}

pub(crate) fn retag(input: &Path, folder: &Path, edit: &Edit) -> PathBuf {
    let output = folder.join(format!("tagged-{}", input.file_name().unwrap().display()));
    file::retag(File::open(input).unwrap(), File::create(&output).unwrap(), edit).unwrap();
    output
}
