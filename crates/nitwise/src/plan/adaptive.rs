//! A plan that adapts to a sequence of frames.

use super::Plan;
use crate::measure::{FrameStats, SceneStats, SceneTracker};
use crate::{Format, Geometry, Measurement, Options, Result, SideData};

/// A plan and the scene history that revises it. The CPU converter, the GPU converter and each
/// layer of a composition have one, and differ only in how they measure a frame.
#[derive(Debug)]
pub(crate) struct AdaptivePlan {
    plan: Plan,
    tracker: SceneTracker,
}

impl AdaptivePlan {
    pub(crate) fn new(source: Format, target: Format, options: &Options) -> Result<AdaptivePlan> {
        Ok(AdaptivePlan { plan: Plan::new(source, target, options)?, tracker: SceneTracker::new() })
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn set_source(&mut self, source: Format) -> Result<()> {
        self.set_formats(source, self.plan.formats().1)
    }

    pub(crate) fn set_target(&mut self, target: Format) -> Result<()> {
        self.set_formats(self.plan.source, target)
    }

    pub(crate) fn set_geometry(&mut self, geometry: Geometry) -> Result<()> {
        self.plan.geometry = geometry;
        self.plan.set_scene(self.plan.scene)
    }

    pub(crate) fn set_dynamic_metadata(&mut self, side_data: &SideData) -> Result<()> {
        self.plan.set_dynamic_metadata(side_data)
    }

    pub(crate) fn set_side_data(&mut self, side_data: &SideData) -> Result<()> {
        self.set_dynamic_metadata(side_data)?;
        let gain_map = side_data.gain_map.as_ref().map(|map| *map.metadata());
        if std::mem::replace(&mut self.plan.gain_map, gain_map) == gain_map {
            return Ok(());
        }
        self.set_source(self.plan.source)
    }

    /// Replans, and drops the history that the change makes invalid.
    pub(crate) fn set_formats(&mut self, source: Format, target: Format) -> Result<()> {
        let (mut old_source, old_target) = (*self.plan.effective_source(), self.plan.formats().1);
        self.plan.set_formats(source, target)?;
        let source = self.plan.effective_source();
        old_source.signal.metadata = source.signal.metadata;
        if old_source != *source {
            self.reset();
        } else if old_target.signal.primaries != target.signal.primaries {
            self.tracker.cut();
        }
        Ok(())
    }

    pub(crate) fn reset(&mut self) {
        self.tracker.clear();
    }

    /// The measurement of a frame. `histograms` is called only if the plan is adaptive.
    pub(crate) fn measure(
        &self,
        histograms: impl FnOnce(&Plan) -> Result<FrameStats>,
    ) -> Result<Measurement> {
        let stats = if self.plan.is_adaptive { histograms(&self.plan)? } else { FrameStats::EMPTY };
        Ok(stats.measurement(self.plan.options().exposure))
    }

    /// Adds a frame to the look-ahead.
    pub(crate) fn queue(&mut self, measurement: &Measurement) {
        // An entry for every frame keeps the queue in step if the plan becomes adaptive later.
        self.tracker.push(measurement);
        if !self.plan.is_adaptive {
            self.tracker.cut();
        }
    }

    /// Revises the plan for the next frame, which is measured now unless it is in the look-ahead.
    pub(crate) fn advance(
        &mut self,
        histograms: impl FnOnce(&Plan) -> Result<FrameStats>,
    ) -> Result<&Plan> {
        if self.tracker.frames_ahead() == 0 {
            self.queue(&self.measure(histograms)?);
        }
        let scene = self.tracker.next(self.plan.planner.ceiling());
        self.set_scene(scene).map(|()| &self.plan)
    }

    /// Revises the plan for a frame whose measurement and look-ahead the caller holds.
    pub(crate) fn adapt(&mut self, frame: &Measurement, following: &[Measurement]) -> Result<()> {
        let scene = self.tracker.next_with(frame, following, self.plan.planner.ceiling());
        if !self.plan.is_adaptive {
            self.tracker.cut();
        }
        self.set_scene(scene)
    }

    /// Within a shot, the plan holds still until it has drifted by a fraction of a code, so that
    /// what a back end has worked out for it serves several frames.
    fn set_scene(&mut self, scene: Option<SceneStats>) -> Result<()> {
        let (held, plan) = (self.plan.scene, &mut self.plan);
        if !plan.is_adaptive || scene == held {
            return Ok(());
        }
        let are_codes =
            !plan.effective_source().pixels.is_float() && !plan.target.pixels.is_float();
        let before = (are_codes && !self.tracker.starts_shot()).then(|| probe_codes(plan));
        plan.set_scene(scene)?;
        let is_near = |before: Probes| {
            let after = probe_codes(plan);
            std::iter::zip(before.as_flattened(), after.as_flattened())
                .all(|(a, b)| (a - b).abs() < MAX_DRIFT)
        };
        if before.is_some_and(is_near) { plan.set_scene(held) } else { Ok(()) }
    }
}

/// How far a plan may drift before it is revised, in the target's codes.
const MAX_DRIFT: f64 = 0.4;

type Probes = [[f64; 3]; 24];

/// What `plan` makes of twelve greys, and of six saturated hues at two levels.
fn probe_codes(plan: &Plan) -> Probes {
    let source = plan.effective_source();
    let to_stored = source.encoder();
    std::array::from_fn(|index| {
        let rgb = match index.checked_sub(12) {
            None => [(index + 1) as f64 / 12.0; 3],
            Some(colour) => {
                let (level, hue) = ([0.5, 0.75][colour / 6], colour % 6 + 1);
                [1, 2, 4].map(|channel| if hue & channel == 0 { 0.7 * level } else { level })
            }
        };
        plan.apply(to_stored.apply(rgb)).map(|value| value * plan.target.codes(0).0)
    })
}
