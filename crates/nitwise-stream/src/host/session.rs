//! The host's side of each QUIC connection: the handshake, and reading feedback.

use std::sync::Arc;

use quinn::{Connection, Endpoint, Incoming, RecvStream, SendStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout, timeout_at};

use super::event::Event;
use super::link::Link;
use super::registry::ClientRegistry;
use crate::protocol::{Control, Features, Hello};
use crate::transport::{self, connection_error, failure, read_message};
use crate::{Display, Error, Result};

/// The maximum number of handshakes in progress. They do not count as clients.
pub(super) const MAX_HANDSHAKES: usize = 64;

/// Accepts clients until `closed`, and then gives them a bounded time to receive what is queued.
pub(super) async fn accept(
    endpoint: &Endpoint,
    registry: Arc<ClientRegistry>,
    mut closed: oneshot::Receiver<()>,
) {
    let (handshakes, mut sessions) = (Arc::new(Semaphore::new(MAX_HANDSHAKES)), JoinSet::new());
    loop {
        let incoming = tokio::select! {
            Some(incoming) = endpoint.accept() => incoming,
            Some(_) = sessions.join_next() => continue,
            _ = &mut closed => break,
        };
        if !incoming.remote_address_validated() {
            // A QUIC Retry validates the address, so a spoofed one costs no state.
            _ = incoming.retry();
        } else if let Ok(permit) = Arc::clone(&handshakes).try_acquire_owned() {
            sessions.spawn(session(incoming, permit, Arc::clone(&registry)));
        } else {
            incoming.refuse();
        }
    }
    registry.end(Ok(()));
    endpoint.set_server_config(None);
    _ = timeout(registry.timeout, sessions.join_all()).await;
}

async fn session(incoming: Incoming, permit: OwnedSemaphorePermit, registry: Arc<ClientRegistry>) {
    let (address, deadline) = (incoming.remote_address(), Instant::now() + registry.timeout);
    let report = |event| (registry.report)(address, event);
    let connection =
        match before_deadline(deadline, async { incoming.await.map_err(failure) }).await {
            Ok(connection) => connection,
            Err(error) => return report(Event::Refused(error)),
        };
    let id = connection.stable_id();
    let greeted = before_deadline(deadline, read_hello(&connection)).await.and_then(|greeting| {
        let features = greeting.features.map(|mut agreed| {
            agreed.audio &= registry.has_audio;
            agreed
        });
        let joined = registry.join(id, address, greeting.display, features.unwrap_or_default())?;
        Ok((joined, features, greeting.control))
    });
    drop(permit);
    let ((welcome, outbox), features, (to_client, from_client)) = match greeted {
        Ok(greeted) => greeted,
        Err(error) => {
            transport::close(&connection, &Err(error.clone()));
            return report(Event::Refused(error));
        }
    };

    report(Event::Joined);
    let link = Link { connection: &connection, registry: &registry, id, address, features };
    link.sample();
    let outcome = tokio::select! {
        // The client's last acknowledgement comes just before it closes the connection.
        biased;
        read = read_feedback(from_client, id, &registry) => read,
        sent = link.send(to_client, welcome, outbox) => sent,
    };
    let statistics = registry.leave(id);
    if outcome.is_err() {
        // A client that leaves stops reading before it closes the connection.
        _ = timeout(transport::LINGER, connection.closed()).await;
    }
    let outcome = if transport::was_closed_cleanly(&connection) { Ok(()) } else { outcome };
    transport::close(&connection, &outcome);
    statistics.into_iter().for_each(|statistics| report(Event::Summary(statistics)));
    report(Event::Left(outcome.err()));
}

async fn before_deadline<T>(deadline: Instant, step: impl Future<Output = Result<T>>) -> Result<T> {
    timeout_at(deadline, step).await.map_err(|_| connection_error("the handshake took too long"))?
}

/// What a client says first.
struct Greeting {
    display: Display,
    /// `None` from the first release's client.
    features: Option<Features>,
    control: (SendStream, RecvStream),
}

async fn read_hello(connection: &Connection) -> Result<Greeting> {
    let mut control = connection.accept_bi().await.map_err(failure)?;
    let (mut display, mut features) = (None, None);
    while let Some(message) = read_message(&mut control.1).await? {
        if !Control::is_in(&message) {
            let display = display.unwrap_or(Hello::from_bytes(&message)?.video_caps.into());
            return Ok(Greeting { display, features, control });
        }
        match Control::from_bytes(&message)? {
            Some(Control::Display(described)) => display = Some(described),
            Some(Control::Features(offered)) => features = Some(offered),
            _ => {}
        }
    }
    Err(Error::protocol("the client sent no Hello"))
}

async fn read_feedback(
    mut control: RecvStream,
    id: usize,
    registry: &ClientRegistry,
) -> Result<()> {
    while let Some(message) = read_message(&mut control).await? {
        let message = Control::from_bytes(&message)?;
        registry.update(id, |client| match message {
            Some(Control::Display(display)) => client.set_display(display),
            Some(Control::Taken(count)) => client.backlog.set_taken(count),
            Some(Control::Received { pictures, resets }) => client.set_received(pictures, resets),
            _ => {}
        });
    }
    Ok(())
}
