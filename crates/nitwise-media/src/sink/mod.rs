//! The interface between an [`Output`](crate::Output) and the writer for each kind of file.

mod audio_mode;
mod options;

pub use self::audio_mode::AudioMode;
pub use self::options::OutputOptions;
use crate::{Picture, Result, TrackPacket};

/// The writer for one file format.
pub(crate) trait Sink: Send {
    fn write(&mut self, picture: Picture) -> Result<()>;

    fn write_packet(&mut self, _packet: TrackPacket) -> Result<()> {
        Ok(())
    }

    /// Writes what encoders still hold. Every loss is reported by the time this returns.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()>;
}
