//! The crate's tests, on files written by FFmpeg or built byte by byte.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod damage;
mod exr;
mod formats;
mod gain_maps;
mod heif;
mod icc;
mod jpeg;
mod photo_metadata;
mod png;
mod radiance;
mod scenes;
mod support;
mod warnings;
mod y4m;
