//! Plans: the list of steps, chosen by the planner, that every back end runs.
//!
//! A plan has three parts. *Source stages* complete the picture: a gain map. Frames are measured
//! after them. Then come the crop and resize, and last the colour conversion, which is the only part
//! that changes with the scene.

mod adaptive;
mod canvas;
mod dynamic;
mod endpoint;
mod metadata;
mod op;
mod optimise;
mod pass;
mod planner;
mod resampling;
mod stage;

use std::fmt;
use std::ops::Range;

pub(crate) use self::adaptive::AdaptivePlan;
pub(crate) use self::canvas::{Canvas, LayerConversion};
pub(crate) use self::op::{Encoding, Op};
pub(crate) use self::optimise::push;
pub(crate) use self::pass::{Field, Pass, Taps};
#[cfg(feature = "gpu")]
pub(crate) use self::planner::DEFAULT_PEAK;
use self::planner::Planner;
pub(crate) use self::resampling::Resampling;
pub(crate) use self::stage::MAX_OPS;
use self::stage::{Stage, Stages};
use crate::color::GainMapMetadata;
use crate::measure::SceneStats;
use crate::spatial::SpatialStep;
use crate::spatial::gain_map::Weighting;
use crate::{Dither, Error, Exposure, Format, Geometry, Options, PixelFormat, Result, Signal};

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
    source: Format,
    target: Format,
    /// The parameters of the gain map that the source's frames carry.
    gain_map: Option<GainMapMetadata>,
    geometry: Geometry,
    /// Plans the colour conversion, from the output of the source stages.
    planner: Planner,
    /// The Ops from there to the light that is measured.
    first_half: Vec<Op>,
    stages: Stages,
    /// How many of the stages are source stages.
    source_stages: usize,
    is_adaptive: bool,
    scene: Option<SceneStats>,
}

impl Plan {
    /// The plan for content that has not been measured. A [`Converter`](crate::Converter) starts
    /// from it, and revises it for each frame.
    pub fn new(source: Format, target: Format, options: &Options) -> Result<Plan> {
        options.validate()?;
        let mut plan = Plan {
            source,
            target,
            gain_map: None,
            geometry: Geometry::new(),
            planner: Planner::new(source, target, options.clone(), Default::default()),
            first_half: Vec::with_capacity(MAX_OPS),
            stages: Stages::new(),
            source_stages: 0,
            is_adaptive: false,
            scene: None,
        };
        plan.set_formats(source, target).map(|()| plan)
    }

    /// The format of the frames that the plan takes.
    pub fn source(&self) -> &Format {
        &self.source
    }

    /// The format that the colour conversion starts from. It is the [`source`](Plan::source),
    /// unless a gain map first turns that into linear HDR.
    pub fn effective_source(&self) -> &Format {
        &self.planner.source.format
    }

    /// The format of the frames that the plan gives, with the static metadata that is true of them.
    pub fn target(&self) -> &Format {
        &self.target
    }

    /// The crop and the resize.
    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// Whether every colour is left as it is. The pixels may still be repacked or resized.
    pub fn is_empty(&self) -> bool {
        let only_resizes = |stage: &Stage| matches!(stage.step, SpatialStep::Resize(_));
        self.stages.spatial.iter().all(only_resizes) && self.stages.ops.is_empty()
    }

    /// Whether the plan depends on the content, so that looking ahead is worth while.
    pub fn is_adaptive(&self) -> bool {
        self.is_adaptive
    }

    /// Converts one pixel in `f64`. Both ends are unquantised: 0 to 1 for R, G, B and luma, and
    /// -0.5 to 0.5 for chroma. A step that needs the whole frame is left out.
    pub fn apply(&self, mut pixel: [f64; 3]) -> [f64; 3] {
        self.stages.all_ops().for_each(|op| op.apply(&mut pixel));
        pixel
    }

    /// The steps, each as a line of prose.
    pub fn steps(&self) -> Vec<String> {
        let end = |verb: &str, format: &Format| {
            let Format { signal, pixels } = format;
            let range =
                if pixels.is_float() { String::new() } else { format!(", {} range", signal.range) };
            let siting = format.siting()[0].map(|_| format!(", chroma at {}", signal.chroma));
            format!("{verb} {pixels}{range}{}", siting.unwrap_or_default())
        };
        let lines = |op: &Op| op.to_string().lines().map(str::to_owned).collect::<Vec<_>>();
        if self.stages.spatial.is_empty() && self.pass().is_copy() {
            return Vec::new();
        }
        let mut steps = vec![end("unpack", self.source())];
        for stage in &self.stages.spatial {
            steps.extend(stage.ops.iter().flat_map(lines));
            steps.push(stage.step.to_string());
        }
        steps.extend(self.stages.ops.iter().flat_map(lines));
        steps.extend(self.dithers().then(|| "dither, ordered".to_owned()));
        steps.push(end("pack", self.target()));
        steps
    }

    pub(crate) fn options(&self) -> &Options {
        &self.planner.options
    }

    /// The source and the target as the caller gave them.
    pub(crate) fn formats(&self) -> (Format, Format) {
        (self.source, self.planner.target.format)
    }

