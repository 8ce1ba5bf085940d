//! A low-latency encoder, with no look-ahead or frame reordering.

use std::collections::VecDeque;
use std::fmt;

use nitwise::{Format, Frame, PixelFormat};

use super::coded::CodedPicture;
use super::options::EncoderOptions;
use crate::warning::Warnings;
use crate::{Error, Picture, Presentation, Result, Timing, video};

/// Through some versions of FFmpeg, these take no notice when asked for a keyframe.
const WITHOUT_FORCED_KEYFRAMES: [&str; 2] = ["libsvtav1", "librav1e"];

/// Encodes pictures of one size and format. Only their static metadata may change.
pub struct Encoder {
    encoder: video::Encoder,
    options: EncoderOptions,
    format: Format,
    presentation: Presentation,
    /// The pictures that are inside the encoder.
    pending: VecDeque<(Format, Timing)>,
    forces_keyframes: bool,
    is_fed: bool,
}

impl Encoder {
    /// Opens an encoder, whose first picture will be a keyframe. A size that the codec does not
    /// support is padded by repeating the edge.
    pub fn new(
        format: &Format,
        presentation: &Presentation,
        options: &EncoderOptions,
    ) -> Result<Encoder> {
        let (kind, container) = options.resolve()?;
        let output = options.for_output(kind, presentation);
        let encoder =
            video::Encoder::new(container, &output, presentation, format, &Warnings::default())?;
        Ok(Encoder {
            presentation: Presentation { size: encoder.track()?.size(), ..*presentation },
            encoder,
            options: options.clone(),
            format: *format,
            pending: VecDeque::new(),
            forces_keyframes: !WITHOUT_FORCED_KEYFRAMES.contains(&&*kind.name()),
            is_fed: false,
        })
    }

    /// Makes the next picture a keyframe. New static metadata does so too.
    pub fn request_keyframe(&mut self) {
        self.encoder.wants_keyframe = true;
    }

    /// Encodes one picture. It is an error if the encoder does not return it at once, as the
    /// default ones do; [`push`](Encoder::push) allows for the others.
    pub fn encode(&mut self, picture: Picture) -> Result<CodedPicture> {
        let coded = self.push(picture)?.pop();
        coded.filter(|_| self.pending.is_empty()).ok_or_else(|| {
            Error::invalid(
                "with these options the encoder delays pictures, which live video does not allow",
            )
        })
    }

    /// Gives the encoder a picture, and returns those that it has finished, in order.
    pub fn push(&mut self, picture: Picture) -> Result<Vec<CodedPicture>> {
        let mut finished = Vec::new();
        let has_changed = std::mem::replace(&mut self.format, picture.format) != picture.format;
        if !self.forces_keyframes && (self.encoder.wants_keyframe || has_changed) {
            let new = Encoder::new(&self.format, &self.presentation, &self.options)?;
            finished = std::mem::replace(self, new).finish()?;
        }
        self.pending.push_back((picture.format, picture.timing));
        self.is_fed = true;
        self.encoder.send(picture)?;
        self.receive(finished)
    }

    /// Returns the pictures that are still inside the encoder.
    pub fn finish(mut self) -> Result<Vec<CodedPicture>> {
        if !self.pending.is_empty() {
            self.encoder.send_end()?;
        }
        self.receive(Vec::new())
    }

    fn receive(&mut self, mut finished: Vec<CodedPicture>) -> Result<Vec<CodedPicture>> {
        while let Some(packet) = self.encoder.receive()? {
            let in_order = self.pending.pop_front().filter(|_| packet.dts() >= packet.pts());
            let (mut format, timing) = in_order.ok_or_else(|| {
                Error::invalid(
                    "with these options the encoder reorders pictures, which live video does not allow",
                )
            })?;
            // Decoders give the planar layout, whichever was encoded.
            let pixels = format.pixels;
            format.pixels =
                PixelFormat::planar(pixels.subsampling(), pixels.bits(), pixels.has_alpha())
                    .filter(|_| !pixels.is_rgb() && !pixels.is_grey())
                    .unwrap_or(pixels);
            let (bytes, is_key) = (packet.bytes().to_vec(), packet.is_key());
            let (codec, presentation) = (self.options.codec, self.presentation);
            finished.push(CodedPicture { bytes, codec, is_key, format, presentation, timing });
        }
        Ok(finished)
    }
}

/// In its low-delay mode, SVT-AV1 1.4 never closes unless it has coded a picture and been drained.
impl Drop for Encoder {
    fn drop(&mut self) {
        if self.forces_keyframes {
            return;
        }
        let timing = Timing::of_frame(0, self.presentation.frame_rate);
        if !self.is_fed
            && let Ok(frame) =
                Frame::new(self.format.pixels, self.presentation.size.0, self.presentation.size.1)
        {
            _ = Picture::new(frame, self.format, timing).and_then(|blank| self.encoder.send(blank));
        }
        _ = self.encoder.send_end();
        while let Ok(Some(_)) = self.encoder.receive() {}
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Encoder({}, {:?})", self.options.codec, self.presentation.size)
    }
}
