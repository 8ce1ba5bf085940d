//! Keeping a plan in step with a stream of frames.

use crate::measure::{Survey, Tracker};
use crate::{Format, Options, Plan, Result};

/// What every kind of converter does between measuring a frame and running its plan.
#[derive(Debug)]
pub(crate) struct Director {
    pub(crate) plan: Plan,
    tracker: Tracker,
}

impl Director {
    pub(crate) fn new(source: Format, target: Format, options: &Options) -> Result<Director> {
        Ok(Director { plan: Plan::new(source, target, options)?, tracker: Tracker::new() })
    }

    pub(crate) fn set_source(&mut self, source: Format) -> Result<()> {
        let (mut before, target) = self.plan.formats();
        self.plan.set_formats(source, target)?;
        before.signal.metadata = source.signal.metadata;
        if before != source {
            self.reset();
        }
        Ok(())
    }

    pub(crate) fn set_target(&mut self, target: Format) -> Result<()> {
        let (source, before) = self.plan.formats();
        self.plan.set_formats(source, target)?;
        if before.signal.primaries != target.signal.primaries {
            self.tracker.cut();
        }
        Ok(())
    }

    pub(crate) fn reset(&mut self) {
        self.tracker.clear();
    }

    /// Takes note of one more frame, which `survey` measures if the plan needs that.
    pub(crate) fn look(&mut self, survey: impl FnOnce(&Plan) -> Result<Survey>) -> Result<()> {
        // An entry for every frame keeps the queue in step if the plan becomes adaptive later.
        let is_adaptive = self.plan.is_adaptive();
        self.tracker.push(
            &if is_adaptive { survey(&self.plan)? } else { Survey::EMPTY },
            self.plan.options().exposure,
        );
        if !is_adaptive {
            self.tracker.cut();
        }
        Ok(())
    }

    /// Revises the plan for the next frame, which is measured now unless it was looked at before.
    pub(crate) fn advance(
        &mut self,
        survey: impl FnOnce(&Plan) -> Result<Survey>,
    ) -> Result<&Plan> {
        if self.tracker.frames_ahead() == 0 {
            self.look(survey)?;
        }
        let scene = self.tracker.next(self.plan.planner.ceiling());
        if self.plan.is_adaptive() {
            self.plan.set_scene(scene)?;
        }
        Ok(&self.plan)
    }
}
