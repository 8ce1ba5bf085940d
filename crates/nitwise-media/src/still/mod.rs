//! Still pictures, alone and in numbered sequences.

mod exif;
mod exr;
mod heif;
mod icc;
mod jpeg;
mod pattern;
mod png;
mod radiance;
mod reader;
mod samples;
mod writer;

use nitwise::Tags;

pub(crate) use self::pattern::Pattern;
pub(crate) use self::reader::Reader;
pub(crate) use self::writer::{Encoding, Writer};
use crate::ffmpeg::{Decoded, Decoder, Packet, Track};
use crate::limit::check_frame_size;
use crate::picture::Planes;
use crate::warning::Warnings;
use crate::{Error, InputOptions, Orientation, Ratio, Result};

/// A kind of still that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Png,
    Jpeg,
    Exr,
    Radiance,
    Avif,
    Heic,
}

impl Kind {
    /// The kind of a file that starts with `head`.
    pub(crate) fn of(head: &[u8]) -> Option<Kind> {
        Some(match head {
            [0x89, b'P', b'N', b'G', ..] => Kind::Png,
            [0xFF, 0xD8, 0xFF, ..] => Kind::Jpeg,
            [0x76, 0x2F, 0x31, 0x01, ..] => Kind::Exr,
            [b'#', b'?', ..] => Kind::Radiance,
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
    fn names(self) -> [&'static str; 2] {
        match self {
            Kind::Png => ["png", "png"],
            Kind::Jpeg => ["jpeg", "mjpeg"],
            Kind::Exr => ["exr", "exr"],
            Kind::Radiance => ["radiance", "hdr"],
            Kind::Avif => ["avif", "av1"],
            Kind::Heic => ["heic", "hevc"],
        }
    }

    /// The size that the header claims, if that lies within `start`.
    fn claimed_size(self, start: &[u8]) -> Option<(usize, usize)> {
        match self {
            Kind::Png => png::claimed_size(start),
            Kind::Jpeg => jpeg::claimed_size(start),
            Kind::Exr => exr::claimed_size(start),
            Kind::Radiance => radiance::claimed_size(start),
            Kind::Avif | Kind::Heic => heif::claimed_size(start),
        }
    }

    fn decode(self, bytes: &[u8], context: Context<'_>) -> Result<Still> {
        match self {
            Kind::Png => png::decode(bytes, context),
            Kind::Jpeg => jpeg::decode(bytes, context),
            Kind::Exr => exr::decode(bytes, context),
            Kind::Radiance => radiance::decode(bytes, context),
            Kind::Avif | Kind::Heic => heif::decode(bytes, context),
        }
    }
}

/// What a decoder is told, and where it reports.
#[derive(Clone, Copy)]
struct Context<'a> {
    options: &'a InputOptions,
    warnings: &'a Warnings,
}

impl Context<'_> {
    fn check_size(self, width: usize, height: usize) -> Result<()> {
        check_frame_size(self.options.limit, width, height)
    }

    /// Decodes a picture that is one packet of a video codec.
    fn decode_coded(self, codec: &str, config: &[u8], bytes: &[u8]) -> Result<Decoded> {
        let mut decoder = Decoder::new(
            &Track::of_codec(codec, config)?,
            self.options.limit,
            self.options.threads,
        )?;
        decoder.send(Some(&Packet::copy_of(bytes)?))?;
        if let Some(decoded) = decoder.receive()? {
            return Ok(decoded);
        }
        decoder.send(None)?;
        decoder.receive()?.ok_or_else(|| Error::damaged("the picture cannot be decoded"))
    }
}

/// A decoded still, as it is stored.
struct Still {
    planes: Planes,
    tags: Tags,
    orientation: Orientation,
    pixel_aspect: Ratio,
}

impl Still {
    fn new(planes: Planes, tags: Tags) -> Still {
        Still { planes, tags, orientation: Orientation::UPRIGHT, pixel_aspect: Ratio::ONE }
    }
}

/// A pixel's width over its height, to three places.
fn aspect_of(value: f64) -> Ratio {
    Ratio::new((value * 1e3).round() as i32, 1000).unwrap_or(Ratio::ONE)
}
