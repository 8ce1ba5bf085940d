//! The back ends, each of which runs a [`Pass`](crate::plan::Pass). None makes a colour decision.

pub(crate) mod cpu;
mod dither;
mod executor;
#[cfg(feature = "gpu")]
pub mod gpu;
mod layer;
mod reference;
#[cfg(feature = "shaders")]
pub(crate) mod shader;

pub(crate) use self::executor::{Executor, latest};
pub(crate) use self::layer::{Picture, PlacedFrame, PlacedLayer, PlacedPicture};
