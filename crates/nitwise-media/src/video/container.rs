//! The containers that can be written, and what each can hold.

use std::io::Cursor;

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

const H264: &[&str] = &["libx264", "h264"];
const HEVC: &[&str] = &["libx265", "hevc"];
const VP9: &[&str] = &["libvpx-vp9"];
const AV1: &[&str] = &["libsvtav1", "libaom-av1", "librav1e"];

const CONTAINERS: &[Container] = &[
    Container { muxer: "mp4", extensions: &["mp4", "m4v"], encoders: [H264, HEVC] },
    Container { muxer: "mov", extensions: &["mov"], encoders: [H264, HEVC] },
    Container { muxer: "matroska", extensions: &["mkv"], encoders: [H264, HEVC] },
    Container { muxer: "webm", extensions: &["webm"], encoders: [VP9, VP9] },
    Container { muxer: "mpegts", extensions: &["ts", "m2ts", "mts"], encoders: [H264, HEVC] },
    Container { muxer: "ivf", extensions: &["ivf"], encoders: [VP9, VP9] },
    Container { muxer: "h264", extensions: &["h264", "264", "avc"], encoders: [H264, H264] },
    Container { muxer: "hevc", extensions: &["hevc", "h265", "265"], encoders: [HEVC, HEVC] },
    Container { muxer: "obu", extensions: &["obu"], encoders: [AV1, AV1] },
];

/// The codecs that MPEG-TS can hold. The muxer accepts others too, but as unreadable private data.
const TS_CODECS: [&str; 15] = [
    "h264",
    "hevc",
    "vvc",
    "mpeg2video",
    "mpeg4",
    "aac",
    "aac_latm",
    "ac3",
    "eac3",
    "mp2",
    "mp3",
    "opus",
    "dts",
    "dvb_subtitle",
    "dvb_teletext",
];

impl Container {
    pub(crate) fn of_extension(extension: &str) -> Option<&'static Container> {
        CONTAINERS.iter().find(|container| container.extensions.contains(&extension))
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
            muxer.write_header(&Dictionary::new(), Dictionary::new())
        };
        match (self.muxer, track.kind()) {
            ("mpegts", _) => TS_CODECS.contains(&track.codec().as_str()) && trial().is_ok(),
            (muxer, TrackKind::Attachment) => muxer == "matroska",
            (_, TrackKind::Data | TrackKind::CoverArt) => false,
            (_, TrackKind::Video) => trial().is_ok(),
            _ => self.keeps_chapters() && trial().is_ok(),
        }
    }
}
