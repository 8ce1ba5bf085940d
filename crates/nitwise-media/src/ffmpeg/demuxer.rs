//! A libavformat demuxer, limited to self-contained video formats.

use std::ffi::c_int;
use std::io::{Read, Seek};
use std::ptr;

use nitwise::PixelLimit;

use super::dictionary::Dictionary;
use super::ffi::{ratio, slice, text, timestamp};
use super::io::{Io, refuse_to_open};
use super::owner::owner;
use super::packet::Packet;
use super::status::out_of_memory;
use super::track::{Chapter, Track};
use super::{decoder, log, sys};
use crate::{Error, ErrorKind, Hint, Ratio, Result, Timing};

/// The allowed demuxers. Playlists, scripts and session descriptions are excluded, because they
/// refer to other files and hosts.
const DEMUXERS: [&str; 21] = [
    "asf",
    "av1",
    "avi",
    "dnxhd",
    "dv",
    "flv",
    "gif",
    "h264",
    "hevc",
    "ivf",
    "m4v",
    "matroska",
    "mov",
    "mpeg",
    "mpegts",
    "mpegvideo",
    "mxf",
    "nut",
    "obu",
    "ogg",
    "vvc",
];

/// Enough of a transport stream to repeat its tables: half a second at 130 Mbit/s.
const TAIL_BYTES: i64 = 8 << 20;

owner!(Context, sys::AVFormatContext, sys::avformat_close_input);

/// How much of a file is read to describe its tracks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Probe {
    /// The first few seconds.
    Start,
    /// All of a seekable MPEG transport or program stream, keeping no packet in memory.
    WholeFile,
}

/// A programme of a transport stream, as its latest table lists it.
#[derive(Clone, PartialEq)]
pub(crate) struct Programme {
    pub(crate) number: i32,
    pub(crate) name: Option<String>,
    pub(crate) streams: Vec<usize>,
}

pub(crate) struct Demuxer<R> {
    // Dropped first, because it uses `io`.
    context: Context,
    io: Io<R>,
    errors: log::Watch,
    name: String,
    flags: c_int,
}

impl<R: Read + Seek> Demuxer<R> {
    /// Reads the header. At this point the tracks hold only the container's own values.
    pub(crate) fn open(stream: R, probe: Probe) -> Result<Demuxer<R>> {
        log::capture();
        let mut io = Io::reading(stream)?;
        let mut format = ptr::null();
        // SAFETY: the byte stream is live, and the format found is static.
        let (status, format) = unsafe {
            let unnamed = c"".as_ptr();
            let status = sys::av_probe_input_buffer2(
                io.context,
                &mut format,
                unnamed,
                ptr::null_mut(),
                0,
                0,
            );
            (status, format.as_ref())
        };
        io.check(0, ErrorKind::Io, "")?;
        let unrecognised = |what: String| {
            let known = "Nitwise reads MP4, MOV, MKV, WebM, TS, elementary streams, Y4M, PNG, JPEG, \
                JPEG XL, JPEG XR, OpenEXR, Radiance, AVIF, HEIC, TIFF and WebP, and raw frames of a \
                given size and pixel format";
            Error::new(ErrorKind::Unrecognised, format!("{what} is not supported; {known}"))
                .with_hint(Hint::GiveRawFormat)
        };
        let Some(format) = format.filter(|_| status >= 0) else {
            return Err(unrecognised("its format is unknown, and so".to_owned()));
        };
        // SAFETY: a format's names are static strings.
        let (names, long_name) = unsafe { (text(format.name), text(format.long_name)) };
        let name = names.split(',').next().unwrap_or_default().to_owned();
        if !DEMUXERS.contains(&name.as_str()) {
            return Err(unrecognised(format!("its format, {name} ({long_name}),")));
        }

        let mut options = Dictionary::new();
        options.set("protocol_whitelist", "none")?;
        if probe == Probe::WholeFile {
            options.set("scan_all_pmts", "1")?;
        }
        // SAFETY: on failure FFmpeg frees the context and nulls the pointer; it never frees `pb`.
        let (status, raw) = unsafe {
            let mut raw = sys::avformat_alloc_context();
            let context = raw.as_mut().ok_or_else(out_of_memory)?;
            context.pb = io.context;
            context.io_open = Some(refuse_to_open);
            (sys::avformat_open_input(&mut raw, c"".as_ptr(), format, &mut options.0), raw)
        };
        let context = Context::new(raw);
        io.check(status, ErrorKind::Damaged, "the file is damaged or truncated")?;
        let (mut context, errors) = (context?, log::Watch::new());
        context.opaque = errors.opaque();
        if probe == Probe::WholeFile {
            // FFmpeg rewinds these formats after probing, so the discarded packets are read again.
            context.flags |= sys::AVFMT_FLAG_NOBUFFER;
            (context.probesize, context.max_analyze_duration) = (i64::MAX / 8, i64::MAX / 8);
        }
        Ok(Demuxer { context, io, errors, name, flags: format.flags })
    }

