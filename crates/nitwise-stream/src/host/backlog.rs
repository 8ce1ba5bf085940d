//! The pictures that one client has been sent and has not yet taken.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::rendition::EncodedPicture;
use crate::Statistics;
use crate::protocol::MAX_UNACKNOWLEDGED;
use crate::statistics::Meter;

/// A client that reads slowly may be this far behind, in microseconds of the source's time, and
/// this many pictures at any frame rate.
const MAX_UNTAKEN_TIME: i64 = 1_000_000;
const MIN_UNTAKEN: usize = 8;

struct Entry {
    number: u64,
    start: i64,
    bytes: usize,
    captured: Instant,
    sent: Instant,
}

#[derive(Default)]
pub(super) struct Backlog {
    entries: VecDeque<Entry>,
    /// How many pictures the client has received and taken, in all.
    received: u64,
    taken: u64,
    pub(super) meter: Meter,
}

impl Backlog {
    pub(super) fn push(&mut self, picture: &EncodedPicture) {
        let (number, start) = (picture.header.number, picture.header.start);
        let (bytes, captured) = (picture.bytes.len(), picture.captured);
        self.entries.push_back(Entry { number, start, bytes, captured, sent: Instant::now() });
    }

    /// `way_back` is how long the news took to come, if it was sent when the picture arrived.
    pub(super) fn set_received(&mut self, count: u64, way_back: Option<Duration>) {
        while self.received < count
            && let Some(entry) = self.entries.get(self.waiting_in_client())
        {
            let delay = way_back.map(|time| entry.captured.elapsed().saturating_sub(time));
            self.meter.add(entry.number, entry.bytes, delay);
            self.received += 1;
        }
    }

    /// The first release's client reports only this.
    pub(super) fn set_taken(&mut self, count: u64) {
        self.set_received(count, None);
        while self.taken < count && self.entries.pop_front().is_some() {
            self.taken += 1;
        }
    }

    /// Forgets what was on its way, once the client has confirmed that it will not arrive.
    pub(super) fn forget_unreceived(&mut self) {
        self.entries.truncate(self.waiting_in_client());
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    /// How long the oldest picture that has not arrived has been on its way.
    pub(super) fn age(&self) -> Duration {
        self.entries.get(self.waiting_in_client()).map(|it| it.sent.elapsed()).unwrap_or_default()
    }

    /// Whether the client is near enough to be sent a picture with this timestamp.
    pub(super) fn has_room_for(&self, start: i64) -> bool {
        let behind = self.entries.front().map_or(0, |oldest| start.saturating_sub(oldest.start));
        let count = self.entries.len();
        count < MIN_UNTAKEN || (count < MAX_UNACKNOWLEDGED && behind < MAX_UNTAKEN_TIME)
    }

    pub(super) fn statistics(&self) -> Statistics {
        self.meter.statistics()
    }

    fn waiting_in_client(&self) -> usize {
        (self.received - self.taken) as usize
    }
}
