//! The host's side of each connection.

use std::sync::Arc;

use nitwise_media::Ratio;
use quinn::{Connection, Endpoint, Incoming, RecvStream, SendStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout, timeout_at};

use super::Event;
use super::rendition::Encoded;
use super::roster::{Queued, Roster};
use crate::protocol::{Announcement, Control, Hello, PictureHeader, Welcome};
use crate::transport::{self, failure, lost, read_message, write_failure, write_message};
use crate::{Display, Downgrade, Error, Result};

/// The most peers that may be proving themselves at once. They take no client's place meanwhile.
pub(super) const MOST_HANDSHAKES: usize = 64;

/// Serves whoever comes until `closed`, and then gives them a bounded time to receive the rest.
pub(super) async fn accept(
    endpoint: &Endpoint,
    roster: Arc<Roster>,
    mut closed: oneshot::Receiver<()>,
) {
    let (handshakes, mut sessions) = (Arc::new(Semaphore::new(MOST_HANDSHAKES)), JoinSet::new());
    loop {
        let incoming = tokio::select! {
            Some(incoming) = endpoint.accept() => incoming,
            Some(_) = sessions.join_next() => continue,
            _ = &mut closed => break,
        };
        if !incoming.remote_address_validated() {
            // A forged address gets no further than this, and nothing is kept for it.
            _ = incoming.retry();
        } else if let Ok(permit) = Arc::clone(&handshakes).try_acquire_owned() {
            sessions.spawn(session(incoming, permit, Arc::clone(&roster)));
        } else {
            incoming.refuse();
        }
    }
    roster.end(Ok(()));
    endpoint.set_server_config(None);
    _ = timeout(roster.timeout, sessions.join_all()).await;
}

async fn session(incoming: Incoming, permit: OwnedSemaphorePermit, roster: Arc<Roster>) {
    let (address, deadline) = (incoming.remote_address(), Instant::now() + roster.timeout);
    let report = |event| (roster.report)(address, event);
    let connection = match in_time(deadline, async { incoming.await.map_err(failure) }).await {
        Ok(connection) => connection,
        Err(error) => return report(Event::Refused(error)),
    };
    let id = connection.stable_id();
    let greeted = in_time(deadline, read_hello(&connection))
        .await
        .and_then(|(display, control)| Ok((roster.join(id, address, display)?, control)));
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
        sent = send(&connection, to_client, welcome, queue, &roster, report) => sent,
        heard = listen(from_client, id, &roster) => heard,
    };
    roster.leave(id);
    let outcome = if transport::was_closed_in_order(&connection) { Ok(()) } else { outcome };
    transport::close(&connection, &outcome);
    report(Event::Left(outcome.err()));
}

async fn in_time<T>(deadline: Instant, step: impl Future<Output = Result<T>>) -> Result<T> {
    timeout_at(deadline, step).await.map_err(|_| lost("the handshake took too long"))?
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

async fn listen(mut control: RecvStream, id: usize, roster: &Roster) -> Result<()> {
    while let Some(message) = read_message(&mut control).await? {
        match Control::from_bytes(&message)? {
            Some(Control::Display(display)) => roster.set_display(id, display),
            Some(Control::Taken(count)) => roster.set_taken(id, count),
            _ => {}
        }
    }
    Ok(())
}

async fn send(
    connection: &Connection,
    mut control: SendStream,
    welcome: Welcome,
    mut queue: mpsc::Receiver<Queued>,
    roster: &Roster,
    report: impl Fn(Event),
) -> Result<()> {
    write_message(&mut control, &welcome.to_bytes()).await?;
    let (mut video, mut announced) = (connection.open_uni().await.map_err(failure)?, None);
    while let Some((picture, downgrade)) = queue.recv().await {
        let described = Some((picture.format, picture.presentation, downgrade));
        let is_announced = std::mem::replace(&mut announced, described) != described;
        if is_announced {
            let message = Control::Announcement(announcement(&picture, downgrade));
            write_message(&mut control, &message.to_bytes()).await?;
            report(Event::Serving {
                keyframe: picture.header.number,
                format: picture.format,
                downgrade,
            });
        }
        if let Some(datagram) = &picture.datagram {
            // One that cannot be sent is as good as lost, and the next keyframe repeats it.
            _ = connection.send_datagram(datagram.clone());
        }
        write_message(&mut video, &PictureHeader { is_announced, ..picture.header }.to_bytes())
            .await?;
        video.write_chunk(picture.bytes.clone()).await.map_err(write_failure)?;
    }
    if let Some(error) = roster.failure() {
        return Err(error);
    }
    // Closing first would drop what is still in flight, so that is left to the client.
    _ = video.finish();
    Err(failure(connection.closed().await))
}

fn announcement(picture: &Encoded, downgrade: Option<Downgrade>) -> Announcement {
    let Encoded { header, format, presentation, .. } = picture;
    let parts = |ratio: Ratio| (ratio.parts().0.cast_unsigned(), ratio.parts().1.cast_unsigned());
    let size = (presentation.size.0 as u32, presentation.size.1 as u32);
    let (bits, rate) = (format.pixels.bits(), parts(presentation.frame_rate));
    let plain = Announcement::new(header.number, &format.signal, bits, size, rate);
    Announcement { downgrade, pixel_aspect: parts(presentation.pixel_aspect), ..plain }
}
