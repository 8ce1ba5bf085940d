//! The colour science of Nitwise: signals, transfer functions, primaries, and tone, gamut and gain
//! maps. It has no pixel buffers and no I/O.
//!
//! A [`Signal`] describes a picture's colour. The formulas take `f64`; they are generic only
//! so that the engine's SIMD and shader back ends run the same definitions.
//!
//! ```
//! use nitwise_color::{Nits, Transfer, pq};
//!
//! let reference_white = Transfer::Pq.encode(Nits::REFERENCE_WHITE / pq::PEAK);
//! assert!((reference_white - 0.580689).abs() < 1e-6);
//! ```

mod adaptation;
mod camera_log;
mod cameras;
mod chromaticity;
mod display;
#[doc(hidden)]
pub mod dolby_vision;
mod error;
mod gain_map;
mod hdr10_plus;
pub mod hlg;
#[doc(hidden)]
pub mod icam06;
pub mod ictcp;
#[doc(hidden)]
pub mod mapping;
mod mat3;
mod metadata;
mod names;
mod nits;
pub mod pq;
mod primaries;
mod real;
mod signal;
mod spec;
mod transfer;
mod ycbcr;

pub use adaptation::Adaptation;
pub use camera_log::CameraLog;
pub use chromaticity::Chromaticity;
pub use display::{DisplayModel, Headroom};
#[doc(inline)]
pub use dolby_vision::{DolbyVisionRpu, SceneLevels};
pub use error::SignalError;
pub use gain_map::{GainMapChannel, GainMapMetadata};
pub use hdr10_plus::{Hdr10Plus, Hdr10PlusCurve};
pub use mat3::Mat3;
pub use metadata::{Cicp, ContentLight, HdrMetadata, MasteringDisplay};
pub use nits::Nits;
pub use primaries::Primaries;
#[doc(hidden)]
pub use real::{Lift, Pixels, Real};
pub use signal::Signal;
pub use spec::SignalSpec;
pub use transfer::Transfer;
#[doc(hidden)]
pub use transfer::TransferKind;
pub use ycbcr::{ChromaSiting, Matrix, Range};
