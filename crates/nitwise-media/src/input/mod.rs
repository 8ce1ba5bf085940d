//! [`Input`]: opens a file of any format, and yields its pictures and packets.

mod content;
mod detect;
mod info;
mod skim;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use nitwise::{Assumption, Format, SideData, SignalSpec};

pub use self::content::{Content, is_scene};
pub use self::info::Info;
use crate::dynamic_metadata::report_dropped;
use crate::ffmpeg::PacketQueue;
use crate::photo::PhotoMetadata;
use crate::rotate::Rotator;
use crate::source::{ByteStream, Source, SourceFrame, SourceItem, resolve_still};
use crate::still::{self, Pattern};
use crate::warning::{Warnings, messages};
use crate::{
    Error, Hint, InputOptions, Loss, Orientation, Picture, Ratio, Result, Timing, TrackPacket,
    Tracks, Warning, WarningKind,
};

/// In seconds. Containers round times, some to a millisecond.
const TIME_TOLERANCE: f64 = 0.0006;
/// If more than this waits for the video to reach its time, the video has paused or ended.
const MAX_HELD_BYTES: usize = 8 << 20;

/// A picture or packet read from an input.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a box would cost an allocation for each frame")]
pub enum Item {
    /// The next picture.
    Picture(Picture),
    /// A packet of a track other than the video.
    Packet(TrackPacket),
}

/// An open video, still or numbered sequence. The format is detected from the content.
pub struct Input {
    name: PathBuf,
    files: Vec<PathBuf>,
    info: Info,
    tracks: Tracks,
    source: Box<dyn Source>,
    from: SignalSpec,
    /// The first picture, until it is read.
    first_picture: Option<Picture>,
    /// The first picture's HDR10+ and Dolby Vision metadata.
    first_dynamic: SideData,
    /// The packets that were read while looking for the first picture.
    early_packets: PacketQueue,
    /// Packets held back because they may start after the last picture.
    held_packets: VecDeque<TrackPacket>,
    /// The source time that becomes zero, if the start is skipped.
    origin: Option<Timing>,
    frames_left: Option<u64>,
    /// The time at which reading stops, in seconds after `origin`.
    end: Option<f64>,
    /// The end time of the latest picture, in seconds.
    video_end: f64,
    has_ended: bool,
    rotator: Rotator,
    /// Whether the reader of this input applies gain maps, so that they are not lost.
    uses_gain_maps: bool,
    warnings: Warnings,
}

impl Input {
    /// Opens a local file, or standard input for `-`, and decodes its first picture. A name such
    /// as `shot.%04d.exr` opens a numbered sequence, unless a file has that very name.
    pub fn open(path: impl AsRef<Path>, options: &InputOptions) -> Result<Input> {
        let (path, warnings) = (path.as_ref(), Warnings::default());
        if path == Path::new("-") {
            let input = Input::from_reader("standard input", io::stdin(), options)?;
            return Ok(Input { files: vec!["/dev/stdin".into()], ..input });
        }
        let open = || {
            if let Some(pattern) = Pattern::of(path).filter(|_| !path.exists()) {
                let (reader, files) = still::Reader::sequence(&pattern, options, &warnings)?;
                return Input::start(path, files, Box::new(reader), options, warnings);
            }
            let source = detect::open(ByteStream::open(path)?, options, &warnings)?;
            Input::start(path, vec![path.to_owned()], source, options, warnings)
        };
        if is_scene(path) && path.is_file() && Content::of_file(path).is_none() {
            let error = Error::unsupported("this is a scene file, not a video or a still");
            return Err(error.with_hint(Hint::ComposeScene).at(path));
        }
        open().map_err(|error| error.at(path))
    }

    /// Opens a stream that cannot seek. `name` is used in messages.
    pub fn from_reader(
        name: impl AsRef<Path>,
        reader: impl io::Read + Send + 'static,
        options: &InputOptions,
    ) -> Result<Input> {
        let (name, warnings) = (name.as_ref(), Warnings::default());
        let open = || {
            let source = detect::open(ByteStream::of_pipe(reader)?, options, &warnings)?;
            Input::start(name, Vec::new(), source, options, warnings)
        };
        open().map_err(|error| error.at(name))
    }

