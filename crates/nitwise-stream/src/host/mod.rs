//! The streaming host: one source, one encode for each signal and rate in demand, and a queue for
//! each client.

mod backlog;
mod congestion;
mod encodes;
mod event;
mod link;
mod live;
mod options;
mod pacing;
mod plan;
mod rate;
mod registry;
mod rendition;
mod sender;
mod session;
mod subscriber;

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use nitwise::Format;
use nitwise_media::live::{Audio, AudioEncoder, CodedPicture, Encoder, Media};
use nitwise_media::{FieldOrder, Picture, Presentation};
use tokio::sync::oneshot;

pub use self::event::Event;
use self::live::LiveThread;
pub use self::options::HostOptions;
use self::pacing::Schedule;
use self::plan::Abilities;
use self::registry::ClientRegistry;
use self::rendition::Target;
pub use self::sender::EncoderAdvice;
use self::sender::Sender;
use crate::protocol::AudioPacket;
use crate::transport::{self, NetworkThread, lock};
use crate::{Display, Error, ErrorKind, Key, Result, Statistics, tls};

/// A stored source's audio is sent this long before its time, to make up for the codec's delay.
pub(crate) const AUDIO_LEAD: Duration = Duration::from_millis(50);

/// Serves pictures to the clients that hold its key.
///
/// | Source | Method |
/// |---|---|
/// | A game, a screen or a camera | [`push`](Host::push), which never waits |
/// | The same, with an encoder of your own | [`send_coded`](Host::send_coded) |
/// | A file | [`play`](Host::play), in real time |
/// | One that must lose no picture to a slow encoder | [`send`](Host::send) |
///
/// Dropping it ends the stream, and waits a bounded time for clients to receive the rest.
pub struct Host {
    address: SocketAddr,
    registry: Arc<ClientRegistry>,
    audio: Option<Mutex<AudioEncoder>>,
    // Drop order matters: the last pictures are sent, and then dropping `_is_open` ends the sessions
    // that the network thread's drop waits for.
    live: Mutex<Option<LiveThread>>,
    sender: Arc<Mutex<Sender>>,
    _is_open: oneshot::Sender<()>,
    _network: NetworkThread,
}

impl Host {
    /// Starts to listen. `format` and `presentation` are those of the first picture.
    ///
    /// `report` is called with each client's address and events. It runs on the host's threads, and
    /// should return quickly.
    pub fn listen(
        address: impl ToSocketAddrs,
        key: &Key,
        format: Format,
        presentation: Presentation,
        options: HostOptions,
        report: impl Fn(SocketAddr, Event) + Send + Sync + 'static,
    ) -> Result<Host> {
        let abilities = try_encoder(&format, presentation, &options)?;
        let audio = options.has_audio.then(AudioEncoder::new).transpose()?.map(Mutex::new);
        let registry =
            ClientRegistry::new(format, presentation, &options, abilities, Box::new(report));
        let (registry, mut limits) = (Arc::new(registry), transport::limits(options.timeout));
        limits.max_concurrent_bidi_streams(1_u8.into()).stream_receive_window((1_u32 << 17).into());
        limits.congestion_controller_factory(Arc::new(congestion::Factory));
        let mut config = quinn::ServerConfig::with_crypto(tls::for_host(key)?);
        config.transport_config(limits.into()).max_incoming(session::MAX_HANDSHAKES);
        config.incoming_buffer_size(1 << 16);

        let ((_is_open, closed), shared) = (oneshot::channel(), Arc::clone(&registry));
        let accept = async move |endpoint: &_| session::accept(endpoint, shared, closed).await;
        let (_network, address) =
            NetworkThread::spawn(transport::resolve(address)?, Some(config), accept)?;
        let sender = Arc::new(Sender::new(Arc::clone(&registry), presentation, options).into());
        Ok(Host { address, registry, audio, live: None.into(), sender, _is_open, _network })
    }

    /// The address that the host listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The number of connected clients.
    pub fn clients(&self) -> usize {
        self.registry.len()
    }

    /// A handle on the clients' statistics, for any thread.
    pub fn monitor(&self) -> Monitor {
        Monitor(Arc::downgrade(&self.registry))
    }

    /// The number of encodes that were needed for the last picture.
    #[doc(hidden)]
    pub fn encodes(&self) -> usize {
        lock(&self.sender).encodes.len()
    }

    /// Hands a live picture to the host's own thread, and returns at once. If that is still busy
    /// with an earlier one, only the newest waits. An error is that of an earlier picture.
    ///
    /// While no more come, the last is repeated for a client that joins or has skipped.
    pub fn push(&self, picture: Picture) -> Result<()> {
        let mut live = lock(&self.live);
        if live.is_none() {
            *live = Some(LiveThread::spawn(Arc::clone(&self.sender), Arc::clone(&self.registry))?);
        }
        live.as_ref().map_or(Ok(()), |thread| thread.push(picture))
    }

