//! Reads and writes the metadata that changes from frame to frame: Dolby Vision's RPU, and HDR10+.
//!
//! ```
//! use nitwise_metadata::dynamic::read_hdr10_plus;
//!
//! let message = [
//!     0xb5, 0x00, 0x3c, 0x00, 0x01, 0x04, 0x01, 0x40, 0x00, 0x00, 0x00, 0x4e, 0x20, 0x13, 0x88,
//!     0x04, 0xe2, 0x00, 0xfa, 0x00, 0x00, 0x00,
//! ];
//! let frame = read_hdr10_plus(&message)?;
//! assert_eq!((frame.peak.0, frame.average.0), (1000.0, 100.0));
//! # Ok::<(), nitwise_metadata::Error>(())
//! ```

mod hdr10_plus;
mod rpu;
mod summary;

pub use self::hdr10_plus::read_hdr10_plus;
pub use self::rpu::RpuReader;
#[doc(hidden)]
pub use self::rpu::with_bars;
pub(crate) use self::summary::Summariser;
pub use self::summary::{DolbyVisionSummary, Hdr10PlusSummary, Scenes};