    fn start(
        name: &Path,
        files: Vec<PathBuf>,
        mut source: Box<dyn Source>,
        options: &InputOptions,
        warnings: Warnings,
    ) -> Result<Input> {
        let mut packets = PacketQueue::default();
        let first = next_frame(&mut *source, f64::NEG_INFINITY, &mut packets)?;
        let mut first =
            first.ok_or_else(|| Error::damaged("it holds no picture that can be decoded"))?;
        let mut source_info = source.source_info()?;
        let (rate, skipped) =
            (source_info.presentation.frame_rate.to_f64(), options.start.as_secs_f64());
        let beginning = first.timing;
        if skipped > 0.0 {
            let start = first.timing.start_seconds() + skipped;
            source.seek_before(start)?;
            let beyond = || Error::invalid(format!("no picture starts at {skipped} s or later"));
            first = next_frame(&mut *source, start, &mut packets)?.ok_or_else(beyond)?;
        }
        let origin = (skipped > 0.0 || source.starts_between_keyframes()).then_some(first.timing);
        let duration = options.duration.map(|duration| duration.as_secs_f64());
        let end = duration.map(|duration| {
            duration - TIME_TOLERANCE + origin.map_or(first.timing.start_seconds(), |_| 0.0)
        });
        let frames_in_duration =
            duration.map(|duration| ((duration - TIME_TOLERANCE) * rate).ceil() as u64);
        let length = options.frames.map(|frames| frames as f64 / rate);
        let length = length.into_iter().chain(duration).reduce(f64::min);
        if let Some(chosen) = options.frame_rate {
            warn_if_ignored(chosen, source_info.presentation.frame_rate, &warnings);
        }
        source_info.tracks.trim(beginning, origin, length);
        source_info.tracks.take_time_from(&files);
        let left =
            source_info.frame_count.map(|count| count.saturating_sub((skipped * rate) as u64));

        let (format, assumptions) = resolve(&first, &options.from)?;
        let rotator = Rotator::new(first.still.unwrap_or_default());
        let (tags, stored) = (first.tags, first.planes.view());
        source_info.presentation.size = (stored.width(), stored.height());
        let info = Info {
            container: source_info.container,
            codec: source_info.codec,
            is_still: source_info.is_still,
            frame_count: [left, options.frames, frames_in_duration].into_iter().flatten().min(),
            presentation: if first.still.is_some() {
                rotator.presentation(source_info.presentation)
            } else {
                source_info.presentation
            },
            tags,
            format,
            assumptions,
        };
        let first_picture = upright_picture(first, format, source.photo_metadata(), &warnings)?;
        Ok(Input {
            name: name.to_owned(),
            files,
            info,
            tracks: source_info.tracks,
            source,
            from: options.from,
            first_dynamic: first_picture.frame().side_data().clone(),
            first_picture: Some(first_picture),
            early_packets: packets,
            held_packets: VecDeque::new(),
            origin,
            frames_left: options.frames,
            end,
            video_end: 0.0,
            has_ended: options.frames == Some(0),
            rotator: Rotator::new(Orientation::UPRIGHT),
            uses_gain_maps: false,
            warnings,
        })
    }

    /// The name to use in messages.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The files that this input reads, for
    /// [`Overwrite::protecting`](crate::Overwrite::protecting).
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The input's properties.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The input's other tracks, chapters and metadata, for copying to an output.
    pub fn tracks(&self) -> &Tracks {
        &self.tracks
    }

    /// The warnings and losses so far. [`Info::assumptions`] are not repeated here.
    pub fn typed_warnings(&self) -> Vec<Warning> {
        let mut warnings = self.warnings.for_file(&self.name);
        if self.uses_gain_maps {
            let obsolete = unused_gain_map().at(&self.name);
            warnings.retain(|warning| *warning != obsolete);
        }
        warnings
    }

    /// The text of each of the [`typed_warnings`](Input::typed_warnings).
    pub fn warnings(&self) -> Vec<String> {
        messages(&self.typed_warnings())
    }

    /// Rotates all later pictures upright, and updates [`Info::presentation`]. Their chroma siting
    /// or subsampling may then differ from [`Info::format`].
    pub fn auto_rotate(&mut self) {
        if self.info.presentation.orientation != Orientation::UPRIGHT {
            self.rotator = Rotator::new(self.info.presentation.orientation);
            self.info.presentation = self.rotator.presentation(self.info.presentation);
        }
    }

    /// The former name of [`auto_rotate`](Input::auto_rotate).
    #[deprecated(note = "renamed to `auto_rotate`")]
    pub fn turn_upright(&mut self) {
        self.auto_rotate();
    }

