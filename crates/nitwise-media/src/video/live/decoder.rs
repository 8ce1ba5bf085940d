//! A decoder that gives each picture as soon as it has its packet.

use nitwise::PixelLimit;
use nitwise_metadata::bitstream::Codec;

use super::CodedPicture;
use crate::ffmpeg::{self, Packet, Track};
use crate::picture::Planes;
use crate::{Error, Picture, Result};

/// Decodes live video, whose format and size may change at any keyframe.
#[derive(Debug)]
pub struct Decoder(ffmpeg::Decoder);

impl Decoder {
    /// A decoder that works on the caller's thread, since each further one would add a frame of delay.
    pub fn new(codec: Codec, limit: PixelLimit) -> Result<Decoder> {
        ffmpeg::Decoder::new(&Track::of_codec(&codec.to_string(), &[])?, limit, 1).map(Decoder)
    }

    /// Decodes the next picture, and checks that it is what `coded` says it is.
    pub fn decode(&mut self, coded: &CodedPicture) -> Result<Picture> {
        let CodedPicture { format, timing, presentation, .. } = *coded;
        let mut packet = Packet::copy_of(&coded.bytes)?;
        packet.set_times(Some(timing.start), Some(timing.start), timing.duration);
        self.0.send(Some(&packet))?;
        let decoded = self.0.receive()?.ok_or_else(|| Error::damaged("a packet has no picture"))?;
        let planes = Planes::Shared(decoded.image);
        let picture = Picture { planes, format, interlaced: false, timing };
        if (picture.frame().pixel_format(), picture.size()) != (format.pixels, presentation.size) {
            let (frame, (width, height)) = (picture.frame(), presentation.size);
            let promised = format!("{width}x{height} {}", format.pixels);
            return Err(Error::damaged(format!("a picture is {frame:?}, and not {promised}")));
        }
        Ok(picture)
    }
}
