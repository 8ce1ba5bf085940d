//! A rendition: the encoder for one output signal at one bit rate.

use std::collections::VecDeque;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use nitwise::{Format, HdrMetadata, Signal, Transfer};
use nitwise_media::live::{CodedPicture, Encoder, EncoderOptions};
use nitwise_media::{FieldOrder, Picture, Presentation, Ratio};

use crate::protocol::{self, PictureHeader};
use crate::{Error, ErrorKind, Offer, Result};

/// The transfer function and bit depth of a client's signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Target {
    transfer: Transfer,
    bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RenditionId {
    /// The caller's own coded pictures.
    Passed,
    /// With the step on the ladder of rates.
    Encoded(Target, u8),
}

impl RenditionId {
    pub(super) fn encoded(self) -> Option<(Target, u8)> {
        if let RenditionId::Encoded(target, step) = self { Some((target, step)) } else { None }
    }
}

impl From<Offer> for Target {
    fn from(offer: Offer) -> Target {
        Target { transfer: offer.signal.transfer, bits: offer.bits }
    }
}

impl Target {
    pub(super) fn format_for(self, source: &Format, options: &EncoderOptions) -> Result<Format> {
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
        Ok(Format::for_target(source, signal, &signal.into(), options.pixel_format(self.bits)?)?)
    }

    /// Whether pictures in this format can go to such a client as they are.
    pub(super) fn can_show(self, format: &Format) -> bool {
        let transfer = format.signal.transfer;
        let is_alike = transfer == self.transfer || !(transfer.is_hdr() || self.transfer.is_hdr());
        is_alike && format.pixels.bits() <= self.bits
    }
}

/// A picture's place in the source, and when the host got it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capture {
    pub(super) number: u64,
    pub(super) time: Instant,
}

/// A coded picture, shared by all the clients of a rendition.
pub(super) struct EncodedPicture {
    pub(super) header: PictureHeader,
    pub(super) bytes: Bytes,
    pub(super) captured: Instant,
    /// Without static metadata, because changes to that are not announced.
    pub(super) format: Format,
    pub(super) presentation: Presentation,
    /// The 0xCE datagram, for a PQ keyframe. A change of metadata always forces a keyframe.
    pub(super) datagram: Option<Bytes>,
}

impl EncodedPicture {
    pub(super) fn new(coded: CodedPicture, capture: Capture) -> Result<EncodedPicture> {
        let length = u32::try_from(coded.bytes.len()).ok();
        let length =
            length.filter(|length| *length <= PictureHeader::MAX_BYTES).ok_or_else(|| {
                Error::new(ErrorKind::Picture, "a coded picture is over 16 MiB; lower the quality")
            })?;
        let (timing, mut format) = (coded.timing.in_unit(Ratio::MICROSECOND), coded.format);
        let captured = (SystemTime::now() - capture.time.elapsed()).duration_since(UNIX_EPOCH);
        let header = PictureHeader {
            length,
            number: capture.number,
            start: timing.start,
            duration: timing.duration.clamp(0, u32::MAX.into()) as u32,
            captured: captured.unwrap_or_default().as_micros() as u64,
            is_key: coded.is_key,
            is_announced: false,
        };
        let metadata = std::mem::replace(&mut format.signal.metadata, HdrMetadata::NONE);
        let has_datagram = coded.is_key && format.signal.transfer == Transfer::Pq;
        let datagram = has_datagram.then(|| protocol::write_datagram(metadata).into());
        let (bytes, presentation) = (coded.bytes.into(), coded.presentation);
        Ok(EncodedPicture { header, bytes, captured: capture.time, format, presentation, datagram })
    }
}

pub(super) struct Rendition {
    pub(super) id: RenditionId,
    encoder: Encoder,
    /// The pictures that are inside the encoder, and whether each is to be a keyframe.
    pending: VecDeque<(Capture, bool)>,
    /// The timestamp of the last keyframe.
    pub(super) last_keyframe: Option<i64>,
}

impl Rendition {
    pub(super) fn new(
        id: RenditionId,
        format: &Format,
        mut presentation: Presentation,
        options: &EncoderOptions,
    ) -> Result<Rendition> {
        // Fields are coded together, so that a picture is always one packet.
        presentation.field_order = FieldOrder::Progressive;
        let encoder = Encoder::new(format, &presentation, options)?;
        Ok(Rendition { id, encoder, pending: VecDeque::new(), last_keyframe: None })
    }

    pub(super) fn encode(
        &mut self,
        picture: Picture,
        capture: Capture,
        needs_keyframe: bool,
    ) -> Result<Vec<EncodedPicture>> {
        let is_key = needs_keyframe && !self.pending.iter().any(|&(_, is_key)| is_key);
        if is_key {
            self.encoder.request_keyframe();
        }
        self.pending.push_back((capture, is_key));
        let finished = describe(self.encoder.push(picture)?, &mut self.pending)?;
        let keyframe = finished.iter().rfind(|picture| picture.header.is_key);
        self.last_keyframe = keyframe.map(|picture| picture.header.start).or(self.last_keyframe);
        Ok(finished)
    }

    /// The pictures that are still inside the encoder.
    pub(super) fn finish(mut self) -> Result<Vec<EncodedPicture>> {
        describe(self.encoder.finish()?, &mut self.pending)
    }
}

fn describe(
    finished: Vec<CodedPicture>,
    pending: &mut VecDeque<(Capture, bool)>,
) -> Result<Vec<EncodedPicture>> {
    let captures = std::iter::from_fn(|| pending.pop_front());
    finished.into_iter().zip(captures).map(|(coded, it)| EncodedPicture::new(coded, it.0)).collect()
}
