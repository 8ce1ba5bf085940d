//! The crate's tests, on files written by FFmpeg or built byte by byte.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod damage;
mod exr;
mod heif;
mod jpeg;
mod png;
mod radiance;
mod scenes;
mod support;
mod warnings;
mod y4m;
