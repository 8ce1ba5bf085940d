//! Pictures from any file.

mod bytes;
mod content;
mod source;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, io};

use nitwise::{Assumption, Format, Frame, PixelFormat, PixelLimit, SignalSpec, Tags};

pub(crate) use self::bytes::Bytes;
pub use self::content::Content;
pub(crate) use self::source::{Event, Facts, Source, Tagged};
use crate::orientation::Turner;
use crate::still::{self, Pattern};
use crate::warning::{Warnings, messages};
use crate::{
    Error, Orientation, Picture, Presentation, Ratio, Result, Timing, TrackPacket, Tracks,
};
use crate::{Hint, Loss, Warning};

/// How to read. The default reads all of a file, as it describes itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// Laid over the file's own tags.
    pub from: SignalSpec,
    /// Reads the file as bare frames of this format and size.
    pub raw: Option<(PixelFormat, (usize, usize))>,
    /// The rate of raw frames, numbered stills and bare streams: else what they state, or 25.
    pub frame_rate: Option<Ratio>,
    /// How much to leave out at the start. What remains begins at time zero.
    pub start: Duration,
    /// The most frames to give.
    pub frames: Option<u64>,
    /// The largest frame to accept.
    pub limit: PixelLimit,
    /// The decoder's threads; zero for one on each core.
    pub threads: usize,
    /// Reads what it can of damaged or truncated video, with a warning in place of the error.
    pub salvage: bool,
    /// Gives the HDR picture of a still that has a gain map, and not its SDR base.
    pub apply_gain_map: bool,
}

/// What is known of an input once its first picture is decoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The kind of file, such as `mov`, `matroska`, `y4m` or `png`.
    pub container: String,
    /// The codec, by FFmpeg's name.
    pub codec: String,
    /// Whether it is one still picture.
    pub is_still: bool,
    /// How many pictures to expect. For some containers it is an estimate.
    pub frame_count: Option<u64>,
    /// How the pictures are to be shown.
    pub presentation: Presentation,
    /// What the file declares for its first picture.
    pub tags: Tags,
    /// What the first picture is taken to be, as it is stored.
    pub format: Format,
    /// What had to be guessed for that.
    pub assumptions: Vec<Assumption>,
}

/// Something read from a file.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a box would cost an allocation for each frame")]
pub enum Item {
    /// The next picture.
    Picture(Picture),
    /// A piece of another track.
    Packet(TrackPacket),
}

