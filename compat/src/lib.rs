//! Each module uses every public item of one release, with its exact types. If one stops
//! compiling, a program written against that release has broken. `rust_api.py` generates them.

#![cfg(target_os = "linux")]
#![allow(
    deprecated,
    irrefutable_let_patterns,
    unused,
    clippy::all,
    reason = "generated code, which is never run"
)]

#[rustfmt::skip]
#[path = "../c547a6a/api.rs"]
mod c547a6a;

/// Runs the examples of the guide to the Rust API, since this crate depends on all that they use.
#[cfg(doctest)]
#[doc = include_str!("../../docs/rust-api.md")]
struct Guide;
