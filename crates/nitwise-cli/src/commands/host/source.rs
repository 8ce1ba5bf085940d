//! A video, a still or a scene, as one run of pictures.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nitwise::compose::Compositor;
use nitwise::{Format, Options, PixelFormat, Signal};
use nitwise_media::{Composition, Input, InputOptions, Picture, Pool, Presentation, Ratio, Timing};

/// One pass over the file.
enum Pass {
    File(Box<Input>),
    Scene(Box<(Composition, Compositor)>),
}

impl Pass {
    fn open(path: &Path, input: &InputOptions, engine: &Options) -> Result<Pass> {
        if !nitwise_media::is_scene(path) {
            let mut input = Input::open(path, input)?;
            input.turn_upright();
            return Ok(Pass::File(input.into()));
        }
        let scene = crate::commands::compose::open_scene(path, input)?;
        let is_linear = scene.signal().over(Signal::SDR).transfer.is_linear();
        let pixels = if is_linear { PixelFormat::RGBA_F16 } else { PixelFormat::YUV420P10 };
        let video = Format::new(Signal::HDR10, pixels);
        let canvas = Format::for_target(&video, Signal::SDR, &scene.signal(), pixels)?;
        Ok(Pass::Scene((scene, Compositor::new(canvas, engine)?).into()))
    }

    fn read(&mut self) -> Result<Option<Picture>> {
        Ok(match self {
            Pass::File(input) => input.read()?,
            Pass::Scene(scene) => scene.0.read(&mut scene.1)?,
        })
    }
}

/// Pictures whose times run on when the file starts again. A lone picture is repeated for ever.
pub(super) struct Source {
    path: PathBuf,
    options: (InputOptions, Options),
    pass: Pass,
    is_looped: bool,
    /// A copy of the first picture, until there is a second.
    only: Option<Picture>,
    is_started: bool,
    pool: Pool,
    /// In microseconds: what is added to this pass's times, and when the last picture ends.
    offset: i64,
    end: i64,
}

impl Source {
    pub(super) fn open(
        path: &Path,
        input: InputOptions,
        engine: Options,
        is_looped: bool,
    ) -> Result<Source> {
        ensure!(!is_looped || path != Path::new("-"), "--loop needs a file, and not a pipe");
        let pass = Pass::open(path, &input, &engine)?;
        let (path, options, pool) = (path.to_owned(), (input, engine), Pool::new());
        Ok(Source {
            path,
            options,
            pass,
            is_looped,
            only: None,
            is_started: false,
            pool,
            offset: 0,
            end: 0,
        })
    }

    pub(super) fn presentation(&self) -> Presentation {
        match &self.pass {
            Pass::File(input) => input.info().presentation,
            Pass::Scene(scene) => *scene.0.presentation(),
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        match &self.pass {
            Pass::File(input) => {
                let assumed = input.info().assumptions.iter().map(ToString::to_string);
                assumed.chain(input.warnings()).collect()
            }
            Pass::Scene(scene) => [&scene.0.warnings(), scene.1.warnings()].concat(),
        }
    }

    pub(super) fn read(&mut self) -> Result<Option<Picture>> {
        let mut picture = match (self.pass.read()?, &self.only) {
            (Some(picture), _) => {
                let is_first = !std::mem::replace(&mut self.is_started, true);
                self.only = is_first.then(|| copy(&mut self.pool, &picture)).transpose()?;
                picture
            }
            (None, Some(only)) => {
                self.offset = self.end;
                copy(&mut self.pool, only)?
            }
            (None, None) if self.is_looped && self.is_started => {
                self.pass = Pass::open(&self.path, &self.options.0, &self.options.1)?;
                let picture = self.pass.read()?.context("the input no longer has a picture")?;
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

/// The same pixels, at time zero.
fn copy(pool: &mut Pool, picture: &Picture) -> Result<Picture> {
    let timing = Timing { start: 0, ..picture.timing };
    let mut copy = pool.picture(picture.format(), picture.size(), timing)?;
    copy.frame_mut()?.copy_from(&picture.frame());
    Ok(copy)
}
