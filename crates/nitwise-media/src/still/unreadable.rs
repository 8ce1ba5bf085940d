//! Names the picture formats that are recognised, but cannot be read.

use crate::{Error, ErrorKind};

pub(super) const CAMERA_RAW: &str = "a camera's raw photo";

/// The error for a file that starts with `head`, if it is such a picture.
pub(crate) fn refusal(head: &[u8]) -> Option<Error> {
    let starts = |signatures: &[&[u8]]| signatures.iter().any(|start| head.starts_with(start));
    let name = match head {
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => "a BMP picture",
        [b'P', b'1'..=b'7' | b'F' | b'f', b'\n', b'0'..=b'9' | b'#' | b'W', ..] => {
            "a Netpbm picture"
        }
        [0, 0, 2 | 10, 0, 0, 0, 0, _, 0, 0, 0, 0, _, _, _, _, 24 | 32, ..] => "a Targa picture",
        [_, _, _, _, b'f', b't', b'y', b'p', b'c', b'r', b'x', b' ', ..] => CAMERA_RAW,
        _ if starts(&[b"FUJIFILMCCD-RAW", b"IIRO\x08\0", b"IIRS\x08\0", b"IIU\0"]) => CAMERA_RAW,
        _ if starts(&[b"GIF87a", b"GIF89a"]) => "a GIF picture",
        _ if starts(&[b"8BPS\0"]) => "a Photoshop document",
        _ if starts(&[b"gimp xcf"]) => "a GIMP document",
        _ if starts(&[b"SDPX", b"XPDS"]) => "a DPX picture",
        _ if starts(&[b"\x80\x2A\x5F\xD7"]) => "a Cineon picture",
        _ if starts(&[b"\0\0\0\x0CjP  ", b"\xFF\x4F\xFF\x51"]) => "a JPEG 2000 picture",
        _ if starts(&[b"DDS |\0"]) => "a DirectDraw texture",
        _ if starts(&[b"\xABKTX "]) => "a KTX texture",
        _ if starts(&[b"qoif"]) => "a QOI picture",
        _ => return None,
    };
    Some(error(name))
}

pub(super) fn error(name: &str) -> Error {
    let message = format!("this is {name}, which is not supported; export it as TIFF or PNG");
    Error::new(ErrorKind::Unrecognised, message)
}
