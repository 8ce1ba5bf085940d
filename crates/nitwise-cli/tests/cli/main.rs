//! End-to-end tests, which run the real command.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod camera_logs;
mod check;
mod commands;
mod compose;
mod corpus;
mod diagnose;
mod dynamic_metadata;
#[cfg(all(feature = "scanout", target_os = "linux"))]
mod everyday;
mod failures;
mod folders;
#[cfg(feature = "gpu-backend")]
mod gpu;
mod library;
#[cfg(all(feature = "scanout", feature = "streaming", feature = "viewer", target_os = "linux"))]
mod manual;
mod memory;
mod metadata;
mod patterns;
mod photos;
#[cfg(all(feature = "scanout", feature = "streaming", feature = "viewer", target_os = "linux"))]
mod reference;
mod report;
#[cfg(all(feature = "scanout", target_os = "linux"))]
mod scanout;
mod screenshots;
mod stills;
#[cfg(feature = "streaming")]
mod streaming;
mod support;
mod video;
#[cfg(feature = "viewer")]
mod viewer;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod wayland;
