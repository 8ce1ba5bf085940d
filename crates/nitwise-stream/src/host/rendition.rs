//! A rendition: the converter and the encoder for one output signal.

use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use nitwise::{Converter, Format, HdrMetadata, PixelFormat, Signal, Transfer};
use nitwise_media::live::Encoder;
use nitwise_media::{FieldOrder, Picture, Pool, Presentation, Ratio};

use super::options::HostOptions;
use crate::protocol::{self, PictureHeader};
use crate::{Error, ErrorKind, Offer, Result};

/// The transfer function and bit depth that identify a rendition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Target {
    transfer: Transfer,
    bits: u8,
}

impl From<Offer> for Target {
    fn from(offer: Offer) -> Target {
        Target { transfer: offer.signal.transfer, bits: offer.bits }
    }
}

impl Target {
    fn format_for(self, source: &Format) -> Result<Format> {
        let mut signal = match self.transfer {
            Transfer::Hlg => Signal::HLG,
            transfer if transfer.is_hdr() => Signal::HDR10,
            _ => Signal::SDR,
        };
        // The client's own tone mapping needs the white that the source was made for.
        signal.white = source.signal.white;
        if self.transfer.is_hdr() && self.transfer == source.signal.transfer {
            signal.peak = source.signal.peak;
        }
        let pixels = if self.bits > 8 { PixelFormat::YUV420P10 } else { PixelFormat::YUV420P };
        Ok(Format::for_target(source, signal, &signal.into(), pixels)?)
    }
}

/// A coded picture, shared by all the clients of a rendition.
pub(super) struct EncodedPicture {
    pub(super) header: PictureHeader,
    pub(super) bytes: Bytes,
    /// Without static metadata, because changes to that are not announced.
    pub(super) format: Format,
    pub(super) presentation: Presentation,
    /// The 0xCE datagram, for a PQ keyframe. A change of metadata always forces a keyframe.
    pub(super) datagram: Option<Bytes>,
}

pub(super) struct Rendition {
    pub(super) target: Target,
    source: Format,
    size: (usize, usize),
    converter: Converter,
    pool: Pool,
    encoder: Encoder,
}

impl Rendition {
    pub(super) fn new(
        target: Target,
        source: Format,
        mut presentation: Presentation,
        options: &HostOptions,
    ) -> Result<Rendition> {
        let converter = Converter::new(source, target.format_for(&source)?, &options.engine)?;
        // Fields are coded together, so that a picture is always one packet.
        presentation.field_order = FieldOrder::Progressive;
        let encoder = Encoder::new(converter.plan().target(), &presentation, &options.encoder)?;
        let (size, pool) = (presentation.size, Pool::new());
        Ok(Rendition { target, source, size, converter, pool, encoder })
    }

    /// Whether this picture can follow the last without a new encoder.
    pub(super) fn can_encode(&self, picture: &Picture) -> bool {
        let [old, new] =
            [self.source, picture.format()].map(|source| self.target.format_for(&source));
        picture.size() == self.size && old == new
    }

    pub(super) fn request_keyframe(&mut self) {
        self.encoder.request_keyframe();
    }

    pub(super) fn encode(
        &mut self,
        picture: &Picture,
        number: u64,
        captured: SystemTime,
    ) -> Result<EncodedPicture> {
        if picture.format() != self.source {
            self.converter.set_source(picture.format())?;
            self.source = picture.format();
        }
        let mut format = *self.converter.plan().target();
        let mut converted = self.pool.picture(format, self.size, picture.timing)?;
        self.converter.convert(&picture.frame(), &mut converted.frame_mut()?)?;
        let coded = self.encoder.encode(converted)?;

        let length = u32::try_from(coded.bytes.len()).ok();
        let length =
            length.filter(|length| *length <= PictureHeader::MAX_BYTES).ok_or_else(|| {
                Error::new(ErrorKind::Picture, "a coded picture is over 16 MiB; lower the quality")
            })?;
        let timing = coded.timing.in_unit(Ratio::MICROSECOND);
        let header = PictureHeader {
            length,
            number,
            start: timing.start,
            duration: timing.duration.clamp(0, u32::MAX.into()) as u32,
            captured: captured.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64,
            is_key: coded.is_key,
            is_announced: false,
        };
        let metadata = std::mem::replace(&mut format.signal.metadata, HdrMetadata::NONE);
        let has_datagram = coded.is_key && format.signal.transfer == Transfer::Pq;
        let datagram = has_datagram.then(|| protocol::write_datagram(metadata).into());
        Ok(EncodedPicture {
            header,
            bytes: coded.bytes.into(),
            format,
            presentation: coded.presentation,
            datagram,
        })
    }
}
