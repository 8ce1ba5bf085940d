//! The tracks, chapters and metadata that are copied from input to output beside the video.

mod movie_box;

use std::path::PathBuf;
use std::time::SystemTime;

pub(crate) use self::movie_box::MovieBox;
use crate::ffmpeg::{Chapter, Demuxer, Dictionary, Packet, Track, TrackKind};
use crate::warning::Warnings;
use crate::{Loss, Result, Timing};

/// A file's audio, subtitles, attachments, chapters and metadata. The default is none.
#[derive(Debug)]
pub struct Tracks {
    pub(crate) others: Vec<Track>,
    pub(crate) chapters: Vec<Chapter>,
    pub(crate) metadata: Dictionary,
    pub(crate) video_metadata: Dictionary,
    pub(crate) modified: Option<SystemTime>,
}

impl Default for Tracks {
    fn default() -> Tracks {
        let [metadata, video_metadata] = [Dictionary::new(), Dictionary::new()];
        Tracks {
            others: Vec::new(),
            chapters: Vec::new(),
            metadata,
            video_metadata,
            modified: None,
        }
    }
}

impl Tracks {
    /// Gathers what goes with `video`. A packet belongs to the one of `others` that has its index.
    pub(crate) fn new<R>(
        video: Track,
        mut others: Vec<Track>,
        demuxer: &Demuxer<R>,
        _movie_box: &MovieBox,
    ) -> Result<Tracks> {
        let (chapters, mut video_metadata) = (demuxer.chapters()?, video.metadata);
        // Other keys describe the old encoding: its writer, bit rate and size.
        video_metadata
            .retain(|key| matches!(key, "language" | "title" | "timecode" | "creation_time"));
        // QuickTime stores chapters and timecode as tracks, which the muxer recreates.
        others.retain(|track| match (track.kind(), &track.tag()) {
            (TrackKind::Data, b"text" | b"tx3g") => chapters.is_empty(),
            (TrackKind::Data, b"tmcd") => false,
            _ => true,
        });
        let mut metadata = demuxer.metadata()?;
        metadata.retain(|key| {
            !matches!(&*key.to_lowercase(), "major_brand" | "minor_version" | "compatible_brands")
        });
        Ok(Tracks { others, chapters, metadata, video_metadata, modified: None })
    }

    /// Notes when the input was last modified, if it is one regular file.
    pub(crate) fn take_time_from(&mut self, files: &[PathBuf]) {
        let [file] = files else { return };
        let found = file.metadata().ok().filter(|found| found.is_file());
        self.modified = found.and_then(|found| found.modified().ok());
    }

    /// Keeps the `seconds` after `origin`, of a video whose first picture is at `beginning`.
    pub(crate) fn trim(
        &mut self,
        _beginning: Timing,
        origin: Option<Timing>,
        seconds: Option<f64>,
    ) {
        self.trim_chapters(origin, seconds);
    }

    /// A label for each track other than the main video, such as `audio track 1 (aac)`.
    pub fn names(&self) -> Vec<String> {
        self.others.iter().map(Track::to_string).collect()
    }

    pub(crate) fn has_audio(&self) -> bool {
        self.others.iter().any(|track| track.kind() == TrackKind::Audio)
    }

    /// Trims the chapters to the `seconds` after `origin`, and makes `origin` time zero.
    pub(crate) fn trim_chapters(&mut self, origin: Option<Timing>, seconds: Option<f64>) {
        self.chapters.retain_mut(|Chapter { timing, .. }| {
            let start = timing.start - origin.map_or(0, |origin| origin.in_unit(timing.unit).start);
            let last = seconds.map_or(i64::MAX, |seconds| (seconds / timing.unit.to_f64()) as i64);
            timing.start = start.max(0);
            timing.duration = (start + timing.duration).min(last) - timing.start;
            timing.duration > 0 || (0..last).contains(&start)
        });
    }

    pub(crate) fn report_lost_tracks(&self, is_lost: impl Fn(&Track) -> bool, warnings: &Warnings) {
        for track in self.others.iter().filter(|track| is_lost(track)) {
            let only_one = "only one video track is converted";
            let no_place = "this kind of file cannot hold it; try .mkv or .mov";
            let (loss, reason) = match track.kind() {
                TrackKind::Video => (Loss::VideoTrack, only_one),
                TrackKind::CoverArt => (Loss::CoverArt, only_one),
                TrackKind::Data => (Loss::DataTrack, "data tracks are not copied"),
                TrackKind::Audio => (Loss::AudioTrack, no_place),
                TrackKind::Subtitle => (Loss::SubtitleTrack, no_place),
                TrackKind::Attachment => (Loss::Attachment, no_place),
            };
            warnings.add_loss(loss, format_args!("{track} is left out: {reason}"));
        }
    }
}

/// A compressed packet of a track other than the main video.
#[derive(Debug)]
pub struct TrackPacket(pub(crate) Packet);

impl TrackPacket {
    /// The presentation time in seconds, if the packet has one.
    pub fn seconds(&self) -> Option<f64> {
        self.0.seconds()
    }

    pub(crate) fn ends_before(&self, seconds: f64) -> bool {
        let duration = self.0.duration() as f64 * self.0.time_base.to_f64();
        self.seconds().is_some_and(|start| start + duration < seconds)
    }

    /// Makes `origin` time zero. Returns `None` for a packet from before `origin`.
    pub(crate) fn rebased_to(mut self, origin: Option<Timing>) -> Option<TrackPacket> {
        let Some(origin) = origin else { return Some(self) };
        let packet = &mut self.0;
        packet.shift_timestamps(-origin.in_unit(packet.time_base).start);
        match packet.pts() {
            // A subtitle that is on screen at the start stays for the rest of its time.
            Some(pts @ ..0) if packet.duration() as f64 * packet.time_base.to_f64() > 0.25 => {
                let left = packet.duration() + pts;
                packet.set_times(Some(0), Some(0), left);
                (left > 0).then_some(self)
            }
            Some(..0) => None,
            _ => Some(self),
        }
    }
}
