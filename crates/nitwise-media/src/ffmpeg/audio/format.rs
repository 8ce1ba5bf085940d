//! The sample rate, channel layout and depth of audio.

use std::ffi::c_int;

use crate::Ratio;
use crate::ffmpeg::{Track, sys};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AudioFormat {
    pub(crate) rate: i32,
    pub(crate) channels: usize,
    /// The channel mask, as in `WAVEFORMATEXTENSIBLE`; zero if the layout is not stated.
    pub(crate) speakers: u64,
}

/// The precision of a codec's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    Lossy,
    /// 16, 24 or 32 bits.
    Integer(u8),
    /// 32 or 64 bits.
    Float(u8),
}

impl AudioFormat {
    pub(crate) fn new(rate: i32, speakers: u64) -> AudioFormat {
        AudioFormat { rate, channels: speakers.count_ones() as usize, speakers }
    }

    /// `None` if the rate or the channel count is unknown.
    pub(super) fn of(rate: c_int, layout: &sys::AVChannelLayout) -> Option<AudioFormat> {
        let channels = usize::try_from(layout.nb_channels).ok().filter(|&n| n > 0 && rate > 0)?;
        // SAFETY: the layout is initialised, and is only read.
        let mask = unsafe { sys::av_channel_layout_subset(layout, u64::MAX) };
        // A lone channel is mono, whichever speaker it names.
        let is_stated = channels > 1 && mask.count_ones() as usize == channels;
        Some(AudioFormat { rate, channels, speakers: if is_stated { mask } else { 0 } })
    }

    /// The same format, with the usual layout for its channel count if it states none.
    pub(crate) fn or_usual_layout(self) -> AudioFormat {
        let mut layout = self.layout();
        // SAFETY: the layout owns no memory, before or after.
        let speakers = unsafe {
            if self.speakers == 0 {
                sys::av_channel_layout_default(&mut layout, self.channels as c_int);
            }
            sys::av_channel_layout_subset(&layout, u64::MAX)
        };
        AudioFormat { speakers, ..self }
    }

    /// The duration of one sample.
    pub(crate) fn time_base(self) -> Ratio {
        Ratio::new(1, self.rate).unwrap_or(Ratio::ONE)
    }

    /// A layout that owns no memory, and so needs no freeing.
    pub(super) fn layout(self) -> sys::AVChannelLayout {
        // SAFETY: zeros are a layout of unspecified order, which an empty mask leaves as it is.
        unsafe {
            let mut layout: sys::AVChannelLayout = std::mem::zeroed();
            layout.nb_channels = self.channels as c_int;
            sys::av_channel_layout_from_mask(&mut layout, self.speakers);
            layout
        }
    }
}

impl Track {
    /// `None` if probing found no packet of this track, as when it starts late.
    pub(crate) fn audio_format(&self) -> Option<AudioFormat> {
        AudioFormat::of(self.parameters().sample_rate, &self.parameters().ch_layout)
    }

    pub(crate) fn set_audio_format(&mut self, format: AudioFormat) {
        let parameters = self.parameters_mut();
        (parameters.sample_rate, parameters.ch_layout) = (format.rate, format.layout());
        self.time_base = format.time_base();
    }

    pub(crate) fn audio_depth(&self) -> Depth {
        use sys::AVSampleFormat::*;
        let (codec, raw) = (self.codec(), self.parameters());
        // FFmpeg marks DTS as lossless, which only its Master Audio extension is.
        let is_dts_core = codec == "dts" && raw.profile < 60;
        if !self.has_codec_property(sys::AV_CODEC_PROP_LOSSLESS) || is_dts_core {
            return Depth::Lossy;
        }
        match sample_format(raw.format) {
            Some(AV_SAMPLE_FMT_FLT | AV_SAMPLE_FMT_FLTP) => Depth::Float(32),
            Some(AV_SAMPLE_FMT_DBL | AV_SAMPLE_FMT_DBLP) => Depth::Float(64),
            Some(AV_SAMPLE_FMT_U8 | AV_SAMPLE_FMT_U8P | AV_SAMPLE_FMT_S16 | AV_SAMPLE_FMT_S16P) => {
                Depth::Integer(16)
            }
            _ if raw.bits_per_raw_sample > 24 || codec.contains("32") => Depth::Integer(32),
            _ => Depth::Integer(24),
        }
    }
}

/// The sample formats, most precise first for a codec that takes several.
pub(super) const SAMPLE_FORMATS: [sys::AVSampleFormat; 12] = {
    use sys::AVSampleFormat::*;
    [
        AV_SAMPLE_FMT_FLTP,
        AV_SAMPLE_FMT_FLT,
        AV_SAMPLE_FMT_S32,
        AV_SAMPLE_FMT_S32P,
        AV_SAMPLE_FMT_DBL,
        AV_SAMPLE_FMT_DBLP,
        AV_SAMPLE_FMT_S64,
        AV_SAMPLE_FMT_S64P,
        AV_SAMPLE_FMT_S16,
        AV_SAMPLE_FMT_S16P,
        AV_SAMPLE_FMT_U8,
        AV_SAMPLE_FMT_U8P,
    ]
};

pub(super) fn sample_format(number: c_int) -> Option<sys::AVSampleFormat> {
    SAMPLE_FORMATS.into_iter().find(|&format| format as c_int == number)
}
