//! Converts text subtitles from one codec to another.

use std::ffi::c_int;

use super::codec_context::{CodecContext, encoder_of_codec};
use super::ffi::{dimension, rational, slice, timestamp};
use super::packet::Packet;
use super::status::{check, out_of_memory};
use super::sys;
use super::track::Track;
use crate::{Error, ErrorKind, Ratio, Result};

/// The limit on one encoded subtitle. MP4 counts its bytes in 16 bits.
const MAX_BYTES: usize = 0xffff;
const FAILED: &str = "a subtitle cannot be converted";

#[derive(Debug)]
pub(crate) struct SubtitleConverter {
    decoder: CodecContext,
    encoder: CodecContext,
    time_base: Ratio,
}

/// A decoded subtitle, which is freed when dropped.
struct Subtitle(sys::AVSubtitle);

impl Drop for Subtitle {
    fn drop(&mut self) {
        // SAFETY: it is zeroed, or was filled by a decoder.
        unsafe { sys::avsubtitle_free(&mut self.0) }
    }
}

impl SubtitleConverter {
    /// Fails if `track` holds pictures, and not text.
    pub(crate) fn new(track: &Track, codec: &str) -> Result<SubtitleConverter> {
        let codec = encoder_of_codec(codec)
            .filter(|_| track.has_codec_property(sys::AV_CODEC_PROP_TEXT_SUB))
            .ok_or_else(|| Error::unsupported(FAILED))?;
        let (decoder, mut encoder) = (CodecContext::decoding(track)?, CodecContext::new(codec)?);
        let time_base = Ratio::new(1, 1000).unwrap_or(Ratio::MICROSECOND);
        encoder.time_base = rational(time_base);
        // Decoded text is ASS, whose styles are in this header.
        // SAFETY: the decoder owns the header, and the encoder frees its NUL-terminated copy.
        unsafe {
            let header = slice(decoder.subtitle_header, decoder.subtitle_header_size);
            let copy = sys::av_mallocz(header.len() + 1).cast::<u8>();
            if copy.is_null() {
                return Err(out_of_memory());
            }
            copy.copy_from_nonoverlapping(header.as_ptr(), header.len());
            encoder.subtitle_header = copy;
            encoder.subtitle_header_size = dimension(header.len())?;
        }
        encoder.open(FAILED).map(|()| SubtitleConverter { decoder, encoder, time_base })
    }

    /// The codec parameters of the converted track.
    pub(crate) fn track(&self) -> Result<Track> {
        self.encoder.track(self.time_base)
    }

    /// Returns `None` for a packet that shows no text.
    pub(crate) fn convert(&mut self, packet: &Packet) -> Result<Option<Packet>> {
        // SAFETY: zeros are an empty subtitle.
        let (mut decoded, mut is_decoded) = (Subtitle(unsafe { std::mem::zeroed() }), 0);
        let (subtitle, decoder) = (&mut decoded.0, self.decoder.as_ptr());
        // SAFETY: the decoder is open, and the other three are live.
        let status = unsafe {
            sys::avcodec_decode_subtitle2(decoder, subtitle, &mut is_decoded, packet.as_ptr())
        };
        check(status, ErrorKind::Damaged, FAILED)?;
        let Some(pts) = timestamp(subtitle.pts).filter(|_| is_decoded != 0) else {
            return Ok(None);
        };
        let delay = i64::from(std::mem::take(&mut subtitle.start_display_time));
        let start = Ratio::MICROSECOND.rescale(pts, self.time_base) + delay;
        let mut bytes = vec![0; MAX_BYTES];
        let (encoder, room) = (self.encoder.as_ptr(), MAX_BYTES as c_int);
        // SAFETY: the encoder is open, and the buffer has that room.
        let status =
            unsafe { sys::avcodec_encode_subtitle(encoder, bytes.as_mut_ptr(), room, subtitle) };
        bytes.truncate(check(status, ErrorKind::Damaged, FAILED)? as usize);
        if bytes.is_empty() {
            return Ok(None);
        }
        let mut converted = Packet::copy_of(&bytes)?;
        converted.time_base = self.time_base;
        converted.set_times(Some(start), Some(start), i64::from(subtitle.end_display_time) - delay);
        converted.mark_as_key();
        Ok(Some(converted))
    }
}
