//! The crate's tests, against fixed bytes and independent tools.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod bitstream;
mod carriers;
mod corpus;
mod dynamic;
mod edid;
mod files;
mod platform;
mod support;
mod tools;
