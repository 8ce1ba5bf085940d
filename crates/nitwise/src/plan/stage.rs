//! Stages: how a plan interleaves runs of per-pixel Ops with spatial steps.

use super::op::{Encoding, Op};
use super::optimise;
use crate::spatial::SpatialStep;
use crate::{Format, Result};

/// More Ops than any plan has, so that planning for a new frame allocates nothing.
pub(crate) const MAX_OPS: usize = 24;

/// A run of Ops that produces a frame in `format`, and then a spatial step on that frame.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub(super) ops: Vec<Op>,
    pub(super) format: Format,
    pub(super) step: SpatialStep,
}

/// All the steps of a plan, in order. Most plans have only the final run of Ops.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    pub(super) spatial: Vec<Stage>,
    /// The Ops after the last spatial step, which produce the target.
    pub(super) ops: Vec<Op>,
}

impl Stages {
    pub(super) fn new() -> Stages {
        Stages { spatial: Vec::new(), ops: Vec::with_capacity(MAX_OPS) }
    }

    /// Ends the current run of Ops with a step that works on frames in `format`.
    pub(super) fn push_spatial(&mut self, format: Format, step: SpatialStep) {
        self.spatial.push(Stage { ops: self.ops.split_off(0), format, step });
    }

    /// Every Op, in order.
    pub(super) fn all_ops(&self) -> impl Iterator<Item = &Op> {
        self.spatial.iter().flat_map(|stage| &stage.ops).chain(&self.ops)
    }

    /// Checks that the encodings join up, from `source` through every stage to `target`.
    pub(super) fn verify(&self, source: &Format, target: &Format) -> Result<()> {
        let runs = self.spatial.iter().map(|stage| (&stage.ops, &stage.format));
        let mut takes = Encoding::of_format(source);
        for (ops, format) in runs.chain([(&self.ops, target)]) {
            let gives = Encoding::of_format(format);
            optimise::verify(ops, takes, gives)?;
            takes = gives;
        }
        Ok(())
    }
}
