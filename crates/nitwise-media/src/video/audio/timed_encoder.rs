//! Cuts audio into an encoder's frames, and keeps it in step with its timestamps.

use crate::Result;
use crate::ffmpeg::{AudioEncoder, AudioFormat, Packet, Track};

/// A larger difference between a frame's timestamp and the count of samples is corrected at once.
const MAX_JITTER_SECONDS: f64 = 0.1;
/// A larger difference is corrected if it lasts for `DRIFT_FRAMES`. Correcting mere jitter clicks.
const MAX_DRIFT_SECONDS: f64 = 0.01;
const DRIFT_FRAMES: u32 = 8;

/// Takes each encoded packet.
pub(super) type Emit<'a> = &'a mut dyn FnMut(Packet) -> Result<()>;

#[derive(Debug)]
pub(crate) struct TimedEncoder {
    encoder: AudioEncoder,
    /// A longer gap is left in the timestamps, and not filled.
    max_silence_seconds: f64,
    /// Interleaved samples that do not yet fill a frame.
    queue: Vec<f64>,
    /// The time of the first queued sample, counted in samples.
    queue_start: Option<i64>,
    drifting_frames: u32,
}

impl TimedEncoder {
    pub(crate) fn new(encoder: AudioEncoder, max_silence_seconds: f64) -> TimedEncoder {
        let queue = Vec::new();
        TimedEncoder { encoder, max_silence_seconds, queue, queue_start: None, drifting_frames: 0 }
    }

    pub(super) fn format(&self) -> AudioFormat {
        self.encoder.format()
    }

    pub(super) fn track(&self) -> Result<Track> {
        self.encoder.track()
    }

    /// How far it has got, in whole seconds.
    pub(super) fn seconds(&self) -> i64 {
        self.queue_start.unwrap_or(0) / i64::from(self.format().rate)
    }

    pub(crate) fn finish(&mut self, emit: Emit) -> Result<()> {
        if let Some(start) = self.queue_start.filter(|_| !self.queue.is_empty()) {
            self.encoder.send(&self.queue, start)?;
            self.emit_ready(emit)?;
        }
        self.encoder.send_end()?;
        self.emit_ready(emit)
    }

    /// Queues a frame at its time: a gap before it becomes silence, and an overlap is cut from it.
    /// `start` is counted in samples, and those before zero are dropped.
    pub(crate) fn place(&mut self, start: Option<i64>, values: &[f64], emit: Emit) -> Result<()> {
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
        if seconds > self.max_silence_seconds {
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
