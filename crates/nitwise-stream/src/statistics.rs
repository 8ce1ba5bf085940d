//! Measures how a stream is doing.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

/// Delays are counted by the millisecond, up to this many.
const MAX_DELAY_MILLISECONDS: u128 = 10_000;

/// How one client's stream has done since it joined. It prints as one line.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The pictures that have reached the client.
    pub frames: u64,
    /// The source's pictures since the first of those that have not, and never will.
    pub skipped: u64,
    /// The size of the pictures that have reached it.
    pub bytes: u64,
    /// Their number and their bits in a second, up to now or the end. An outage counts.
    pub frame_rate: f64,
    /// See `frame_rate`.
    pub bit_rate: f64,
    /// The median time from the host getting a picture until the client has all of it. Half of the
    /// round trip stands for the way from the client, so the two clocks need not agree. `None`
    /// before the first, or if the peer is too old to measure it.
    pub median_delay: Option<Duration>,
    /// The 95th percentile of the same.
    pub high_delay: Option<Duration>,
    /// The share of the host's packets that were lost, from 0 to 1. `None` if the host is too old
    /// to say.
    pub loss: Option<f64>,
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Statistics { frames, skipped, frame_rate, .. } = self;
        let megabits = self.bit_rate / 1e6;
        write!(f, "{frames} frames, {skipped} skipped, {frame_rate:.1} fps, {megabits:.2} Mbit/s")?;
        if let Some((median, high)) = self.median_delay.zip(self.high_delay) {
            write!(f, ", delay {} ms (95 % within {} ms)", median.as_millis(), high.as_millis())?;
        }
        self.loss.map_or(Ok(()), |loss| write!(f, ", {:.1} % of packets lost", 100.0 * loss))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Meter {
    totals: Statistics,
    /// When the first picture came, and its size. Rates count what came after it.
    first: Option<(Instant, u64)>,
    ended: Option<Instant>,
    next_number: Option<u64>,
    /// How many pictures had each delay, in milliseconds.
    delays: BTreeMap<u16, u64>,
}

impl Meter {
    pub(crate) fn add(&mut self, number: u64, bytes: usize, delay: Option<Duration>) {
        self.skip_to(number);
        self.next_number = Some(number.saturating_add(1));
        self.first.get_or_insert((Instant::now(), bytes as u64));
        self.totals.frames += 1;
        self.totals.bytes += bytes as u64;
        if let Some(delay) = delay {
            let milliseconds = delay.as_millis().min(MAX_DELAY_MILLISECONDS) as u16;
            *self.delays.entry(milliseconds).or_default() += 1;
        }
    }

    /// Notes that no more pictures before `number` will come.
    pub(crate) fn skip_to(&mut self, number: u64) {
        if let Some(next) = self.next_number.as_mut().filter(|next| number > **next) {
            self.totals.skipped += number - std::mem::replace(next, number);
        }
    }

    pub(crate) fn set_loss(&mut self, lost_packets: u64, sent_packets: u64) {
        self.totals.loss = Some((lost_packets as f64 / sent_packets.max(1) as f64).min(1.0));
    }

    pub(crate) fn end(&mut self) {
        self.ended.get_or_insert_with(Instant::now);
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let mut all = self.totals;
        if let Some((first, first_bytes)) = self.first.filter(|_| all.frames > 1) {
            let seconds = (self.ended.unwrap_or_else(Instant::now) - first).as_secs_f64().max(1e-6);
            all.frame_rate = (all.frames - 1) as f64 / seconds;
            all.bit_rate = 8.0 * (all.bytes - first_bytes) as f64 / seconds;
        }
        Statistics { median_delay: self.percentile(50), high_delay: self.percentile(95), ..all }
    }

    fn percentile(&self, percent: u64) -> Option<Duration> {
        let (total, mut seen) = (self.delays.values().sum::<u64>(), 0);
        let (&milliseconds, _) = self.delays.iter().find(|&(_, count)| {
            seen += count;
            seen * 100 >= total * percent
        })?;
        Some(Duration::from_millis(milliseconds.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_and_a_lost_ending_are_skips_and_percentiles_are_by_rank() {
        let mut meter = Meter::default();
        meter.skip_to(3);
        for (number, milliseconds) in (5..55).chain(60..110).zip(1..) {
            meter.add(number, 10, Some(Duration::from_millis(milliseconds)));
        }
        meter.skip_to(112);
        let Statistics { frames, skipped, bytes, median_delay, high_delay, .. } =
            meter.statistics();
        assert_eq!((frames, skipped, bytes), (100, 7, 1000));
        assert_eq!([median_delay, high_delay], [50, 95].map(|it| Some(Duration::from_millis(it))));
    }
}
