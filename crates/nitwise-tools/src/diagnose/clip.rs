//! One of the two files of a diagnosis, and the frame that has been chosen from it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use nitwise::diagnosis;
use nitwise_media::{Input, InputOptions, Picture};

use crate::error::{Error, Result};
use crate::stats::ContentStats;

/// A video with more frames than this is searched by its keyframes first.
const SHORT_CLIP_FRAMES: u64 = 300;
/// The least time between the keyframes that are tried, in seconds.
const KEYFRAME_SPACING: f64 = 1.0;

/// A frame and its place in the file.
#[derive(Debug)]
pub(super) struct Moment {
    pub(super) picture: Picture,
    /// Counted from where reading starts.
    pub(super) index: u64,
    /// From the file's first frame.
    pub(super) seconds: f64,
}

/// One pass over a file.
#[derive(Debug)]
pub(super) struct Pass {
    pub(super) input: Input,
    /// What to add to a picture's time to count it from the file's first frame.
    offset: f64,
    /// The time of frame 0, if frames are skipped and so cannot be counted.
    counts_from: Option<f64>,
    frames_read: u64,
}

#[derive(Debug)]
pub(super) struct Clip {
    path: PathBuf,
    options: InputOptions,
    /// Reads every frame in turn, from the one after the first.
    pub(super) pass: Pass,
    pub(super) chosen: Moment,
    /// Of the frames read so far, if figures are wanted.
    pub(super) stats: Option<ContentStats>,
}

impl Pass {
    fn start(mut input: Input, seconds: f64, counts_from: Option<f64>) -> Result<(Pass, Moment)> {
        input.auto_rotate();
        let picture = input.read()?;
        let picture =
            picture.ok_or_else(|| Error::invalid_file(input.name(), "it has no picture"))?;
        let offset = seconds - picture.timing.start_seconds();
        let pass = Pass { input, offset, counts_from, frames_read: 1 };
        Ok((pass, Moment { picture, index: 0, seconds }))
    }

    pub(super) fn read(&mut self) -> nitwise_media::Result<Option<Moment>> {
        let Some(picture) = self.input.read()? else { return Ok(None) };
        let seconds = picture.timing.start_seconds() + self.offset;
        let rate = self.input.info().presentation.frame_rate.to_f64();
        let by_time = self.counts_from.map(|start| ((seconds - start) * rate).round() as u64);
        let index = by_time.unwrap_or(self.frames_read);
        self.frames_read += 1;
        Ok(Some(Moment { picture, index, seconds }))
    }
}

impl Clip {
    pub(super) fn open(path: &Path, options: &InputOptions, keeps_stats: bool) -> Result<Clip> {
        let (mut options, mut from_start) = (options.clone(), options.clone());
        from_start.start = Duration::ZERO;
        let is_still = || Input::open(path, &from_start).is_ok_and(|input| input.info().is_still);
        if !options.start.is_zero() && path.is_file() && is_still() {
            options = from_start;
        }
        let input = Input::open(path, &options)?;
        let (pass, chosen) = Pass::start(input, options.start.as_secs_f64(), None)?;
        let mut stats =
            keeps_stats.then(|| ContentStats::new(chosen.picture.format())).transpose()?;
        chosen.add_to(stats.as_mut())?;
        Ok(Clip { path: path.to_owned(), options, pass, chosen, stats })
    }

    /// Whether the options leave out some of the video.
    pub(super) fn is_limited(&self) -> bool {
        !self.pass.input.info().is_still && (self.has_an_end() || !self.options.start.is_zero())
    }

    fn has_an_end(&self) -> bool {
        self.options.frames.is_some() || self.options.duration.is_some()
    }

    pub(super) fn pixel_aspect(&self) -> f64 {
        self.pass.input.info().presentation.pixel_aspect.to_f64()
    }

    /// A pass over the keyframes, if the video is long and can be skipped through.
    pub(super) fn keyframes(&self) -> Result<Option<Pass>> {
        let count = self.pass.input.info().frame_count;
        if self.has_an_end() || count.is_some_and(|count| count <= SHORT_CLIP_FRAMES) {
            return Ok(None);
        }
        self.skim(self.options.start.as_secs_f64() + KEYFRAME_SPACING, Some(KEYFRAME_SPACING))
    }

    /// A pass over every frame from the keyframe at `seconds` on.
    pub(super) fn frames_from(&self, seconds: f64) -> Result<Option<Pass>> {
        self.skim(seconds, None)
    }

    fn skim(&self, from: f64, spacing: Option<f64>) -> Result<Option<Pass>> {
        let start = |input| Ok(Pass::start(input, 0.0, Some(self.options.start.as_secs_f64()))?.0);
        Input::skim(&self.path, &self.options, from, spacing)?.map(start).transpose()
    }

    /// Advances to the first frame that is not blank, if there is one.
    pub(super) fn skip_blank_frames(&mut self, mut on_frame: impl FnMut()) -> Result<()> {
        let is_blank = |moment: &Moment| moment.examine(1.0, |picture| Ok(picture.is_blank()));
        let mut is_searching = is_blank(&self.chosen)?;
        while is_searching && let Some(moment) = self.pass.read()? {
            moment.add_to(self.stats.as_mut())?;
            if !is_blank(&moment)? {
                (self.chosen, is_searching) = (moment, false);
            }
            on_frame();
        }
        Ok(())
    }

    /// Extends the figures to the end of the video: by its keyframes, if it is long.
    pub(super) fn complete_stats(&mut self) -> Result<()> {
        let Some(mut stats) = self.stats.take() else { return Ok(()) };
        let mut keyframes = self.keyframes()?;
        let pass = keyframes.as_mut().unwrap_or(&mut self.pass);
        while let Some(moment) = pass.read()? {
            if stats.timeline.last().is_none_or(|last| moment.seconds > last.seconds) {
                moment.add_to(Some(&mut stats))?;
            }
        }
        self.stats = Some(stats);
        Ok(())
    }
}

impl Moment {
    pub(super) fn add_to(&self, stats: Option<&mut ContentStats>) -> Result<()> {
        stats.map_or(Ok(()), |stats| stats.add(&self.picture, self.seconds).map(drop))
    }

    /// Calls `examine` with the frame as the engine's diagnosis takes it.
    pub(super) fn examine<T>(
        &self,
        pixel_aspect: f64,
        examine: impl FnOnce(&diagnosis::Picture<'_>) -> Result<T>,
    ) -> Result<T> {
        let frame = self.picture.frame();
        examine(
            &diagnosis::Picture::new(&frame, self.picture.format())?
                .with_pixel_aspect(pixel_aspect),
        )
    }
}
