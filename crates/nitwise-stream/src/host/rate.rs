//! Chooses the bit rate that one client's link carries, from the delay that pictures meet on it.
//!
//! Rates lie on a ladder, so that clients with like links share an encode.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How often a link is sampled.
pub(super) const SAMPLE_PERIOD: Duration = Duration::from_millis(50);
/// Each step of the ladder has this share of the rate of the one above.
const STEP: f64 = 0.8;
const MIN_RATE: f64 = 100e3;
/// Delay is standing if it lasts for this many samples. A keyframe or a lost packet passes sooner.
const STANDING_SAMPLES: usize = 4;
/// More standing delay than the first lowers the rate, and less than the second lets it rise. A step
/// up is taken back at the second, since it is the likely cause.
const CONGESTED: Duration = Duration::from_millis(60);
const CALM: Duration = Duration::from_millis(30);
/// A congested link gets this share of what it delivers, which leaves room for audio, for packet
/// headers and for its queue to drain.
const UTILISATION: f64 = 0.8;
/// The most steps down at once. A stall looks like a slow link if little is being sent.
const MAX_STEPS_DOWN: u8 = 4;
/// The least and the most calm before a step up. It doubles when a step has been taken back.
const PATIENCE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(16)];
/// A step up to more than the link was last found to carry waits at least this long.
const PROBE_PATIENCE: Duration = Duration::from_secs(5);
/// A step up proves nothing while less than this share of the rate is used.
const MIN_USE: f64 = 0.4;

/// The rates that a host may use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ladder {
    /// In bits per second.
    pub(super) top: u64,
}

impl Ladder {
    pub(super) fn rate(self, step: u8) -> u64 {
        (self.top as f64 * STEP.powi(step.into())) as u64
    }

    /// The highest step that is within `rate`, or else the lowest.
    fn step_within(self, rate: f64) -> u8 {
        let steps = (rate.max(MIN_RATE) / self.top as f64).ln() / STEP.ln();
        steps.ceil() as u8
    }
}

/// The state of a link at one time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub(super) time: Instant,
    /// How much longer than a round trip the oldest picture has been on its way.
    pub(super) delay: Duration,
    pub(super) acknowledged_bytes: u64,
    /// Whether the link has stopped altogether, which says nothing of its capacity.
    pub(super) is_silent: bool,
}

#[derive(Debug)]
pub(super) struct RateControl {
    step: u8,
    samples: VecDeque<Sample>,
    /// The samples since the step last fell.
    samples_at_step: usize,
    calm_since: Option<Instant>,
    patience: Duration,
    /// What the link delivered when it was last full, until it has carried more.
    capacity: f64,
    /// When the step last rose, until that has proved good or bad.
    raised_at: Option<Instant>,
}

impl RateControl {
    pub(super) fn new() -> RateControl {
        RateControl {
            step: 0,
            samples: VecDeque::new(),
            samples_at_step: 0,
            calm_since: None,
            patience: PATIENCE[0],
            capacity: f64::INFINITY,
            raised_at: None,
        }
    }

    /// Zero is the top of the ladder.
    pub(super) fn step(&self) -> u8 {
        self.step
    }

    /// The least delay of late. Unlike one sample, it is not raised by a pause of the host itself.
    pub(super) fn standing_delay(&self) -> Duration {
        let least = self.samples.iter().map(|sample| sample.delay).min();
        least.filter(|_| self.samples.len() == STANDING_SAMPLES).unwrap_or_default()
    }

    pub(super) fn is_silent(&self) -> bool {
        self.samples.iter().any(|sample| sample.is_silent)
    }

    /// The bits per second that the link has delivered of late.
    pub(super) fn delivered(&self) -> f64 {
        let Some((first, last)) = self.samples.front().zip(self.samples.back()) else { return 0.0 };
        let bytes = last.acknowledged_bytes.saturating_sub(first.acknowledged_bytes);
        8.0 * bytes as f64 / (last.time - first.time).max(SAMPLE_PERIOD).as_secs_f64()
    }

