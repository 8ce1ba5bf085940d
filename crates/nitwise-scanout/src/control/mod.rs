//! The control socket, on which each request and each reply is one line of JSON.
//!
//! The launcher runs a [`Server`]. The wrapper inside a program attaches to it, and from then on the
//! server forwards each request to the wrapper.

mod message;
mod server;
mod socket;

pub(crate) use self::message::Channel;
pub use self::message::{MAX_MESSAGE_BYTES, OutputStatus, PlaneStatus, Reply, Request};
pub use self::server::Server;
pub use self::socket::{SETTINGS_VARIABLE, SOCKET_VARIABLE, default_socket, request};
pub(crate) use self::socket::{TIMEOUT, connect};
