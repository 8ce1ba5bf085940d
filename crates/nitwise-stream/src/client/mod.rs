//! The streaming client: tells the host what it can display, and returns each picture with its
//! format.

mod clock;
mod queue;
mod session;
mod stream_format;
mod video;

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nitwise::{Format, HdrMetadata, PixelLimit};
use nitwise_media::live::{CodedAudio, CodedPicture, Decoder};
use nitwise_media::{Picture, Presentation};
use quinn::crypto::rustls::QuicClientConfig;
use tokio::sync::watch;

pub use self::queue::Delivery;
use self::queue::ReceiveQueue;
use self::session::Feedback;
use crate::protocol::Welcome;
use crate::transport::{self, NetworkThread, lock};
use crate::{Display, Key, Result, Statistics, tls};

/// A connection to a [`Host`](crate::Host). Dropping it disconnects.
///
/// One thread may read pictures or packets while others read audio and metadata. Each `next_` method
/// returns `None` at the end of the stream, and a [`Timeout`](crate::ErrorKind::Timeout) error if
/// nothing arrives in time.
pub struct Client {
    welcome: Welcome,
    has_audio: bool,
    queue: Arc<ReceiveQueue>,
    /// The format and presentation of the last picture returned.
    current: Mutex<(Format, Option<Presentation>)>,
    decoder: Mutex<Option<Decoder>>,
    // Drop order matters: dropping the sender ends the session that the thread's drop waits for.
    feedback: watch::Sender<Feedback>,
    _network: NetworkThread,
}

impl Client {
    /// Connects, checks that the host has the same key, and waits for its `Welcome`: ten seconds at
    /// most.
    pub fn connect(address: impl ToSocketAddrs, key: &Key, display: Display) -> Result<Client> {
        Client::connect_with(transport::resolve(address)?, tls::for_client(key)?, display)
    }

    pub(crate) fn connect_with(
        host: SocketAddr,
        tls: Arc<QuicClientConfig>,
        display: Display,
    ) -> Result<Client> {
        let (mut config, mut limits) =
            (quinn::ClientConfig::new(tls), transport::limits(transport::TIMEOUT));
        // The host opens the next video stream as it resets one.
        limits.max_concurrent_uni_streams(2_u8.into());
        config.transport_config(limits.into());
        let local = match host {
            _ if host.ip().is_loopback() => host.ip(),
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };

        let (queue, (welcomed, welcome)) = (Arc::<ReceiveQueue>::default(), transport::reply());
        let (feedback, to_send) = watch::channel(Feedback { display, taken: 0 });
        let filled = Arc::clone(&queue);
        let run =
            async move |endpoint: &_| match session::open(endpoint, config, host, display).await {
                Ok(session) => {
                    welcomed.send(Ok((session.welcome, session.format, session.features.audio)));
                    filled.end(session.run(&filled, to_send).await);
                }
                Err(error) => welcomed.send(Err(error)),
            };
        let (_network, _) = NetworkThread::spawn((local, 0).into(), None, run)?;
        let (welcome, format, has_audio) = welcome()?;
        Ok(Client {
            welcome,
            has_audio,
            queue,
            current: (format, None).into(),
            decoder: None.into(),
            feedback,
            _network,
        })
    }

    /// The host's first answer: the codec, and the size and colour at that time.
    pub fn welcome(&self) -> &Welcome {
        &self.welcome
    }

    /// Whether the host sends audio.
    pub fn has_audio(&self) -> bool {
        self.has_audio
    }

    /// How the stream has done so far. It counts the pictures that have arrived, read or not.
    pub fn statistics(&self) -> Statistics {
        self.queue.statistics()
    }

    /// The format of the last picture returned, or before the first, the one in the `Welcome`.
    ///
    /// For PQ, the static metadata is that of the last keyframe. If that had none, the last
    /// datagram's is used, and before any arrives,
    /// [`DEFAULT_METADATA`](crate::protocol::DEFAULT_METADATA).
    pub fn format(&self) -> Format {
        lock(&self.current).0
    }

    /// The size, pixel aspect and frame rate of the last picture returned.
    pub fn presentation(&self) -> Option<Presentation> {
        lock(&self.current).1
    }

    /// Tells the host that the display has changed, as when the window moves. A new signal starts
    /// at an announced keyframe; pictures already in flight keep the old one.
    pub fn set_display(&self, display: Display) {
        self.feedback.send_modify(|feedback| feedback.display = display);
    }

    /// The next picture, not decoded, for a recorder or your own decoder. Its format has only the
    /// static metadata that is in the bitstream.
    pub fn next_packet(&self, timeout: Duration) -> Result<Option<(CodedPicture, Delivery)>> {
        let Some((coded, delivery)) = self.queue.next_picture(timeout)? else { return Ok(None) };
        self.feedback.send_modify(|feedback| feedback.taken += 1);
        let format = stream_format::with_fallback(coded.format, self.queue.datagram());
        *lock(&self.current) = (format, Some(coded.presentation));
        Ok(Some((coded, delivery)))
    }

    /// The next picture, decoded. [`format`](Client::format) then describes it.
    pub fn next_picture(&self, timeout: Duration) -> Result<Option<(Picture, Delivery)>> {
        let mut slot = lock(&self.decoder);
        let Some((mut coded, delivery)) = self.next_packet(timeout)? else { return Ok(None) };
        coded.format = self.format();
        let decoder = match slot.take().filter(|_| !delivery.is_announced) {
            Some(decoder) => decoder,
            None => Decoder::new(coded.codec, PixelLimit::default())?,
        };
        Ok(Some((slot.insert(decoder).decode(&coded)?, delivery)))
    }

    /// The next packet of audio, for a recorder or an [`AudioDecoder`](nitwise_media::live::AudioDecoder).
    /// Only the last five seconds of it wait to be read.
    pub fn next_audio(&self, timeout: Duration) -> Result<Option<CodedAudio>> {
        self.queue.next_audio(timeout)
    }

    /// Waits for a 0xCE datagram whose static metadata differs from what was last returned.
    pub fn next_metadata(&self, timeout: Duration) -> Result<Option<HdrMetadata>> {
        self.queue.next_metadata(timeout)
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Client({})", self.format())
    }
}