/// A video, a still or a numbered sequence, told by its content and open for reading.
pub struct Input {
    name: PathBuf,
    files: Vec<PathBuf>,
    info: Info,
    tracks: Tracks,
    source: Box<dyn Source>,
    from: SignalSpec,
    /// Read while the first picture was sought.
    early: VecDeque<Item>,
    /// Packets that may lie beyond the last picture.
    held: VecDeque<TrackPacket>,
    /// The time that becomes zero, if the start is left out.
    origin: Option<Timing>,
    frames_left: Option<u64>,
    /// When the latest picture ends.
    reached: f64,
    has_ended: bool,
    turner: Turner,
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
            let source = source::open(Bytes::open(path)?, options, &warnings)?;
            Input::start(path, vec![path.to_owned()], source, options, warnings)
        };
        if crate::is_scene(path) && path.is_file() && Content::of_file(path).is_none() {
            let error = Error::unsupported("this is a scene file, not a video or a still");
            return Err(error.with_hint(Hint::ComposeScene).at(path));
        }
        open().map_err(|error| error.at(path))
    }

    /// Reads a stream that cannot seek. Messages call it `name`.
    pub fn from_reader(
        name: impl AsRef<Path>,
        reader: impl io::Read + Send + 'static,
        options: &InputOptions,
    ) -> Result<Input> {
        let (name, warnings) = (name.as_ref(), Warnings::default());
        let open = || {
            let source = source::open(Bytes::of_pipe(reader)?, options, &warnings)?;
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
        let mut packets = VecDeque::new();
        let first = next_frame(&mut *source, f64::NEG_INFINITY, &mut packets)?;
        let mut first =
            first.ok_or_else(|| Error::damaged("it holds no picture that can be decoded"))?;
        let mut facts = source.facts()?;
        let (rate, skipped) = (facts.presentation.frame_rate.to_f64(), options.start.as_secs_f64());
        if skipped > 0.0 {
            let start = first.timing.start_seconds() + skipped;
            source.skip_towards(start)?;
            let beyond = || Error::invalid(format!("no picture starts at {skipped} s or later"));
            first = next_frame(&mut *source, start, &mut packets)?.ok_or_else(beyond)?;
        }
        let origin = (skipped > 0.0).then_some(first.timing);
        let length = options.frames.map(|frames| frames as f64 / rate);
        facts.tracks.trim_chapters(origin, length);
        let left = facts.frame_count.map(|count| count.saturating_sub((skipped * rate) as u64));

        let (format, assumptions) = resolve(&first, &options.from)?;
        let turner = Turner::new(first.still.unwrap_or_default());
        let (tags, stored) = (first.tags, first.planes.view());
        facts.presentation.size = (stored.width(), stored.height());
        let info = Info {
            container: facts.container,
            codec: facts.codec,
            is_still: facts.is_still,
            frame_count: left.into_iter().chain(options.frames).min(),
            presentation: if first.still.is_some() {
                turner.presentation(facts.presentation)
            } else {
                facts.presentation
            },
            tags,
            format,
            assumptions,
        };
        let mut early: VecDeque<_> = packets.into_iter().map(Item::Packet).collect();
        early.push_front(Item::Picture(picture(first, format)?));
        Ok(Input {
            name: name.to_owned(),
            files,
            info,
            tracks: facts.tracks,
            source,
            from: options.from,
            early,
            held: VecDeque::new(),
            origin,
            frames_left: options.frames,
            reached: 0.0,
            has_ended: options.frames == Some(0),
            turner: Turner::new(Orientation::UPRIGHT),
            warnings,
        })
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The files that it reads, for [`Overwrite::sparing`](crate::Overwrite::sparing).
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// What is known of it.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// Its other tracks, its chapters and its metadata, for an output to keep.
    pub fn tracks(&self) -> &Tracks {
        &self.tracks
    }

    /// The warnings and losses so far. [`Info::assumptions`] are not repeated here.
    pub fn typed_warnings(&self) -> Vec<Warning> {
        self.warnings.for_file(&self.name)
    }

    /// The text of each of the [`typed_warnings`](Input::typed_warnings).
    pub fn warnings(&self) -> Vec<String> {
        messages(&self.typed_warnings())
    }

    /// From now on gives pictures upright, and changes [`Info::presentation`] to match. Their
    /// chroma may then be sited or sampled differently from [`Info::format`].
    pub fn turn_upright(&mut self) {
        if self.info.presentation.orientation != Orientation::UPRIGHT {
            self.turner = Turner::new(self.info.presentation.orientation);
            self.info.presentation = self.turner.presentation(self.info.presentation);
        }
    }

    pub(crate) fn warn(&self, warning: Warning) {
        self.warnings.add(warning);
    }

    /// Gives only the next picture, for an output that holds no more.
    pub(crate) fn stop_after_one(&mut self) {
        if self.info.frame_count > Some(1) {
            let message = "only its first frame is saved; %04d in the output's name saves all";
            self.warn(Warning::lost(Loss::Frames, message).with_hint(Hint::PickStart));
        }
        self.frames_left = self.frames_left.into_iter().chain([1]).min();
        self.info.frame_count = Some(1);
    }

    /// The next picture. Its format and its size may differ from those before it.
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

    /// The next picture, or the next packet of another track.
    pub fn read_item(&mut self) -> Result<Option<Item>> {
        self.next_item().map_err(|error| error.at(&self.name))
    }

    fn next_item(&mut self) -> Result<Option<Item>> {
        loop {
            // Where the video will be cut, a packet must wait for the picture that it goes with.
            let ran_out = self.has_ended && self.frames_left != Some(0);
            let is_due = |packet: &TrackPacket| ran_out || packet.seconds() < Some(self.reached);
            if let Some(index) = self.held.iter().position(is_due) {
                return Ok(self.held.remove(index).map(Item::Packet));
            } else if self.has_ended {
                return Ok(None);
            }
            match self.next_untrimmed()? {
                Some(Item::Picture(picture)) => return self.deliver(picture).map(Some),
                Some(Item::Packet(packet)) => match packet.counted_from(self.origin) {
                    Some(packet) if self.frames_left.is_some() => self.held.push_back(packet),
                    Some(packet) => return Ok(Some(Item::Packet(packet))),
                    None => {}
                },
                None => self.has_ended = true,
            }
        }
    }

    fn next_untrimmed(&mut self) -> Result<Option<Item>> {
        if let Some(item) = self.early.pop_front() {
            return Ok(Some(item));
        }
        Ok(match self.source.read()? {
            Some(Event::Frame(frame)) => {
                let (format, assumptions) = resolve(&frame, &self.from)?;
                let new = assumptions.iter().filter(|new| !self.info.assumptions.contains(new));
                for warning in new.map(Warning::from) {
                    let message = format!("later on, {warning}");
                    self.warn(warning.with_message(message));
                }
                Some(Item::Picture(picture(frame, format)?))
            }
            Some(Event::Packet(packet)) => Some(Item::Packet(packet)),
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
        self.reached = timing.end_seconds();
        self.turner.turn(picture).map(Item::Picture)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("name", &self.name).field("info", &self.info).finish()
    }
}

/// The first frame that starts at `seconds` or later, and the packets from then that precede it.
fn next_frame(
    source: &mut dyn Source,
    seconds: f64,
    packets: &mut VecDeque<TrackPacket>,
) -> Result<Option<Tagged>> {
    // Containers round times, some to a millisecond.
    let seconds = seconds - 0.0006;
    while let Some(event) = source.read()? {
        match event {
            Event::Frame(frame) if frame.timing.start_seconds() >= seconds => {
                return Ok(Some(frame));
            }
            Event::Packet(packet) if !packet.ends_before(seconds) => packets.push_back(packet),
            _ => {}
        }
    }
    Ok(None)
}

fn resolve(tagged: &Tagged, from: &SignalSpec) -> Result<(Format, Vec<Assumption>)> {
    let frame = tagged.planes.view();
    if tagged.still.is_some() {
        return resolve_still(&tagged.tags, from, &frame);
    }
    let size = (frame.width(), frame.height());
    Ok(Format::for_source(&tagged.tags, from, frame.pixel_format(), size)?)
}

/// What a still leaves unsaid is guessed as for RGB, even if it is stored as grey or Y'CbCr.
pub(crate) fn resolve_still(
    tags: &Tags,
    from: &SignalSpec,
    frame: &Frame<&[u8]>,
) -> Result<(Format, Vec<Assumption>)> {
    let (pixels, size) = (frame.pixel_format(), (frame.width(), frame.height()));
    let as_rgb = if pixels.is_rgb() { pixels } else { PixelFormat::RGB24 };
    let (guess, mut assumptions) = Format::for_source(tags, from, as_rgb, size)?;
    let mut tags = *tags;
    tags.described.primaries = Some(guess.signal.primaries);
    tags.described.transfer = Some(guess.signal.transfer);
    let (format, mut more) = Format::for_source(&tags, from, pixels, size)?;
    more.retain(|assumption| !assumptions.contains(assumption));
    assumptions.append(&mut more);
    Ok((format, assumptions))
}

fn picture(
    Tagged { planes, timing, interlaced, still, .. }: Tagged,
    format: Format,
) -> Result<Picture> {
    Turner::new(still.unwrap_or_default()).turn(Picture { planes, format, interlaced, timing })
}
