//! Turns what the host announces into the engine's types.

use nitwise::{Format, HdrMetadata, PixelFormat, PixelLimit, Signal, Transfer};
use nitwise_media::{Presentation, Ratio};

use crate::protocol::{self, Announcement};
use crate::{Downgrade, Error, Result};

/// A validated announcement.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct StreamFormat {
    pub(super) format: Format,
    pub(super) presentation: Presentation,
    pub(super) downgrade: Option<Downgrade>,
}

impl StreamFormat {
    pub(super) fn new(announcement: &Announcement) -> Result<StreamFormat> {
        let ratio = |(above, below): (u32, u32)| {
            Ratio::new(above.cast_signed(), below.cast_signed()).ok_or_else(|| {
                Error::protocol(format!(
                    "{above}/{below} is not a valid frame rate or aspect ratio"
                ))
            })
        };
        let size = (announcement.size.0 as usize, announcement.size.1 as usize);
        PixelLimit::default().check(size.0, size.1)?;
        let mut presentation = Presentation::new(size, ratio(announcement.frame_rate)?);
        presentation.pixel_aspect = ratio(announcement.pixel_aspect)?;
        presentation.time_unit = Ratio::MICROSECOND;
        let format = format_of(announcement.signal()?, announcement.colour.bits)?;
        Ok(StreamFormat { format, presentation, downgrade: announcement.downgrade })
    }
}

pub(super) fn format_of(signal: Signal, bits: u8) -> Result<Format> {
    match bits {
        8 => Ok(Format::new(signal, PixelFormat::YUV420P)),
        10 => Ok(Format::new(signal, PixelFormat::YUV420P10)),
        _ => Err(Error::protocol(format!("the host sends {bits} bits, and not 8 or 10"))),
    }
}

/// For PQ with no metadata in the bitstream, fills in the datagram's, or else the default.
pub(super) fn with_fallback(mut format: Format, datagram: Option<HdrMetadata>) -> Format {
    if format.signal.transfer == Transfer::Pq && format.signal.metadata == HdrMetadata::NONE {
        format.signal.metadata = datagram.unwrap_or(protocol::DEFAULT_METADATA);
    }
    format
}
