//! The streaming host: one source, one encode for each signal in demand, and a queue for each
//! client.

mod event;
mod options;
mod registry;
mod rendition;
mod session;

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, thread};

use nitwise::Format;
use nitwise_media::{Picture, Presentation};
use tokio::sync::oneshot;

pub use self::event::Event;
pub use self::options::HostOptions;
use self::registry::ClientRegistry;
use self::rendition::{Rendition, Target};
use crate::transport::{self, NetworkThread};
use crate::{Display, Error, Key, Result, tls};

/// If a picture is later than this, the schedule is reset instead of rushing to catch up.
const MAX_LATENESS: Duration = Duration::from_millis(250);
/// How often the stop flag is checked while waiting.
const POLL: Duration = Duration::from_millis(50);

/// Serves pictures to the clients that hold its key.
///
/// [`send`](Host::send) it live pictures as they come, or have it [`play`](Host::play) any source in
/// real time. Dropping it ends the stream, and waits a bounded time for clients to receive the rest.
pub struct Host {
    address: SocketAddr,
    registry: Arc<ClientRegistry>,
    renditions: Vec<Rendition>,
    presentation: Presentation,
    options: HostOptions,
    next_number: u64,
    // Drop order matters: dropping the sender ends the sessions that the thread's drop waits for.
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
        // A trial encoder refuses bad options now, instead of when the first client connects.
        let trial = Target::from(Display::default().negotiate(format.signal.transfer));
        Rendition::new(trial, format, presentation, &options)?;

        let registry =
            Arc::new(ClientRegistry::new(format, presentation, &options, Box::new(report)));
        let mut limits = transport::limits(options.timeout);
        limits.max_concurrent_bidi_streams(1_u8.into()).stream_receive_window((1_u32 << 17).into());
        let mut config = quinn::ServerConfig::with_crypto(tls::for_host(key)?);
        config.transport_config(limits.into()).max_incoming(session::MAX_HANDSHAKES);
        config.incoming_buffer_size(1 << 16);

        let ((_is_open, closed), shared) = (oneshot::channel(), Arc::clone(&registry));
        let accept = async move |endpoint: &_| session::accept(endpoint, shared, closed).await;
        let (_network, address) =
            NetworkThread::spawn(transport::resolve(address)?, Some(config), accept)?;
        let renditions = Vec::new();
        Ok(Host {
            address,
            registry,
            renditions,
            presentation,
            options,
            next_number: 0,
            _is_open,
            _network,
        })
    }

    /// The address that the host listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The number of connected clients.
    pub fn clients(&self) -> usize {
        self.registry.len()
    }

    /// The number of encodes that were needed for the last picture.
    #[doc(hidden)]
    pub fn encodes(&self) -> usize {
        self.renditions.len()
    }

    /// Converts and encodes one picture, and queues it for every client that has room, without
    /// waiting for any. The format and the size may change between pictures.
    pub fn send(&mut self, picture: &Picture) -> Result<()> {
        self.try_send(picture).inspect_err(|error| self.registry.fail(error))
    }

    /// Sends each picture at its timestamp, until they end or `stop` is set. The source is paused
    /// while there is no client. Returns the time lost to pictures that were late.
    pub fn play<E: From<Error> + fmt::Display>(
        &mut self,
        pictures: impl IntoIterator<Item = Result<Picture, E>>,
        stop: &AtomicBool,
    ) -> Result<Duration, E> {
        let (mut lost, mut previous) = (Duration::ZERO, None::<(Instant, f64)>);
        for picture in pictures {
            let picture = picture.inspect_err(|error| self.registry.fail(error))?;
            let seconds = picture.timing.start_seconds();
            let after = |(then, before): (Instant, f64)| {
                then.checked_add(Duration::try_from_secs_f64(seconds - before).ok()?)
            };
            let mut due = previous.and_then(after).unwrap_or_else(Instant::now);
            if due.elapsed() > MAX_LATENESS {
                (lost, due) = (lost + due.elapsed(), Instant::now());
            }
            loop {
                if stop.load(Ordering::Relaxed) {
                    return Ok(lost);
                } else if self.clients() == 0 {
                    self.registry.wait_for_client(POLL);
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
        let requests = self.registry.plan_next_picture(picture.format(), self.presentation);

        let is_wanted = |target| requests.iter().any(|request| request.target == target);
        self.renditions
            .retain(|rendition| is_wanted(rendition.target) && rendition.can_encode(picture));
        for request in &requests {
            match self.renditions.iter_mut().find(|rendition| rendition.target == request.target) {
                Some(rendition) if request.needs_keyframe => rendition.request_keyframe(),
                Some(_) => {}
                None => {
                    let new = Rendition::new(
                        request.target,
                        picture.format(),
                        self.presentation,
                        &self.options,
                    );
                    self.renditions.push(new?);
                }
            }
        }

        let registry = &self.registry;
        let serve = |rendition: &mut Rendition| {
            registry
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
