//! Helpers shared by the tests.

use std::io::Cursor;
use std::process::Command;

use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};
use nitwise_media::{Input, InputOptions, Picture, Result};

/// The file that FFmpeg writes from a filter graph, with these options.
pub(crate) fn ffmpeg(graph: &str, options: &str, extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("made").with_extension(extension);
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-f", "lavfi", "-i", graph, "-frames:v", "1"]);
    let output = command.args(options.split_whitespace()).arg(&path).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    std::fs::read(path).unwrap()
}

pub(crate) fn open_with(bytes: &[u8], options: &InputOptions) -> Result<Input> {
    Input::from_reader("test", Cursor::new(bytes.to_vec()), options)
}

pub(crate) fn open(bytes: &[u8]) -> Result<Input> {
    open_with(bytes, &InputOptions::default())
}

pub(crate) fn read(bytes: &[u8]) -> Picture {
    open(bytes).unwrap().read().unwrap().unwrap()
}

pub(crate) fn error_of(bytes: &[u8]) -> String {
    open(bytes).unwrap_err().to_string()
}

/// A picture as linear BT.709, with 1.0 at white.
pub(crate) fn linear_rgb(picture: &Picture) -> Frame {
    let target = Format::new(Signal::EDR, PixelFormat::RGBA_F32);
    let mut converter = Converter::new(picture.format(), target, &Options::new()).unwrap();
    converter.convert_to_new(&picture.frame()).unwrap()
}

#[track_caller]
pub(crate) fn assert_near(found: [f64; 4], expected: [f64; 3], tolerance: f64) {
    let is_near =
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= tolerance);
    assert!(is_near, "{found:?} is not {expected:?}");
}

/// A big-endian Exif block that holds only an orientation.
pub(crate) fn exif(orientation: u8) -> Vec<u8> {
    [&b"MM\0\x2A\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0"[..], &[orientation], &[0; 6]].concat()
}
