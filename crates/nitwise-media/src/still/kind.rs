//! Detects a still's format, and dispatches to its decoder.

use super::context::Context;
use super::decoded::Still;
use super::{exr, heif, jpeg, jpeg_xl, jpeg_xr, png, radiance, tiff, webp};
use crate::Result;

/// A still format that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Png,
    Jpeg,
    Exr,
    Radiance,
    Avif,
    Heic,
    JpegXl,
    JpegXr,
    Tiff,
    Webp,
}

impl Kind {
    /// Detects the format of a file that starts with `head`.
    pub(crate) fn of(head: &[u8]) -> Option<Kind> {
        Some(match head {
            [0x89, b'P', b'N', b'G', ..] => Kind::Png,
            [0xFF, 0xD8, 0xFF, ..] => Kind::Jpeg,
            [0x76, 0x2F, 0x31, 0x01, ..] => Kind::Exr,
            [b'#', b'?', ..] => Kind::Radiance,
            [0xFF, 0x0A, ..] | [0, 0, 0, 12, b'J', b'X', b'L', b' ', ..] => Kind::JpegXl,
            [b'I', b'I', 0xBC, ..] => Kind::JpegXr,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Kind::Tiff,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Kind::Webp,
            [_, _, _, _, b'f', b't', b'y', b'p', brands @ ..] => match brands.get(..4)? {
                b"avif" => Kind::Avif,
                b"mif1" if brands.chunks(4).any(|brand| brand == b"avif") => Kind::Avif,
                b"heic" | b"heix" | b"heim" | b"heis" | b"mif1" | b"mif2" => Kind::Heic,
                _ => return None,
            },
            _ => return None,
        })
    }

    /// The container's name and the codec's.
    pub(super) fn names(self) -> [&'static str; 2] {
        match self {
            Kind::Png => ["png", "png"],
            Kind::Jpeg => ["jpeg", "mjpeg"],
            Kind::Exr => ["exr", "exr"],
            Kind::Radiance => ["radiance", "hdr"],
            Kind::Avif => ["avif", "av1"],
            Kind::Heic => ["heic", "hevc"],
            Kind::JpegXl => ["jxl", "jpegxl"],
            Kind::JpegXr => ["jxr", "jpegxr"],
            Kind::Tiff => ["tiff", "tiff"],
            Kind::Webp => ["webp", "webp"],
        }
    }

    /// The size that the header declares, if `start` includes the header.
    pub(super) fn declared_size(self, start: &[u8]) -> Option<(usize, usize)> {
        match self {
            Kind::Png => png::declared_size(start),
            Kind::Jpeg => jpeg::declared_size(start),
            Kind::Exr => exr::declared_size(start),
            Kind::Radiance => radiance::declared_size(start),
            Kind::Avif | Kind::Heic => heif::declared_size(start),
            Kind::JpegXl => jpeg_xl::declared_size(start),
            // These are checked as they are decoded: their sizes may come late in the file.
            Kind::JpegXr | Kind::Tiff | Kind::Webp => None,
        }
    }

    pub(super) fn decode(self, bytes: &[u8], context: Context<'_>) -> Result<Still> {
        match self {
            Kind::Png => png::decode(bytes, context),
            Kind::Jpeg => jpeg::decode(bytes, context),
            Kind::Exr => exr::decode(bytes, context),
            Kind::Radiance => radiance::decode(bytes, context),
            Kind::Avif | Kind::Heic => heif::decode(bytes, context),
            Kind::JpegXl => jpeg_xl::decode(bytes, context),
            Kind::JpegXr => jpeg_xr::decode(bytes, context),
            Kind::Tiff => tiff::decode(bytes, context),
            Kind::Webp => webp::decode(bytes, context),
        }
    }
}
