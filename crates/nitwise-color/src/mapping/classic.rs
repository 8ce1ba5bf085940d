//! Clipping, and the fixed curves that came from games and photography.

use std::fmt;

use super::{Formula, Kind, Mapping};
use crate::Real;
use crate::real::{HUGE, TINY, each, largest, scale};

impl Mapping {
    /// Clips each channel to `ceiling`, and to `floor` if there is one.
    pub fn clip(floor: Option<f64>, ceiling: f64) -> Mapping {
        Mapping(Kind::Clip(Clip { floor, ceiling }))
    }

    /// Dims a colour, keeping its chromaticity, until no channel is above `ceiling`.
    pub fn limit(ceiling: f64) -> Mapping {
        Mapping(Kind::Limit(Limit { ceiling }))
    }

    /// Reinhard's x / (1 + x) on each channel, with x = 1 at `ceiling`.
    pub fn reinhard(ceiling: f64) -> Mapping {
        Mapping(Kind::Reinhard(Reinhard { ceiling }))
    }

    /// Hable's filmic curve on the largest channel, scaled so that `peak` becomes `ceiling`.
    pub fn hable(peak: f64, ceiling: f64) -> Mapping {
        Mapping(Kind::Hable(Hable {
            peak,
            ceiling,
            top: hable_gain(peak / ceiling) * peak / ceiling,
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Clip {
    floor: Option<f64>,
    ceiling: f64,
}

impl Formula for Clip {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        each!(rgb, |channel| channel.clamp(self.floor.unwrap_or(-HUGE), self.ceiling))
    }
}

impl fmt::Display for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("clip each channel at ")?;
        self.floor.iter().try_for_each(|floor| write!(f, "{floor} and "))?;
        write!(f, "{:.3}", self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limit {
    ceiling: f64,
}

impl Formula for Limit {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let level = largest(rgb).max(self.ceiling);
        scale(rgb, level.lift(self.ceiling) / level)
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "limit max RGB to {:.3}", self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reinhard {
    ceiling: f64,
}

impl Formula for Reinhard {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        each!(rgb, |x| x / x.max(0.0).mul_add(1.0 / self.ceiling, 1.0))
    }
}

impl fmt::Display for Reinhard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tone map each channel by Reinhard, to {:.3}", self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Hable {
    peak: f64,
    ceiling: f64,
    top: f64,
}

/// Hable's (x(Ax + CB) + DE) / (x(Ax + B) + DF) - E/F, over x. The subtraction is done by algebra,
/// since it would cancel near black.
#[inline(always)]
fn hable_gain<R: Real>(x: R) -> R {
    let [a, b, c, d, e, f] = [0.15, 0.50, 0.10, 0.20, 0.02, 0.30];
    x.mul_add(a * (1.0 - e / f), b * (c - e / f)) / x.mul_add(x.mul_add(a, b), d * f)
}

impl Formula for Hable {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let level = largest(rgb).max(TINY) * (1.0 / self.ceiling);
        scale(rgb, hable_gain(level) * (1.0 / self.top))
    }
}

impl fmt::Display for Hable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tone map max RGB by Hable: {:.3} to {:.3}", self.peak, self.ceiling)
    }
}
