//! The host: one source, an encode for each signal that is wanted, and a queue for each client.

mod rendition;
mod roster;
mod session;

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, thread};

use nitwise::{Format, Options};
use nitwise_media::live::EncoderOptions;
use nitwise_media::{Picture, Presentation};
use tokio::sync::oneshot;

use self::rendition::{Rendition, Target};
use self::roster::Roster;
use crate::transport::{self, NetworkThread};
use crate::{Display, Downgrade, Error, Key, Result, tls};

/// How late a picture may be before the clock is put back, in place of a rush to catch up.
const MOST_LATENESS: Duration = Duration::from_millis(250);
/// How often a wait looks at whether to stop.
const POLL: Duration = Duration::from_millis(50);

/// How a [`Host`] converts and encodes, and what it allows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostOptions {
    /// How pictures are converted for each client.
    pub engine: Options,
    /// How they are encoded.
    pub encoder: EncoderOptions,
    /// The most clients at once: 32.
    pub most_clients: usize,
    /// How long a handshake may take, and a client be silent: 10 seconds.
    pub timeout: Duration,
}

impl Default for HostOptions {
    fn default() -> HostOptions {
        HostOptions {
            engine: Options::new(),
            encoder: EncoderOptions::default(),
            most_clients: 32,
            timeout: transport::TIMEOUT,
        }
    }
}

/// Something that has happened to one client.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "events are rare, and are not stored")]
pub enum Event {
    /// It was turned away, and got nothing.
    Refused(Error),
    /// It holds the key, and has been welcomed.
    Joined,
    /// It gets this format from a keyframe on.
    #[non_exhaustive]
    Serving {
        /// The keyframe's number.
        keyframe: u64,
        /// The format, without its static metadata.
        format: Format,
        /// Why that is not the source's signal, or not what it asked for.
        downgrade: Option<Downgrade>,
    },
    /// It has fallen behind, and gets nothing until a keyframe finds room in its queue.
    Skipping,
    /// It has gone: in good order, or else for this reason.
    Left(Option<Error>),
}

/// Serves pictures to the clients that hold its key.
///
/// [`send`](Host::send) it live pictures as they come, or have it [`play`](Host::play) any source in
/// real time. Dropping it ends the stream, and waits a bounded time for clients to receive the rest.
pub struct Host {
    address: SocketAddr,
    roster: Arc<Roster>,
    renditions: Vec<Rendition>,
    presentation: Presentation,
    options: HostOptions,
    next_number: u64,
    // Dropped in this order: the first ends what the second waits for.
    _is_open: oneshot::Sender<()>,
    _network: NetworkThread,
}

impl Host {
    /// Starts to listen. `format` and `presentation` are those of the first picture.
    ///
    /// `report` hears of each client by its address. It is called on the host's threads, and should
    /// return quickly.
    pub fn listen(
        address: impl ToSocketAddrs,
        key: &Key,
        format: Format,
        presentation: Presentation,
        options: HostOptions,
        report: impl Fn(SocketAddr, Event) + Send + Sync + 'static,
    ) -> Result<Host> {
        // Options that cannot work are refused now, and not when the first client comes.
        let trial = Target::from(Display::default().negotiate(format.signal.transfer));
        Rendition::new(trial, format, presentation, &options)?;

        let roster = Arc::new(Roster::new(format, presentation, &options, Box::new(report)));
        let mut limits = transport::limits(options.timeout);
        limits.max_concurrent_bidi_streams(1_u8.into()).stream_receive_window((1_u32 << 17).into());
        let mut config = quinn::ServerConfig::with_crypto(tls::for_host(key)?);
        config.transport_config(limits.into()).max_incoming(session::MOST_HANDSHAKES);
        config.incoming_buffer_size(1 << 16);

        let ((_is_open, closed), shared) = (oneshot::channel(), Arc::clone(&roster));
        let accept = async move |endpoint: &_| session::accept(endpoint, shared, closed).await;
        let (_network, address) =
            NetworkThread::spawn(transport::resolve(address)?, Some(config), accept)?;
        let renditions = Vec::new();
        Ok(Host {
            address,
            roster,
            renditions,
            presentation,
            options,
            next_number: 0,
            _is_open,
            _network,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// How many clients it has.
    pub fn clients(&self) -> usize {
        self.roster.len()
    }

    /// How many encodes they shared for the last picture.
    #[doc(hidden)]
    pub fn encodes(&self) -> usize {
        self.renditions.len()
    }

    /// Converts and encodes one picture, and queues it for every client that has room. It never waits
    /// for one. The format and the size may change from any picture to the next.
    pub fn send(&mut self, picture: &Picture) -> Result<()> {
        self.try_send(picture).inspect_err(|error| self.roster.fail(error))
    }

    /// Sends each picture at its time, until they end or `stop` is set. The source is paused while
    /// there is no client. Gives the time lost to pictures that were not ready when they were due.
    pub fn play<E: From<Error> + fmt::Display>(
        &mut self,
        pictures: impl IntoIterator<Item = Result<Picture, E>>,
        stop: &AtomicBool,
    ) -> Result<Duration, E> {
        let (mut lost, mut previous) = (Duration::ZERO, None::<(Instant, f64)>);
        for picture in pictures {
            let picture = picture.inspect_err(|error| self.roster.fail(error))?;
            let seconds = picture.timing.start_seconds();
            let after = |(then, before): (Instant, f64)| {
                then.checked_add(Duration::try_from_secs_f64(seconds - before).ok()?)
            };
            let mut due = previous.and_then(after).unwrap_or_else(Instant::now);
            if due.elapsed() > MOST_LATENESS {
                (lost, due) = (lost + due.elapsed(), Instant::now());
            }
            loop {
                if stop.load(Ordering::Relaxed) {
                    return Ok(lost);
                } else if self.clients() == 0 {
                    self.roster.wait_for_client(POLL);
                    due = Instant::now();
                } else if let Some(wait) = due.checked_duration_since(Instant::now()) {
                    thread::sleep(wait.min(POLL));
                } else {
                    break;
                }
            }
            self.send(&picture)?;
            previous = Some((due, seconds));
        }
        Ok(lost)
    }

    fn try_send(&mut self, picture: &Picture) -> Result<()> {
        let (number, captured) = (self.next_number, SystemTime::now());
        self.next_number += 1;
        self.presentation.size = picture.size();
        let orders = self.roster.take_orders(picture.format(), self.presentation);

        let is_wanted = |target| orders.iter().any(|order| order.target == target);
        self.renditions.retain(|rendition| is_wanted(rendition.target) && rendition.takes(picture));
        for order in &orders {
            match self.renditions.iter_mut().find(|rendition| rendition.target == order.target) {
                Some(rendition) if order.needs_keyframe => rendition.request_keyframe(),
                Some(_) => {}
                None => {
                    let new = Rendition::new(
                        order.target,
                        picture.format(),
                        self.presentation,
                        &self.options,
                    );
                    self.renditions.push(new?);
                }
            }
        }

        let roster = &self.roster;
        let serve = |rendition: &mut Rendition| {
            roster
                .deliver(rendition.target, &Arc::new(rendition.encode(picture, number, captured)?));
            Ok(())
        };
        let Some((first, others)) = self.renditions.split_first_mut() else { return Ok(()) };
        thread::scope(|scope| {
            let others: Vec<_> =
                others.iter_mut().map(|other| scope.spawn(|| serve(other))).collect();
            let join = |other: thread::ScopedJoinHandle<_>| {
                other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            others.into_iter().map(join).fold(serve(first), Result::and)
        })
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Host({})", self.address)
    }
}
