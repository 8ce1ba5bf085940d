//! Writes one client's pictures, audio and status to its connection, and samples the link.
//!
//! Pictures go on one stream until they are abandoned. That stream is then reset, so that QUIC does
//! not send them again, and the next keyframe begins another.

use std::net::SocketAddr;
use std::time::{SystemTime, UNIX_EPOCH};

use nitwise_media::Ratio;
use quinn::{Connection, SendStream};
use tokio::sync::{Notify, mpsc};

use super::congestion::RateWindow;
use super::event::Event;
use super::rate::SAMPLE_PERIOD;
use super::registry::ClientRegistry;
use super::rendition::EncodedPicture;
use super::subscriber::{Outbox, QueuedPicture};
use crate::protocol::{Announcement, Control, Features, PictureHeader, Status, Welcome};
use crate::transport::{self, failure, write_failure, write_message};
use crate::{Downgrade, Result};

/// A status is sent with every so many samples. It also finds the end of an outage.
const SAMPLES_PER_STATUS: u64 = 2;

pub(super) struct Link<'a> {
    pub(super) connection: &'a Connection,
    pub(super) registry: &'a ClientRegistry,
    pub(super) id: usize,
    pub(super) address: SocketAddr,
    /// `None` for the first release's client.
    pub(super) features: Option<Features>,
}

impl Link<'_> {
    /// Runs until the connection is closed or fails.
    pub(super) async fn send(
        &self,
        mut control: SendStream,
        welcome: Welcome,
        outbox: Outbox,
    ) -> Result<()> {
        let Outbox { pictures, abandon, messages: (messages, mut queued) } = outbox;
        _ = control.set_priority(1);
        if let Some(features) = self.features {
            write_message(&mut control, &Control::Features(features).to_bytes()).await?;
        }
        write_message(&mut control, &welcome.to_bytes()).await?;
        self.queue_status(&messages);
        let produce = async {
            let sent = tokio::select! {
                sent = self.send_video(pictures, &abandon, &messages) => sent,
                () = self.keep_sampling(&messages) => Ok(()),
            };
            self.queue_status(&messages);
            // An empty message stands for the end.
            _ = messages.send(Vec::new()).await;
            sent
        };
        let write = async {
            while let Some(message) = queued.recv().await.filter(|message| !message.is_empty()) {
                write_message(&mut control, &message).await?;
            }
            Ok(())
        };
        tokio::try_join!(produce, write)?;
        // Closing first would drop what is still in flight, so that is left to the client.
        _ = control.finish();
        Err(failure(self.connection.closed().await))
    }

    pub(super) fn sample(&self) {
        if let Some(window) = RateWindow::of(self.connection) {
            self.registry.sample(self.id, &window, &self.connection.stats().path);
        }
    }

    async fn keep_sampling(&self, messages: &mpsc::Sender<Vec<u8>>) {
        for count in 1.. {
            tokio::time::sleep(SAMPLE_PERIOD).await;
            self.sample();
            if count % SAMPLES_PER_STATUS == 0 {
                self.queue_status(messages);
            }
        }
    }

    fn queue_status(&self, messages: &mpsc::Sender<Vec<u8>>) {
        if !self.features.is_some_and(|features| features.live) {
            return;
        }
        let path = self.connection.stats().path;
        let round_trip = RateWindow::of(self.connection).map_or(path.rtt, |it| it.round_trip());
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let status = Status {
            time: now.as_micros() as u64,
            round_trip: round_trip.as_micros() as u32,
            sent_packets: path.sent_packets,
            lost_packets: path.lost_packets,
            pictures: self.registry.next_number(),
        };
        _ = messages.try_send(Control::Status(status).to_bytes());
    }

    async fn send_video(
        &self,
        mut pictures: mpsc::Receiver<QueuedPicture>,
        abandon: &Notify,
        messages: &mpsc::Sender<Vec<u8>>,
    ) -> Result<()> {
        let mut reported = None;
        loop {
            let mut video = self.connection.open_uni().await.map_err(failure)?;
            tokio::select! {
                biased;
                () = abandon.notified() => {
                    while pictures.try_recv().is_ok() {}
                    _ = video.reset(0_u8.into());
                }
                sent = self.send_pictures(&mut video, &mut pictures, messages, &mut reported) => {
                    sent?;
                    if let Some(error) = self.registry.failure() {
                        // Dropping the stream would finish it, as if the video were complete.
                        transport::close(self.connection, &Err(error.clone()));
                        return Err(error);
                    }
                    _ = video.finish();
                    return Ok(());
                }
            }
        }
    }

    /// The first picture of each stream is announced, since an earlier one may never arrive.
    async fn send_pictures(
        &self,
        video: &mut SendStream,
        pictures: &mut mpsc::Receiver<QueuedPicture>,
        messages: &mpsc::Sender<Vec<u8>>,
        reported: &mut Option<Announcement>,
    ) -> Result<()> {
        let mut is_first = true;
        while let Some((picture, downgrade)) = pictures.recv().await {
            let (announcement, keyframe) =
                (announcement(&picture, downgrade), picture.header.number);
            let described = Some(Announcement { keyframe: 0, ..announcement });
            let is_new = std::mem::replace(reported, described) != described;
            if is_new {
                let serving = Event::Serving { keyframe, format: picture.format, downgrade };
                (self.registry.report)(self.address, serving);
            }
            let is_announced = std::mem::take(&mut is_first) || is_new;
            if is_announced {
                _ = messages.send(Control::Announcement(announcement).to_bytes()).await;
            }
            if let Some(datagram) = &picture.datagram {
                // A send error is treated like packet loss: the next keyframe repeats the datagram.
                _ = self.connection.send_datagram(datagram.clone());
            }
            write_message(video, &PictureHeader { is_announced, ..picture.header }.to_bytes())
                .await?;
            video.write_chunk(picture.bytes.clone()).await.map_err(write_failure)?;
        }
        Ok(())
    }
}

fn announcement(picture: &EncodedPicture, downgrade: Option<Downgrade>) -> Announcement {
    let EncodedPicture { header, format, presentation, .. } = picture;
    let parts = |ratio: Ratio| (ratio.parts().0.cast_unsigned(), ratio.parts().1.cast_unsigned());
    let size = (presentation.size.0 as u32, presentation.size.1 as u32);
    let (bits, rate) = (format.pixels.bits(), parts(presentation.frame_rate));
    let plain = Announcement::new(header.number, &format.signal, bits, size, rate);
    Announcement { downgrade, pixel_aspect: parts(presentation.pixel_aspect), ..plain }
}
