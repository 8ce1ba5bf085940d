//! The linked FFmpeg's audio encoders, and an open one.

use std::ffi::c_int;

use sys::AVSampleFormat::{AV_SAMPLE_FMT_DBL, AV_SAMPLE_FMT_S16, AV_SAMPLE_FMT_S16P};

use super::format::{AudioFormat, Depth, SAMPLE_FORMATS};
use super::resampler::Resampler;
use crate::ffmpeg::codec_context::{CodecContext, encoder_by_name, encoder_of_codec};
use crate::ffmpeg::ffi::{dimension, rational, text};
use crate::ffmpeg::image::AvFrame;
use crate::ffmpeg::status::{AGAIN, allocated, check};
use crate::ffmpeg::{Packet, Track, sys};
use crate::{ErrorKind, Result};

const FAILED: &str = "audio cannot be encoded";

/// One of the linked FFmpeg's audio encoders.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AudioEncoderKind(&'static sys::AVCodec);

impl AudioEncoderKind {
    /// Takes the name of a codec or of an encoder. A codec comes first, because `opus` and
    /// `vorbis` also name experimental encoders.
    pub(crate) fn named(name: &str) -> Option<AudioEncoderKind> {
        let codec = encoder_of_codec(name).or_else(|| encoder_by_name(name))?;
        (codec.type_ == sys::AVMediaType::AVMEDIA_TYPE_AUDIO).then_some(AudioEncoderKind(codec))
    }

    /// The name of the codec that this encoder produces.
    pub(crate) fn codec(self) -> String {
        // SAFETY: the call returns a static string for any codec.
        unsafe { text(sys::avcodec_get_name(self.0.id)) }
    }
}

#[derive(Debug)]
pub(crate) struct AudioEncoder {
    context: CodecContext,
    format: AudioFormat,
    /// Converts `f64` samples to the encoder's sample format.
    packer: Resampler,
}

impl AudioEncoder {
    /// Opens the encoder with the sample format that best suits a source of this `depth`. A bit
    /// rate of zero is the encoder's default.
    pub(crate) fn new(
        kind: AudioEncoderKind,
        format: AudioFormat,
        depth: Depth,
        bit_rate: i64,
    ) -> Result<AudioEncoder> {
        let open = |samples: sys::AVSampleFormat| {
            let mut context = CodecContext::new(kind.0)?;
            (context.sample_rate, context.sample_fmt) = (format.rate, samples);
            (context.ch_layout, context.bit_rate) = (format.layout(), bit_rate);
            context.time_base = rational(format.time_base());
            context.flags |= sys::AV_CODEC_FLAG_GLOBAL_HEADER as c_int;
            context.strict_std_compliance = sys::FF_COMPLIANCE_EXPERIMENTAL;
            // From FFmpeg 6 on it would be 32-bit FLAC, which few players decode.
            if kind.codec() == "flac"
                && samples == sys::AVSampleFormat::AV_SAMPLE_FMT_S32
                && depth != Depth::Integer(32)
            {
                context.bits_per_raw_sample = 24;
            }
            context.open(FAILED)?;
            let packer = Resampler::new((format, AV_SAMPLE_FMT_DBL), (format, samples))?;
            Ok(AudioEncoder { context, format, packer })
        };
        let is_short = |samples| matches!(samples, AV_SAMPLE_FMT_S16 | AV_SAMPLE_FMT_S16P);
        let mut all = SAMPLE_FORMATS;
        all.sort_by_key(|&samples| !(depth == Depth::Integer(16) && is_short(samples)));
        all[1..].iter().fold(open(all[0]), |found, &samples| found.or_else(|_| open(samples)))
    }

    pub(crate) fn format(&self) -> AudioFormat {
        self.format
    }

    /// The number of samples that each frame but the last must have.
    pub(crate) fn frame_size(&self) -> usize {
        match (self.context.frame_size, self.context.codec_id) {
            (size @ 1.., _) => size as usize,
            // A Blu-ray LPCM frame lasts 5 ms.
            (_, sys::AVCodecID::AV_CODEC_ID_PCM_BLURAY) => self.format.rate as usize / 200,
            _ => 1024,
        }
    }

    /// The codec parameters of the encoded track.
    pub(crate) fn track(&self) -> Result<Track> {
        self.context.track(self.format.time_base())
    }

    /// Sends one frame, whose time is counted in samples. Receive every ready packet before
    /// sending more.
    pub(crate) fn send(&mut self, values: &[f64], start: i64) -> Result<()> {
        let (mut frame, count) =
            (AvFrame::empty()?, dimension(values.len() / self.format.channels)?);
        let frame = frame.raw_mut();
        (frame.nb_samples, frame.pts, frame.sample_rate) = (count, start, self.format.rate);
        (frame.format, frame.ch_layout) = (self.context.sample_fmt as c_int, self.format.layout());
        let mut plane = values.as_ptr().cast::<u8>();
        // SAFETY: the frame gets room for `count` samples in the format that the packer writes.
        let status = unsafe {
            allocated(sys::av_frame_get_buffer(frame, 0))?;
            self.packer.convert((&raw mut plane, count), (frame.extended_data, count))?;
            sys::avcodec_send_frame(self.context.as_ptr(), frame)
        };
        check(status, ErrorKind::Invalid, FAILED).map(drop)
    }

    pub(crate) fn send_end(&mut self) -> Result<()> {
        // SAFETY: the context is open, and null ends the stream.
        let status = unsafe { sys::avcodec_send_frame(self.context.as_ptr(), std::ptr::null()) };
        check(status, ErrorKind::Invalid, FAILED).map(drop)
    }

    /// `None` if the encoder needs another frame, or is drained.
    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let packet = Packet::empty(self.format.time_base())?;
        // SAFETY: the context is open, and the packet is live.
        match unsafe { sys::avcodec_receive_packet(self.context.as_ptr(), packet.as_ptr()) } {
            AGAIN | sys::AVERROR_EOF => Ok(None),
            status => check(status, ErrorKind::Invalid, FAILED).map(|_| Some(packet)),
        }
    }
}
