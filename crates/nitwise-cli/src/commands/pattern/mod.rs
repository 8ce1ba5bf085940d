//! `nitwise pattern`.

mod charts;
mod digits;
mod scene;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::value_parser;
use nitwise::color::{DisplayModel, pq};
use nitwise::{
    Backend, Converter, Dither, Format, Frame, GamutMap, HdrMetadata, MasteringDisplay, Nits,
    Options, PixelFormat, PixelLimit, Primaries, Signal, ToneMap,
};
use nitwise_media::{Destination, Pool, Presentation, Ratio, Timing, Tracks};
use rayon::prelude::*;
use serde_json::json;

use self::scene::Scene;
use crate::args::{OutputArgs, TargetArgs, parse_size};
use crate::console::Console;
use crate::job::format_json;

const USUAL_FRAMES: u64 = 50;
/// The peak of HDR patterns that need not fill the signal.
const USUAL_PEAK: Nits = Nits(1000.0);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// What to draw
    #[arg(value_name = "NAME", ignore_case = true)]
    pattern: Pattern,
    /// A video, a still, numbered stills, or - for Y4M
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The width and height
    #[arg(long, value_name = "WxH", value_parser = parse_size, default_value = "1920x1080")]
    size: (usize, usize),
    /// How many frames a clip has [default: 50]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Frames a second
    #[arg(long, value_name = "RATE", default_value = "25")]
    frame_rate: Ratio,
    /// The most pixels that a frame may have
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    storage: OutputArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Pattern {
    /// Grey, red, green and blue, in even steps of the signal from black to its peak
    #[value(alias = "ramps")]
    Ramp,
    /// Colour bars at white and at 75 % of its signal, over steps near black
    Bars,
    /// The 24 patches of a ColorChecker, lit so that a perfect white is at white
    Checker,
    /// Greys from 0 to 10000 nits, each labelled; those that the signal lacks are clipped
    Steps,
    /// A lake at sunset, in P3 and up to 1000 nits, that moves
    Scene,
    /// Patches on which every fault that `diagnose` knows looks different
    Diagnose,
}

/// What a pattern's numbers are.
#[derive(Clone, Copy)]
enum Medium {
    /// The target's own R'G'B'.
    Signal,
    /// Nits, in these primaries.
    Light(Primaries),
}

impl Pattern {
    /// What it is drawn in for a `display`, and the most light that it has there.
    fn medium(self, display: &DisplayModel) -> (Medium, Nits) {
        let up_to = |most: Nits| Nits(display.ceiling.map_or(most.0, |peak| peak.0.min(most.0)));
        match self {
            Pattern::Ramp => (Medium::Signal, up_to(pq::PEAK)),
            Pattern::Bars => (Medium::Signal, up_to(display.white)),
            Pattern::Diagnose => (Medium::Signal, up_to(USUAL_PEAK)),
            Pattern::Checker => (Medium::Light(Primaries::BT2020), display.white),
            Pattern::Steps => (Medium::Light(Primaries::BT2020), pq::PEAK),
            Pattern::Scene => (Medium::Light(Primaries::DISPLAY_P3), scene::PEAK),
        }
    }
}

/// A pattern, made ready for one target.
struct Painter {
    pattern: Pattern,
    format: Format,
    /// The signal of the pattern's peak, or its nits.
    top: f64,
    /// From the pattern's numbers to those of `format`.
    scale: f64,
}

impl Painter {
    fn new(pattern: Pattern, target: &Signal) -> Painter {
        let display = DisplayModel::new(target, Nits::REFERENCE_WHITE);
        let (medium, peak) = pattern.medium(&display);
        let (mut signal, top, scale) = match medium {
            Medium::Signal => (*target, display.signal(peak), 1.0),
            Medium::Light(primaries) => {
                let mut light = Signal::SCRGB;
                light.primaries = primaries;
                (light, peak.0, 1.0 / Nits::SCRGB_UNIT.0)
            }
        };
        let (primaries, max, min) = (Some(signal.primaries), Some(peak), Some(Nits(0.0)));
        signal.metadata = HdrMetadata::new(Some(MasteringDisplay { primaries, max, min }), None);
        Painter { pattern, format: Format::new(signal, PixelFormat::RGB_F32), top, scale }
    }

    fn paint(&self, frame: &mut Frame, seconds: f64) {
        let (width, height, stride) = (frame.width(), frame.height(), frame.stride(0));
        let scene = (self.pattern == Pattern::Scene).then(|| Scene::new(width, height, seconds));
        let colour = |x: usize, y: usize| {
            let at = charts::Place { x, y, width, height };
            match (&scene, self.pattern) {
                (Some(scene), _) => scene.nits(x, y).map(f64::from),
                (_, Pattern::Steps) => charts::steps(at),
                (_, Pattern::Ramp) => charts::ramp(at).map(|share| share * self.top),
                (_, Pattern::Bars) => charts::bars(at).map(|share| share * self.top),
                (_, Pattern::Checker) => charts::checker(at).map(|share| share * self.top),
                _ => charts::diagnose(at).map(|share| share * self.top),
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

impl Args {
    /// A chart's levels are exact wherever they fit. The scene is converted as footage is.
    fn engine_options(&self) -> Options {
        let options =
            Options::new().backend(Backend::Cpu).chroma_filter(self.storage.chroma_filter);
        let exact = options.clone().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
        match (self.pattern, self.storage.dither) {
            (Pattern::Scene, dither) => options.dither(dither),
            (_, Dither::Auto) => exact.dither(Dither::None),
            (_, dither) => exact.dither(dither),
        }
    }
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    console.make_way_for(&args.output)?;
    let (width, height) = args.size;
    PixelLimit(args.max_pixels).check(width, height)?;
    let destination = Destination::new(&args.output, &args.storage.options(&args.target))?;
    let (name, is_still) = (destination.name(), destination.is_one_still());
    let frames = args.frames.unwrap_or(if is_still { 1 } else { USUAL_FRAMES });
    ensure!(
        frames == 1 || !is_still,
        "{}: a still holds one frame; put %04d in its name to save {frames}",
        name.display()
    );

    // The pixels are those that ordinary HDR footage would be converted to.
    let target = destination.format_for(&Format::new(Signal::HDR10, PixelFormat::YUV420P))?;
    let painter = Painter::new(args.pattern, &target.signal);
    let mut converter = Converter::new(painter.format, target, &args.engine_options())?;
    let (target, presentation) =
        (*converter.plan().target(), Presentation::new(args.size, args.frame_rate));
    let mut output = destination.create(&presentation, &target, &Tracks::default())?;

    let (mut canvas, mut pool) = (Frame::new(painter.format.pixels, width, height)?, Pool::new());
    for index in console.progress(Some(frames)).wrap_iter(0..frames) {
        let timing = Timing::of_frame(index, args.frame_rate);
        if index == 0 || args.pattern == Pattern::Scene {
            painter.paint(&mut canvas, timing.start_seconds());
        }
        let mut picture = pool.picture(target, args.size, timing)?;
        converter.convert(&canvas, &mut picture.frame_mut()?)?;
        output.write(picture)?;
    }
    let warnings = output.finish()?;

    warnings.iter().for_each(|warning| console.warn(name, warning));
    let plural = if frames == 1 { "" } else { "s" };
    console.note(format_args!("{}: {frames} frame{plural} of {target}", name.display()));
    if console.json {
        let (output, target) = (name.to_string_lossy(), format_json(&target));
        let report =
            json!({"output": output, "target": target, "frames": frames, "warnings": warnings});
        console.result(&report, "")?;
    }
    Ok(ExitCode::SUCCESS)
}
