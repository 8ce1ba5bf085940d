//! Runs the real command.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod check;
mod commands;
mod compose;
mod corpus;
mod diagnose;
mod failures;
mod folders;
#[cfg(feature = "gpu")]
mod gpu;
mod manual;
mod metadata;
mod patterns;
mod report;
#[cfg(target_os = "linux")]
mod scanout;
mod stills;
mod streaming;
mod support;
mod video;
