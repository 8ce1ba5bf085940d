//! Streams video over QUIC with its colour description intact, and never sends HDR to a client that
//! cannot show it.
//!
//! A [`Host`] converts and encodes its pictures once for each signal in demand. A [`Client`] says
//! what its [`Display`] can show, and reads packets or decoded pictures. Both hold the same
//! [`Key`]. Each runs the network on its own thread, so neither needs an async runtime.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use nitwise::Signal;
//! use nitwise_stream::{Client, Display, Key};
//!
//! let key = Key::read("stream.key")?;
//! let client = Client::connect("127.0.0.1:4816", &key, Display::showing(&Signal::HDR10))?;
//! while let Some((picture, _)) = client.next_picture(Duration::from_secs(5))? {
//!     println!("{picture:?} in {}", picture.format());
//! }
//! # Ok::<(), nitwise_stream::Error>(())
//! ```
//!
//! Without the default feature `quic` there is only the [`protocol`] and the negotiation, which do
//! no I/O and suit any transport.

#[cfg(feature = "quic")]
mod client;
mod error;
#[cfg(feature = "quic")]
mod host;
#[cfg(feature = "quic")]
mod key;
mod negotiation;
pub mod protocol;
#[cfg(feature = "quic")]
mod source;
#[cfg(feature = "quic")]
mod statistics;
#[cfg(feature = "quic")]
mod tls;
#[cfg(feature = "quic")]
mod transport;

pub use error::{Error, ErrorKind, Result};
pub use negotiation::{Display, Downgrade, Offer};
// Shared with the command, and may change in any release.
#[cfg(feature = "quic")]
#[doc(hidden)]
pub use source::{FileSource, Manner};

#[cfg(feature = "quic")]
pub use self::{
    client::{Client, Delivery},
    host::{EncoderAdvice, Event, Host, HostOptions, Monitor},
    key::Key,
    statistics::Statistics,
};
