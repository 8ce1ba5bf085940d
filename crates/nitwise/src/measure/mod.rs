//! Scene statistics for adaptive plans: histograms of one frame, and their smoothing over time.
//! The back ends fill the histograms.

mod histogram;
mod stats;
mod tracker;

pub(crate) use self::histogram::Histogram;
pub use self::stats::Measurement;
pub(crate) use self::stats::{BLACK, DIM, FrameStats, GRID, SceneStats};
pub(crate) use self::tracker::{LOOK_AHEAD, SceneTracker};
