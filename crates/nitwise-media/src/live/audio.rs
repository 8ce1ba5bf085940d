//! Uncompressed audio, in the one format that live streams use.

use crate::Ratio;
use crate::ffmpeg::{AudioFormat, Samples};
use crate::video::STEREO;

pub(super) const FORMAT: AudioFormat =
    AudioFormat { rate: Audio::RATE as i32, channels: 2, speakers: STEREO };

/// Any length of stereo audio, at [`RATE`](Audio::RATE).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Audio {
    /// The time of the first sample, in microseconds on the same clock as the pictures.
    pub start: i64,
    /// Left and right, from -1 to 1.
    pub samples: Vec<[f32; 2]>,
}

impl Audio {
    /// The number of samples in a second.
    pub const RATE: u32 = 48_000;

    /// Audio with these fields.
    pub fn new(start: i64, samples: Vec<[f32; 2]>) -> Audio {
        Audio { start, samples }
    }

    /// The time just after the last sample, in microseconds.
    pub fn end(&self) -> i64 {
        let duration = FORMAT.time_base().rescale(self.samples.len() as i64, Ratio::MICROSECOND);
        self.start.saturating_add(duration)
    }

    /// A decoder's frame, which starts at `otherwise` if it has no timestamp.
    pub(super) fn from_frame(frame: &Samples, otherwise: i64) -> Audio {
        let start = frame.start.map(|it| FORMAT.time_base().rescale(it, Ratio::MICROSECOND));
        let samples = frame.values.as_chunks().0.iter().map(|pair| pair.map(|it| it as f32));
        Audio::new(start.unwrap_or(otherwise), samples.collect())
    }
}