    /// The side data of the first picture, or none once that picture has been read.
    pub(crate) fn first_side_data(&self) -> SideData {
        self.first_picture.as_ref().map(|first| first.side_data.clone()).unwrap_or_default()
    }

    /// The Exif and XMP of the first picture, until that picture is read.
    pub(crate) fn first_metadata(&self) -> Option<Arc<PhotoMetadata>> {
        self.first_picture.as_ref()?.metadata.clone()
    }

    pub(crate) fn tracks_mut(&mut self) -> &mut Tracks {
        &mut self.tracks
    }

    /// Names any dynamic metadata as lost, for a reader that does not pass it on.
    #[doc(hidden)]
    pub fn drop_dynamic_metadata(&self, cause: &str) {
        report_dropped(&self.first_dynamic, cause, &self.warnings);
    }

    /// Names each subtitle track as lost, for a reader that does not pass them on.
    #[doc(hidden)]
    pub fn drop_subtitles(&self, cause: &str) {
        for track in
            self.tracks.others.iter().filter(|it| it.kind() == crate::ffmpeg::TrackKind::Subtitle)
        {
            self.warnings.add_loss(Loss::SubtitleTrack, format!("{track} is left out: {cause}"));
        }
    }

    /// Withdraws the warning that a gain map is dropped, for a reader that applies it.
    #[doc(hidden)]
    pub fn use_gain_maps(&mut self) {
        self.uses_gain_maps = true;
    }

    /// The input's list of warnings, for another thread to add to.
    pub(crate) fn shared_warnings(&self) -> Warnings {
        self.warnings.clone()
    }

    pub(crate) fn warn(&self, warning: Warning) {
        self.warnings.add(warning);
    }

    /// Limits the input to one more picture, for an output that is a single still.
    pub(crate) fn stop_after_one(&mut self) {
        if self.info.frame_count > Some(1) {
            let message = "only its first frame is saved; %04d in the output's name saves all";
            self.warn(Warning::lost(Loss::Frames, message).with_hint(Hint::PickStart));
        }
        self.frames_left = self.frames_left.into_iter().chain([1]).min();
        self.info.frame_count = Some(1);
    }

    /// Reads the next picture, whose format and size may differ from the previous one's.
    pub fn read(&mut self) -> Result<Option<Picture>> {
        while self.frames_left != Some(0)
            && let Some(item) = self.read_item()?
        {
            if let Item::Picture(picture) = item {
                return Ok(Some(picture));
            }
        }
        Ok(None)
    }

    /// Reads the next picture, or the next packet of another track.
    pub fn read_item(&mut self) -> Result<Option<Item>> {
        self.next_item().map_err(|error| error.at(&self.name))
    }

    fn next_item(&mut self) -> Result<Option<Item>> {
        loop {
            // With a frame limit, hold each packet until the video reaches its time.
            let held_bytes: usize = self.held_packets.iter().map(|held| held.0.footprint()).sum();
            let is_exhausted =
                self.frames_left != Some(0) && (self.has_ended || held_bytes > MAX_HELD_BYTES);
            let is_due =
                |packet: &TrackPacket| is_exhausted || packet.seconds() < Some(self.video_end);
            if let Some(index) = self.held_packets.iter().position(is_due) {
                return Ok(self.held_packets.remove(index).map(Item::Packet));
            } else if self.has_ended {
                return Ok(None);
            }
            match self.next_untrimmed()? {
                Some(Item::Picture(picture)) if self.is_after_end(picture.timing) => {
                    self.has_ended = !self.source.end_at(picture.timing.start_seconds());
                }
                Some(Item::Picture(picture)) => return self.deliver(picture).map(Some),
                Some(Item::Packet(packet)) => match self.trim(packet) {
                    Some(packet) if self.frames_left.is_some() => {
                        self.held_packets.push_back(packet)
                    }
                    Some(packet) => return Ok(Some(Item::Packet(packet))),
                    None => {}
                },
                None => self.has_ended = true,
            }
        }
    }

    fn is_after_end(&self, timing: Timing) -> bool {
        let start = timing.start_seconds() - self.origin.map_or(0.0, Timing::start_seconds);
        self.end.is_some_and(|end| start >= end)
    }

