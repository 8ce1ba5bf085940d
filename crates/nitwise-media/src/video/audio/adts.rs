//! Copies broadcast AAC into a container that stores one configuration for the whole track.
//!
//! Each ADTS frame (ISO/IEC 13818-7, 6.2) states its own rate and channels, and a broadcast changes
//! them between programmes. From the first change on, the audio is re-encoded to the first format.

use super::layout::AAC_LAYOUTS;
use super::{Transcoder, bit_rate};
use crate::ffmpeg::{
    AudioDecoder, AudioEncoder, AudioEncoderKind, AudioFormat, Depth, Packet, Track,
};
use crate::warning::Warnings;
use crate::{Error, Hint, Result};

const SAMPLE_RATES: [i32; 13] =
    [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const LOW_COMPLEXITY: u8 = 1;

#[derive(Clone, Copy, PartialEq)]
struct Config {
    profile: u8,
    rate_index: u8,
    channels: u8,
}

impl Config {
    fn of(frame: &[u8]) -> Option<Config> {
        let &[0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, a, b, ..] = frame else { return None };
        Some(Config { profile: a >> 6, rate_index: a >> 2 & 15, channels: (a & 1) << 2 | b >> 6 })
    }

    /// `None` if FFmpeg's encoder cannot produce this configuration.
    fn format(self) -> Option<AudioFormat> {
        let rate = SAMPLE_RATES.get(usize::from(self.rate_index))?;
        let speakers = AAC_LAYOUTS.get(usize::from(self.channels.checked_sub(1)?))?;
        (self.profile == LOW_COMPLEXITY).then(|| AudioFormat::new(*rate, *speakers))
    }

    /// Puts a header, with no CRC and a variable bit rate, before a raw frame.
    fn framed(self, raw: &[u8]) -> Vec<u8> {
        let fields = u64::from(self.profile) << 38
            | u64::from(self.rate_index) << 34
            | u64::from(self.channels) << 30
            | (raw.len() as u64 + 7) << 13;
        [&(0xfff1 << 40 | fields | 0x7ff << 2).to_be_bytes()[1..], raw].concat()
    }
}

pub(in crate::video) struct AdtsCopier {
    source: Track,
    first: Option<Config>,
    transcoder: Option<Transcoder>,
    /// Whether the encoder's first packet, which precedes its input, is yet to be dropped.
    is_priming: bool,
    warnings: Warnings,
}

impl AdtsCopier {
    pub(in crate::video) fn new(source: &Track, warnings: &Warnings) -> Result<AdtsCopier> {
        let (source, warnings) = (source.try_clone()?, warnings.clone());
        Ok(AdtsCopier { source, first: None, transcoder: None, is_priming: true, warnings })
    }

    /// `None` ends the track.
    pub(in crate::video) fn write(
        &mut self,
        packet: Option<Packet>,
        emit: &mut dyn FnMut(Packet) -> Result<()>,
    ) -> Result<()> {
        let config = packet.as_ref().and_then(|packet| Config::of(packet.bytes()));
        self.first = self.first.or(config);
        if self.transcoder.is_none() && config.is_some() && config != self.first {
            self.transcoder = Some(self.open_transcoder()?);
        }
        let Some((transcoder, first)) = self.transcoder.as_mut().zip(self.first) else {
            // The muxer would fail on the partial frame that may follow a cut.
            return packet
                .filter(|_| config.is_some() || self.first.is_none())
                .map_or(Ok(()), emit);
        };
        let mut emit_framed = |raw: Packet| match std::mem::take(&mut self.is_priming) {
            true => Ok(()),
            false => emit(raw.with_bytes(&first.framed(raw.bytes()))?),
        };
        match packet {
            Some(packet) => transcoder.write(&packet, &mut emit_framed),
            None => transcoder.finish(&mut emit_framed),
        }
    }

    fn open_transcoder(&self) -> Result<Transcoder> {
        let found = self.first.and_then(Config::format).zip(AudioEncoderKind::named("aac"));
        let (format, kind) = found.ok_or_else(|| {
            Error::unsupported(format!("{} changes format, so it cannot be copied", self.source))
                .with_hint(Hint::ChooseAudio)
        })?;
        let encoder = AudioEncoder::new(kind, format, Depth::Lossy, bit_rate("aac", format))?;
        let decoder = AudioDecoder::new(&self.source, format)?;
        Ok(Transcoder::new(&self.source, decoder, encoder, &self.warnings))
    }
}
