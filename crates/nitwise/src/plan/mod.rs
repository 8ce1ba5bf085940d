//! Plans: the short list of steps that every back end runs.

mod metadata;
mod op;
mod optimise;
mod planner;

use std::fmt;

pub(crate) use op::{Encoding, Op};
pub(crate) use optimise::push;
pub(crate) use planner::Planner;

use crate::measure::Scene;
use crate::pass::Pass;
use crate::{Dither, Error, Exposure, Format, Options, PixelFormat, Result, Signal};

/// The steps from one format to another. It prints one step to a line.
///
/// ```
/// use nitwise::{Format, Options, PixelFormat, Plan, Signal};
///
/// let [srgb, pq] = [Signal::SRGB, Signal::HDR10].map(|s| Format::new(s, PixelFormat::RGB_F32));
/// let [white, ..] = Plan::new(srgb, pq, &Options::new())?.apply([1.0; 3]);
/// assert!((white - 0.5807).abs() < 1e-4);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) planner: Planner,
    /// The steps up to where light is measured.
    pub(crate) first_half: Vec<Op>,
    pub(crate) ops: Vec<Op>,
    target: Format,
    is_adaptive: bool,
    scene: Option<Scene>,
}

impl Plan {
    /// The plan for content that has not been measured. A [`Converter`](crate::Converter) starts
    /// from it, and revises it for each frame.
    pub fn new(source: Format, target: Format, options: &Options) -> Result<Plan> {
        options.validate()?;
        let planner = Planner::new(source, target, options.clone());
        let ops = || Vec::with_capacity(24);
        let mut plan = Plan {
            planner,
            first_half: ops(),
            ops: ops(),
            target,
            is_adaptive: false,
            scene: None,
        };
        plan.set_formats(source, target).map(|()| plan)
    }

    /// What it takes.
    pub fn source(&self) -> &Format {
        &self.planner.source.format
    }

    /// What it gives, with the static metadata that is true of that.
    pub fn target(&self) -> &Format {
        &self.target
    }

    /// Whether it leaves every colour as it is. It may still repack the pixels.
    pub fn is_empty(&self) -> bool {
        self.ops.is_empty()
    }

    /// Whether it depends on the content, so that looking ahead is worth while.
    pub fn is_adaptive(&self) -> bool {
        self.is_adaptive
    }

    /// Converts one pixel in `f64`. Both ends are unquantised: 0 to 1 for R, G, B and luma, and
    /// -0.5 to 0.5 for chroma. A step that needs the whole frame is left out.
    pub fn apply(&self, mut pixel: [f64; 3]) -> [f64; 3] {
        self.ops.iter().for_each(|op| op.apply(&mut pixel));
        pixel
    }

    /// Its steps, each as a line of prose.
    pub fn steps(&self) -> Vec<String> {
        let end = |verb: &str, format: &Format| {
            let Format { signal, pixels } = format;
            let range =
                if pixels.is_float() { String::new() } else { format!(", {} range", signal.range) };
            let siting = format.siting()[0].map(|_| format!(", chroma at {}", signal.chroma));
            format!("{verb} {pixels}{range}{}", siting.unwrap_or_default())
        };
        if self.pass().is_a_copy() {
            return Vec::new();
        }
        let mut steps = vec![end("unpack", self.source())];
        for op in &self.ops {
            steps.extend(op.to_string().lines().map(str::to_owned));
        }
        steps.extend(self.dithers().then(|| "dither, ordered".to_owned()));
        steps.push(end("pack", self.target()));
        steps
    }

    pub(crate) fn options(&self) -> &Options {
        &self.planner.options
    }

    /// The formats as they were given.
    pub(crate) fn formats(&self) -> (Format, Format) {
        (self.planner.source.format, self.planner.target.format)
    }

    pub(crate) fn set_formats(&mut self, source: Format, target: Format) -> Result<()> {
        source.validate()?;
        target.validate()?;
        self.planner = Planner::new(source, target, self.planner.options.clone());
        self.target = target;
        self.target.signal.metadata = self.planner.output_metadata();
        self.is_adaptive = self.planner.is_adaptive();
        self.first_half.clear();
        self.planner.first_half(&mut self.first_half);
        self.set_scene(self.scene.filter(|_| self.is_adaptive))
    }

    pub(crate) fn set_scene(&mut self, scene: Option<Scene>) -> Result<()> {
        self.scene = scene;
        self.ops.clone_from(&self.first_half);
        let scene = scene.unwrap_or_else(|| self.planner.unmeasured_scene());
        self.planner.second_half(&mut self.ops, &scene);
        optimise::verify(
            &self.ops,
            Encoding::of_format(self.source()),
            Encoding::of_format(&self.target),
        )
    }

    pub(crate) fn pass(&self) -> Pass<'_> {
        let is_gentle = self.planner.is_gentle();
        let (dither, chroma_filter) = (self.dithers(), self.options().chroma_filter);
        Pass {
            source: *self.source(),
            target: self.target,
            ops: &self.ops,
            dither,
            is_gentle,
            chroma_filter,
        }
    }

    /// The pass that gives the light to be measured.
    pub(crate) fn measuring_pass(&self) -> Pass<'_> {
        let target = Format::new(Signal::EDR, PixelFormat::RGB_F32);
        Pass { target, ops: &self.first_half, ..self.pass() }
    }

    pub(crate) fn require_per_pixel(&self, in_order_to: &str) -> Result<()> {
        let fault = if self.ops.iter().any(|op| matches!(op, Op::Icam06(_))) {
            "icam06"
        } else if self.options().exposure == Exposure::Auto {
            "automatic exposure"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("{fault} needs the whole frame, so it cannot {in_order_to}")))
    }

    fn dithers(&self) -> bool {
        let (from, to) = (self.source().pixels, self.target.pixels);
        !to.is_float()
            && match self.options().dither {
                Dither::Auto => to.bits() < from.bits() && to.bits() <= 12,
                Dither::None => false,
                Dither::Ordered => true,
            }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.steps();
        if steps.is_empty() {
            return writeln!(f, "nothing to do: the bytes are copied");
        }
        steps.iter().zip(1..).try_for_each(|(step, number)| writeln!(f, "{number:2}. {step}"))
    }
}
