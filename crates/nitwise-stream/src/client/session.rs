//! The client's side of the QUIC connection: the handshake, receiving pictures, and feedback.

use std::net::SocketAddr;
use std::time::{Duration, UNIX_EPOCH};

use nitwise::{Format, HdrMetadata, PixelFormat, PixelLimit, Signal, Transfer};
use nitwise_media::live::CodedPicture;
use nitwise_media::{Presentation, Ratio, Timing};
use nitwise_metadata::bitstream::{Codec, Syntax};
use quinn::{ClientConfig, Connection, ConnectionError, Endpoint, RecvStream, SendStream};
use tokio::sync::watch;

use super::queue::{Delivery, ReceiveQueue};
use crate::protocol::{self, Announcement, Control, Hello, PictureHeader, Welcome};
use crate::transport::{self, connection_error, failure, read_bytes, read_message, write_message};
use crate::{Display, Downgrade, Error, Result};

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
        write_message(&mut control.0, &Hello::new(display.video_caps()).to_bytes()).await?;
        let welcome =
            Welcome::from_bytes(&read_message(&mut control.1).await?.unwrap_or_default())?;
        let format = with_fallback(format_of(welcome.colour.signal()?, welcome.colour.bits)?, None);
        Ok(Session { connection, control, display, welcome, format })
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
        let outcome = tokio::select! {
            // A keyframe's datagram is sent before it, and so is read before it.
            biased;
            never = datagrams => never,
            received = receive(connection, from_host, self.welcome.codec, queue) => received,
            sent = send_feedback(to_host, self.display, feedback) => sent,
        };
        transport::close(connection, &outcome);
        outcome
    }
}

async fn send_feedback(
    control: &mut SendStream,
    display: Display,
    mut feedback: watch::Receiver<Feedback>,
) -> Result<()> {
    let mut sent = Feedback { display, taken: 0 };
    while feedback.changed().await.is_ok() {
        let latest = *feedback.borrow_and_update();
        if latest.display != sent.display {
            write_message(control, &Control::Display(latest.display).to_bytes()).await?;
        }
        if latest.taken != sent.taken {
            write_message(control, &Control::Taken(latest.taken).to_bytes()).await?;
        }
        sent = latest;
    }
    Ok(())
}

async fn receive(
    connection: &Connection,
    control: &mut RecvStream,
    codec: Codec,
    queue: &ReceiveQueue,
) -> Result<()> {
    let (mut video, mut current) = (connection.accept_uni().await.map_err(failure)?, None);
    while let Some(header) = read_message(&mut video).await? {
        let header = PictureHeader::from_bytes(&header)?;
        let bytes = read_bytes(&mut video, header.length as usize).await?;
        if header.is_announced {
            let new = StreamFormat::new(&read_announcement(&header, control).await?)?;
            let is_pq = |described: &StreamFormat| described.format.signal.transfer == Transfer::Pq;
            if current.as_ref().is_some_and(is_pq) && !is_pq(&new) {
                queue.forget_datagram();
            }
            current = Some(new);
        }
        let StreamFormat { format, presentation, downgrade } = current
            .as_mut()
            .ok_or_else(|| Error::protocol("a picture comes with no description"))?;
        if header.is_key && format.signal.transfer == Transfer::Pq {
            let in_band = Syntax::new(codec).read(&bytes).map_err(Error::protocol)?;
            format.signal.metadata = in_band.description.hdr;
        }

        let PictureHeader { number, start, duration, is_key, is_announced, .. } = header;
        let timing = Timing { start, duration: duration.into(), unit: Ratio::MICROSECOND };
        let mut coded = CodedPicture::new(bytes, codec, *format, *presentation, timing);
        coded.is_key = is_key;
        let captured =
            UNIX_EPOCH.checked_add(Duration::from_micros(header.captured)).unwrap_or(UNIX_EPOCH);
        queue.put_picture(
            coded,
            Delivery { number, captured, is_announced, downgrade: *downgrade },
        )?;
    }
    Ok(())
}

async fn read_announcement(
    header: &PictureHeader,
    control: &mut RecvStream,
) -> Result<Announcement> {
    while let Some(message) = read_message(control).await? {
        match Control::from_bytes(&message)? {
            Some(Control::Announcement(found))
                if header.is_key && found.keyframe == header.number =>
            {
                return Ok(found);
            }
            Some(Control::Announcement(_)) => break,
            _ => {}
        }
    }
    Err(Error::protocol(format!("picture {} is not the announced keyframe", header.number)))
}

/// A validated announcement, in the engine's types.
struct StreamFormat {
    format: Format,
    presentation: Presentation,
    downgrade: Option<Downgrade>,
}

impl StreamFormat {
    fn new(announcement: &Announcement) -> Result<StreamFormat> {
        let ratio = |(above, below): (u32, u32)| {
            Ratio::new(above.cast_signed(), below.cast_signed()).ok_or_else(|| {
                Error::protocol(format!(
                    "{above}/{below} is not a valid frame rate or aspect ratio"
                ))
            })
        };
        let size = (announcement.size.0 as usize, announcement.size.1 as usize);
        PixelLimit::default().check(size.0, size.1)?;
        let mut presentation = Presentation::new(size, ratio(announcement.frame_rate)?);
        presentation.pixel_aspect = ratio(announcement.pixel_aspect)?;
        presentation.time_unit = Ratio::MICROSECOND;
        let format = format_of(announcement.signal()?, announcement.colour.bits)?;
        Ok(StreamFormat { format, presentation, downgrade: announcement.downgrade })
    }
}

fn format_of(signal: Signal, bits: u8) -> Result<Format> {
    match bits {
        8 => Ok(Format::new(signal, PixelFormat::YUV420P)),
        10 => Ok(Format::new(signal, PixelFormat::YUV420P10)),
        _ => Err(Error::protocol(format!("the host sends {bits} bits, and not 8 or 10"))),
    }
}

/// For PQ with no metadata in the bitstream, fills in the datagram's, or else the default.
pub(super) fn with_fallback(mut format: Format, datagram: Option<HdrMetadata>) -> Format {
    if format.signal.transfer == Transfer::Pq && format.signal.metadata == HdrMetadata::NONE {
        format.signal.metadata = datagram.unwrap_or(protocol::DEFAULT_METADATA);
    }
    format
}
