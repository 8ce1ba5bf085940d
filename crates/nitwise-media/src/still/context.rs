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
}

impl Context<'_> {
    pub(super) fn check_size(self, width: usize, height: usize) -> Result<()> {
        check_frame_size(self.options.limit, width, height)
    }

    /// Decodes a picture stored as one packet of a video codec.
    pub(super) fn decode_coded(
        self,
        codec: &str,
        extradata: &[u8],
        bytes: &[u8],
    ) -> Result<Decoded> {
        let mut decoder = Decoder::new(
            &Track::of_codec(codec, extradata)?,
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
