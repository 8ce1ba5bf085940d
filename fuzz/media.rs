//! Reads bytes as `nitwise convert` reads a file.

use std::io::Cursor;

use nitwise::{Options, PixelLimit};
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions, Result};

/// Reads `data` if it has a format's signature at `offset`, so that a target keeps to its format.
pub fn read_if(data: &[u8], offset: usize, signature: &[u8]) {
    if data.get(offset..).is_some_and(|rest| rest.starts_with(signature)) {
        drain(Input::from_reader("fuzz", Cursor::new(data.to_vec()), &options()));
    }
}

/// Reads `data` from a file, which unlike a pipe has a length to be checked.
pub fn read_file(data: &[u8]) {
    let path = std::env::temp_dir().join(format!("nitwise-fuzz-{}", std::process::id()));
    std::fs::write(&path, data).unwrap();
    drain(Input::open(&path, &options()));
    std::fs::remove_file(path).unwrap();
}

/// Converts `data` to a still of a format that its length picks. What is written must open.
pub fn rewrite(data: &[u8]) {
    let extension = ["jpg", "tif", "png", "exr"][data.len() % 4];
    let name = format!("nitwise-fuzz-{}.{extension}", std::process::id());
    let path = std::env::temp_dir().join(name);
    let (mut reading, mut writing) = (options(), OutputOptions::default());
    (reading.apply_gain_map, writing.gain_map) = (false, extension == "jpg");
    let convert = || {
        let input = Input::from_reader("fuzz", Cursor::new(data.to_vec()), &reading)?;
        let destination = Destination::new(&path, &writing)?;
        Conversion::new(input, destination, &Options::new().threads(1))?.run(|_| {})
    };
    if convert().is_ok() {
        Input::open(&path, &options()).unwrap();
        std::fs::remove_file(path).unwrap();
    }
}

fn options() -> InputOptions {
    let mut options = InputOptions::default();
    (options.limit, options.frames, options.threads) = (PixelLimit(1 << 16), Some(16), 1);
    options.apply_gain_map = true;
    options
}

fn drain(input: Result<Input>) {
    let Ok(mut input) = input else { return };
    input.auto_rotate();
    while let Ok(Some(picture)) = input.read() {
        picture.format().validate().unwrap();
        assert_eq!(picture.frame().pixel_format(), picture.format().pixels);
    }
}
