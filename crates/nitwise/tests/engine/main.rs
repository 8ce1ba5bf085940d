//! The engine, through its public interface.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod allocations;
mod backends;
mod camera_logs;
mod compose;
mod diagnosis;
mod dynamic_metadata;
mod frames;
mod gain_maps;
#[cfg(feature = "gpu")]
mod gpu;
#[cfg(feature = "gpu")]
mod gpu_scenes;
mod interpolation;
mod look;
mod luts;
mod plans;
mod resizing;
mod steadiness;
mod support;
mod truth;