    /// Converts and encodes one picture, and queues it for every client that has room, without
    /// waiting for any. The format and the size may change between pictures.
    pub fn send(&mut self, picture: &Picture) -> Result<()> {
        self.stop_repeating();
        lock(&self.sender).send(picture, self.registry.capture())
    }

    /// Sends a picture from the caller's own encoder, in the host's codec and with no reordering.
    /// Its keyframes must hold their parameter sets, and for HDR10 their static metadata.
    ///
    /// Clients that can show its signal get it as it is, if their link is as good as the best. For
    /// the others it is decoded, converted and encoded again, before this returns.
    pub fn send_coded(&self, coded: CodedPicture) -> Result<EncoderAdvice> {
        self.stop_repeating();
        lock(&self.sender).send_coded(coded, self.registry.capture())
    }

    /// Encodes audio and sends it at once. It is played by its timestamps, which are on the same
    /// clock as the pictures'. [`HostOptions::has_audio`] must be set.
    pub fn send_audio(&self, audio: &Audio) -> Result<()> {
        let encoder = self
            .audio
            .as_ref()
            .ok_or_else(|| Error::new(ErrorKind::Picture, "the host was started without audio"))?;
        for coded in lock(encoder).encode(audio)? {
            let packet = AudioPacket { start: coded.start, opus: &coded.bytes };
            self.registry.deliver_audio(&packet.to_bytes());
        }
        Ok(())
    }

    /// Sends each picture at its timestamp, until they end or `stop` is set. The source is paused
    /// while there is no client. Returns the time lost to pictures that were late.
    pub fn play<E: From<Error> + fmt::Display>(
        &mut self,
        pictures: impl IntoIterator<Item = Result<Picture, E>>,
        stop: &AtomicBool,
    ) -> Result<Duration, E> {
        self.play_media(pictures.into_iter().map(|picture| picture.map(Media::Picture)), stop)
    }

    /// As [`play`](Host::play), with audio among the pictures.
    #[doc(hidden)]
    pub fn play_media<E: From<Error> + fmt::Display>(
        &mut self,
        source: impl IntoIterator<Item = Result<Media, E>>,
        stop: &AtomicBool,
    ) -> Result<Duration, E> {
        let mut schedule = Schedule::default();
        for media in source {
            match media.inspect_err(|error| self.fail(error))? {
                Media::Picture(picture) => {
                    if !schedule.wait(picture.timing.start_seconds(), &self.registry, stop) {
                        break;
                    }
                    self.send(&picture)?;
                }
                Media::Audio(audio) => {
                    let seconds = audio.start as f64 / 1e6 - AUDIO_LEAD.as_secs_f64();
                    if !schedule.has_passed(seconds)
                        && !schedule.wait(seconds, &self.registry, stop)
                    {
                        break;
                    }
                    self.send_audio(&audio)?;
                }
            }
        }
        Ok(schedule.lost)
    }

    /// Ends the stream because its source has failed, and tells the clients why.
    pub fn fail(&self, cause: impl fmt::Display) {
        self.registry.fail(cause);
    }

    fn stop_repeating(&self) {
        lock(&self.live).take();
    }
}

/// Reads a [`Host`]'s statistics, even while it is playing.
#[derive(Clone, Debug)]
pub struct Monitor(Weak<ClientRegistry>);

impl Monitor {
    /// How each connected client's stream has done so far.
    pub fn statistics(&self) -> Vec<(SocketAddr, Statistics)> {
        self.0.upgrade().map(|registry| registry.statistics()).unwrap_or_default()
    }
}

/// Opens trial encoders, to refuse bad options now instead of when the first client connects.
fn try_encoder(
    source: &Format,
    mut shape: Presentation,
    options: &HostOptions,
) -> Result<Abilities> {
    shape.field_order = FieldOrder::Progressive;
    let open = |wants_ten_bits| {
        let offer =
            Display { wants_ten_bits, ..Display::default() }.negotiate(source.signal.transfer);
        let format = Target::from(offer).format_for(source, &options.encoder)?;
        nitwise::Plan::new(*source, format, &options.engine)?;
        Ok::<_, Error>(Encoder::new(&format, &shape, &options.encoder)?)
    };
    open(false)?;
    Ok(Abilities {
        has_ten_bits: open(true).is_ok(),
        adapts_rate: !options.encoder.has_fixed_rate(),
    })
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Host({})", self.address)
    }
}
