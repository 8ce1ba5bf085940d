//! The connected clients. The encoding thread and the network thread share it, and neither holds
//! its lock while waiting.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use nitwise::Format;
use nitwise_media::Presentation;
use nitwise_metadata::bitstream::Codec;

use super::congestion::RateWindow;
use super::event::Event;
use super::options::HostOptions;
use super::plan::{self, Abilities, Request, Upcoming};
use super::rate::Ladder;
use super::rendition::{Capture, EncodedPicture, RenditionId};
use super::subscriber::{Outbox, Subscriber};
use crate::protocol::{Colour, Features, Welcome};
use crate::transport::{connection_error, lock};
use crate::{Display, Error, Offer, Result, Statistics};

pub(super) type EventCallback = Box<dyn Fn(SocketAddr, Event) + Send + Sync>;

pub(super) struct ClientRegistry {
    state: Mutex<State>,
    joined: Condvar,
    codec: Codec,
    abilities: Abilities,
    max_clients: usize,
    pub(super) ladder: Ladder,
    pub(super) has_audio: bool,
    pub(super) timeout: Duration,
    pub(super) report: EventCallback,
}

struct State {
    source: Format,
    presentation: Presentation,
    /// By the id of the connection.
    clients: BTreeMap<usize, Subscriber>,
    next_number: u64,
    /// Set when the stream is over.
    outcome: Option<Result<()>>,
}

impl ClientRegistry {
    pub(super) fn new(
        source: Format,
        presentation: Presentation,
        options: &HostOptions,
        abilities: Abilities,
        report: EventCallback,
    ) -> ClientRegistry {
        let clients = BTreeMap::new();
        ClientRegistry {
            state: Mutex::new(State {
                source,
                presentation,
                clients,
                next_number: 0,
                outcome: None,
            }),
            joined: Condvar::new(),
            codec: options.encoder.codec,
            abilities,
            max_clients: options.most_clients,
            ladder: options.ladder(&presentation),
            has_audio: options.has_audio,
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
        features: Features,
    ) -> Result<(Welcome, Outbox)> {
        let mut state = lock(&self.state);
        if state.outcome.is_some() {
            return Err(connection_error("the stream is over"));
        } else if state.clients.len() >= self.max_clients {
            return Err(connection_error(format!(
                "the host is full: its limit of clients is {}",
                self.max_clients
            )));
        }
        let (client, outbox) = Subscriber::new(address, display, features);
        state.clients.insert(id, client);
        self.joined.notify_all();

        let Offer { signal, bits, .. } = self.abilities.negotiate(display, &state.source);
        let Presentation { size: (width, height), frame_rate, .. } = state.presentation;
        let (size, refresh_hz) =
            ((width as u32, height as u32), frame_rate.to_f64().round() as u32);
        let colour = Colour { bits, cicp: signal.cicp() };
        Ok((Welcome::new(size, refresh_hz, colour, self.codec), outbox))
    }

    /// Returns how its stream did.
    pub(super) fn leave(&self, id: usize) -> Option<Statistics> {
        let mut state = lock(&self.state);
        let mut client = state.clients.remove(&id)?;
        if client.is_recovering() || state.outcome.is_some() {
            client.backlog.meter.skip_to(state.next_number);
        }
        Some(client.backlog.statistics())
    }

    pub(super) fn update(&self, id: usize, update: impl FnOnce(&mut Subscriber)) {
        lock(&self.state).clients.entry(id).and_modify(update);
    }

    pub(super) fn sample(&self, id: usize, window: &RateWindow, path: &quinn::PathStats) {
        self.update(id, |client| {
            client.sample(window, self.ladder);
            client.backlog.meter.set_loss(path.lost_packets, path.sent_packets);
        });
    }

    pub(super) fn statistics(&self) -> Vec<(SocketAddr, Statistics)> {
        let state = lock(&self.state);
        state.clients.values().map(|it| (it.address, it.backlog.statistics())).collect()
    }

    /// The number of the source's next picture.
    pub(super) fn next_number(&self) -> u64 {
        lock(&self.state).next_number
    }

    /// Numbers a picture that has just come from the source.
    pub(super) fn capture(&self) -> Capture {
        let mut state = lock(&self.state);
        state.next_number += 1;
        Capture { number: state.next_number - 1, time: Instant::now() }
    }

    /// Whether a client lacks the last picture, or has it in the wrong signal, and could be sent one.
    pub(super) fn needs_picture(&self) -> bool {
        lock(&self.state).clients.values().any(Subscriber::needs_picture)
    }

    /// The rate that suits the clients of the caller's coded pictures.
    pub(super) fn coded_rate(&self) -> u64 {
        let state = lock(&self.state);
        let served =
            state.clients.values().filter(|it| it.rendition() == Some(RenditionId::Passed));
        self.ladder.rate(served.map(|client| client.rate.step()).min().unwrap_or(0))
    }

    /// Decides who skips the next picture, and what the others get. `last_keyframe` has the timestamp
    /// of each running rendition's.
    pub(super) fn plan(
        &self,
        picture: Upcoming,
        presentation: Presentation,
        last_keyframe: impl Fn(RenditionId) -> Option<i64>,
    ) -> Vec<Request> {
        let mut state = lock(&self.state);
        (state.source, state.presentation) = (picture.format, presentation);
        let fallen_behind =
            |client: &mut Subscriber| client.check_backlog(picture.start).then_some(client.address);
        let skipping = Vec::from_iter(state.clients.values_mut().filter_map(fallen_behind));
        let clients = state.clients.values_mut().collect();
        let requests = plan::assign(clients, picture, self.abilities, last_keyframe);
        drop(state);
        skipping.into_iter().for_each(|address| (self.report)(address, Event::Skipping));
        requests
    }

    pub(super) fn deliver(&self, id: RenditionId, picture: EncodedPicture) {
        let picture = Arc::new(picture);
        lock(&self.state).clients.values_mut().for_each(|client| client.deliver(id, &picture));
    }

    pub(super) fn deliver_audio(&self, message: &[u8]) {
        lock(&self.state).clients.values().for_each(|client| client.deliver_audio(message));
    }

    /// Ends the stream with an error, so that clients do not mistake it for complete.
    pub(super) fn fail(&self, cause: impl fmt::Display) {
        self.end(Err(connection_error(format!("the host has failed: {cause}"))));
    }

    /// Closes every queue. Only the first outcome counts.
    pub(super) fn end(&self, outcome: Result<()>) {
        let mut state = lock(&self.state);
        state.outcome.get_or_insert(outcome);
        state.clients.values_mut().for_each(Subscriber::close);
    }

    pub(super) fn failure(&self) -> Option<Error> {
        lock(&self.state).outcome.clone()?.err()
    }
}