    /// Returns `None` for a packet outside the time to be read.
    fn trim(&self, packet: TrackPacket) -> Option<TrackPacket> {
        let mut packet = packet.rebased_to(self.origin)?;
        let (Some(start), Some(end)) = (packet.seconds(), self.end) else { return Some(packet) };
        // A subtitle that is on screen at the end stops there. Audio packets are shorter, and whole.
        let (tick, inner) = (packet.0.time_base.to_f64(), &mut packet.0);
        if inner.duration() as f64 * tick > 0.25 {
            let left = ((end + TIME_TOLERANCE - start) / tick).round() as i64;
            inner.set_times(inner.pts(), inner.dts(), inner.duration().min(left));
        }
        (start < end).then_some(packet)
    }

    fn next_untrimmed(&mut self) -> Result<Option<Item>> {
        if let Some(picture) = self.first_picture.take() {
            return Ok(Some(Item::Picture(picture)));
        } else if let Some(packet) = self.early_packets.pop()? {
            return Ok(Some(Item::Packet(TrackPacket(packet))));
        }
        Ok(match self.source.read()? {
            Some(SourceItem::Frame(frame)) => {
                let (format, assumptions) = resolve(&frame, &self.from)?;
                let new = assumptions.iter().filter(|new| !self.info.assumptions.contains(new));
                for warning in new.map(Warning::from) {
                    let message = format!("in a later frame, {warning}");
                    self.warn(warning.with_message(message));
                }
                let metadata = self.source.photo_metadata();
                Some(Item::Picture(upright_picture(frame, format, metadata, &self.warnings)?))
            }
            Some(SourceItem::Packet(packet)) => Some(Item::Packet(packet)),
            None => None,
        })
    }

    fn deliver(&mut self, mut picture: Picture) -> Result<Item> {
        self.frames_left = self.frames_left.map(|left| left - 1);
        if self.frames_left == Some(0) {
            self.has_ended = !self.source.end_at(picture.timing.end_seconds());
        }
        let timing = &mut picture.timing;
        timing.start -= self.origin.map_or(0, |origin| origin.in_unit(timing.unit).start);
        self.video_end = timing.end_seconds();
        self.rotator.rotate(picture).map(Item::Picture)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("name", &self.name).field("info", &self.info).finish()
    }
}

/// Reads to the first frame at or after `seconds`, collecting the packets that reach that time.
fn next_frame(
    source: &mut dyn Source,
    seconds: f64,
    packets: &mut PacketQueue,
) -> Result<Option<SourceFrame>> {
    let seconds = seconds - TIME_TOLERANCE;
    while let Some(event) = source.read()? {
        match event {
            SourceItem::Frame(frame) if frame.timing.start_seconds() >= seconds => {
                return Ok(Some(frame));
            }
            SourceItem::Packet(packet) if !packet.ends_before(seconds) => packets.push(packet.0)?,
            _ => {}
        }
    }
    Ok(None)
}

fn warn_if_ignored(chosen: Ratio, used: Ratio, warnings: &Warnings) {
    if chosen != used {
        let message = format!(
            "the frame rate {chosen} is ignored: the file has its own timing, at {used} frames a second"
        );
        warnings.add(Warning::new(WarningKind::IgnoredOption, message));
    }
}

fn resolve(tagged: &SourceFrame, from: &SignalSpec) -> Result<(Format, Vec<Assumption>)> {
    let frame = tagged.planes.view();
    if tagged.still.is_some() {
        return resolve_still(&tagged.tags, from, &frame);
    }
    let size = (frame.width(), frame.height());
    Ok(Format::for_source(&tagged.tags, from, frame.pixel_format(), size)?)
}

/// Makes a picture of a frame, rotating it if it is a still.
fn upright_picture(
    frame: SourceFrame,
    format: Format,
    metadata: Option<Arc<PhotoMetadata>>,
    warnings: &Warnings,
) -> Result<Picture> {
    let SourceFrame { planes, timing, interlaced, side_data, still, .. } = frame;
    if side_data.gain_map.is_some() && !format.signal.transfer.is_hdr() {
        warnings.add(unused_gain_map());
    }
    let stored = Picture { planes, format, interlaced, side_data, metadata: None, timing };
    Ok(Picture { metadata, ..Rotator::new(still.unwrap_or_default()).rotate(stored)? })
}

fn unused_gain_map() -> Warning {
    let message =
        "its gain map is dropped, and the SDR picture used; an HDR target gets the HDR picture";
    Warning::lost(Loss::GainMap, message).with_hint(Hint::WriteGainMap)
}
