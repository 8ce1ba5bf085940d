//! A libavformat muxer.

use std::io::{Seek, Write};
use std::ptr;

use super::dictionary::Dictionary;
use super::early_packets::EarlyPackets;
use super::ffi::{c_string, ratio, rational, slice, text};
use super::io::{Io, refuse_to_open};
use super::owner::owner;
use super::packet::Packet;
use super::status::{allocated, check, out_of_memory};
use super::track::{Chapter, Track};
use super::{compat, log, sys};
use crate::{ErrorKind, Ratio, Result};

owner!(Context, sys::AVFormatContext, free_context);

unsafe fn free_context(context: &mut *mut sys::AVFormatContext) {
    // SAFETY: the owner calls this once.
    unsafe { sys::avformat_free_context(*context) }
}

pub(crate) struct Muxer<W> {
    // Dropped first, because it uses `io`.
    context: Context,
    io: Io<W>,
    /// The decoding time last written to each track.
    last_times: Vec<Option<i64>>,
    /// How far the first track, which is the video, has been written.
    video_seconds: f64,
    early: EarlyPackets,
}

impl<W: Write + Seek> Muxer<W> {
    pub(crate) fn new(name: &str, stream: W) -> Result<Muxer<W>> {
        log::capture();
        let (io, name, mut raw) = (Io::writing(stream)?, c_string(name)?, ptr::null_mut());
        // SAFETY: the name is NUL-terminated, and the other two may be null.
        let status = unsafe {
            sys::avformat_alloc_output_context2(&mut raw, ptr::null(), name.as_ptr(), ptr::null())
        };
        check(status, ErrorKind::Unsupported, "the linked FFmpeg cannot write this container")?;
        let mut context = Context::new(raw)?;
        context.pb = io.context;
        context.io_open = Some(refuse_to_open);
        let (video_seconds, early) = (f64::NEG_INFINITY, EarlyPackets::default());
        Ok(Muxer { context, io, last_times: Vec::new(), video_seconds, early })
    }

    /// Whether parameter sets belong in the header, and not before each keyframe.
    pub(crate) fn needs_global_header(&self) -> bool {
        self.flags() & sys::AVFMT_GLOBALHEADER != 0
    }

    /// Returns the new track's index.
    pub(crate) fn add_track(&mut self, track: &Track) -> Result<usize> {
        // SAFETY: the context is live, and owns the new stream.
        unsafe {
            let stream = sys::avformat_new_stream(self.context.0, ptr::null());
            track.copy_to_stream(stream.as_mut().ok_or_else(out_of_memory)?)?;
        }
        self.last_times.push(None);
        Ok(self.last_times.len() - 1)
    }

    pub(crate) fn add_chapter(&mut self, Chapter { timing, metadata }: &Chapter) -> Result<()> {
        let context = &mut *self.context;
        // SAFETY: zeros are a valid chapter, and the context frees it with FFmpeg's allocator.
        unsafe {
            let raw = sys::av_mallocz(size_of::<sys::AVChapter>()).cast::<sys::AVChapter>();
            let chapter = raw.as_mut().ok_or_else(out_of_memory)?;
            (chapter.id, chapter.time_base) =
                (i64::from(context.nb_chapters) + 1, rational(timing.unit));
            (chapter.start, chapter.end) = (timing.start, timing.start + timing.duration);
            metadata.copy_to(&mut chapter.metadata)?;
            let (all, count) = (&raw mut context.chapters, &raw mut context.nb_chapters);
            allocated(sys::av_dynarray_add_nofree(all.cast(), count.cast(), raw.cast()))
        }
    }

    /// Options that this muxer lacks are ignored.
    pub(crate) fn write_header(
        &mut self,
        metadata: &Dictionary,
        mut options: Dictionary,
    ) -> Result<()> {
        // SAFETY: the context and both dictionaries are live.
        let status = unsafe {
            metadata.copy_to(&mut self.context.metadata)?;
            sys::avformat_write_header(self.context.0, &mut options.0)
        };
        self.io
            .check(status, ErrorKind::Unsupported, "the container cannot hold this video")
            .map(drop)
    }

