//! Reads and writes still images, singly and as numbered sequences.

mod context;
mod decoded;
mod encoding;
mod exr;
mod extras;
mod gain_map;
mod heif;
mod icc;
mod jpeg;
mod jpeg_xl;
mod jpeg_xr;
mod kind;
mod pattern;
mod png;
mod radiance;
mod reader;
mod samples;
mod tiff;
mod unreadable;
mod webp;
mod writer;

pub(crate) use self::encoding::Encoding;
pub(crate) use self::kind::Kind;
pub(crate) use self::pattern::Pattern;
pub(crate) use self::reader::Reader;
pub(crate) use self::unreadable::refusal;
pub(crate) use self::writer::{Settings, Writer};