    /// Decodes a few packets, to fill in what the container omits.
    pub(crate) fn find_stream_info(&mut self, limit: PixelLimit) -> Result<()> {
        let for_one_track = |_| {
            let mut options = Dictionary::new();
            options.set("max_pixels", &decoder::max_pixels(limit).to_string()).map(|()| options)
        };
        let mut options: Vec<_> =
            self.streams().iter().map(for_one_track).collect::<Result<_>>()?;
        let all = if options.is_empty() { ptr::null_mut() } else { options.as_mut_ptr().cast() };
        // SAFETY: there is one dictionary for each stream, and a `Dictionary` is just the pointer.
        let status = unsafe { sys::avformat_find_stream_info(self.context.0, all) };
        if self.may_have_discontinuities() {
            // Probing has visited the end of the file, and any damage will be met again in its turn.
            self.errors.take();
        }
        self.io.check(status, ErrorKind::Damaged, "the file is damaged or truncated").map(drop)
    }

    pub(crate) fn read(&mut self) -> Result<Option<Packet>> {
        let mut packet = Packet::empty(Ratio::ONE)?;
        // SAFETY: both pointers are valid.
        let status = unsafe { sys::av_read_frame(self.context.0, packet.as_ptr()) };
        let is_end = status == sys::AVERROR_EOF;
        let status = if is_end { 0 } else { status };
        self.io.check(status, ErrorKind::Damaged, "the file is damaged or truncated")?;
        let stream = self.streams().get(packet.track()).filter(|_| !is_end);
        packet.time_base =
            stream.and_then(|stream| ratio(stream.time_base)).unwrap_or(Ratio::MICROSECOND);
        Ok((!is_end).then_some(packet))
    }

    /// The programmes with which a transport stream ends. `None` if it cannot seek. Call this
    /// before reading, since it rewinds.
    pub(crate) fn programmes_at_end(&mut self) -> Result<Option<Vec<Programme>>> {
        // SAFETY: the context is live.
        let length = unsafe { sys::avio_size(self.io.context) };
        if length <= 0 || !self.seek_to_byte((length - TAIL_BYTES).max(0)) {
            return Ok(None);
        }
        while matches!(self.read(), Ok(Some(_))) {}
        self.errors.take();
        let programmes = self.programmes();
        let failed = || Error::new(ErrorKind::Io, "the file cannot be rewound");
        self.seek_to_byte(0).then_some(Some(programmes)).ok_or_else(failed)
    }

    fn seek_to_byte(&mut self, offset: i64) -> bool {
        // SAFETY: the context is live.
        unsafe { sys::av_seek_frame(self.context.0, -1, offset, sys::AVSEEK_FLAG_BYTE) >= 0 }
    }

    /// Seeks to the keyframe at or before `ticks`. Returns whether that succeeded.
    pub(crate) fn seek(&mut self, track: usize, ticks: i64) -> bool {
        let (track, earliest) = (track as c_int, i64::MIN);
        // SAFETY: the context is live, and FFmpeg checks the index.
        let status =
            unsafe { sys::avformat_seek_file(self.context.0, track, earliest, ticks, ticks, 0) };
        // Damage in the part that is skipped does not matter.
        self.errors.take();
        status >= 0
    }
}

impl<R> Demuxer<R> {
    pub(crate) fn into_stream(self) -> R {
        drop(self.context);
        self.io.into_stream()
    }

    /// The first error that the demuxer has logged since the last call.
    pub(crate) fn take_logged_error(&self) -> Option<String> {
        self.errors.take()
    }

    /// The file offset up to which FFmpeg has read.
    pub(crate) fn position(&self) -> i64 {
        // SAFETY: the context is live, and no call is using it.
        unsafe { (*self.io.context).pos }
    }

