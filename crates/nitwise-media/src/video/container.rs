//! The containers that can be written, and what each can hold.

use std::io::Cursor;

use nitwise::Range;

use crate::Result;
use crate::ffmpeg::{Dictionary, Muxer, Track, TrackKind};

#[derive(Debug)]
pub(crate) struct Container {
    /// FFmpeg's name for the muxer.
    pub(crate) muxer: &'static str,
    pub(crate) extensions: &'static [&'static str],
    /// The default encoders for 8 bits and for higher depths, best first.
    pub(crate) encoders: [&'static [&'static str]; 2],
}

const H264: &[&str] = &["libx264", "libopenh264", "h264"];
const HEVC: &[&str] = &["libx265", "hevc"];
const VP9: &[&str] = &["libvpx-vp9"];
const AV1: &[&str] = &["libsvtav1", "libaom-av1", "librav1e"];

const TRANSPORT_STREAM: Container =
    Container { muxer: "mpegts", extensions: &["ts"], encoders: [H264, HEVC] };

const CONTAINERS: &[Container] = &[
    Container { muxer: "mp4", extensions: &["mp4", "m4v"], encoders: [H264, HEVC] },
    Container { muxer: "mov", extensions: &["mov"], encoders: [H264, HEVC] },
    Container { muxer: "matroska", extensions: &["mkv"], encoders: [H264, HEVC] },
    Container { muxer: "webm", extensions: &["webm"], encoders: [VP9, VP9] },
    TRANSPORT_STREAM,
    Container { muxer: "mpegts", extensions: &["m2ts", "mts"], encoders: [H264, HEVC] },
    Container { muxer: "ivf", extensions: &["ivf"], encoders: [VP9, VP9] },
    Container { muxer: "h264", extensions: &["h264", "264", "avc"], encoders: [H264, H264] },
    Container { muxer: "hevc", extensions: &["hevc", "h265", "265"], encoders: [HEVC, HEVC] },
    Container { muxer: "obu", extensions: &["obu"], encoders: [AV1, AV1] },
];

// The audio codecs that players expect in each container. The muxers accept more.
const MP4_AUDIO: &str = "aac ac3 eac3 mp3 alac opus flac";
const MOV_AUDIO: &str = "aac ac3 eac3 mp3 alac pcm_s16le pcm_s16be pcm_s24le pcm_s24be pcm_s32le \
    pcm_s32be pcm_f32le pcm_f32be pcm_f64le pcm_f64be";
const MATROSKA_AUDIO: &str = "aac ac3 eac3 mp2 mp3 dts truehd opus vorbis flac alac tta wavpack \
    pcm_s16le pcm_s16be pcm_s24le pcm_s24be pcm_s32le pcm_s32be pcm_f32le pcm_f64le";
const WEBM_AUDIO: &str = "opus vorbis";
const TS_AUDIO: &str = "aac aac_latm ac3 eac3 mp2 mp3 opus dts";
/// Blu-ray interleaves TrueHD with an AC-3 core, which the muxer cannot do.
const BDAV_AUDIO: &str = "ac3 eac3 dts pcm_bluray";

// The other codecs that a transport stream can hold. The muxer accepts more, but as unreadable
// private data.
const TS_OTHERS: &str = "h264 hevc vvc mpeg2video mpeg4 dvb_subtitle dvb_teletext klv timed_id3";
const BDAV_OTHERS: &str = "h264 hevc mpeg2video hdmv_pgs_subtitle";

