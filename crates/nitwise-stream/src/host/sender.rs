//! Takes a source's pictures, raw or coded, and has each client sent what suits it.

use std::sync::Arc;

use nitwise::{PixelFormat, PixelLimit};
use nitwise_media::live::{CodedPicture, Decoder};
use nitwise_media::{Picture, Presentation, Ratio};
use nitwise_metadata::bitstream::Codec;

use super::encodes::Encodes;
use super::options::HostOptions;
use super::plan::{Request, Upcoming};
use super::registry::ClientRegistry;
use super::rendition::{Capture, EncodedPicture, RenditionId};
use crate::{Error, ErrorKind, Result};

/// What the clients need of the caller's own encoder, from [`Host::send_coded`](super::Host::send_coded).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncoderAdvice {
    /// Whether a client is waiting, so that the next picture should be a keyframe.
    pub needs_keyframe: bool,
    /// The bits per second that the best link carries, up to the host's limit.
    pub bit_rate: u64,
}

pub(super) struct Sender {
    registry: Arc<ClientRegistry>,
    pub(super) encodes: Encodes,
    presentation: Presentation,
    codec: Codec,
    /// For the clients that cannot take the caller's coded pictures as they are.
    decoder: Option<Decoder>,
    /// The last of the caller's keyframes, without its bytes.
    coded_keyframe: Option<CodedPicture>,
}

impl Sender {
    pub(super) fn new(
        registry: Arc<ClientRegistry>,
        presentation: Presentation,
        options: HostOptions,
    ) -> Sender {
        let (codec, encodes) =
            (options.encoder.codec, Encodes::new(Arc::clone(&registry), options));
        Sender { registry, encodes, presentation, codec, decoder: None, coded_keyframe: None }
    }

    /// An error ends the stream.
    pub(super) fn send(&mut self, picture: &Picture, capture: Capture) -> Result<()> {
        (self.presentation.size, self.decoder, self.coded_keyframe) = (picture.size(), None, None);
        let start = picture.timing.in_unit(Ratio::MICROSECOND).start;
        let requests = self.plan(Upcoming { format: picture.format(), start, is_coded: false });
        let sent = self.encodes.run(picture, capture, self.presentation, &requests);
        sent.inspect_err(|error| self.registry.fail(error))
    }

    /// A picture that is refused leaves the stream as it was. Any other error ends it.
    pub(super) fn send_coded(
        &mut self,
        coded: CodedPicture,
        capture: Capture,
    ) -> Result<EncoderAdvice> {
        self.check(&coded)?;
        self.pass_on(coded, capture).inspect_err(|error| self.registry.fail(error))
    }

    fn check(&self, coded: &CodedPicture) -> Result<()> {
        let is_described_alike = |keyframe: &CodedPicture| {
            (keyframe.format, keyframe.presentation) == (coded.format, coded.presentation)
        };
        let problem = if coded.codec != self.codec {
            format!("is {}, but the host was started for {}", coded.codec, self.codec)
        } else if ![PixelFormat::YUV420P, PixelFormat::YUV420P10].contains(&coded.format.pixels) {
            format!("decodes to {}, but a stream is yuv420p or yuv420p10le", coded.format.pixels)
        } else if coded.bytes.is_empty() {
            "is empty".to_owned()
        } else if !coded.is_key && !self.coded_keyframe.as_ref().is_some_and(is_described_alike) {
            "must be a keyframe if it is the first, or if its format or size is new".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Picture, format!("a coded picture {problem}")))
    }

    fn pass_on(&mut self, coded: CodedPicture, capture: Capture) -> Result<EncoderAdvice> {
        self.presentation = coded.presentation;
        let start = coded.timing.in_unit(Ratio::MICROSECOND).start;
        let requests = self.plan(Upcoming { format: coded.format, start, is_coded: true });
        let is_key = coded.is_key;
        if is_key {
            let CodedPicture { codec, format, presentation, timing, .. } = coded;
            let keyframe = CodedPicture::new(Vec::new(), codec, format, presentation, timing);
            self.coded_keyframe = Some(keyframe);
        }
        let needs_pixels = requests.iter().any(|request| request.id != RenditionId::Passed);
        let to_decode = needs_pixels.then(|| coded.clone());
        self.registry.deliver(RenditionId::Passed, EncodedPicture::new(coded, capture)?);

        self.decoder.take_if(|_| !needs_pixels);
        if needs_pixels && is_key && self.decoder.is_none() {
            self.decoder = Some(Decoder::new(self.codec, PixelLimit::default())?);
        }
        match self.decoder.as_mut().zip(to_decode) {
            Some((decoder, coded)) => {
                self.encodes.run(
                    &decoder.decode(&coded)?,
                    capture,
                    self.presentation,
                    &requests,
                )?;
            }
            None => self.encodes.finish()?,
        }
        let is_awaited = |it: &Request| it.id == RenditionId::Passed && it.needs_keyframe;
        let cannot_decode = needs_pixels && self.decoder.is_none();
        let needs_keyframe = !is_key && (cannot_decode || requests.iter().any(is_awaited));
        Ok(EncoderAdvice { needs_keyframe, bit_rate: self.registry.coded_rate() })
    }

    fn plan(&self, picture: Upcoming) -> Vec<Request> {
        self.registry.plan(picture, self.presentation, |id| match id {
            RenditionId::Passed => {
                self.coded_keyframe.as_ref().map(|it| it.timing.in_unit(Ratio::MICROSECOND).start)
            }
            id => self.encodes.last_keyframe(id),
        })
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        _ = self.encodes.finish().inspect_err(|error| self.registry.fail(error));
    }
}
