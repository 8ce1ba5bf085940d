//! The interface between an [`Input`](crate::Input) and the reader for each kind of file.

mod bytes;
mod hwaccel;
mod options;
mod resolve;

use std::sync::Arc;

use nitwise::{SideData, Tags};

pub(crate) use self::bytes::ByteStream;
pub use self::hwaccel::HwAccel;
pub use self::options::InputOptions;
pub(crate) use self::resolve::resolve_still;
use crate::photo::PhotoMetadata;
use crate::picture::Planes;
use crate::{Orientation, Presentation, Result, Timing, TrackPacket, Tracks};

/// A decoded frame with its unresolved tags.
pub(crate) struct SourceFrame {
    pub(crate) planes: Planes,
    pub(crate) tags: Tags,
    pub(crate) timing: Timing,
    pub(crate) interlaced: bool,
    pub(crate) side_data: SideData,
    /// A still's orientation; `None` for video. Stills are rotated on reading, since each file of a
    /// sequence may differ.
    pub(crate) still: Option<Orientation>,
}

#[expect(clippy::large_enum_variant, reason = "made once for each frame, and never stored")]
pub(crate) enum SourceItem {
    Frame(SourceFrame),
    Packet(TrackPacket),
}

/// The properties of a file that are known once its first frame is read.
pub(crate) struct SourceInfo {
    pub(crate) container: String,
    pub(crate) codec: String,
    pub(crate) presentation: Presentation,
    pub(crate) frame_count: Option<u64>,
    pub(crate) is_still: bool,
    pub(crate) tracks: Tracks,
}

/// The reader for one file format.
pub(crate) trait Source: Send {
    /// Reads the next frame or packet. Frames come in display order.
    fn read(&mut self) -> Result<Option<SourceItem>>;

    /// Called once, after the first frame.
    fn source_info(&mut self) -> Result<SourceInfo>;

    /// The Exif and XMP of the frame that was read last.
    fn photo_metadata(&self) -> Option<Arc<PhotoMetadata>> {
        None
    }

    /// Whether pictures before the first frame were skipped, for want of a keyframe.
    fn starts_between_keyframes(&self) -> bool {
        false
    }

    /// Seeks to a frame at or before `seconds`, if that is faster than reading up to it.
    fn seek_before(&mut self, _seconds: f64) -> Result<()> {
        Ok(())
    }

    /// Stops decoding frames. Returns whether packets from before `seconds` may still follow.
    fn end_at(&mut self, _seconds: f64) -> bool {
        false
    }
}
