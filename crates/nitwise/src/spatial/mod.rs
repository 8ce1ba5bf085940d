//! Spatial steps: those that need more than one pixel, and so cannot be Ops. They run on the CPU,
//! on a whole frame, between two passes.

pub(crate) mod alpha;
pub(crate) mod gain_map;
mod icam06;
pub(crate) mod resample;

use std::fmt;

pub(crate) use self::icam06::Icam06;
use crate::Geometry;

/// The planes that hold R, G and B in FFmpeg's planar RGB formats.
pub(crate) const RGB_PLANES: [usize; 3] = [2, 0, 1];

/// A spatial step, as a plan lists it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SpatialStep {
    /// Applies the gain map in the frame's side data.
    GainMap(gain_map::Weighting),
    /// Crops and resizes.
    Resize(Geometry),
    /// Tone-maps with a local operator.
    Icam06(Icam06),
}

impl SpatialStep {
    /// The step's name, for error messages.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            SpatialStep::GainMap(_) => "a gain map",
            SpatialStep::Resize(_) => "resizing",
            SpatialStep::Icam06(_) => "icam06",
        }
    }
}

impl fmt::Display for SpatialStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SpatialStep::GainMap(weighting) => weighting.fmt(f),
            SpatialStep::Resize(geometry) => geometry.fmt(f),
            SpatialStep::Icam06(model) => model.fmt(f),
        }
    }
}
