//! Encodes and decodes live audio as Opus (RFC 6716), in packets of 20 ms.

use super::audio::{Audio, FORMAT};
use crate::ffmpeg::{self, AudioEncoderKind, Depth, Packet, Track};
use crate::video::TimedEncoder;
use crate::{Error, Ratio, Result};

const BIT_RATE: i64 = 128_000;
/// In microseconds. It is the default of libopus.
pub(super) const PACKET_DURATION: i64 = 20_000;
/// One stereo CELT frame of 20 ms, with its silence flag set (RFC 6716 3.1 and 4.3).
pub(super) const SILENCE: [u8; 3] = [0xFC, 0xFF, 0xFE];
/// A longer gap is not filled, since its packets would all come at once.
const MAX_SILENCE_SECONDS: f64 = 1.0;

/// One packet of stereo Opus, of 20 ms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodedAudio {
    /// The time of the first decoded sample, in microseconds on the same clock as the pictures.
    /// It allows for the encoder's delay, so no samples are to be skipped.
    pub start: i64,
    /// The packet.
    pub bytes: Vec<u8>,
}

impl CodedAudio {
    /// A packet with these fields.
    pub fn new(start: i64, bytes: Vec<u8>) -> CodedAudio {
        CodedAudio { start, bytes }
    }
}

pub(super) fn opus_track() -> Result<Track> {
    // RFC 7845 5.1: version 1, two channels, no pre-skip, the rate, no gain, and mapping family 0.
    let head = [b"OpusHead\x01\x02\0\0", &Audio::RATE.to_le_bytes()[..], &[0; 3]].concat();
    let mut track = Track::of_codec("opus", &head)?;
    track.set_audio_format(FORMAT);
    Ok(track)
}

/// Encodes audio at 128 kbit/s.
#[derive(Debug)]
pub struct AudioEncoder(TimedEncoder);

impl AudioEncoder {
    /// Fails if the linked FFmpeg lacks libopus.
    pub fn new() -> Result<AudioEncoder> {
        let kind = AudioEncoderKind::named("libopus")
            .ok_or_else(|| Error::unsupported("the linked FFmpeg lacks libopus"))?;
        let encoder = ffmpeg::AudioEncoder::new(kind, FORMAT, Depth::Lossy, BIT_RATE)?;
        Ok(AudioEncoder(TimedEncoder::new(encoder, MAX_SILENCE_SECONDS)))
    }

    /// Returns the packets that `audio` completes. It is placed by its time: a short gap before it
    /// becomes silence, and an overlap is cut from it, as is anything before time zero.
    pub fn encode(&mut self, audio: &Audio) -> Result<Vec<CodedAudio>> {
        let start = Ratio::MICROSECOND.rescale(audio.start, FORMAT.time_base());
        let level = |&it: &f32| if it.is_finite() { f64::from(it) } else { 0.0 };
        let values = Vec::from_iter(audio.samples.as_flattened().iter().map(level));
        let mut coded = Vec::new();
        self.0.place(Some(start), &values, &mut |packet| {
            let start = packet.time_base.rescale(packet.pts().unwrap_or(0), Ratio::MICROSECOND);
            coded.push(CodedAudio::new(start, packet.bytes().to_vec()));
            Ok(())
        })?;
        Ok(coded)
    }
}

/// Decodes what an [`AudioEncoder`] produces, from any packet on.
#[derive(Debug)]
pub struct AudioDecoder(ffmpeg::AudioDecoder);

impl AudioDecoder {
    /// Fails if the linked FFmpeg cannot decode Opus.
    pub fn new() -> Result<AudioDecoder> {
        ffmpeg::AudioDecoder::new(&opus_track()?, FORMAT).map(AudioDecoder)
    }

    /// Decodes one packet.
    pub fn decode(&mut self, coded: &CodedAudio) -> Result<Audio> {
        let mut audio = Audio::new(coded.start, Vec::new());
        // To a decoder, an empty packet ends the stream.
        if !coded.bytes.is_empty() {
            self.0.send(Some(&Packet::copy_of(&coded.bytes)?))?;
        }
        while let Some(frame) = self.0.receive()? {
            audio.samples.extend(Audio::from_frame(&frame, 0).samples);
        }
        Ok(audio)
    }
}
