//! The protocol against fixed bytes, and hosts and clients on loopback with real encoding.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

#[cfg(feature = "quic")]
mod colour;
#[cfg(feature = "quic")]
mod faults;
mod protocol;
#[cfg(feature = "quic")]
mod support;
