//! Exact frame rates, time bases and timestamps.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// A positive fraction in lowest terms: a frame rate, a time base or a pixel aspect ratio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    numerator: i32,
    denominator: i32,
}

impl Ratio {
    /// One.
    pub const ONE: Ratio = Ratio { numerator: 1, denominator: 1 };
    /// A time base of one microsecond.
    pub const MICROSECOND: Ratio = Ratio { numerator: 1, denominator: 1_000_000 };
    /// The rate of input that declares none, as in FFmpeg.
    pub(crate) const DEFAULT_FRAME_RATE: Ratio = Ratio { numerator: 25, denominator: 1 };

    /// The fraction, if both parts are positive.
    pub fn new(numerator: i32, denominator: i32) -> Option<Ratio> {
        if numerator <= 0 || denominator <= 0 {
            return None;
        }
        let (mut divisor, mut rest) = (numerator, denominator);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some(Ratio { numerator: numerator / divisor, denominator: denominator / divisor })
    }

    /// The numerator and the denominator.
    pub fn parts(self) -> (i32, i32) {
        (self.numerator, self.denominator)
    }

    /// The reciprocal.
    #[must_use]
    pub fn inverse(self) -> Ratio {
        Ratio { numerator: self.denominator, denominator: self.numerator }
    }

    /// The value as a float.
    pub fn to_f64(self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    /// Converts `ticks` from this time base to `unit`, rounding to nearest.
    pub(crate) fn rescale(self, ticks: i64, unit: Ratio) -> i64 {
        let numerator =
            i128::from(ticks) * i128::from(self.numerator) * i128::from(unit.denominator);
        let denominator = i128::from(self.denominator) * i128::from(unit.numerator);
        // Far enough inside i64 that sums of a few times cannot overflow.
        let bound = i128::from(i64::MAX / 8);
        (numerator + denominator / 2).div_euclid(denominator).clamp(-bound, bound) as i64
    }
}

/// Reads `30000/1001`, `16:9`, `25` or `12.5`. The rounded NTSC rates, such as `29.97`, are exact.
impl FromStr for Ratio {
    type Err = Error;

    fn from_str(text: &str) -> Result<Ratio> {
        let parse = || {
            if let Some((numerator, denominator)) = text.split_once(['/', ':']) {
                return Ratio::new(
                    numerator.trim().parse().ok()?,
                    denominator.trim().parse().ok()?,
                );
            }
            let value =
                text.trim().parse::<f64>().ok().filter(|value| (0.0..1e6).contains(value))?;
            let is_near = |whole: &i32| (f64::from(*whole) / 1.001 - value).abs() < 0.005;
            match [24, 30, 48, 60, 120].into_iter().find(is_near) {
                Some(whole) => Ratio::new(whole * 1000, 1001),
                None => Ratio::new((value * 1000.0).round() as i32, 1000),
            }
        };
        parse().ok_or_else(|| {
            Error::invalid(format!("{text:?} is not a ratio such as 25 or 30000/1001"))
        })
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.denominator {
            1 => write!(f, "{}", self.numerator),
            _ => write!(f, "{}/{}", self.numerator, self.denominator),
        }
    }
}

/// A picture's presentation time and duration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The presentation timestamp, in ticks of `unit`.
    pub start: i64,
    /// The duration, in ticks of `unit`.
    pub duration: i64,
    /// The time base, in seconds per tick.
    pub unit: Ratio,
}

impl Timing {
    /// The timing of frame `index`, counted from zero, at a constant rate.
    pub fn of_frame(index: u64, frame_rate: Ratio) -> Timing {
        Timing { start: index.cast_signed(), duration: 1, unit: frame_rate.inverse() }
    }

    /// The start time, in seconds.
    pub fn start_seconds(self) -> f64 {
        self.start as f64 * self.unit.to_f64()
    }

    /// The end time, in seconds.
    pub fn end_seconds(self) -> f64 {
        (self.start as f64 + self.duration as f64) * self.unit.to_f64()
    }

    /// Converts to another time base, rounding to nearest.
    #[must_use]
    pub fn in_unit(self, unit: Ratio) -> Timing {
        let [start, duration] = [self.start, self.duration].map(|t| self.unit.rescale(t, unit));
        Timing { start, duration, unit }
    }
}
