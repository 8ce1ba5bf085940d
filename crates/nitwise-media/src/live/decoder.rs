//! A low-latency decoder, which returns a picture for each packet.

use nitwise::PixelLimit;
use nitwise_metadata::bitstream::Codec;

use super::coded::CodedPicture;
use crate::ffmpeg::decoder::Variant;
use crate::ffmpeg::{self, Packet, Track};
use crate::picture::Planes;
use crate::{Error, Picture, Result};

/// Decodes live video, whose format and size may change at any keyframe.
#[derive(Debug)]
pub struct Decoder(ffmpeg::Decoder);

impl Decoder {
    /// Opens a decoder whose threads work within one picture, and so add no delay.
    pub fn new(codec: Codec, limit: PixelLimit) -> Result<Decoder> {
        let track = Track::of_codec(&codec.to_string(), &[])?;
        ffmpeg::Decoder::of_variant(&track, limit, 0, Variant::LowDelay).map(Decoder)
    }

    /// Decodes the next picture, and checks its size and pixel format against `coded`.
    pub fn decode(&mut self, coded: &CodedPicture) -> Result<Picture> {
        let CodedPicture { format, timing, presentation, .. } = *coded;
        let mut packet = Packet::copy_of(&coded.bytes)?;
        packet.set_times(Some(timing.start), Some(timing.start), timing.duration);
        self.0.send(Some(&packet))?;
        let decoded = self.0.receive()?.ok_or_else(|| Error::damaged("a packet has no picture"))?;
        let planes = Planes::Shared(decoded.image);
        let picture = Picture::from_planes(planes, format, timing);
        if (picture.frame().pixel_format(), picture.size()) != (format.pixels, presentation.size) {
            let (frame, (width, height)) = (picture.frame(), presentation.size);
            let expected = format!("{width}x{height} {}", format.pixels);
            return Err(Error::damaged(format!(
                "a decoded picture is {frame:?}, instead of {expected}"
            )));
        }
        Ok(picture)
    }
}
