//! An audio decoder whose output has one format, even if the stream's changes.

use sys::AVSampleFormat::AV_SAMPLE_FMT_DBL;

use super::format::{AudioFormat, sample_format};
use super::resampler::Resampler;
use crate::ffmpeg::codec_context::CodecContext;
use crate::ffmpeg::ffi::timestamp;
use crate::ffmpeg::image::AvFrame;
use crate::ffmpeg::status::{AGAIN, check};
use crate::ffmpeg::{Packet, Track, sys};
use crate::{Error, ErrorKind, Ratio, Result};

const FAILED: &str = "a packet cannot be decoded";

/// One frame of audio.
pub(crate) struct Samples {
    /// The time of the first sample, counted in samples.
    pub(crate) start: Option<i64>,
    /// The channels, interleaved.
    pub(crate) values: Vec<f64>,
    /// The format that the frame was decoded in.
    pub(crate) source: AudioFormat,
}

#[derive(Debug)]
pub(crate) struct AudioDecoder {
    context: CodecContext,
    time_base: Ratio,
    target: AudioFormat,
    resampler: Option<Resampler>,
}

impl AudioDecoder {
    /// Fails if FFmpeg cannot decode the track, or cannot mix its channels into `target`'s.
    pub(crate) fn new(track: &Track, target: AudioFormat) -> Result<AudioDecoder> {
        let context = CodecContext::decoding(track)?;
        let resampler = track
            .audio_format()
            .map(|source| Resampler::new((source, AV_SAMPLE_FMT_DBL), (target, AV_SAMPLE_FMT_DBL)));
        let (resampler, time_base) = (resampler.transpose()?, track.time_base);
        Ok(AudioDecoder { context, time_base, target, resampler })
    }

    /// `None` ends the stream. Receive every ready frame before sending more.
    pub(crate) fn send(&mut self, packet: Option<&Packet>) -> Result<()> {
        let packet = packet.map_or(std::ptr::null_mut(), Packet::as_ptr);
        // SAFETY: the context is open, and the packet is live or null.
        let status = unsafe { sys::avcodec_send_packet(self.context.as_ptr(), packet) };
        check(status, ErrorKind::Damaged, FAILED).map(drop)
    }

    /// `None` if the decoder needs another packet, or is drained.
    pub(crate) fn receive(&mut self) -> Result<Option<Samples>> {
        let mut frame = AvFrame::empty()?;
        // SAFETY: the context is open, and the frame is live.
        match unsafe { sys::avcodec_receive_frame(self.context.as_ptr(), frame.raw_mut()) } {
            AGAIN | sys::AVERROR_EOF => return Ok(None),
            status => check(status, ErrorKind::Damaged, FAILED)?,
        };
        let frame = frame.raw();
        let source = AudioFormat::of(frame.sample_rate, &frame.ch_layout);
        let source = source.zip(sample_format(frame.format)).ok_or(Error::damaged(FAILED))?;
        let resampler = match self.resampler.take().filter(|old| old.source == source) {
            Some(unchanged) => unchanged,
            None => Resampler::new(source, (self.target, AV_SAMPLE_FMT_DBL))?,
        };
        let resampler = self.resampler.insert(resampler);
        let start = timestamp(frame.pts)
            .map(|pts| self.time_base.rescale(pts, self.target.time_base()) - resampler.delay());
        let room = resampler.room_for(frame.nb_samples);
        let mut values = vec![0.0_f64; room as usize * self.target.channels];
        let mut plane = values.as_mut_ptr().cast::<u8>();
        // SAFETY: the resampler was made for this frame's format, and `values` has that room.
        let count = unsafe {
            resampler
                .convert((frame.extended_data.cast(), frame.nb_samples), (&raw mut plane, room))?
        };
        values.truncate(count * self.target.channels);
        Ok(Some(Samples { start, values, source: source.0 }))
    }
}
