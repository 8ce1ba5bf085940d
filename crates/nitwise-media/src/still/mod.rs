//! Reads and writes still images, singly and as numbered sequences.

mod context;
mod decoded;
mod exif;
mod exr;
mod heif;
mod icc;
mod jpeg;
mod kind;
mod pattern;
mod png;
mod radiance;
mod reader;
mod samples;
mod writer;

pub(crate) use self::kind::Kind;
pub(crate) use self::pattern::Pattern;
pub(crate) use self::reader::Reader;
pub(crate) use self::writer::{Encoding, Writer};
