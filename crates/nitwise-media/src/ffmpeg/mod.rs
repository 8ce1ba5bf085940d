//! Safe wrappers for the few FFmpeg objects that Nitwise needs. All of this crate's `unsafe` is
//! here, but for one call to `close`.
//!
//! FFmpeg never sees a file's name, only callbacks for its bytes, so neither a name nor a file's
//! content can make it open anything.

#![expect(unsafe_code, reason = "the FFI edge")]

mod audio;
mod codec_context;
mod colour;
mod compat;
pub(crate) mod decoder;
pub(crate) mod demuxer;
mod dictionary;
mod early_packets;
mod encoder;
mod ffi;
mod geometry;
mod image;
mod io;
mod log;
mod muxer;
mod owner;
mod packet;
mod packet_queue;
mod scaler;
mod status;
mod subtitles;
mod timecode;
mod track;
mod upload;

use ffmpeg_sys_next as sys;

pub(crate) use self::audio::{
    AudioDecoder, AudioEncoder, AudioEncoderKind, AudioFormat, Depth, Samples,
};
pub(crate) use self::decoder::{Decoded, Decoder};
pub(crate) use self::demuxer::Demuxer;
pub(crate) use self::dictionary::Dictionary;
pub(crate) use self::encoder::{Encoder, EncoderKind, EncoderSetup, changed_by_option};
pub(crate) use self::image::{Image, ImagePool};
pub(crate) use self::muxer::Muxer;
pub(crate) use self::packet::Packet;
pub(crate) use self::packet_queue::PacketQueue;
pub(crate) use self::scaler::Scaler;
pub(crate) use self::subtitles::SubtitleConverter;
pub(crate) use self::timecode::timecode_after;
pub(crate) use self::track::{Chapter, Track, TrackKind};
