//! What every still decoder is given: the options, and the list of warnings.

use crate::ffmpeg::{Decoded, Decoder, Packet, Track};
use crate::limit::check_frame_size;
use crate::warning::Warnings;
use crate::{Error, InputOptions, Result};

/// The options for a still decoder, and the list that collects its warnings.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) options: &'a InputOptions,
    pub(super) warnings: &'a Warnings,
    /// The threads for one picture, or 0 for one per core.
    pub(super) threads: usize,
}

impl Context<'_> {
    pub(super) fn check_size(self, width: usize, height: usize) -> Result<()> {
        check_frame_size(self.options.limit, width, height)
    }

    /// The most memory that a decoder may take for samples: four floats for each pixel allowed.
    pub(super) fn max_bytes(self) -> usize {
        usize::try_from(self.options.limit.0.saturating_mul(16)).unwrap_or(usize::MAX)
    }

    /// Decodes a picture stored as one packet of a video codec.
    pub(super) fn decode_coded(
        self,
        codec: &str,
        extradata: &[u8],
        bytes: &[u8],
    ) -> Result<Decoded> {
        let track = Track::of_codec(codec, extradata)?;
        let mut decoder = Decoder::new(&track, self.options.limit, self.threads)?;
        decoder.send(Some(&Packet::copy_of(bytes)?))?;
        if let Some(decoded) = decoder.receive()? {
            return Ok(decoded);
        }
        decoder.send(None)?;
        decoder.receive()?.ok_or_else(|| Error::damaged("the picture cannot be decoded"))
    }
}
