//! Reads a video, a still or a scene file as a sequence of pictures for a host.

use std::path::{Path, PathBuf};

use nitwise::compose::Compositor;
use nitwise::{Format, Frame, Options, PixelFormat, Signal};
use nitwise_media::{
    Composition, Input, InputOptions, Picture, Presentation, Ratio, Timing, Warning,
};

use crate::error::{Error, ErrorKind, Result};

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
            input.auto_rotate();
            return Ok(Reader::File(input.into()));
        }
        let scene = Composition::open(path, input)?;
        let is_linear = scene.signal().over(Signal::SDR).transfer.is_linear();
        let pixels = if is_linear { PixelFormat::RGBA_F16 } else { PixelFormat::YUV420P10 };
        let video = Format::new(Signal::HDR10, pixels);
        let canvas = Format::for_target(&video, Signal::SDR, &scene.signal(), pixels)?;
        Ok(Reader::Scene((scene, Compositor::new(canvas, engine)?).into()))
    }

    fn read(&mut self) -> Result<Option<Picture>> {
        Ok(match self {
            Reader::File(input) => input.read()?,
            Reader::Scene(scene) => scene.0.read(&mut scene.1)?,
        })
    }
}

/// A file's pictures, with timestamps that keep rising when it loops. A single picture repeats for
/// ever.
pub struct FileSource {
    path: PathBuf,
    options: (InputOptions, Options),
    reader: Reader,
    is_looped: bool,
    /// A copy of the first picture, until there is a second.
    single_picture: Option<Picture>,
    is_started: bool,
    /// In microseconds: the offset of this pass's timestamps, and the end of the last picture.
    offset: i64,
    end: i64,
}

impl FileSource {
    /// Opens a file. With `is_looped`, it is opened again at its end, so it cannot be a pipe.
    pub fn open(
        path: &Path,
        input: InputOptions,
        engine: Options,
        is_looped: bool,
    ) -> Result<FileSource> {
        let reader = Reader::open(path, &input, &engine)?;
        let (path, options) = (path.to_owned(), (input, engine));
        Ok(FileSource {
            path,
            options,
            reader,
            is_looped,
            single_picture: None,
            is_started: false,
            offset: 0,
            end: 0,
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

    /// The next picture, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<Picture>> {
        let mut picture = match (self.reader.read()?, &self.single_picture) {
            (Some(picture), _) => {
                let is_first = !std::mem::replace(&mut self.is_started, true);
                self.single_picture = is_first.then(|| copy(&picture)).transpose()?;
                picture
            }
            (None, Some(single_picture)) => {
                self.offset = self.end;
                copy(single_picture)?
            }
            (None, None) if self.is_looped && self.is_started => {
                self.reader = Reader::open(&self.path, &self.options.0, &self.options.1)?;
                let picture = self.reader.read()?.ok_or_else(|| {
                    Error::new(ErrorKind::Picture, "the input no longer has a picture")
                })?;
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
        Ok(Some(picture))
    }
}

/// A copy of `picture`, with a timestamp of zero.
fn copy(picture: &Picture) -> Result<Picture> {
    let timing = Timing { start: 0, ..picture.timing };
    let (frame, (width, height)) = (picture.frame(), picture.size());
    let mut copy = Frame::new(frame.pixel_format(), width, height)?;
    copy.copy_from(&frame);
    copy.set_side_data(frame.side_data().clone());
    Ok(Picture::new(copy, picture.format(), timing)?)
}
