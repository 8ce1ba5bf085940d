//! The host's record of one client: what it is sent, and when it skips.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};

use super::backlog::Backlog;
use super::congestion::RateWindow;
use super::rate::{Ladder, RateControl, SAMPLE_PERIOD, Sample};
use super::rendition::{EncodedPicture, RenditionId};
use crate::protocol::{Features, MAX_UNACKNOWLEDGED};
use crate::{Display, Downgrade};

/// A client skips once pictures have been this much later than a round trip for a while. A lost
/// packet or a keyframe costs less.
const MAX_STANDING_DELAY: Duration = Duration::from_millis(200);
/// Control messages that may wait: five seconds of audio.
const MAX_QUEUED_MESSAGES: usize = 256;

pub(super) type QueuedPicture = (Arc<EncodedPicture>, Option<Downgrade>);

/// The network thread's ends of a client's queues.
pub(super) struct Outbox {
    pub(super) pictures: mpsc::Receiver<QueuedPicture>,
    /// Says that the pictures which are queued or on their way are to be abandoned.
    pub(super) abandon: Arc<Notify>,
    pub(super) messages: (mpsc::Sender<Vec<u8>>, mpsc::Receiver<Vec<u8>>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flow {
    AwaitingKeyframe,
    Playing,
    /// Nothing is sent until the client has taken all that it has.
    Draining,
    /// Its video stream was reset, which it has yet to confirm.
    Resetting,
}

pub(super) struct Subscriber {
    pub(super) address: SocketAddr,
    pub(super) display: Display,
    has_new_display: bool,
    features: Features,
    /// What it gets from the picture being encoded.
    assigned: Option<(RenditionId, Option<Downgrade>)>,
    flow: Flow,
    /// Whether it waits for a keyframe because it has skipped, and not for a new signal.
    is_recovering: bool,
    resets: u32,
    /// The count of received pictures when it last began at a keyframe.
    received_at_start: u64,
    round_trip: Duration,
    pub(super) rate: RateControl,
    pub(super) backlog: Backlog,
    pictures: Option<mpsc::Sender<QueuedPicture>>,
    abandon: Arc<Notify>,
    messages: mpsc::Sender<Vec<u8>>,
}

impl Subscriber {
    pub(super) fn new(address: SocketAddr, display: Display, features: Features) -> (Self, Outbox) {
        let (pictures, queue) = mpsc::channel(MAX_UNACKNOWLEDGED);
        let (abandon, messages) = (Arc::<Notify>::default(), mpsc::channel(MAX_QUEUED_MESSAGES));
        let subscriber = Subscriber {
            address,
            display,
            has_new_display: false,
            features,
            assigned: None,
            flow: Flow::AwaitingKeyframe,
            is_recovering: false,
            resets: 0,
            received_at_start: 0,
            round_trip: Duration::ZERO,
            rate: RateControl::new(),
            backlog: Backlog::default(),
            pictures: Some(pictures),
            abandon: Arc::clone(&abandon),
            messages: messages.0.clone(),
        };
        (subscriber, Outbox { pictures: queue, abandon, messages })
    }

    pub(super) fn rendition(&self) -> Option<RenditionId> {
        self.assigned.map(|(id, _)| id)
    }

    pub(super) fn is_skipping(&self) -> bool {
        matches!(self.flow, Flow::Draining | Flow::Resetting)
    }

    pub(super) fn awaits_keyframe(&self) -> bool {
        self.flow == Flow::AwaitingKeyframe
    }

    pub(super) fn is_recovering(&self) -> bool {
        self.is_recovering
    }

    pub(super) fn assign(&mut self, id: RenditionId, downgrade: Option<Downgrade>) {
        self.has_new_display = false;
        let old = self.assigned.replace((id, downgrade));
        if old != self.assigned && self.flow == Flow::Playing {
            self.flow = Flow::AwaitingKeyframe;
        }
    }

    /// Samples the link, and has its window follow the rate.
    pub(super) fn sample(&mut self, window: &RateWindow, ladder: Ladder) {
        self.round_trip = window.round_trip();
        let delay = self.backlog.age().saturating_sub(self.round_trip);
        // A working link acknowledges something within a round trip and a sample or two.
        let is_silent = !self.backlog.age().is_zero()
            && window.last_acknowledged.elapsed() > 2 * SAMPLE_PERIOD + self.round_trip;
        let acknowledged_bytes = window.acknowledged_bytes;
        self.rate
            .add(Sample { time: Instant::now(), delay, acknowledged_bytes, is_silent }, ladder);
        window.set_rate(ladder.rate(self.rate.step()).max(self.rate.delivered() as u64));
    }

    pub(super) fn set_received(&mut self, pictures: u64, resets: u32) {
        self.backlog.set_received(pictures, Some(self.round_trip / 2));
        if self.flow == Flow::Resetting && resets == self.resets {
            self.backlog.forget_unreceived();
            self.flow = Flow::Draining;
        }
    }

    /// Decides whether it is sent the picture with this timestamp. Returns whether it begins to skip.
    pub(super) fn check_backlog(&mut self, start: i64) -> bool {
        let was_skipping = self.is_skipping();
        let is_stale = self.backlog.age().saturating_sub(self.round_trip) > MAX_STANDING_DELAY
            && self.rate.standing_delay() > MAX_STANDING_DELAY;
        // A keyframe that is slow to arrive is let through, or the next would fare no better.
        let has_begun = self.backlog.received() > self.received_at_start;
        let can_reset = self.features.live && (has_begun || self.rate.is_silent());
        self.flow = match self.flow {
            Flow::Resetting => Flow::Resetting,
            _ if is_stale && can_reset => {
                self.resets = self.resets.wrapping_add(1);
                self.abandon.notify_one();
                Flow::Resetting
            }
            Flow::Draining if self.backlog.is_empty() => {
                self.received_at_start = self.backlog.received();
                Flow::AwaitingKeyframe
            }
            // The first release's client does not say what it has received, so it may only be slow.
            _ if is_stale && self.features.live => Flow::Draining,
            _ if !self.backlog.has_room_for(start) => Flow::Draining,
            flow => flow,
        };
        self.is_recovering |= self.is_skipping();
        self.is_skipping() && !was_skipping
    }

    pub(super) fn needs_picture(&self) -> bool {
        self.awaits_keyframe()
            || (self.flow == Flow::Playing && self.has_new_display)
            || (self.flow == Flow::Draining && self.backlog.is_empty())
    }

    pub(super) fn set_display(&mut self, display: Display) {
        (self.display, self.has_new_display) = (display, true);
    }

    /// Ends its stream, after what is queued.
    pub(super) fn close(&mut self) {
        self.pictures = None;
    }

    pub(super) fn deliver(&mut self, id: RenditionId, picture: &Arc<EncodedPicture>) {
        let Some((_, downgrade)) = self.assigned.filter(|assigned| assigned.0 == id) else {
            return;
        };
        if self.flow == Flow::Playing || (self.awaits_keyframe() && picture.header.is_key) {
            let is_sent = self
                .pictures
                .as_ref()
                .is_some_and(|queue| queue.try_send((Arc::clone(picture), downgrade)).is_ok());
            if is_sent {
                self.backlog.push(picture);
            }
            self.flow = if is_sent { Flow::Playing } else { Flow::Draining };
            self.is_recovering = !is_sent;
        }
    }

    /// Audio is not queued on a link that has stopped, since it would come too late.
    pub(super) fn deliver_audio(&self, message: &[u8]) {
        if self.features.audio && !(self.flow == Flow::Resetting && self.rate.is_silent()) {
            _ = self.messages.try_send(message.to_vec());
        }
    }
}
