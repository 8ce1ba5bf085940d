//! What each kind of file gives an [`Input`](super::Input).

use nitwise::Tags;

use super::Bytes;
use crate::picture::Planes;
use crate::warning::Warnings;
use crate::{InputOptions, Orientation, Presentation, Result, Timing, TrackPacket, Tracks};
use crate::{still, uncompressed, video, y4m};

/// A frame with its tags as they were found.
pub(crate) struct Tagged {
    pub(crate) planes: Planes,
    pub(crate) tags: Tags,
    pub(crate) timing: Timing,
    pub(crate) interlaced: bool,
    /// For a still, how to turn it: each in a sequence has its own way, so it is done at once.
    pub(crate) still: Option<Orientation>,
}

#[expect(clippy::large_enum_variant, reason = "made once for each frame, and never stored")]
pub(crate) enum Event {
    Frame(Tagged),
    Packet(TrackPacket),
}

/// What is known of a file once its first frame is read.
pub(crate) struct Facts {
    pub(crate) container: String,
    pub(crate) codec: String,
    pub(crate) presentation: Presentation,
    pub(crate) frame_count: Option<u64>,
    pub(crate) is_still: bool,
    pub(crate) tracks: Tracks,
}

pub(crate) trait Source: Send {
    /// Frames come in the order that they are shown.
    fn read(&mut self) -> Result<Option<Event>>;

    /// Called once, after the first frame.
    fn facts(&mut self) -> Result<Facts>;

    /// Skips to a frame at or before `seconds`, if that is quicker than reading up to it.
    fn skip_towards(&mut self, _seconds: f64) -> Result<()> {
        Ok(())
    }

    /// Gives no more frames, and says whether packets from before `seconds` may still come.
    fn end_at(&mut self, _seconds: f64) -> bool {
        false
    }
}

/// The reader for whatever these bytes hold.
pub(super) fn open(
    bytes: Bytes,
    options: &InputOptions,
    warnings: &Warnings,
) -> Result<Box<dyn Source>> {
    Ok(if let Some((pixels, size)) = options.raw {
        Box::new(uncompressed::Reader::raw(bytes, pixels, size, options, warnings)?)
    } else if bytes.head().starts_with(y4m::SIGNATURE) {
        Box::new(uncompressed::Reader::y4m(bytes, options, warnings)?)
    } else if still::Kind::of(bytes.head()).is_some() {
        Box::new(still::Reader::one(bytes, options, warnings))
    } else {
        Box::new(video::Reader::open(bytes, options, warnings)?)
    })
}
