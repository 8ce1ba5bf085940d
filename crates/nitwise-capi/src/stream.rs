//! The structures that the streaming host and client share.

use std::time::Duration;

use nitwise_stream::Statistics;

/// The number of audio samples in a second.
pub const NITWISE_AUDIO_RATE: u32 = 48_000;
const _: () = assert!(NITWISE_AUDIO_RATE == nitwise_media::live::Audio::RATE);

/// One coded picture: an access unit with start codes, a temporal unit of AV1, or a frame of VP9.
#[repr(C)]
#[derive(Debug)]
pub struct NitwisePacket {
    /// `sizeof(NitwisePacket)`.
    pub struct_size: u32,
    /// 1 if decoding can start here. A keyframe holds its parameter sets.
    pub is_key: u32,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// The presentation timestamp, in microseconds on the source's clock.
    pub time_us: i64,
    /// The bytes.
    pub data: *const u8,
    /// How many there are.
    pub size: usize,
}

/// Any length of stereo audio, at `NITWISE_AUDIO_RATE`.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseAudio {
    /// `sizeof(NitwiseAudio)`.
    pub struct_size: u32,
    /// The number of pairs in `samples`.
    pub count: u32,
    /// The time of the first pair, in microseconds on the same clock as the pictures, from zero.
    pub time_us: i64,
    /// Left and right in turn, from -1 to 1.
    pub samples: *const f32,
}

/// How one client's stream has done since it joined. What is not known is negative.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseStatistics {
    /// `sizeof(NitwiseStatistics)`.
    pub struct_size: u32,
    /// Zero.
    pub reserved: u32,
    /// The pictures that have reached the client.
    pub frames: u64,
    /// The source's pictures since the first of those that have not, and never will.
    pub skipped: u64,
    /// Pictures per second.
    pub frame_rate: f64,
    /// Their bits per second.
    pub bit_rate: f64,
    /// The median time from the host getting a picture until the client has all of it.
    pub median_delay_ms: f64,
    /// The 95th percentile of the same.
    pub p95_delay_ms: f64,
    /// The share of the host's packets that were lost, from 0 to 1.
    pub packet_loss: f64,
}

impl NitwiseStatistics {
    pub(crate) fn set(&mut self, statistics: Statistics) {
        let Statistics { frames, skipped, frame_rate, bit_rate, .. } = statistics;
        let milliseconds =
            |delay: Option<Duration>| delay.map_or(-1.0, |it| it.as_secs_f64() * 1e3);
        *self = NitwiseStatistics {
            struct_size: self.struct_size,
            reserved: 0,
            frames,
            skipped,
            frame_rate,
            bit_rate,
            median_delay_ms: milliseconds(statistics.median_delay),
            p95_delay_ms: milliseconds(statistics.high_delay),
            packet_loss: statistics.loss.unwrap_or(-1.0),
        };
    }
}