    /// The programmes that have streams, as of the last packet read. Just after probing, they list
    /// every stream that was met.
    pub(crate) fn programmes(&self) -> Vec<Programme> {
        // SAFETY: the context owns this many programmes, and each its indices and its dictionary.
        unsafe {
            let all =
                slice(self.context.programs.cast::<&sys::AVProgram>(), self.context.nb_programs);
            let copy = |programme: &&sys::AVProgram| {
                let streams = slice(programme.stream_index, programme.nb_stream_indexes);
                let tags = Dictionary::copy_of(programme.metadata).ok();
                Programme {
                    number: programme.id,
                    name: tags.and_then(|tags| tags.get("service_name")),
                    streams: streams.iter().map(|&index| index as usize).collect(),
                }
            };
            all.iter().map(copy).filter(|programme| !programme.streams.is_empty()).collect()
        }
    }

    /// Whether this is audio of which probing met no packet, so that its format is unknown.
    pub(crate) fn is_undescribed_audio(&self, track: usize) -> bool {
        // SAFETY: every stream has its parameters.
        let found = self.streams().get(track).map(|stream| unsafe { &*stream.codecpar });
        found.is_some_and(|found| {
            found.codec_type == sys::AVMediaType::AVMEDIA_TYPE_AUDIO && found.sample_rate <= 0
        })
    }

    /// The first of the demuxer's names, such as `mov`.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether this is an elementary stream, whose timestamps FFmpeg can only guess.
    pub(crate) fn lacks_timestamps(&self) -> bool {
        // FFmpeg 5.1 does not flag these.
        let is_bare = matches!(&*self.name, "h264" | "hevc" | "obu" | "av1");
        self.flags & sys::AVFMT_NOTIMESTAMPS != 0 || is_bare
    }

    /// Whether timestamps may start anywhere and jump, as in MPEG-TS.
    pub(crate) fn may_have_discontinuities(&self) -> bool {
        self.flags & sys::AVFMT_TS_DISCONT != 0 && self.name != "ogg"
    }

    /// The earliest timestamp of the tracks for which `counts` is true.
    pub(crate) fn start_microseconds(&self, counts: impl Fn(usize) -> bool) -> Option<i64> {
        let start = |stream: &&sys::AVStream| {
            Some(
                ratio(stream.time_base)?.rescale(timestamp(stream.start_time)?, Ratio::MICROSECOND),
            )
        };
        let streams = self.streams().iter().filter(|stream| counts(stream.index as usize));
        streams.filter_map(start).min().or(timestamp(self.context.start_time))
    }

    pub(crate) fn duration_seconds(&self) -> Option<f64> {
        timestamp(self.context.duration).map(|microseconds| microseconds as f64 / 1e6)
    }

    pub(crate) fn frame_count(&self, track: usize) -> Option<u64> {
        self.streams().get(track)?.nb_frames.try_into().ok().filter(|&count| count > 0)
    }

    pub(crate) fn tracks(&self) -> Result<Vec<Track>> {
        // SAFETY: the streams are this context's.
        self.streams().iter().map(|stream| unsafe { Track::of(stream) }).collect()
    }

    pub(crate) fn metadata(&self) -> Result<Dictionary> {
        // SAFETY: the dictionary is this context's.
        unsafe { Dictionary::copy_of(self.context.metadata) }
    }

    pub(crate) fn chapters(&self) -> Result<Vec<Chapter>> {
        // SAFETY: the context owns this many chapters, and their dictionaries.
        unsafe {
            let chapters = self.context.chapters.cast::<&sys::AVChapter>();
            let copy = |chapter: &&sys::AVChapter| {
                let start = timestamp(chapter.start).unwrap_or_default();
                let duration = timestamp(chapter.end).map_or(0, |end| end - start);
                let unit = ratio(chapter.time_base).unwrap_or(Ratio::MICROSECOND);
                let metadata = Dictionary::copy_of(chapter.metadata)?;
                Ok(Chapter { timing: Timing { start, duration, unit }, metadata })
            };
            slice(chapters, self.context.nb_chapters).iter().map(copy).collect()
        }
    }

    fn streams(&self) -> &[&sys::AVStream] {
        // SAFETY: the context owns this many streams, and none of the pointers is null.
        unsafe { slice(self.context.streams.cast(), self.context.nb_streams) }
    }
}
