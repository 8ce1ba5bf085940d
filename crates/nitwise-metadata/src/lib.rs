//! Reads and writes colour descriptions as bytes. This crate uses no system library and decodes no
//! pixels.
//!
//! A [`Description`] converts to and from every [`Carrier`] (a byte layout, such as an SEI message)
//! and every [`platform`] structure. [`bitstream`] edits compressed video one access unit at a
//! time, [`dynamic`] reads HDR10+ and Dolby Vision, [`mod@file`] probes and retags whole files, and [`edid`] reads a display's capabilities.
//!
//! ```
//! use nitwise_metadata::Carrier;
//!
//! let description = Carrier::X265.read(b"max-cll=1000,400")?;
//! assert_eq!(Carrier::SeiContentLight.write(&description), [0x03, 0xe8, 0x01, 0x90]);
//! # Ok::<(), nitwise_metadata::Error>(())
//! ```

pub mod bitstream;
mod carrier;
#[doc(hidden)]
pub mod cursor;
mod description;
pub mod dynamic;
mod ebml;
pub mod edid;
mod edit;
mod error;
pub mod file;
#[doc(hidden)]
pub mod heif;
#[doc(hidden)]
pub mod isobmff;
pub mod platform;

pub use carrier::{Carrier, parse_content_light, parse_mastering_display};
pub use description::{AmbientViewing, Description, Field};
pub use edit::{Change, Edit};
pub use error::Error;
