//! The client's side of the QUIC connection: the handshake, and the control stream in both directions.

use std::net::SocketAddr;

use nitwise::Format;
use nitwise_media::live::CodedAudio;
use quinn::{ClientConfig, Connection, ConnectionError, Endpoint, RecvStream, SendStream};
use tokio::sync::{mpsc, watch};

use super::queue::ReceiveQueue;
use super::stream_format::{format_of, with_fallback};
use super::video::VideoReceiver;
use crate::protocol::{self, Announcement, AudioPacket, Control, Features, Hello, Welcome};
use crate::transport::{self, connection_error, failure, read_message, write_message};
use crate::{Display, Error, Result};

/// The state to report to the host. Only the latest values matter.
#[derive(Clone, Copy)]
pub(super) struct Feedback {
    pub(super) display: Display,
    pub(super) taken: u64,
}

pub(super) struct Session {
    connection: Connection,
    control: (SendStream, RecvStream),
    display: Display,
    pub(super) welcome: Welcome,
    pub(super) format: Format,
    pub(super) features: Features,
}

pub(super) async fn open(
    endpoint: &Endpoint,
    config: ClientConfig,
    host: SocketAddr,
    display: Display,
) -> Result<Session> {
    let no_answer = || connection_error(format!("no host answers at {host}"));
    let handshake = async {
        let connection =
            match endpoint.connect_with(config, host, "nitwise").map_err(connection_error)?.await {
                Err(ConnectionError::TimedOut) => return Err(no_answer()),
                connected => connected.map_err(failure)?,
            };
        let mut control = connection.open_bi().await.map_err(failure)?;
        write_message(&mut control.0, &Control::Display(display).to_bytes()).await?;
        let supported = Features { live: true, audio: true };
        write_message(&mut control.0, &Control::Features(supported).to_bytes()).await?;
        write_message(&mut control.0, &Hello::new(display.video_caps()).to_bytes()).await?;
        let mut features = Features::default();
        let welcome = loop {
            let message = read_message(&mut control.1).await?.unwrap_or_default();
            if !Control::is_in(&message) {
                break Welcome::from_bytes(&message)?;
            } else if let Some(Control::Features(agreed)) = Control::from_bytes(&message)? {
                features = agreed;
            }
        };
        let format = with_fallback(format_of(welcome.colour.signal()?, welcome.colour.bits)?, None);
        Ok(Session { connection, control, display, welcome, format, features })
    };
    tokio::time::timeout(transport::TIMEOUT, handshake).await.map_err(|_| no_answer())?
}

impl Session {
    /// Runs until the stream ends or fails, or the client is dropped.
    pub(super) async fn run(
        mut self,
        queue: &ReceiveQueue,
        feedback: watch::Receiver<Feedback>,
    ) -> Result<()> {
        let (connection, (to_host, from_host)) = (&self.connection, &mut self.control);
        let datagrams = async {
            while let Ok(datagram) = connection.read_datagram().await {
                protocol::read_datagram(&datagram)
                    .inspect(|metadata| queue.put_datagram(*metadata));
            }
            std::future::pending().await
        };
        // No more can be outstanding than there are pictures.
        let (announce, announcements) = mpsc::channel(2 * protocol::MAX_UNACKNOWLEDGED);
        let (progress, to_report) = watch::channel(Control::Received { pictures: 0, resets: 0 });
        let mut video = VideoReceiver::new(self.welcome.codec, queue, announcements, progress);
        let receive = async {
            let (control, video) =
                (read_control(from_host, announce, queue), video.run(connection));
            if self.features.live {
                tokio::try_join!(control, video)?;
                queue.skip_to_end();
                return Ok(());
            }
            // The first release's host never finishes its control stream.
            tokio::select! {
                biased;
                ended = video => ended,
                Err(error) = control => Err(error),
            }
        };
        let to_report = self.features.live.then_some(to_report);
        let outcome = tokio::select! {
            // A keyframe's datagram is sent before it, and so is read before it.
            biased;
            never = datagrams => never,
            received = receive => received,
            sent = send_feedback(to_host, self.display, feedback, to_report) => sent,
        };
        if outcome.is_ok() && self.features.live {
            send_last_report(to_host, video.received()).await;
        }
        transport::close(connection, &outcome);
        outcome
    }
}

async fn read_control(
    control: &mut RecvStream,
    announce: mpsc::Sender<Announcement>,
    queue: &ReceiveQueue,
) -> Result<()> {
    while let Some(message) = read_message(control).await? {
        if let Some(AudioPacket { start, opus }) = AudioPacket::from_bytes(&message) {
            queue.put_audio(CodedAudio::new(start, opus.to_vec()));
        }
        match Control::from_bytes(&message)? {
            Some(Control::Announcement(announcement)) => {
                announce.try_send(announcement).map_err(|_| {
                    Error::protocol("the host announces pictures that it does not send")
                })?
            }
            Some(Control::Status(status)) => queue.put_status(status),
            _ => {}
        }
    }
    Ok(())
}

/// Returns when the client is dropped.
async fn send_feedback(
    control: &mut SendStream,
    display: Display,
    mut feedback: watch::Receiver<Feedback>,
    mut progress: Option<watch::Receiver<Control>>,
) -> Result<()> {
    let mut sent = Feedback { display, taken: 0 };
    loop {
        let received = async {
            let progress = progress.as_mut()?;
            progress.changed().await.ok().map(|()| *progress.borrow_and_update())
        };
        tokio::select! {
            biased;
            Some(received) = received => write_message(control, &received.to_bytes()).await?,
            changed = feedback.changed() => if changed.is_err() {
                return Ok(());
            },
        }
        let latest = *feedback.borrow_and_update();
        if latest.display != sent.display {
            write_message(control, &Control::Display(latest.display).to_bytes()).await?;
        }
        if latest.taken != sent.taken {
            write_message(control, &Control::Taken(latest.taken).to_bytes()).await?;
        }
        sent = latest;
    }
}

/// Closing the connection drops what is unsent, and the host's count would then be short. A host
/// that is gone is no fault of a stream that was whole.
async fn send_last_report(control: &mut SendStream, received: Control) {
    if write_message(control, &received.to_bytes()).await.is_ok() && control.finish().is_ok() {
        _ = tokio::time::timeout(transport::LINGER, control.stopped()).await;
    }
}
