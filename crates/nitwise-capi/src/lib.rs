//! The C library of Nitwise. `include/nitwise.h` is generated from these declarations, which
//! are no Rust interface.
//!
//! # Safety
//! Every function takes its caller's word that a pointer which is not null leads to what its type
//! says, and that a handle has not been freed. All else is checked.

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
