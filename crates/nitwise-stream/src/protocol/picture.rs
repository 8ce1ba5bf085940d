//! The header that precedes each coded picture on the video stream.

use super::fields::{Fields, pack, truncated, unpack};
use crate::{Error, Result};

/// The header of one coded picture. It is [framed](super::framed) like a control message, and the
/// picture's bytes follow it. Times are in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PictureHeader {
    /// The size of the coded picture, in bytes.
    pub length: u32,
    /// The picture's index in the source, from zero. A gap means that some were skipped.
    pub number: u64,
    /// The presentation timestamp, on the source's clock.
    pub start: i64,
    /// How long the picture is shown.
    pub duration: u32,
    /// When the host read the picture from its source, as Unix time by the host's clock.
    pub captured: u64,
    /// Whether this is a keyframe.
    pub is_key: bool,
    /// Whether an [`Announcement`](super::Announcement) refers to this picture. The control and
    /// video streams can overtake each other, so a client waits for it before showing the picture.
    pub is_announced: bool,
}

impl PictureHeader {
    /// The maximum size of a coded picture.
    pub const MAX_BYTES: u32 = 16 << 20;

    /// The former name of [`MAX_BYTES`](Self::MAX_BYTES).
    #[deprecated = "renamed to `MAX_BYTES`"]
    pub const MOST_BYTES: u32 = Self::MAX_BYTES;

    /// Serialises the header.
    pub fn to_bytes(&self) -> Vec<u8> {
        let fields: [&[u8]; _] = [
            &self.length.to_le_bytes(),
            &self.number.to_le_bytes(),
            &self.start.to_le_bytes(),
            &self.duration.to_le_bytes(),
            &self.captured.to_le_bytes(),
            &[pack([self.is_key, self.is_announced])],
        ];
        fields.concat()
    }

    /// Parses a header, and refuses a length of zero or over the limit.
    pub fn from_bytes(bytes: &[u8]) -> Result<PictureHeader> {
        let header =
            Self::read(&mut Fields(bytes)).ok_or_else(|| truncated("a picture's header"))?;
        match header.length {
            1..=Self::MAX_BYTES => Ok(header),
            length => {
                Err(Error::protocol(format!("a picture has {length} bytes, not 1 to 16 MiB")))
            }
        }
    }

    fn read(fields: &mut Fields) -> Option<PictureHeader> {
        let (length, number, start) = (fields.u32()?, fields.u64()?, fields.u64()?.cast_signed());
        let (duration, captured) = (fields.u32()?, fields.u64()?);
        let [is_key, is_announced] = unpack(fields.u8()?);
        Some(PictureHeader { length, number, start, duration, captured, is_key, is_announced })
    }
}
