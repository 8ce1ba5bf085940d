//! Who is watching, what each is owed, and who has fallen behind. The thread that encodes and the
//! network's thread meet here, and neither holds the lock while it waits for anything.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use nitwise::Format;
use nitwise_media::Presentation;
use nitwise_metadata::bitstream::Codec;
use tokio::sync::mpsc;

use super::rendition::{Encoded, Target};
use super::{Event, HostOptions};
use crate::protocol::{Colour, MOST_UNTAKEN, Welcome};
use crate::transport::{lock, lost};
use crate::{Display, Downgrade, Error, Offer, Result};

/// The fewest pictures that a client may be behind by, however low the frame rate.
const LEAST_UNTAKEN: usize = 8;

pub(super) type Report = Box<dyn Fn(SocketAddr, Event) + Send + Sync>;
pub(super) type Queued = (Arc<Encoded>, Option<Downgrade>);

pub(super) struct Roster {
    state: Mutex<State>,
    joined: Condvar,
    codec: Codec,
    most_clients: usize,
    /// A second of pictures.
    most_untaken: usize,
    pub(super) timeout: Duration,
    pub(super) report: Report,
}

struct State {
    source: Format,
    presentation: Presentation,
    /// By the id of the connection.
    members: BTreeMap<usize, Member>,
    /// Set when the stream is over.
    outcome: Option<Result<()>>,
}

struct Member {
    address: SocketAddr,
    display: Display,
    /// What was settled for the picture being encoded.
    offer: Option<Offer>,
    awaits_keyframe: bool,
    queue: mpsc::Sender<Queued>,
    sent: u64,
    taken: u64,
}

/// One client's need of the next picture.
pub(super) struct Order {
    pub(super) target: Target,
    pub(super) needs_keyframe: bool,
}

impl Roster {
    pub(super) fn new(
        source: Format,
        presentation: Presentation,
        options: &HostOptions,
        report: Report,
    ) -> Roster {
        let second = presentation.frame_rate.to_f64().ceil() as usize;
        Roster {
            state: Mutex::new(State {
                source,
                presentation,
                members: BTreeMap::new(),
                outcome: None,
            }),
            joined: Condvar::new(),
            codec: options.encoder.codec,
            most_clients: options.most_clients,
            most_untaken: second.clamp(LEAST_UNTAKEN, MOST_UNTAKEN),
            timeout: options.timeout,
            report,
        }
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.state).members.len()
    }

    pub(super) fn wait_for_client(&self, timeout: Duration) {
        drop(
            self.joined
                .wait_timeout_while(lock(&self.state), timeout, |state| state.members.is_empty()),
        );
    }

    pub(super) fn join(
        &self,
        id: usize,
        address: SocketAddr,
        display: Display,
    ) -> Result<(Welcome, mpsc::Receiver<Queued>)> {
        let mut state = lock(&self.state);
        if state.outcome.is_some() {
            return Err(lost("the stream is over"));
        } else if state.members.len() >= self.most_clients {
            return Err(lost(format!(
                "the host is full: its limit of clients is {}",
                self.most_clients
            )));
        }
        let (queue, pictures) = mpsc::channel(self.most_untaken);
        let member = Member {
            address,
            display,
            offer: None,
            awaits_keyframe: true,
            queue,
            sent: 0,
            taken: 0,
        };
        state.members.insert(id, member);
        self.joined.notify_all();

        let Offer { signal, bits, .. } = display.negotiate(state.source.signal.transfer);
        let Presentation { size: (width, height), frame_rate, .. } = state.presentation;
        let (size, refresh_hz) =
            ((width as u32, height as u32), frame_rate.to_f64().round() as u32);
        let colour = Colour { bits, cicp: signal.cicp() };
        Ok((Welcome::new(size, refresh_hz, colour, self.codec), pictures))
    }

    pub(super) fn leave(&self, id: usize) {
        lock(&self.state).members.remove(&id);
    }

    pub(super) fn set_display(&self, id: usize, display: Display) {
        lock(&self.state).members.entry(id).and_modify(|member| member.display = display);
    }

    pub(super) fn set_taken(&self, id: usize, count: u64) {
        lock(&self.state)
            .members
            .entry(id)
            .and_modify(|member| member.taken = count.min(member.sent));
    }

    /// Settles what each client gets of the next picture. A change starts at a keyframe, made at once.
    pub(super) fn take_orders(&self, source: Format, presentation: Presentation) -> Vec<Order> {
        let mut state = lock(&self.state);
        (state.source, state.presentation) = (source, presentation);
        let order = |member: &mut Member| {
            let offer = member.display.negotiate(source.signal.transfer);
            let needs_keyframe = member.offer.replace(offer) != Some(offer);
            member.awaits_keyframe |= needs_keyframe;
            Order { target: offer.into(), needs_keyframe }
        };
        state.members.values_mut().map(order).collect()
    }

    pub(super) fn deliver(&self, target: Target, picture: &Arc<Encoded>) {
        let mut fallen_behind = Vec::new();
        for member in lock(&self.state).members.values_mut() {
            let Some(offer) = member.offer.filter(|offer| target == (*offer).into()) else {
                continue;
            };
            if member.awaits_keyframe && !picture.header.is_key {
                continue;
            }
            let is_sent = member.sent - member.taken < self.most_untaken as u64
                && member.queue.try_send((Arc::clone(picture), offer.downgrade)).is_ok();
            if !is_sent && !member.awaits_keyframe && !member.queue.is_closed() {
                fallen_behind.push(member.address);
            }
            (member.awaits_keyframe, member.sent) = (!is_sent, member.sent + u64::from(is_sent));
        }
        fallen_behind.into_iter().for_each(|address| (self.report)(address, Event::Skipping));
    }

    /// Ends the stream so that clients do not take it for whole.
    pub(super) fn fail(&self, cause: impl fmt::Display) {
        self.end(Err(lost(format!("the host has failed: {cause}"))));
    }

    /// Closes every queue. Only the first outcome counts.
    pub(super) fn end(&self, outcome: Result<()>) {
        let mut state = lock(&self.state);
        state.outcome.get_or_insert(outcome);
        state.members.clear();
    }

    pub(super) fn failure(&self) -> Option<Error> {
        lock(&self.state).outcome.clone()?.err()
    }
}
