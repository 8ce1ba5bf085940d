//! Reads a video, a still or a scene file as a sequence of pictures and audio for a host.

use std::path::{Path, PathBuf};

use nitwise::compose::Compositor;
use nitwise::{Format, Options, PixelFormat, Signal};
use nitwise_media::live::{Media, Soundtrack};
use nitwise_media::{
    Composition, Input, InputOptions, Item, Picture, Presentation, Ratio, Timing, Warning,
};

use crate::error::{Error, ErrorKind, Result};
use crate::host::AUDIO_LEAD;

/// The open file, for one pass from start to end.
enum Reader {
    File(Box<Input>),
    Scene(Box<(Composition, Compositor)>),
}

impl Reader {
    fn open(path: &Path, input: &InputOptions, engine: &Options) -> Result<Reader> {
        if !nitwise_media::is_scene(path) {
            let mut input = Input::open(path, input)?;
            input.drop_dynamic_metadata("a stream carries only static metadata");
            input.drop_subtitles("a stream carries only video and audio");
            input.auto_rotate();
            return Ok(Reader::File(input.into()));
        }
        let scene = Composition::open(path, input)?;
        scene.drop_dynamic_metadata();
        let is_linear = scene.signal().over(Signal::SDR).transfer.is_linear();
        let pixels = if is_linear { PixelFormat::RGBA_F16 } else { PixelFormat::YUV420P10 };
        let video = Format::new(Signal::HDR10, pixels);
        let canvas = Format::for_target(&video, Signal::SDR, &scene.signal(), pixels)?;
        Ok(Reader::Scene((scene, Compositor::new(canvas, engine)?).into()))
    }

    fn soundtrack(&mut self, is_wanted: bool) -> Soundtrack {
        match self {
            _ if !is_wanted => Soundtrack::default(),
            Reader::File(input) => Soundtrack::new(input, AUDIO_LEAD),
            Reader::Scene(scene) => scene.0.soundtrack(AUDIO_LEAD),
        }
    }

    fn is_pipe(&self) -> bool {
        matches!(self, Reader::File(input) if !input.files().iter().all(|file| file.is_file()))
    }

    fn read(&mut self) -> nitwise_media::Result<Option<Item>> {
        match self {
            Reader::File(input) => input.read_item(),
            Reader::Scene(scene) => scene.0.read_item(&mut scene.1),
        }
    }
}

/// How a source is played.
#[derive(Clone, Copy, Debug)]
pub struct Manner {
    /// Whether it is opened again at its end, which a pipe cannot be.
    pub is_looped: bool,
    /// Whether a pipe is played as a file is, and not taken for live.
    pub is_paced: bool,
    /// Whether its audio is read, if it has any.
    pub has_audio: bool,
}

/// A file's pictures, with timestamps that keep rising when it loops. A single picture repeats for
/// ever.
pub struct FileSource {
    path: PathBuf,
    options: (InputOptions, Options),
    reader: Reader,
    soundtrack: Soundtrack,
    is_live: bool,
    manner: Manner,
    /// A copy of the first picture, until there is a second.
    single_picture: Option<Picture>,
    is_started: bool,
    /// In microseconds: the offset of this pass's timestamps, and the ends of the last picture and audio.
    offset: i64,
    end: i64,
    audio_end: i64,
}

impl FileSource {
    /// Opens a file or a pipe.
    pub fn open(
        path: &Path,
        input: InputOptions,
        engine: Options,
        manner: Manner,
    ) -> Result<FileSource> {
        let mut reader = Reader::open(path, &input, &engine)?;
        let is_live = reader.is_pipe() && !manner.is_paced;
        let soundtrack = reader.soundtrack(manner.has_audio);
        let (path, options) = (path.to_owned(), (input, engine));
        Ok(FileSource {
            path,
            options,
            reader,
            soundtrack: if is_live { soundtrack.live() } else { soundtrack },
            is_live,
            manner,
            single_picture: None,
            is_started: false,
            offset: 0,
            end: 0,
            audio_end: 0,
        })
    }

    /// The size, pixel aspect and frame rate.
    pub fn presentation(&self) -> Presentation {
        match &self.reader {
            Reader::File(input) => input.info().presentation,
            Reader::Scene(scene) => *scene.0.presentation(),
        }
    }

    /// What was assumed about the file, and what has come up while reading it.
    pub fn warnings(&self) -> Vec<Warning> {
        match &self.reader {
            Reader::File(input) => {
                let assumed = input.info().assumptions.iter().map(Warning::from);
                assumed.chain(input.typed_warnings()).collect()
            }
            Reader::Scene(scene) => scene.0.typed_warnings(),
        }
    }

    /// The compositor's warnings, if the file is a scene.
    pub fn compositor_warnings(&self) -> &[String] {
        if let Reader::Scene(scene) = &self.reader { scene.1.warnings() } else { &[] }
    }

    /// Whether there is audio among what is read.
    pub fn has_audio(&self) -> bool {
        self.soundtrack.has_audio()
    }

    /// Whether the next picture comes from a pipe, and so in its own time.
    pub fn is_live(&self) -> bool {
        self.is_live
    }

    /// The next picture or audio, or `None` at the end. The first is a picture.
    pub fn read(&mut self) -> Result<Option<Media>> {
        let mut picture = match (self.read_pass()?, &self.single_picture) {
            (Some(Media::Audio(mut audio)), _) => {
                audio.start = audio.start.saturating_add(self.offset);
                self.audio_end = audio.end();
                return Ok(Some(Media::Audio(audio)));
            }
            (Some(Media::Picture(picture)), _) => {
                let is_first = !std::mem::replace(&mut self.is_started, true);
                self.single_picture = is_first.then(|| picture.try_clone()).transpose()?;
                picture
            }
            (None, Some(single_picture)) => {
                (self.offset, self.is_live) = (self.end.max(self.audio_end), false);
                let mut picture = single_picture.try_clone()?;
                picture.timing.start = 0;
                picture
            }
            (None, None) if self.manner.is_looped && self.is_started => {
                self.reader = Reader::open(&self.path, &self.options.0, &self.options.1)?;
                self.soundtrack = self.reader.soundtrack(self.manner.has_audio);
                let Some(Media::Picture(picture)) = self.read_pass()? else {
                    return Err(Error::new(
                        ErrorKind::Picture,
                        "the input no longer has a picture",
                    ));
                };
                self.offset = self.end - picture.timing.in_unit(Ratio::MICROSECOND).start;
                picture
            }
            (None, None) => return Ok(None),
        };
        let Timing { start, mut duration, unit } = picture.timing.in_unit(Ratio::MICROSECOND);
        if duration <= 0 {
            duration = Timing::of_frame(0, self.presentation().frame_rate).in_unit(unit).duration;
        }
        picture.timing = Timing { start: start + self.offset, duration, unit };
        self.end = picture.timing.start + duration;
        Ok(Some(Media::Picture(picture)))
    }

    fn read_pass(&mut self) -> Result<Option<Media>> {
        Ok(self.soundtrack.next(|| self.reader.read())?)
    }
}
