//! Re-encodes an audio track, and keeps it in step with its timestamps.

use super::layout::keeps_channels;
use crate::ffmpeg::{AudioDecoder, AudioEncoder, AudioFormat, Packet, Samples, Track};
use crate::warning::Warnings;
use crate::{Loss, Result, Warning, WarningKind};

/// A larger difference between a frame's timestamp and the count of samples is corrected at once.
const MAX_JITTER_SECONDS: f64 = 0.1;
/// A larger difference is corrected if it lasts for `DRIFT_FRAMES`. Correcting mere jitter clicks.
const MAX_DRIFT_SECONDS: f64 = 0.01;
const DRIFT_FRAMES: u32 = 8;
/// A longer gap is left in the timestamps, so that one wrong timestamp cannot fill the disk.
const MAX_SILENCE_SECONDS: f64 = 600.0;

/// Takes each encoded packet.
type Emit<'a> = &'a mut dyn FnMut(Packet) -> Result<()>;

pub(in crate::video) struct Transcoder {
    decoder: AudioDecoder,
    encoder: AudioEncoder,
    source_format: Option<AudioFormat>,
    /// Interleaved samples that do not yet fill a frame.
    queue: Vec<f64>,
    /// The time of the first queued sample, counted in samples.
    queue_start: Option<i64>,
    drifting_frames: u32,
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
            encoder,
            source_format: None,
            queue: Vec::new(),
            queue_start: None,
            drifting_frames: 0,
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
        if let Some(start) = self.queue_start.filter(|_| !self.queue.is_empty()) {
            self.encoder.send(&self.queue, start)?;
            self.emit_ready(emit)?;
        }
        self.encoder.send_end()?;
        self.emit_ready(emit)
    }

    fn decode(&mut self, packet: Option<&Packet>, emit: Emit) -> Result<()> {
        let mut error = self.decoder.send(packet).err();
        loop {
            match self.decoder.receive() {
                Ok(Some(samples)) => self.place(samples, emit)?,
                Ok(None) => break,
                Err(later) => break error = error.or(Some(later)),
            }
        }
        let Some(error) = error else { return Ok(()) };
        if !self.has_decoded {
            // A recording may start in the middle of a frame.
            self.early_error = Some(error.to_string());
        } else if !std::mem::replace(&mut self.has_reported_damage, true) {
            let seconds = self.queue_start.unwrap_or(0) / i64::from(self.encoder.format().rate);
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

    /// Queues a frame at its time: a gap before it becomes silence, and an overlap is cut from it.
    fn place(&mut self, samples: Samples, emit: Emit) -> Result<()> {
        let Samples { start, values, source } = samples;
        self.note_format(source);
        self.has_decoded = true;
        let (channels, rate) = (self.encoder.format().channels, self.encoder.format().rate);
        let queued = (self.queue.len() / channels) as i64;
        let end = self.queue_start.map_or(start.unwrap_or(0).max(0), |first| first + queued);
        let gap = start.map_or(0, |start| start - end);
        let seconds = gap as f64 / f64::from(rate);
        let is_drifting = seconds.abs() > MAX_DRIFT_SECONDS;
        self.drifting_frames = if is_drifting { self.drifting_frames + 1 } else { 0 };
        let is_corrected = self.queue_start.is_none()
            || seconds.abs() > MAX_JITTER_SECONDS
            || self.drifting_frames >= DRIFT_FRAMES;
        let gap = if is_corrected { gap } else { 0 };
        let overlap = (gap.min(0).unsigned_abs() as usize).saturating_mul(channels);
        let Some(values) = values.get(overlap..).filter(|rest| !rest.is_empty()) else {
            return Ok(());
        };
        if is_corrected {
            self.drifting_frames = 0;
        }
        self.queue_start = Some(end - queued);
        if seconds > MAX_SILENCE_SECONDS {
            self.queue_start = Some(end - queued + gap);
        } else if gap > 0 {
            let silence = vec![0.0; self.encoder.frame_size() * channels];
            let count = gap as usize * channels;
            for done in (0..count).step_by(silence.len()) {
                self.encode(&silence[..silence.len().min(count - done)], emit)?;
            }
        }
        self.encode(values, emit)
    }

    /// Appends to the queue, and encodes the whole frames in it.
    fn encode(&mut self, values: &[f64], emit: Emit) -> Result<()> {
        self.queue.extend_from_slice(values);
        let size = self.encoder.frame_size();
        let (length, mut done) = (size * self.encoder.format().channels, 0);
        while let Some(frame) = self.queue.get(done..done + length) {
            let start = self.queue_start.unwrap_or(0);
            self.encoder.send(frame, start)?;
            (self.queue_start, done) = (Some(start + size as i64), done + length);
            self.emit_ready(emit)?;
        }
        self.queue.drain(..done);
        Ok(())
    }

    fn emit_ready(&mut self, emit: Emit) -> Result<()> {
        while let Some(packet) = self.encoder.receive()? {
            emit(packet)?;
        }
        Ok(())
    }
}
