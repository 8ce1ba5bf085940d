//! The protocol against fixed bytes, and hosts and clients on loopback with real encoding.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

#[cfg(feature = "quic")]
mod colour;
#[cfg(feature = "quic")]
mod encoders;
#[cfg(feature = "quic")]
mod faults;
#[cfg(feature = "quic")]
mod live;
mod protocol;
#[cfg(feature = "quic")]
mod relay;
#[cfg(feature = "quic")]
mod support;
