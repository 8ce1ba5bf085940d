//! QUIC's congestion controller for the host.
//!
//! Cubic takes every lost packet for congestion, and so cannot fill a lossy link. Here the encoder
//! yields to congestion, by the [delay](super::rate) that it causes, and the window only follows
//! the encoder's rate.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use quinn::congestion::{Controller, ControllerFactory};
use quinn_proto::RttEstimator;

/// The window holds this many round trips at the rate, each with this margin. Whatever does not
/// fit waits in the host, where audio overtakes it and it can be abandoned.
const WINDOW_GAIN: f64 = 2.0;
const ROUND_TRIP_MARGIN: Duration = Duration::from_millis(20);
/// RFC 9002 7.2's initial window.
const MIN_WINDOW: u64 = 14_720;
/// QUIC's probes back off in an outage, and would find its end seconds late. So while nothing is
/// acknowledged, the window grows by this many bytes a second: about ten packets.
const PROBE_BYTES_PER_SECOND: f64 = 15_000.0;
/// The least round trip is that of this period and the one before, since a route can change.
const ROUND_TRIP_PERIOD: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(super) struct Factory;

#[derive(Clone, Debug)]
pub(super) struct RateWindow {
    /// In bits per second. Clones share it, since a connection gives out only clones.
    rate: Arc<AtomicU64>,
    pub(super) acknowledged_bytes: u64,
    pub(super) last_acknowledged: Instant,
    /// When the oldest packet was sent that has had no acknowledgement after it.
    waiting_since: Option<Instant>,
    round_trips: [Option<Duration>; 2],
    period_start: Instant,
}

impl ControllerFactory for Factory {
    fn build(self: Arc<Self>, now: Instant, _: u16) -> Box<dyn Controller> {
        Box::new(RateWindow {
            rate: Arc::default(),
            acknowledged_bytes: 0,
            last_acknowledged: now,
            waiting_since: None,
            round_trips: [None; 2],
            period_start: now,
        })
    }
}

impl RateWindow {
    /// The controller of `connection`, as it is now.
    pub(super) fn of(connection: &quinn::Connection) -> Option<RateWindow> {
        connection.congestion_state().into_any().downcast().ok().map(|boxed| *boxed)
    }

    pub(super) fn set_rate(&self, bits_per_second: u64) {
        self.rate.store(bits_per_second, Relaxed);
    }

    /// The round trip when nothing is queued.
    pub(super) fn round_trip(&self) -> Duration {
        self.round_trips.into_iter().flatten().min().unwrap_or_default()
    }
}

impl Controller for RateWindow {
    fn on_sent(&mut self, now: Instant, _: u64, _: u64) {
        self.waiting_since.get_or_insert(now);
    }

    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, _: bool, _: &RttEstimator) {
        self.acknowledged_bytes += bytes;
        self.last_acknowledged = now;
        if now - self.period_start > ROUND_TRIP_PERIOD {
            (self.round_trips, self.period_start) = ([None, self.round_trips[0]], now);
        }
        let least = self.round_trips[0].get_or_insert(now - sent);
        *least = (*least).min(now - sent);
    }

    fn on_end_acks(&mut self, now: Instant, in_flight: u64, _: bool, _: Option<u64>) {
        self.waiting_since = (in_flight > 0).then_some(now);
    }

    fn on_congestion_event(&mut self, _: Instant, _: Instant, _: bool, _: u64) {}

    fn on_mtu_update(&mut self, _: u16) {}

    fn window(&self) -> u64 {
        let seconds = WINDOW_GAIN * (self.round_trip() + ROUND_TRIP_MARGIN).as_secs_f64();
        let usual = (self.rate.load(Relaxed) as f64 / 8.0 * seconds) as u64;
        let silence = self.waiting_since.map_or(0.0, |since| since.elapsed().as_secs_f64());
        usual.max(MIN_WINDOW) + (silence * PROBE_BYTES_PER_SECOND) as u64
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(self.clone())
    }

    fn initial_window(&self) -> u64 {
        MIN_WINDOW
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
