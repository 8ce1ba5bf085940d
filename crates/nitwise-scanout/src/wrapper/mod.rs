//! The wrapper that intercepts a program's DRM ioctls.
//!
//! [`process`] receives the raw calls, and a [`Session`] handles each in four steps: `call` parses
//! the requested change, `amend` works out what to add, `submit` sends both to the kernel, and
//! `present` records the result or falls back.

mod amend;
mod buffers;
mod call;
mod crtc;
mod device_state;
mod legacy;
mod link;
mod present;
pub mod process;
mod raw;
mod session;
mod shared;
mod status;
mod submit;
mod survey;

pub use self::call::{Call, Original};
pub use self::session::Session;
pub use self::shared::SharedState;
pub use self::survey::outputs;
