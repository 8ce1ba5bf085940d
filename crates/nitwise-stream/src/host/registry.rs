//! The connected clients, with each one's negotiated signal and send queue. The encoding thread and
//! the network thread share it, and neither holds its lock while waiting.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use nitwise::Format;
use nitwise_media::Presentation;
use nitwise_metadata::bitstream::Codec;
use tokio::sync::mpsc;

use super::event::Event;
use super::options::HostOptions;
use super::rendition::{EncodedPicture, Target};
use crate::protocol::{Colour, MAX_UNACKNOWLEDGED, Welcome};
use crate::transport::{connection_error, lock};
use crate::{Display, Downgrade, Error, Offer, Result};

/// The smallest backlog that a client is allowed, however low the frame rate.
const MIN_UNACKNOWLEDGED: usize = 8;

pub(super) type EventCallback = Box<dyn Fn(SocketAddr, Event) + Send + Sync>;
pub(super) type QueuedPicture = (Arc<EncodedPicture>, Option<Downgrade>);

pub(super) struct ClientRegistry {
    state: Mutex<State>,
    joined: Condvar,
    codec: Codec,
    max_clients: usize,
    /// The backlog at which a client starts to skip: one second of pictures.
    max_unacknowledged: usize,
    pub(super) timeout: Duration,
    pub(super) report: EventCallback,
}

struct State {
    source: Format,
    presentation: Presentation,
    /// By the id of the connection.
    clients: BTreeMap<usize, ClientState>,
    /// Set when the stream is over.
    outcome: Option<Result<()>>,
}

struct ClientState {
    address: SocketAddr,
    display: Display,
    /// What was negotiated for the picture being encoded.
    offer: Option<Offer>,
    awaits_keyframe: bool,
    queue: mpsc::Sender<QueuedPicture>,
    sent: u64,
    taken: u64,
}

/// What one client needs from the next encode.
pub(super) struct EncodeRequest {
    pub(super) target: Target,
    pub(super) needs_keyframe: bool,
}

impl ClientRegistry {
    pub(super) fn new(
        source: Format,
        presentation: Presentation,
        options: &HostOptions,
        report: EventCallback,
    ) -> ClientRegistry {
        let second = presentation.frame_rate.to_f64().ceil() as usize;
        ClientRegistry {
            state: Mutex::new(State {
                source,
                presentation,
                clients: BTreeMap::new(),
                outcome: None,
            }),
            joined: Condvar::new(),
            codec: options.encoder.codec,
            max_clients: options.most_clients,
            max_unacknowledged: second.clamp(MIN_UNACKNOWLEDGED, MAX_UNACKNOWLEDGED),
            timeout: options.timeout,
            report,
        }
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.state).clients.len()
    }

    pub(super) fn wait_for_client(&self, timeout: Duration) {
        drop(
            self.joined
                .wait_timeout_while(lock(&self.state), timeout, |state| state.clients.is_empty()),
        );
    }

    pub(super) fn join(
        &self,
        id: usize,
        address: SocketAddr,
        display: Display,
    ) -> Result<(Welcome, mpsc::Receiver<QueuedPicture>)> {
        let mut state = lock(&self.state);
        if state.outcome.is_some() {
            return Err(connection_error("the stream is over"));
        } else if state.clients.len() >= self.max_clients {
            return Err(connection_error(format!(
                "the host is full: its limit of clients is {}",
                self.max_clients
            )));
        }
        let (queue, pictures) = mpsc::channel(self.max_unacknowledged);
        let client = ClientState {
            address,
            display,
            offer: None,
            awaits_keyframe: true,
            queue,
            sent: 0,
            taken: 0,
        };
        state.clients.insert(id, client);
        self.joined.notify_all();

        let Offer { signal, bits, .. } = display.negotiate(state.source.signal.transfer);
        let Presentation { size: (width, height), frame_rate, .. } = state.presentation;
        let (size, refresh_hz) =
            ((width as u32, height as u32), frame_rate.to_f64().round() as u32);
        let colour = Colour { bits, cicp: signal.cicp() };
        Ok((Welcome::new(size, refresh_hz, colour, self.codec), pictures))
    }

    pub(super) fn leave(&self, id: usize) {
        lock(&self.state).clients.remove(&id);
    }

    pub(super) fn set_display(&self, id: usize, display: Display) {
        lock(&self.state).clients.entry(id).and_modify(|client| client.display = display);
    }

    pub(super) fn set_taken(&self, id: usize, count: u64) {
        lock(&self.state)
            .clients
            .entry(id)
            .and_modify(|client| client.taken = count.min(client.sent));
    }

    /// Negotiates each client's signal for the next picture. A change forces a keyframe.
    pub(super) fn plan_next_picture(
        &self,
        source: Format,
        presentation: Presentation,
    ) -> Vec<EncodeRequest> {
        let mut state = lock(&self.state);
        (state.source, state.presentation) = (source, presentation);
        let request = |client: &mut ClientState| {
            let offer = client.display.negotiate(source.signal.transfer);
            let needs_keyframe = client.offer.replace(offer) != Some(offer);
            client.awaits_keyframe |= needs_keyframe;
            EncodeRequest { target: offer.into(), needs_keyframe }
        };
        state.clients.values_mut().map(request).collect()
    }

    pub(super) fn deliver(&self, target: Target, picture: &Arc<EncodedPicture>) {
        let mut fallen_behind = Vec::new();
        for client in lock(&self.state).clients.values_mut() {
            let Some(offer) = client.offer.filter(|offer| target == (*offer).into()) else {
                continue;
            };
            if client.awaits_keyframe && !picture.header.is_key {
                continue;
            }
            let is_sent = client.sent - client.taken < self.max_unacknowledged as u64
                && client.queue.try_send((Arc::clone(picture), offer.downgrade)).is_ok();
            if !is_sent && !client.awaits_keyframe && !client.queue.is_closed() {
                fallen_behind.push(client.address);
            }
            (client.awaits_keyframe, client.sent) = (!is_sent, client.sent + u64::from(is_sent));
        }
        fallen_behind.into_iter().for_each(|address| (self.report)(address, Event::Skipping));
    }

    /// Ends the stream with an error, so that clients do not mistake it for complete.
    pub(super) fn fail(&self, cause: impl fmt::Display) {
        self.end(Err(connection_error(format!("the host has failed: {cause}"))));
    }

    /// Closes every queue. Only the first outcome counts.
    pub(super) fn end(&self, outcome: Result<()>) {
        let mut state = lock(&self.state);
        state.outcome.get_or_insert(outcome);
        state.clients.clear();
    }

    pub(super) fn failure(&self) -> Option<Error> {
        lock(&self.state).outcome.clone()?.err()
    }
}
