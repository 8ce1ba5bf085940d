//! The C library of Nitwise. `include/nitwise.h` is generated from these declarations, which
//! are not a Rust API. `nitwise-core` builds the same sources without the feature `client`.
//!
//! # Safety
//! The pointer contract: a non-null pointer must point to a valid value of its type, and a handle
//! must not have been freed. Everything else is checked.

#![expect(unsafe_code, reason = "the FFI edge")]
#![expect(clippy::missing_safety_doc, reason = "one contract, above, holds for every function")]

mod bitstream;
mod boundary;
mod canvas;
mod carrier;
mod converter;
mod description;
mod export;
mod frame;
mod negotiation;

pub use self::{bitstream::*, boundary::*, canvas::*, carrier::*, converter::*};
pub use self::{description::*, export::*, frame::*, negotiation::*};

// Streaming, which links FFmpeg. The header hides these modules from users of the core library.
#[cfg(feature = "client")]
mod client;
#[cfg(feature = "client")]
mod host;
#[cfg(feature = "client")]
mod stream;

#[cfg(feature = "client")]
pub use self::{client::*, host::*, stream::*};
