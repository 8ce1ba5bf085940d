//! Colour descriptions as bytes. No system library, and no pixels.
//!
//! One [`Description`] is written to and read from every [`Carrier`] and [`platform`] structure.
//! [`bitstream`] edits coded video, one access unit at a time; [`mod@file`] surveys and retags whole
//! files; an [`edid`] says what a display can show.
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
mod cursor;
mod description;
mod ebml;
pub mod edid;
mod edit;
mod error;
pub mod file;
pub mod platform;

pub use carrier::{Carrier, parse_content_light, parse_mastering_display};
pub use description::{AmbientViewing, Description, Field};
pub use edit::{Change, Edit};
pub use error::Error;
