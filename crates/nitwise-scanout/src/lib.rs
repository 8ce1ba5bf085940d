//! Colour management at scanout, on Linux.
//!
//! A [`Decision`] says which signal to send a display, and which KMS properties to set for it. It
//! needs no device.
//!
//! ```
//! use nitwise_scanout::{Change, Decision, Key, Output, Path, Property, Settings};
//!
//! let change = Change::new().with(Key::From, "srgb").with(Key::To, "display-p3");
//! let decision = Decision::new(&Settings::new().changed(&change)?, &Output::new(None))?;
//! assert_eq!(decision.path, Path::Hardware);
//! assert_eq!(decision.properties[&Property::Ctm].bytes().map(<[u8]>::len), Some(72));
//! # Ok::<(), nitwise_scanout::Error>(())
//! ```
//!
//! The hidden modules are shared with the command and the preloaded library, and may change in any
//! release.
#![cfg(target_os = "linux")]

#[doc(hidden)]
pub mod control;
mod error;
#[doc(hidden)]
pub mod kms;
mod pixels;
mod plan;
#[doc(hidden)]
pub mod preload;
mod property;
mod settings;
mod sync;
#[doc(hidden)]
pub mod wrapper;

pub use error::{Error, Result};
pub use plan::{Decision, Output, Path};
pub use property::{Property, Value};
pub use settings::{Change, Key, Settings};
