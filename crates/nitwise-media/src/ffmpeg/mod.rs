//! Safe wrappers for the few FFmpeg objects that Nitwise needs. All of this crate's `unsafe` is
//! here.
//!
//! FFmpeg never sees a file's name, only callbacks for its bytes, so neither a name nor a file's
//! content can make it open anything.

#![expect(unsafe_code, reason = "the FFI edge")]

mod colour;
mod compat;
pub(crate) mod decoder;
pub(crate) mod demuxer;
mod dictionary;
mod encoder;
mod ffi;
mod image;
mod io;
mod log;
mod muxer;
mod owner;
mod packet;
mod scaler;
mod status;
mod track;

use ffmpeg_sys_next as sys;

pub(crate) use self::decoder::{Decoded, Decoder};
pub(crate) use self::demuxer::Demuxer;
pub(crate) use self::dictionary::Dictionary;
pub(crate) use self::encoder::{Encoder, EncoderKind, EncoderSetup};
pub(crate) use self::image::{Image, ImagePool};
pub(crate) use self::muxer::Muxer;
pub(crate) use self::packet::Packet;
pub(crate) use self::scaler::Scaler;
pub(crate) use self::track::{Chapter, Track, TrackKind};
