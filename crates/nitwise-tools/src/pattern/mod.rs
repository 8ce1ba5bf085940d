//! Renders test patterns in any signal, and writes them as stills or clips.

mod charts;
mod digits;
mod scene;

use nitwise::color::{DisplayModel, pq};
use nitwise::{
    Backend, ChromaFilter, Converter, Dither, Format, Frame, GamutMap, HdrMetadata,
    MasteringDisplay, Nits, Options, PixelFormat, PixelLimit, Primaries, Signal, ToneMap,
};
use nitwise_media::{Destination, Pool, Presentation, Ratio, Timing, Tracks};
use rayon::prelude::*;

use self::scene::Scene;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::warning::Warning;

const DEFAULT_FRAMES: u64 = 50;
/// The peak of an HDR pattern that need not span the whole signal range.
const DEFAULT_PEAK: Nits = Nits(1000.0);

/// A test pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// Grey, red, green and blue ramps, linear in code value from black to the peak.
    Ramp,
    /// 100 % and 75 % colour bars, above near-black steps.
    Bars,
    /// The 24 patches of a ColorChecker, exposed so that a perfect diffuser is at reference white.
    Checker,
    /// Labelled greys from 0 to 10000 nits. Those above the signal's peak are clipped.
    Steps,
    /// An animated lake at sunset, in Display P3 and up to 1000 nits.
    Scene,
    /// Patches on which every fault that a [`Diagnoser`](crate::Diagnoser) knows looks different.
    Diagnose,
}

/// Options for [`write_pattern`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PatternOptions {
    /// The width and height, from 1x1 up to `limit`; 1920x1080 by default. Labels and patches are
    /// lost in very small frames.
    pub size: (usize, usize),
    /// The number of frames: by default 50, or 1 for a still, which can hold no more.
    pub frames: Option<u64>,
    /// Frames per second; 25 by default.
    pub frame_rate: Ratio,
    /// The largest frame to allocate.
    pub limit: PixelLimit,
    /// By default only [`Pattern::Scene`] is dithered, because dither makes a chart's codes inexact.
    pub dither: Dither,
    /// How chroma is resampled.
    pub chroma_filter: ChromaFilter,
}

impl Default for PatternOptions {
    fn default() -> PatternOptions {
        PatternOptions {
            size: (1920, 1080),
            frames: None,
            frame_rate: Ratio::new(25, 1).unwrap_or(Ratio::ONE),
            limit: PixelLimit::default(),
            dither: Dither::Auto,
            chroma_filter: ChromaFilter::Auto,
        }
    }
}

/// What [`write_pattern`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PatternSummary {
    /// The signal and pixel format.
    pub format: Format,
    /// The number of frames.
    pub frames: u64,
    /// What a user should know about the output.
    pub warnings: Vec<Warning>,
}

/// The units that a pattern is defined in.
#[derive(Clone, Copy)]
enum Units {
    /// The target's own R'G'B'.
    Signal,
    /// Nits, in these primaries.
    Light(Primaries),
}

impl Pattern {
    /// The pattern's units, and its peak luminance on `display`.
    fn units(self, display: &DisplayModel) -> (Units, Nits) {
        let up_to = |limit: Nits| Nits(display.ceiling.map_or(limit.0, |peak| peak.0.min(limit.0)));
        match self {
            Pattern::Ramp => (Units::Signal, up_to(pq::PEAK)),
            Pattern::Bars => (Units::Signal, up_to(display.white)),
            Pattern::Diagnose => (Units::Signal, up_to(DEFAULT_PEAK)),
            Pattern::Checker => (Units::Light(Primaries::BT2020), display.white),
            Pattern::Steps => (Units::Light(Primaries::BT2020), pq::PEAK),
            Pattern::Scene => (Units::Light(Primaries::DISPLAY_P3), scene::PEAK),
        }
    }
}

/// Renders one pattern for one target signal.
struct Renderer {
    pattern: Pattern,
    format: Format,
    /// The pattern's peak, in its own units.
    peak_value: f64,
    /// The factor from the pattern's units to the sample values of `format`.
    scale: f64,
}

impl Renderer {
    fn new(pattern: Pattern, target: &Signal) -> Renderer {
        let display = DisplayModel::new(target, Nits::REFERENCE_WHITE);
        let (units, peak) = pattern.units(&display);
        let (mut signal, peak_value, scale) = match units {
            Units::Signal => (*target, display.signal(peak), 1.0),
            Units::Light(primaries) => {
                let mut light = Signal::SCRGB;
                light.primaries = primaries;
                (light, peak.0, 1.0 / Nits::SCRGB_UNIT.0)
            }
        };
        let (primaries, max, min) = (Some(signal.primaries), Some(peak), Some(Nits(0.0)));
        signal.metadata = HdrMetadata::new(Some(MasteringDisplay { primaries, max, min }), None);
        Renderer { pattern, format: Format::new(signal, PixelFormat::RGB_F32), peak_value, scale }
    }

