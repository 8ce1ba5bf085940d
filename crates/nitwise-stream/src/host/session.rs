//! The host's side of each QUIC connection: the handshake, sending pictures, and reading feedback.

use std::sync::Arc;

use nitwise_media::Ratio;
use quinn::{Connection, Endpoint, Incoming, RecvStream, SendStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout, timeout_at};

use super::event::Event;
use super::registry::{ClientRegistry, QueuedPicture};
use super::rendition::EncodedPicture;
use crate::protocol::{Announcement, Control, Hello, PictureHeader, Welcome};
use crate::transport::{
    self, connection_error, failure, read_message, write_failure, write_message,
};
use crate::{Display, Downgrade, Error, Result};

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
    let greeted = before_deadline(deadline, read_hello(&connection))
        .await
        .and_then(|(display, control)| Ok((registry.join(id, address, display)?, control)));
    drop(permit);
    let ((welcome, queue), (to_client, from_client)) = match greeted {
        Ok(greeted) => greeted,
        Err(error) => {
            transport::close(&connection, &Err(error.clone()));
            return report(Event::Refused(error));
        }
    };

    report(Event::Joined);
    let outcome = tokio::select! {
        sent = send(&connection, to_client, welcome, queue, &registry, report) => sent,
        read = read_feedback(from_client, id, &registry) => read,
    };
    registry.leave(id);
    let outcome = if transport::was_closed_cleanly(&connection) { Ok(()) } else { outcome };
    transport::close(&connection, &outcome);
    report(Event::Left(outcome.err()));
}

async fn before_deadline<T>(deadline: Instant, step: impl Future<Output = Result<T>>) -> Result<T> {
    timeout_at(deadline, step).await.map_err(|_| connection_error("the handshake took too long"))?
}

async fn read_hello(connection: &Connection) -> Result<(Display, (SendStream, RecvStream))> {
    let (mut control, mut display) = (connection.accept_bi().await.map_err(failure)?, None);
    while let Some(message) = read_message(&mut control.1).await? {
        if !Control::is_in(&message) {
            let hello = Hello::from_bytes(&message)?;
            return Ok((display.unwrap_or(hello.video_caps.into()), control));
        } else if let Some(Control::Display(described)) = Control::from_bytes(&message)? {
            display = Some(described);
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
        match Control::from_bytes(&message)? {
            Some(Control::Display(display)) => registry.set_display(id, display),
            Some(Control::Taken(count)) => registry.set_taken(id, count),
            _ => {}
        }
    }
    Ok(())
}

async fn send(
    connection: &Connection,
    mut control: SendStream,
    welcome: Welcome,
    mut queue: mpsc::Receiver<QueuedPicture>,
    registry: &ClientRegistry,
    report: impl Fn(Event),
) -> Result<()> {
    write_message(&mut control, &welcome.to_bytes()).await?;
    let (mut video, mut announced) = (connection.open_uni().await.map_err(failure)?, None);
    while let Some((picture, downgrade)) = queue.recv().await {
        let described = Some((picture.format, picture.presentation, downgrade));
        let is_new = std::mem::replace(&mut announced, described) != described;
        if is_new {
            let message = Control::Announcement(announcement(&picture, downgrade));
            write_message(&mut control, &message.to_bytes()).await?;
            report(Event::Serving {
                keyframe: picture.header.number,
                format: picture.format,
                downgrade,
            });
        }
        if let Some(datagram) = &picture.datagram {
            // A send error is treated like packet loss: the next keyframe repeats the datagram.
            _ = connection.send_datagram(datagram.clone());
        }
        write_message(
            &mut video,
            &PictureHeader { is_announced: is_new, ..picture.header }.to_bytes(),
        )
        .await?;
        video.write_chunk(picture.bytes.clone()).await.map_err(write_failure)?;
    }
    if let Some(error) = registry.failure() {
        return Err(error);
    }
    // Closing first would drop what is still in flight, so that is left to the client.
    _ = video.finish();
    Err(failure(connection.closed().await))
}

fn announcement(picture: &EncodedPicture, downgrade: Option<Downgrade>) -> Announcement {
    let EncodedPicture { header, format, presentation, .. } = picture;
    let parts = |ratio: Ratio| (ratio.parts().0.cast_unsigned(), ratio.parts().1.cast_unsigned());
    let size = (presentation.size.0 as u32, presentation.size.1 as u32);
    let (bits, rate) = (format.pixels.bits(), parts(presentation.frame_rate));
    let plain = Announcement::new(header.number, &format.signal, bits, size, rate);
    Announcement { downgrade, pixel_aspect: parts(presentation.pixel_aspect), ..plain }
}