impl Container {
    pub(crate) fn of_extension(extension: &str) -> Option<&'static Container> {
        CONTAINERS.iter().find(|container| container.extensions.contains(&extension))
    }

    /// This container, or a plain transport stream for video that Blu-ray's has no stream type for.
    pub(crate) fn for_codec(&'static self, codec: &str) -> &'static Container {
        if self.is_bdav() && !is_listed(codec, BDAV_OTHERS) { &TRANSPORT_STREAM } else { self }
    }

    /// Whether this is the transport stream of Blu-ray and AVCHD, with packets of 192 bytes.
    fn is_bdav(&self) -> bool {
        self.extensions.contains(&"m2ts")
    }

    pub(crate) fn muxer_options(&self) -> Result<Dictionary> {
        let mut options = Dictionary::new();
        match self.muxer {
            "mpegts" => options.set("mpegts_m2ts_mode", if self.is_bdav() { "1" } else { "0" })?,
            // FFmpeg counts the boxes of Spherical Video V2 as unofficial.
            "mp4" => options.set("strict", "unofficial")?,
            _ => {}
        }
        Ok(options)
    }

    /// The audio codecs that players expect here. Empty if the container holds no audio.
    pub(crate) fn audio_codecs(&self) -> Vec<&'static str> {
        let codecs = match self.muxer {
            "mp4" => MP4_AUDIO,
            "mov" => MOV_AUDIO,
            "matroska" => MATROSKA_AUDIO,
            "webm" => WEBM_AUDIO,
            "mpegts" if self.is_bdav() => BDAV_AUDIO,
            "mpegts" => TS_AUDIO,
            _ => "",
        };
        codecs.split_whitespace().collect()
    }

    /// The codec that text subtitles are converted to.
    pub(crate) fn subtitle_codec(&self) -> Option<&'static str> {
        match self.muxer {
            "mp4" | "mov" => Some("mov_text"),
            "matroska" => Some("subrip"),
            "webm" => Some("webvtt"),
            _ => None,
        }
    }

    /// The part of `video`'s signal that neither this container nor the codec has a tag for,
    /// unless it is what a reader would assume.
    pub(crate) fn missing_tags(&self, video: &Track) -> Option<&'static str> {
        let (codec, cicp) = (video.codec(), video.description().cicp);
        let is_full_range = cicp.range == Some(Range::Full) && cicp.matrix != 0;
        let has_range = match &*codec {
            "h264" | "hevc" | "vvc" | "av1" | "vp9" | "mjpeg" => true,
            // These are limited range by definition, and their decoders overrule the container.
            "prores" | "dnxhd" | "mpeg2video" | "mpeg1video" => false,
            // QuickTime's `nclc` has no range.
            _ => matches!(self.muxer, "mp4" | "matroska" | "webm"),
        };
        let has_colour = self.keeps_chapters() || is_listed(&codec, "h264 hevc vvc av1 mpeg2video");
        if !has_colour && (cicp.primaries != 1 || !matches!(cicp.transfer, 1 | 6)) {
            Some("primaries or transfer")
        } else {
            (is_full_range && !has_range).then_some("full range")
        }
    }

    pub(crate) fn is_iso_media(&self) -> bool {
        matches!(self.muxer, "mp4" | "mov")
    }

    /// Whether the container stores a rotation. Matroska has a field for one, which most players
    /// ignore.
    pub(crate) fn keeps_orientation(&self) -> bool {
        self.is_iso_media()
    }

    pub(crate) fn keeps_timestamps(&self) -> bool {
        !matches!(self.muxer, "h264" | "hevc" | "obu")
    }

    pub(crate) fn keeps_chapters(&self) -> bool {
        self.is_iso_media() || matches!(self.muxer, "matroska" | "webm")
    }

    /// Whether parameter sets belong in the header, and not before each keyframe.
    pub(crate) fn needs_global_header(&self) -> Result<bool> {
        Ok(Muxer::new(self.muxer, Cursor::new(Vec::new()))?.needs_global_header())
    }

    /// Whether the container can hold `track`. A muxer reports that only when writing a header, so
    /// one is written to memory.
    pub(crate) fn holds(&self, track: &Track) -> bool {
        let trial = || {
            let mut muxer = Muxer::new(self.muxer, Cursor::new(Vec::new()))?;
            muxer.add_track(track)?;
            muxer.write_header(&Dictionary::new(), self.muxer_options()?)
        };
        let codec = track.codec();
        match (self.muxer, track.kind()) {
            ("mpegts", TrackKind::Audio) => {
                self.audio_codecs().contains(&&*codec) && trial().is_ok()
            }
            ("mpegts", _) => {
                let others = if self.is_bdav() { BDAV_OTHERS } else { TS_OTHERS };
                is_listed(&codec, others) && trial().is_ok()
            }
            (muxer, TrackKind::Attachment) => muxer == "matroska",
            (muxer, TrackKind::CoverArt) => {
                muxer == "mp4" && is_listed(&codec, "mjpeg png bmp") && !track.cover().is_empty()
            }
            (_, TrackKind::Data) => self.is_iso_media() && &track.tag() == b"gpmd",
            (_, TrackKind::Video) => trial().is_ok(),
            _ => self.keeps_chapters() && trial().is_ok(),
        }
    }
}

fn is_listed(codec: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed == codec)
}
