//! Compressed video, through FFmpeg's libraries.

mod clock;
mod container;
mod encoder;
mod in_band;
pub mod live;
mod reader;
mod settings;
mod tracks;
mod truncation;
mod writer;

pub(crate) use self::container::Container;
pub(crate) use self::encoder::{Encoder, into_image};
pub(crate) use self::reader::Reader;
pub(crate) use self::settings::choose_pixels;
pub use self::tracks::{TrackPacket, Tracks};
pub(crate) use self::writer::Writer;
