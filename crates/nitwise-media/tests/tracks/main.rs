//! Tests what a conversion carries beside the pictures. FFmpeg, ExifTool, MediaInfo and Chromium
//! read the results.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod audio;
mod browser;
mod encoders;
mod metadata;
mod other_tracks;
mod support;
