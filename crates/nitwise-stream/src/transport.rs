//! The QUIC plumbing that host and client share: the network thread, framing and errors.

use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;
use std::{fmt, io};

use quinn::{ConnectionError, Endpoint, ReadError, ReadExactError, RecvStream, SendStream};
use quinn::{TransportConfig, VarInt, WriteError};
use tokio::runtime::Runtime;

use crate::protocol::framed;
use crate::{Error, ErrorKind, Result};

/// The default limit on a handshake, and on a peer's silence.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(10);
/// The close code of a clean end. With any other code, the reason text says what failed.
const DONE: VarInt = VarInt::from_u32(0);
const FAILED: VarInt = VarInt::from_u32(1);
/// How long to wait for the last packets to be sent.
pub(crate) const LINGER: Duration = Duration::from_millis(500);

/// Transport limits that let the peer open no streams. Each side then allows those that it needs.
pub(crate) fn limits(timeout: Duration) -> TransportConfig {
    let mut config = TransportConfig::default();
    config.max_idle_timeout(timeout.try_into().ok()).keep_alive_interval(Some(timeout / 8));
    config.max_concurrent_bidi_streams(0_u8.into()).max_concurrent_uni_streams(0_u8.into());
    config.datagram_receive_buffer_size(Some(4096)).datagram_send_buffer_size(4096);
    config
}

/// Resolves an address. IPv4 is preferred, so that host and client choose the same family.
pub(crate) fn resolve(address: impl ToSocketAddrs) -> Result<SocketAddr> {
    let found = address.to_socket_addrs().map(|all| all.min_by_key(SocketAddr::is_ipv6));
    let found = found.and_then(|found| found.ok_or(io::ErrorKind::NotFound.into()));
    found.map_err(|error| {
        connection_error(format!("the address is not a known HOST:PORT ({error})"))
    })
}

/// An endpoint, with the runtime that drives it.
struct Network {
    endpoint: Endpoint,
    runtime: Runtime,
}

impl Network {
    fn bind(address: SocketAddr, host: Option<quinn::ServerConfig>) -> Result<Network> {
        let bind = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let (socket, _context) = (UdpSocket::bind(address)?, runtime.enter());
            let endpoint =
                Endpoint::new(<_>::default(), host, socket, Arc::new(quinn::TokioRuntime))?;
            Ok(Network { endpoint, runtime })
        };
        bind().map_err(|error: io::Error| {
            connection_error(format!("cannot listen on {address} ({error})"))
        })
    }
}

/// The thread on which one side's network runs. Dropping it waits for that to end.
#[derive(Debug)]
pub(crate) struct NetworkThread(Option<JoinHandle<()>>);

impl NetworkThread {
    /// Binds a socket and runs `work`, both on the new thread, so that the caller may be async itself.
    pub(crate) fn spawn(
        address: SocketAddr,
        host: Option<quinn::ServerConfig>,
        work: impl AsyncFnOnce(&Endpoint) + Send + 'static,
    ) -> Result<(NetworkThread, SocketAddr)> {
        let (bound, outcome) = reply();
        let run = move || match Network::bind(address, host) {
            Ok(Network { endpoint, runtime }) => runtime.block_on(async move {
                bound.send(endpoint.local_addr().map_err(connection_error));
                work(&endpoint).await;
                endpoint.close(DONE, b"");
                _ = tokio::time::timeout(LINGER, endpoint.wait_idle()).await;
            }),
            Err(error) => bound.send(Err(error)),
        };
        let thread = std::thread::Builder::new().name("nitwise-network".to_owned()).spawn(run);
        let thread = NetworkThread(Some(thread.map_err(connection_error)?));
        Ok((thread, outcome()?))
    }
}

impl Drop for NetworkThread {
    fn drop(&mut self) {
        _ = self.0.take().map(JoinHandle::join);
    }
}

/// A one-shot result from the network thread.
pub(crate) struct Reply<T>(Arc<OnceLock<Result<T>>>);

