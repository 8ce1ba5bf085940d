//! Colour management at scanout, on Linux.
//!
//! A [`Decision`] says what to send a display, and which KMS properties make that so. It needs no
//! device.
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
//! The hidden modules are the insides of `nitwise scanout` and of its preloaded library. They are
//! no part of this crate's interface.
#![cfg(target_os = "linux")]

#[doc(hidden)]
pub mod control;
mod error;
#[doc(hidden)]
pub mod kms;
mod pixels;
mod plan;
mod property;
mod settings;
#[doc(hidden)]
pub mod wrapper;

pub use error::{Error, Result};
pub use plan::{Decision, Output, Path};
pub use property::{Property, Value};
pub use settings::{Change, Key, Settings};

/// A panic under a lock is answered by failing open, which needs what the lock guards.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
