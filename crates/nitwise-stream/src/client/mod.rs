//! The client: says what it can show, and hands out what it gets under the right description.

mod inbox;
mod session;

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use nitwise::{Format, HdrMetadata, PixelLimit};
use nitwise_media::live::{CodedPicture, Decoder};
use nitwise_media::{Picture, Presentation};
use quinn::crypto::rustls::QuicClientConfig;
use tokio::sync::watch;

use self::inbox::Inbox;
use self::session::Feedback;
use crate::protocol::Welcome;
use crate::transport::{self, NetworkThread, lock};
use crate::{Display, Downgrade, Key, Result, tls};

/// How one picture came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delivery {
    /// Its place among the source's pictures. A gap means that the client was too slow for some.
    pub number: u64,
    /// When the host took it from the source, by the host's clock.
    pub captured: SystemTime,
    /// Whether the host announced it: the first picture, and the first after each change.
    pub is_announced: bool,
    /// Why it is not in the source's signal, or not in what was asked for.
    pub downgrade: Option<Downgrade>,
}

/// A connection to a [`Host`](crate::Host). Dropping it hangs up.
///
/// One thread may pull pictures or packets while another pulls metadata. Each pull gives `None` at
/// the end of the stream, and an error of the kind [`Timeout`](crate::ErrorKind::Timeout) if nothing
/// comes in time.
pub struct Client {
    welcome: Welcome,
    inbox: Arc<Inbox>,
    /// Those of the last picture handed out.
    current: Mutex<(Format, Option<Presentation>)>,
    decoder: Mutex<Option<Decoder>>,
    // Dropped in this order: the first ends what the second waits for.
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
        limits.max_concurrent_uni_streams(1_u8.into());
        config.transport_config(limits.into());
        let local = match host {
            _ if host.ip().is_loopback() => host.ip(),
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };

        let (inbox, (welcomed, welcome)) = (Arc::<Inbox>::default(), transport::reply());
        let (feedback, to_send) = watch::channel(Feedback { display, taken: 0 });
        let filled = Arc::clone(&inbox);
        let run =
            async move |endpoint: &_| match session::open(endpoint, config, host, display).await {
                Ok(session) => {
                    welcomed.send(Ok((session.welcome, session.format)));
                    filled.end(session.run(&filled, to_send).await);
                }
                Err(error) => welcomed.send(Err(error)),
            };
        let (_network, _) = NetworkThread::spawn((local, 0).into(), None, run)?;
        let (welcome, format) = welcome()?;
        Ok(Client {
            welcome,
            inbox,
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

    /// The format of the last picture handed out, or before that the one in the `Welcome`.
    ///
    /// PQ has the static metadata of its last keyframe. If that had none it has the last datagram's,
    /// and until one arrives [`DEFAULT_METADATA`](crate::protocol::DEFAULT_METADATA).
    pub fn format(&self) -> Format {
        lock(&self.current).0
    }

    /// The size, shape and rate of the last picture handed out.
    pub fn presentation(&self) -> Option<Presentation> {
        lock(&self.current).1
    }

    /// Tells the host of another display, as when the window has moved. If that changes the signal,
    /// the new one starts at an announced keyframe; pictures already on their way keep their own.
    pub fn set_display(&self, display: Display) {
        self.feedback.send_modify(|feedback| feedback.display = display);
    }

    /// The next picture, still coded, for a recorder or a decoder of your own. Its format has only the
    /// static metadata that is in the bitstream.
    pub fn next_packet(&self, timeout: Duration) -> Result<Option<(CodedPicture, Delivery)>> {
        let Some((coded, delivery)) = self.inbox.next_picture(timeout)? else { return Ok(None) };
        self.feedback.send_modify(|feedback| feedback.taken += 1);
        let format = session::with_fallback(coded.format, self.inbox.datagram());
        *lock(&self.current) = (format, Some(coded.presentation));
        Ok(Some((coded, delivery)))
    }

    /// The next picture, decoded, in the [`format`](Client::format) that is true of it.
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

    /// The static metadata of the latest 0xCE datagram, once it differs from what was last given.
    pub fn next_metadata(&self, timeout: Duration) -> Result<Option<HdrMetadata>> {
        self.inbox.next_metadata(timeout)
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Client({})", self.format())
    }
}
