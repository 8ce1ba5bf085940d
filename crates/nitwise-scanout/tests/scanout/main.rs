//! Planning, the wrapper and the control socket, with no device.
#![cfg(target_os = "linux")]
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod control;
mod driver;
mod pixels;
mod plans;
mod program;
mod wrapper;