    pub(super) fn add(&mut self, sample: Sample, ladder: Ladder) {
        if self.samples.len() == STANDING_SAMPLES {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        self.samples_at_step += 1;
        let delay = self.standing_delay();
        if self.is_silent() || delay >= CALM {
            self.calm_since = None;
            if !self.is_silent() && (delay > CONGESTED || self.raised_at.is_some()) {
                self.lower(ladder);
            }
            return;
        }
        if self.raised_at.take_if(|at| sample.time - *at > 3 * PATIENCE[0]).is_some() {
            self.patience = PATIENCE[0];
            if ladder.rate(self.step) as f64 > self.capacity {
                self.capacity = f64::INFINITY;
            }
        }
        let calm = sample.time - *self.calm_since.get_or_insert(sample.time);
        let is_used = self.delivered() > MIN_USE * ladder.rate(self.step) as f64;
        let is_probe = ladder.rate(self.step) as f64 > UTILISATION * self.capacity;
        let patience = if is_probe { self.patience.max(PROBE_PATIENCE) } else { self.patience };
        if self.step > 0 && calm >= patience && is_used {
            (self.step, self.calm_since, self.raised_at) = (self.step - 1, None, Some(sample.time));
        }
    }

    /// A queue that stands shows that the link is full, and so delivers at its capacity.
    fn lower(&mut self, ladder: Ladder) {
        let step = ladder.step_within(UTILISATION * self.delivered());
        if step > self.step && self.samples_at_step >= STANDING_SAMPLES {
            (self.step, self.samples_at_step) = (step.min(self.step + MAX_STEPS_DOWN), 0);
            self.capacity = self.delivered();
            if self.raised_at.take().is_some() {
                self.patience = (2 * self.patience.max(PROBE_PATIENCE)).min(PATIENCE[1]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends at the chosen rate into a queue that drains at `capacity`, by the second. Returns the
    /// rate and the delay at the end of each.
    fn simulate(capacity: &[f64]) -> Vec<(f64, f64)> {
        let (ladder, mut control) = (Ladder { top: 10_000_000 }, RateControl::new());
        let (mut time, mut queued, mut delivered) = (Instant::now(), 0.0_f64, 0.0);
        let period = SAMPLE_PERIOD.as_secs_f64();
        let second = |&capacity: &f64| {
            for _ in 0..20 {
                let is_silent = capacity == 0.0;
                queued = if is_silent {
                    0.0
                } else {
                    queued + ladder.rate(control.step) as f64 * period
                };
                let sent = queued.min(capacity * period);
                (queued, delivered, time) = (queued - sent, delivered + sent, time + SAMPLE_PERIOD);
                let delay =
                    Duration::from_secs_f64(if is_silent { 1.0 } else { queued / capacity });
                let acknowledged_bytes = (delivered / 8.0) as u64;
                control.add(Sample { time, delay, acknowledged_bytes, is_silent }, ladder);
            }
            (ladder.rate(control.step) as f64, queued / capacity.max(1.0))
        };
        capacity.iter().map(second).collect()
    }

    #[test]
    fn the_rate_follows_the_capacity_down_and_up() {
        let found = simulate(&[&[12e6; 2][..], &[6e6; 40], &[12e6; 25]].concat());
        assert_eq!(found[1], (10e6, 0.0));
        assert!(
            found[4..42].iter().all(|&(rate, delay)| rate > 3.9e6 && delay < 0.15),
            "{found:?}"
        );
        assert_eq!(found[66], (10e6, 0.0));
    }

    #[test]
    fn an_outage_leaves_the_rate_alone() {
        assert!(simulate(&[12e6, 0.0, 0.0, 12e6]).iter().all(|&(rate, _)| rate == 10e6));
    }
}