    /// The Ops of the final pass, which are the whole plan if it has no spatial step.
    pub(crate) fn ops(&self) -> &[Op] {
        &self.stages.ops
    }

    /// The final pass, which produces the target.
    pub(crate) fn pass(&self) -> Pass<'_> {
        Pass {
            source: self.stages.spatial.last().map_or(self.source, |stage| stage.format),
            target: self.target,
            ops: &self.stages.ops,
            dither: self.dithers(),
            is_smooth: self.planner.is_smooth(),
            chroma_filter: self.options().chroma_filter,
        }
    }

    /// The stages that come before measuring.
    pub(crate) fn source_stages(&self) -> impl Iterator<Item = (Pass<'_>, &SpatialStep)> {
        self.spatial_stages(0..self.source_stages)
    }

    /// The stages between measuring and the final pass.
    pub(crate) fn conversion_stages(&self) -> impl Iterator<Item = (Pass<'_>, &SpatialStep)> {
        self.spatial_stages(self.source_stages..self.stages.spatial.len())
    }

    /// The pass from the output of the source stages to the light that is measured.
    pub(crate) fn measuring_pass(&self) -> Pass<'_> {
        let target = Format::new(Signal::EDR, PixelFormat::RGB_F32);
        Pass { source: *self.effective_source(), target, ops: &self.first_half, ..self.pass() }
    }

    /// The weights that give the luminance of measured light, if the plan needs its statistics.
    pub(crate) fn luminance_weights(&self) -> Option<[f32; 3]> {
        let weights = || self.planner.primaries().luminance().map(|weight| weight as f32);
        self.planner.needs_luminance().then(weights)
    }

    /// Refuses a plan that is not a fixed function of one pixel.
    pub(crate) fn require_per_pixel(&self, in_order_to: &str) -> Result<()> {
        let cause = match self.stages.spatial.first() {
            Some(stage) => stage.step.name(),
            None if self.options().exposure == Exposure::Auto => "automatic exposure",
            None => return Ok(()),
        };
        Err(Error::Invalid(format!("{cause} needs the whole frame, so it cannot {in_order_to}")))
    }

    /// Each spatial step in `range`, with the pass that produces its input.
    fn spatial_stages(
        &self,
        range: Range<usize>,
    ) -> impl Iterator<Item = (Pass<'_>, &SpatialStep)> {
        let stages = &self.stages.spatial;
        range.map(move |index| {
            let source = index.checked_sub(1).map_or(self.source, |last| stages[last].format);
            let (target, ops) = (stages[index].format, &stages[index].ops);
            let pass = Pass { source, target, ops, dither: false, is_smooth: false, ..self.pass() };
            (pass, &stages[index].step)
        })
    }

    fn set_formats(&mut self, source: Format, target: Format) -> Result<()> {
        source.validate()?;
        target.validate()?;
        self.source = source;
        let effective_source = self.plan_source_stages(&target);
        let (options, dynamic) = (self.planner.options.clone(), self.planner.dynamic.clone());
        self.planner = Planner::new(effective_source, target, options, dynamic);
        self.target = target;
        self.target.signal.metadata = self.planner.output_metadata();
        self.is_adaptive = self.planner.is_adaptive();
        self.first_half.clear();
        self.planner.first_half(&mut self.first_half);
        self.set_scene(self.scene.filter(|_| self.is_adaptive))
    }

    /// Replaces all stages by the source stages, and returns the format that they produce.
    fn plan_source_stages(&mut self, target: &Format) -> Format {
        let (stages, mut format) = (&mut self.stages, self.source);
        stages.spatial.clear();
        stages.ops.clear();
        if let Some(map) = &self.gain_map
            && let Some(weighting) = Weighting::new(map, &format.signal, &target.signal)
        {
            let [base, result] = weighting.formats(map, format);
            Planner::new(base, result, Options::new(), Default::default())
                .first_half(&mut stages.ops);
            stages.push_spatial(result, SpatialStep::GainMap(weighting));
            format = result;
        }
        self.source_stages = stages.spatial.len();
        format
    }

    fn set_scene(&mut self, scene: Option<SceneStats>) -> Result<()> {
        self.scene = scene;
        self.stages.spatial.truncate(self.source_stages);
        self.stages.ops.clear();
        if self.geometry != Geometry::new() {
            let format = *self.effective_source();
            self.stages.push_spatial(format, SpatialStep::Resize(self.geometry));
        }
        self.stages.ops.clone_from(&self.first_half);
        let scene = scene.unwrap_or_else(|| self.planner.unmeasured_scene());
        self.planner.second_half(&mut self.stages, &scene);
        self.stages.verify(&self.source, &self.target)
    }

    fn dithers(&self) -> bool {
        self.options().dither.applies(self.effective_source().pixels.bits(), self.target.pixels)
    }
}

impl Dither {
    /// Whether a source with `source_bits` is dithered on its way to `target`.
    pub(crate) fn applies(self, source_bits: u8, target: PixelFormat) -> bool {
        !target.is_float()
            && match self {
                Dither::Auto => target.bits() < source_bits && target.bits() <= 12,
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
