//! Gives each frame its time, and restores a constant rate that the container only rounded.

use crate::{Ratio, Timing};

/// In seconds. Matroska and FLV round to this, and a file remuxed from them keeps their times.
const MILLISECOND: f64 = 0.001;
/// How far an average rate may be from a standard one. 60 and 59.94 are 1e-3 apart.
const RATE_TOLERANCE: f64 = 4e-4;
const MAX_TICKS_PER_SECOND: i32 = 1_000_000;

#[derive(Debug)]
pub(super) struct Clock {
    rate: Ratio,
    unit: Ratio,
    /// The time base of the container's timestamps; `None` if it has none.
    source_unit: Option<Ratio>,
    /// Whether every frame so far was a whole number of frame periods after the first.
    is_constant: bool,
    first_start: Option<i64>,
    previous: Option<Timing>,
}

impl Clock {
    /// For a stream with no timestamps.
    pub(super) fn counting(rate: Ratio) -> Clock {
        let unit = rate.inverse();
        Clock {
            rate,
            unit,
            source_unit: None,
            is_constant: false,
            first_start: None,
            previous: None,
        }
    }

    /// For timestamps in `source_unit`, at an average of `rate`.
    pub(super) fn following(source_unit: Ratio, rate: Ratio) -> Clock {
        let exact = standard_rate(rate).filter(|_| source_unit.to_f64() <= MILLISECOND);
        let exact = exact.and_then(|rate| Some((rate, common_unit(source_unit, rate)?)));
        let (rate, unit) = exact.unwrap_or((rate, source_unit));
        let (source_unit, is_constant) = (Some(source_unit), exact.is_some());
        Clock { unit, source_unit, is_constant, ..Clock::counting(rate) }
    }

    pub(super) fn rate(&self) -> Ratio {
        self.rate
    }

    pub(super) fn unit(&self) -> Ratio {
        self.unit
    }

    /// The end of the latest frame.
    pub(super) fn end_seconds(&self) -> f64 {
        self.previous.map_or(0.0, Timing::end_seconds)
    }

    /// Forgets the latest frame, after a seek.
    pub(super) fn reset(&mut self) {
        self.previous = None;
    }

    /// Times the next frame, given the container's values. A `duration` of zero is unknown.
    pub(super) fn next(&mut self, time: Option<i64>, duration: i64) -> Timing {
        let unit = self.unit;
        let period = Timing::of_frame(0, self.rate).in_unit(unit).duration.max(1);
        let mut timing = Timing { start: 0, duration: period, unit };
        if let Some(source_unit) = self.source_unit.filter(|_| duration > 0) {
            timing.duration = source_unit.rescale(duration, unit);
        }
        match (time.zip(self.source_unit), self.previous) {
            (Some((time, source_unit)), previous) => {
                timing.start = source_unit.rescale(time, unit);
                self.undo_rounding(&mut timing, period, source_unit);
                timing.start =
                    previous.map_or(timing.start, |last| timing.start.max(last.start + 1));
            }
            (None, previous) => {
                timing.start = previous.map_or(0, |last| last.start + last.duration)
            }
        }
        *self.previous.insert(timing)
    }

    /// Moves a frame to the nearest multiple of `period`, unless the rate has proved variable.
    fn undo_rounding(&mut self, timing: &mut Timing, period: i64, source_unit: Ratio) {
        let elapsed = timing.start - *self.first_start.get_or_insert(timing.start);
        let nearest = |ticks: i64| (ticks + period / 2).div_euclid(period) * period;
        let (tick, source_tick) = (self.unit.to_f64(), source_unit.to_f64());
        let is_rounding = |ticks: i64| {
            let seconds = ticks as f64 * tick;
            let past_millisecond = seconds - (seconds / MILLISECOND).round() * MILLISECOND;
            let step = if past_millisecond.abs() < source_tick { MILLISECOND } else { source_tick };
            // This time and the first may each be off by half a step.
            ((nearest(ticks) - ticks).abs() as f64 + 0.5) * tick < step
        };
        self.is_constant &= is_rounding(elapsed);
        if self.is_constant {
            timing.start += nearest(elapsed) - elapsed;
            if is_rounding(timing.duration) {
                timing.duration = nearest(timing.duration).max(period);
            }
        }
    }
}

/// The whole, half or NTSC rate that `average` stands for, if there is one.
fn standard_rate(average: Ratio) -> Option<Ratio> {
    let average = average.to_f64();
    let candidates = [
        Ratio::new((average * 2.0).round() as i32, 2),
        Ratio::new(((average * 1.001).round() as i32).saturating_mul(1000), 1001),
    ];
    candidates
        .into_iter()
        .flatten()
        .find(|rate| (rate.to_f64() / average - 1.0).abs() < RATE_TOLERANCE)
}

/// The longest tick that divides both `unit` and the period of `rate`.
fn common_unit(unit: Ratio, rate: Ratio) -> Option<Ratio> {
    let (per_second, frames) = (unit.parts().1, rate.parts().0);
    let multiple = per_second.checked_mul(Ratio::new(frames, per_second)?.parts().0)?;
    Ratio::new(1, multiple).filter(|_| multiple <= MAX_TICKS_PER_SECOND)
}
