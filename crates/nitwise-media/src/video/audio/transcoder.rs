//! Re-encodes an audio track, and reports what is damaged or mixed down.

use super::layout::keeps_channels;
use super::timed_encoder::{Emit, TimedEncoder};
use crate::ffmpeg::{AudioDecoder, AudioEncoder, AudioFormat, Packet, Samples, Track};
use crate::warning::Warnings;
use crate::{Loss, Result, Warning, WarningKind};

/// A longer gap is left in the timestamps, so that one wrong timestamp cannot fill the disk.
const MAX_SILENCE_SECONDS: f64 = 600.0;

pub(in crate::video) struct Transcoder {
    decoder: AudioDecoder,
    encoder: TimedEncoder,
    source_format: Option<AudioFormat>,
    has_decoded: bool,
    /// Why a packet was rejected, if none has been decoded since the start.
    early_error: Option<String>,
    has_reported_damage: bool,
    label: String,
    warnings: Warnings,
}

impl Transcoder {
    pub(super) fn new(
        source: &Track,
        decoder: AudioDecoder,
        encoder: AudioEncoder,
        warnings: &Warnings,
    ) -> Transcoder {
        let mut transcoder = Transcoder {
            decoder,
            encoder: TimedEncoder::new(encoder, MAX_SILENCE_SECONDS),
            source_format: None,
            has_decoded: false,
            early_error: None,
            has_reported_damage: false,
            label: source.to_string(),
            warnings: warnings.clone(),
        };
        if let Some(format) = source.audio_format() {
            transcoder.note_format(format);
        }
        transcoder
    }

    /// The codec parameters of the encoded track.
    pub(in crate::video) fn track(&self) -> Result<Track> {
        self.encoder.track()
    }

    /// Why the track is lost, if it had packets and none could be decoded.
    pub(in crate::video) fn failure(&self) -> Option<&str> {
        self.early_error.as_deref().filter(|_| !self.has_decoded)
    }

    /// Samples from before time zero are dropped.
    pub(in crate::video) fn write(&mut self, packet: &Packet, emit: Emit) -> Result<()> {
        // To a decoder, an empty packet ends the stream.
        if packet.bytes().is_empty() { Ok(()) } else { self.decode(Some(packet), emit) }
    }

    pub(in crate::video) fn finish(&mut self, emit: Emit) -> Result<()> {
        self.decode(None, emit)?;
        self.encoder.finish(emit)
    }

    fn decode(&mut self, packet: Option<&Packet>, emit: Emit) -> Result<()> {
        let mut error = self.decoder.send(packet).err();
        loop {
            match self.decoder.receive() {
                Ok(Some(Samples { start, values, source })) => {
                    self.note_format(source);
                    self.has_decoded = true;
                    self.encoder.place(start, &values, emit)?;
                }
                Ok(None) => break,
                Err(later) => break error = error.or(Some(later)),
            }
        }
        let Some(error) = error else { return Ok(()) };
        if !self.has_decoded {
            // A recording may start in the middle of a frame.
            self.early_error = Some(error.to_string());
        } else if !std::mem::replace(&mut self.has_reported_damage, true) {
            let seconds = self.encoder.seconds();
            let message =
                format!("{} is damaged near {seconds} s, and is silent there", self.label);
            self.warnings.add(Warning::new(WarningKind::Damage, message));
        }
        Ok(())
    }

    /// Reports a source format whose channels the encoder cannot keep apart.
    fn note_format(&mut self, source: AudioFormat) {
        let target = self.encoder.format();
        if self.source_format.replace(source) != Some(source) && !keeps_channels(source, target) {
            let (from, to) = (source.channels, target.channels);
            let message = format!("{from} channels of {} are mixed into {to}", self.label);
            self.warnings.add_loss(Loss::AudioChannels, message);
        }
    }
}
