//! Reads and writes compressed video, through FFmpeg's libraries.

mod audio;
mod captions;
mod container;
mod dolby_record;
mod encoder;
mod faststart;
mod frame_times;
mod in_band;
mod metadata;
mod reader;
mod routes;
mod settings;
mod timeline;
mod writer;

pub(crate) use self::audio::{STEREO, TimedEncoder};
pub(crate) use self::container::Container;
pub(crate) use self::encoder::Encoder;
pub(crate) use self::reader::Reader;
pub(crate) use self::settings::{choose_pixels, option_name};
pub(crate) use self::writer::Writer;