    /// A DTS that does not increase, which muxers reject, is moved forward to the next valid tick.
    pub(crate) fn write(&mut self, track: usize, mut packet: Packet) -> Result<()> {
        // SAFETY: the context owns this many streams, and none of the pointers is null.
        let streams: &[&sys::AVStream] =
            unsafe { slice(self.context.streams.cast(), self.context.nb_streams) };
        if let Some(ticks) = self.unapplied_delay(streams[track], packet.time_base) {
            packet.shift_timestamps(ticks);
        }
        packet.rescale_timestamps(ratio(streams[track].time_base).unwrap_or(packet.time_base));
        packet.set_track(track);
        let step = i64::from(self.flags() & sys::AVFMT_TS_NONSTRICT == 0);
        let earliest = self.last_times[track].map(|last| last + step);
        let dts = packet.dts().or(packet.pts()).max(earliest);
        packet.set_times(packet.pts().max(dts), dts, packet.duration());
        self.last_times[track] = dts;
        if track == 0 {
            self.video_seconds = dts.unwrap_or(0) as f64 * packet.time_base.to_f64();
            self.interleave(Some(packet))?;
        } else {
            self.early.push(packet)?;
        }
        self.write_due(self.video_seconds)
    }

    fn write_due(&mut self, until_seconds: f64) -> Result<()> {
        while let Some(packet) = self.early.pop_due(until_seconds)? {
            let has_given_up_on_video = packet.seconds() > Some(self.video_seconds);
            self.interleave(Some(packet))?;
            if has_given_up_on_video {
                self.interleave(None)?;
            }
        }
        Ok(())
    }

    /// `None` writes every packet that is waiting for its turn.
    fn interleave(&mut self, packet: Option<Packet>) -> Result<()> {
        let raw = packet.as_ref().map_or(ptr::null_mut(), Packet::as_ptr);
        // SAFETY: the context is live, and the packet is live or null; it is left empty.
        let status = unsafe { sys::av_interleaved_write_frame(self.context.0, raw) };
        self.io.check(status, ErrorKind::Io, "a packet cannot be written").map(drop)
    }

    /// The `CodecDelay`, in ticks of `unit`, that the muxer declares for an Opus track but does not apply.
    fn unapplied_delay(&self, stream: &sys::AVStream, unit: Ratio) -> Option<i64> {
        // SAFETY: every stream has its parameters, and an output context has a static format.
        let (track, format) = unsafe { (&*stream.codecpar, &*self.context.oformat) };
        if compat::ADDS_CODEC_DELAY || track.codec_id != sys::AVCodecID::AV_CODEC_ID_OPUS {
            return None;
        }
        // SAFETY: a format's name is a static string.
        let is_matroska = matches!(&*unsafe { text(format.name) }, "matroska" | "webm");
        is_matroska.then_some(Ratio::new(1, 48_000)?.rescale(track.initial_padding.into(), unit))
    }

    pub(crate) fn has_packets(&self, track: usize) -> bool {
        self.last_times[track].is_some()
    }

    /// Writes the trailer, and returns the underlying stream.
    pub(crate) fn finish(mut self) -> Result<W> {
        self.write_due(f64::INFINITY)?;
        // SAFETY: the context is live; this also flushes its buffer.
        let status = unsafe { sys::av_write_trailer(self.context.0) };
        self.io.check(status, ErrorKind::Io, "the file cannot be finished")?;
        let Muxer { context, io, .. } = self;
        drop(context);
        Ok(io.into_stream())
    }

    fn flags(&self) -> i32 {
        // SAFETY: an output context has a static format.
        unsafe { (*self.context.oformat).flags }
    }
}
