//! What comes before each coded picture on the video stream.

use super::fields::{Fields, cut_short, pack, unpack};
use crate::{Error, Result};

/// The header of one coded picture. It is [framed](super::framed) like a control message, and the
/// picture's bytes follow it. Times are in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PictureHeader {
    /// How many bytes follow.
    pub length: u32,
    /// Its place among the source's pictures, from zero. A gap means that some were skipped.
    pub number: u64,
    /// When it is shown, on the source's clock.
    pub start: i64,
    /// For how long.
    pub duration: u32,
    /// When the host took it from the source, since 1970 by the host's clock.
    pub captured: u64,
    /// Whether decoding can start here.
    pub is_key: bool,
    /// Whether an [`Announcement`](super::Announcement) names it. The two streams may overtake each
    /// other, so a client waits for that before it shows the picture.
    pub is_announced: bool,
}

impl PictureHeader {
    /// The most bytes in a coded picture.
    pub const MOST_BYTES: u32 = 16 << 20;

    /// Its bytes.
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

    /// Reads one, and refuses a length of zero or over the limit.
    pub fn from_bytes(bytes: &[u8]) -> Result<PictureHeader> {
        let header =
            Self::read(&mut Fields(bytes)).ok_or_else(|| cut_short("a picture's header"))?;
        match header.length {
            1..=Self::MOST_BYTES => Ok(header),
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
