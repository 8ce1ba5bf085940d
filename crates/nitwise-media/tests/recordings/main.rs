//! Reads recordings as people really save them. FFmpeg and MediaInfo read the results back.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod colour;
mod corpus;
mod damage;
mod items;
mod options;
mod programmes;
mod shape;
mod support;
