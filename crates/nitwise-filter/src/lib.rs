//! Nitwise as a filter in another program, which decodes the frames and owns their memory.
//!
//! A [`Filter`] takes [`Settings`] as text, and each frame's tags and side data as a [`Source`]. It
//! chooses the [`Target`], and follows changes mid-stream. The C library and the Python module are
//! thin layers over it. This is not a public Rust API.

mod filter;
mod settings;
mod source;
mod target;
mod warnings;

pub use filter::Filter;
pub use settings::Settings;
pub use source::{CodedSideData, Source};
pub use target::Target;
