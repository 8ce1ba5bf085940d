//! Times the pixel work on frames in memory, against a plain copy of one.

use std::hint::black_box;
use std::time::{Duration, Instant};

use nitwise::Frame;
use nitwise::compose::{Compositor, Scene};
use nitwise_media::{Conversion, Picture};

use crate::error::Result;

/// By default, each measurement has at least this many runs and lasts at least this long.
const MIN_RUNS_AND_TIME: (u64, Duration) = (5, Duration::from_secs(1));

/// The most frames of a clip that are timed by default.
const CLIP_FRAMES: u64 = 60;
/// No more frames are read once they have this many pixels: about 1 GB of 10-bit 4:2:0.
const MAX_CLIP_PIXELS: usize = 330_000_000;

/// Times after one run to warm up: the mean over a clip, and otherwise the median.
#[derive(Clone, Copy, Debug)]
pub struct Times {
    /// The work on one frame, in milliseconds.
    pub work_ms: f64,
    /// A plain copy of the frame, in milliseconds.
    pub copy_ms: f64,
    /// How many times the work was timed.
    pub runs: usize,
}

/// Times measuring and converting `picture`.
pub fn time_conversion(
    conversion: &mut Conversion,
    picture: &Picture,
    runs: Option<u64>,
) -> Result<Times> {
    let work = median_ms(runs, || Ok(conversion.convert(picture).map(black_box).map(drop)?))?;
    with_copy(work, &picture.frame(), runs)
}

/// Times measuring and converting `runs` consecutive frames, from the one after `first`.
///
/// They are decoded beforehand, and repeat if there are too few. The time is a mean, because a frame
/// that changes the tone curve costs more than one that does not. A lone picture is timed as
/// [`time_conversion`] times it.
pub fn time_clip(conversion: &mut Conversion, first: Picture, runs: Option<u64>) -> Result<Times> {
    let (width, height) = first.size();
    let most = runs.unwrap_or(CLIP_FRAMES).min((MAX_CLIP_PIXELS / (width * height)) as u64);
    let mut pictures = vec![first];
    while (pictures.len() as u64) < most
        && let Some(picture) = conversion.read()?
    {
        pictures.push(picture);
    }
    if let [picture] = &pictures[..] {
        return time_conversion(conversion, picture, runs);
    }
    let count = runs.map_or(pictures.len(), |runs| runs as usize);
    conversion.convert(&pictures[0])?;
    let began = Instant::now();
    for picture in pictures.iter().cycle().skip(1).take(count) {
        black_box(conversion.convert(picture)?);
    }
    let mean_ms = began.elapsed().as_secs_f64() * 1e3 / count as f64;
    with_copy((mean_ms, count), &pictures[0].frame(), Some(count as u64))
}

/// Times rendering the first frame of `scene`.
pub fn time_scene(
    compositor: &mut Compositor,
    scene: &mut Scene,
    runs: Option<u64>,
) -> Result<Times> {
    let (width, height) = scene.size();
    let mut frame = Frame::new(compositor.output().pixels, width, height)?;
    let render = || Ok(compositor.render(scene, Duration::ZERO, black_box(&mut frame))?);
    with_copy(median_ms(runs, render)?, &frame.view(), runs)
}

fn with_copy(work: (f64, usize), frame: &Frame<&[u8]>, runs: Option<u64>) -> Result<Times> {
    let mut copy = Frame::new(frame.pixel_format(), frame.width(), frame.height())?;
    let (copy_ms, _) = median_ms(runs, || {
        black_box(&mut copy).copy_from(frame);
        Ok(())
    })?;
    Ok(Times { work_ms: work.0, copy_ms, runs: work.1 })
}

/// The median time of `work`, and the number of runs timed.
pub(crate) fn median_ms(
    runs: Option<u64>,
    mut work: impl FnMut() -> Result<()>,
) -> Result<(f64, usize)> {
    work()?;
    let (min_runs, min_time) = runs.map_or(MIN_RUNS_AND_TIME, |runs| (runs, Duration::ZERO));
    let (began, mut times) = (Instant::now(), Vec::new());
    while (times.len() as u64) < min_runs || began.elapsed() < min_time {
        let started = Instant::now();
        work()?;
        times.push(started.elapsed());
    }
    times.sort();
    Ok((times[times.len() / 2].as_secs_f64() * 1e3, times.len()))
}
