//! Plays a stored source in real time.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::registry::ClientRegistry;

/// If a picture is later than this, the schedule is reset instead of rushing to catch up.
const MAX_LATENESS: Duration = Duration::from_millis(250);
/// How often the stop flag is checked while waiting.
const POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Schedule {
    /// When the last item was due, and its timestamp in seconds.
    previous: Option<(Instant, f64)>,
    /// The time lost to items that were late.
    pub(super) lost: Duration,
}

impl Schedule {
    /// Waits until the timestamp `seconds` is due and there is a client. Returns false if stopped.
    pub(super) fn wait(
        &mut self,
        seconds: f64,
        clients: &ClientRegistry,
        stop: &AtomicBool,
    ) -> bool {
        let after = |(then, before): (Instant, f64)| {
            then.checked_add(Duration::try_from_secs_f64(seconds - before).ok()?)
        };
        let mut due = self.previous.and_then(after).unwrap_or_else(Instant::now);
        if due.elapsed() > MAX_LATENESS {
            (self.lost, due) = (self.lost + due.elapsed(), Instant::now());
        }
        while !stop.load(Ordering::Relaxed) {
            if clients.len() == 0 {
                clients.wait_for_client(POLL);
                due = Instant::now();
            } else if let Some(wait) = due.checked_duration_since(Instant::now()) {
                thread::sleep(wait.min(POLL));
            } else {
                self.previous = Some((due, seconds));
                return true;
            }
        }
        false
    }

    /// Whether this timestamp is behind the last one waited for.
    pub(super) fn has_passed(&self, seconds: f64) -> bool {
        self.previous.is_some_and(|(_, before)| seconds < before)
    }
}