    fn render(&self, frame: &mut Frame, seconds: f64) {
        let (width, height, stride) = (frame.width(), frame.height(), frame.stride(0));
        let scene = (self.pattern == Pattern::Scene).then(|| Scene::new(width, height, seconds));
        let colour = |x: usize, y: usize| {
            let at = charts::Position { x, y, width, height };
            match (&scene, self.pattern) {
                (Some(scene), _) => scene.nits(x, y).map(f64::from),
                (_, Pattern::Steps) => charts::steps(at),
                (_, Pattern::Ramp) => charts::ramp(at).map(|share| share * self.peak_value),
                (_, Pattern::Bars) => charts::bars(at).map(|share| share * self.peak_value),
                (_, Pattern::Checker) => charts::checker(at).map(|share| share * self.peak_value),
                _ => charts::diagnose(at).map(|share| share * self.peak_value),
            }
        };
        frame.plane_mut(0).par_chunks_mut(stride).enumerate().for_each(|(y, row)| {
            for (x, pixel) in row.as_chunks_mut::<12>().0.iter_mut().enumerate() {
                let samples = colour(x, y).map(|value| ((value * self.scale) as f32).to_le_bytes());
                pixel.copy_from_slice(samples.as_flattened());
            }
        });
    }
}

/// The first frame of [`Pattern::Scene`], as linear light.
pub(crate) fn scene_light((width, height): (usize, usize)) -> Result<(Frame, Format)> {
    let renderer = Renderer::new(Pattern::Scene, &Signal::HDR10);
    let mut frame = Frame::new(renderer.format.pixels, width, height)?;
    renderer.render(&mut frame, 0.0);
    Ok((frame, renderer.format))
}

/// A chart is clipped, so that every level that fits is exact. The scene is converted like footage.
fn engine_options(pattern: Pattern, options: &PatternOptions) -> Options {
    let engine = Options::new().backend(Backend::Cpu).chroma_filter(options.chroma_filter);
    let exact = engine.clone().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
    match (pattern, options.dither) {
        (Pattern::Scene, dither) => engine.dither(dither),
        (_, Dither::Auto) => exact.dither(Dither::None),
        (_, dither) => exact.dither(dither),
    }
}

/// Renders a pattern in the signal that `destination` asks for, and writes it there.
pub fn write_pattern(
    pattern: Pattern,
    destination: Destination,
    options: &PatternOptions,
    mut progress: impl FnMut(Progress) + Send,
) -> Result<PatternSummary> {
    let (width, height) = options.size;
    options.limit.check(width, height).map_err(Error::OverPixelLimit)?;
    let is_still = destination.is_one_still();
    let frames = options.frames.unwrap_or(if is_still { 1 } else { DEFAULT_FRAMES });
    if frames == 0 {
        return Err(Error::Invalid("a pattern needs at least one frame".into()));
    } else if is_still && frames > 1 {
        let message = format!("a still holds one frame; put %04d in its name to save {frames}");
        return Err(Error::invalid_file(destination.name(), message));
    }

    // Use the pixel format that ordinary HDR footage would be converted to.
    let target = destination.format_for(&Format::new(Signal::HDR10, PixelFormat::YUV420P))?;
    let renderer = Renderer::new(pattern, &target.signal);
    let mut converter = Converter::new(renderer.format, target, &engine_options(pattern, options))?;
    let (target, presentation) =
        (*converter.plan().target(), Presentation::new(options.size, options.frame_rate));
    let mut output = destination.create(&presentation, &target, &Tracks::default())?;

    let (mut canvas, mut pool) = (Frame::new(renderer.format.pixels, width, height)?, Pool::new());
    for index in 0..frames {
        let timing = Timing::of_frame(index, options.frame_rate);
        if index == 0 || pattern == Pattern::Scene {
            renderer.render(&mut canvas, timing.start_seconds());
        }
        let mut picture = pool.picture(target, options.size, timing)?;
        converter.convert(&canvas, &mut picture.frame_mut()?)?;
        output.write(picture)?;
        progress(Progress { frames: index + 1, total_frames: Some(frames) });
    }
    let warnings = output.finish_typed()?.into_iter().map(Warning::Media).collect();
    Ok(PatternSummary { format: target, frames, warnings })
}