/// A reply, and a function that waits for it. A std channel would leave a thread handle on a C
/// program's main thread, which valgrind reports as a leak.
pub(crate) fn reply<T: Clone>() -> (Reply<T>, impl FnOnce() -> Result<T>) {
    let slot = Arc::new(OnceLock::new());
    (Reply(Arc::clone(&slot)), move || slot.wait().clone())
}

impl<T> Reply<T> {
    pub(crate) fn send(&self, answer: Result<T>) {
        _ = self.0.set(answer);
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        self.send(Err(connection_error("the network's thread has ended")));
    }
}

/// Closes the connection, telling the peer the error if there was one.
pub(crate) fn close(connection: &quinn::Connection, outcome: &Result<()>) {
    match outcome {
        Ok(()) => connection.close(DONE, b""),
        Err(error) => connection.close(FAILED, error.to_string().as_bytes()),
    }
}

pub(crate) fn was_closed_cleanly(connection: &quinn::Connection) -> bool {
    let reason = connection.close_reason();
    matches!(reason, Some(ConnectionError::ApplicationClosed(close)) if close.error_code == DONE)
}

/// Why a stream cannot be read further.
pub(crate) enum Interruption {
    /// The peer has abandoned it.
    Reset,
    Failed(Error),
}

impl From<Error> for Interruption {
    fn from(error: Error) -> Interruption {
        Interruption::Failed(error)
    }
}

impl From<ReadExactError> for Interruption {
    fn from(error: ReadExactError) -> Interruption {
        match error {
            ReadExactError::ReadError(ReadError::Reset(_)) => Interruption::Reset,
            ReadExactError::ReadError(ReadError::ConnectionLost(error)) => failure(error).into(),
            _ => Error::protocol("a stream ends in the middle of a message").into(),
        }
    }
}

impl From<Interruption> for Error {
    fn from(interruption: Interruption) -> Error {
        match interruption {
            Interruption::Reset => Error::protocol("a stream was reset"),
            Interruption::Failed(error) => error,
        }
    }
}

/// The next message, or `None` if the stream ends cleanly before it.
pub(crate) async fn read_message(stream: &mut RecvStream) -> Result<Option<Vec<u8>>, Interruption> {
    let mut length = [0; 2];
    match stream.read_exact(&mut length).await {
        Err(ReadExactError::FinishedEarly(0)) => return Ok(None),
        read => read?,
    }
    read_bytes(stream, u16::from_le_bytes(length).into()).await.map(Some)
}

pub(crate) async fn read_bytes(
    stream: &mut RecvStream,
    length: usize,
) -> Result<Vec<u8>, Interruption> {
    let mut bytes = vec![0; length];
    Ok(stream.read_exact(&mut bytes).await.map(|()| bytes)?)
}

pub(crate) async fn write_message(stream: &mut SendStream, message: &[u8]) -> Result<()> {
    stream.write_all(&framed(message)?).await.map_err(write_failure)
}

pub(crate) fn write_failure(error: WriteError) -> Error {
    match error {
        WriteError::ConnectionLost(error) => failure(error),
        _ => connection_error("the peer has stopped reading"),
    }
}

pub(crate) fn failure(error: ConnectionError) -> Error {
    // TLS's alerts for a refused key and a bad signature, as QUIC numbers them (RFC 9001 4.8).
    let is_refusal = |code: quinn::TransportErrorCode| {
        [42, 46, 49, 51, 116].map(quinn::TransportErrorCode::crypto).contains(&code)
    };
    let wrong_key = || Error::new(ErrorKind::Key, "the host and the client have different keys");
    match error {
        ConnectionError::TransportError(error) if is_refusal(error.code) => wrong_key(),
        ConnectionError::ConnectionClosed(close) if is_refusal(close.error_code) => wrong_key(),
        ConnectionError::ApplicationClosed(close) if close.error_code == DONE => {
            connection_error("the peer has closed the connection")
        }
        ConnectionError::ApplicationClosed(close) => {
            connection_error(String::from_utf8_lossy(&close.reason))
        }
        ConnectionError::TimedOut => connection_error("the peer has stopped answering"),
        other => connection_error(format!("the connection is lost ({other})")),
    }
}

pub(crate) fn connection_error(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Connection, message)
}

/// Ignores poisoning: the guarded data is consistent between statements.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
