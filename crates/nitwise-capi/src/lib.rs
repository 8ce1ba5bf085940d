//! The C library of Nitwise. `include/nitwise.h` is generated from these declarations, which
//! are not a Rust API.
//!
//! # Safety
//! The pointer contract: a non-null pointer must point to a valid value of its type, and a handle
//! must not have been freed. Everything else is checked.

#![expect(unsafe_code, reason = "the FFI edge")]
#![expect(clippy::missing_safety_doc, reason = "one contract, above, holds for every function")]

mod bitstream;
mod boundary;
mod carrier;
#[cfg(feature = "client")]
mod client;
mod converter;
mod description;
mod frame;

#[cfg(feature = "client")]
pub use self::client::*;
pub use self::{bitstream::*, boundary::*, carrier::*, converter::*, description::*, frame::*};
