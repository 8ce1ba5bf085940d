//! Tells the time by the host's clock, which need not agree with this machine's.

use std::collections::VecDeque;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::protocol::Status;

/// Five seconds of them: too short for two clocks to drift apart.
const READINGS: usize = 50;

#[derive(Default)]
pub(super) struct HostClock {
    /// When each status came, and the host's time by then if it was not delayed.
    readings: VecDeque<(Instant, Duration)>,
}

impl HostClock {
    pub(super) fn add(&mut self, status: &Status) {
        if self.readings.len() == READINGS {
            self.readings.pop_front();
        }
        let time = status.time.saturating_add((status.round_trip / 2).into());
        self.readings.push_back((Instant::now(), Duration::from_micros(time)));
    }

    /// `None` if the host has sent no status.
    pub(super) fn time_since(&self, then: SystemTime) -> Option<Duration> {
        // The status that was delayed least gives the latest time.
        let now = self.readings.iter().map(|(arrived, time)| *time + arrived.elapsed()).max()?;
        Some(now.saturating_sub(then.duration_since(UNIX_EPOCH).ok()?))
    }
}
