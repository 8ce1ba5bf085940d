//! The control message that carries audio.

use super::control::{AUDIO, MAGIC};
use super::fields::Fields;

/// One packet of Opus, of 20 ms in stereo at 48 kHz. It travels on the control stream, which is
/// sent ahead of video, and only if both sides have the [feature](super::Features::audio).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AudioPacket<'a> {
    /// The time of the first decoded sample, in microseconds on the pictures' clock.
    pub start: i64,
    /// The packet.
    pub opus: &'a [u8],
}

impl<'a> AudioPacket<'a> {
    /// Serialises the message.
    pub fn to_bytes(&self) -> Vec<u8> {
        let length = self.opus.len() as u32;
        [&MAGIC[..], &[AUDIO], &self.start.to_le_bytes(), &length.to_le_bytes(), self.opus].concat()
    }

    /// `None` if the message is of another type, or is truncated.
    pub fn from_bytes(bytes: &'a [u8]) -> Option<AudioPacket<'a>> {
        let mut fields = Fields(bytes.strip_prefix(&MAGIC)?.strip_prefix(&[AUDIO])?);
        let (start, length) = (fields.u64()?.cast_signed(), fields.u32()?);
        Some(AudioPacket { start, opus: fields.bytes(length as usize)? })
    }
}
