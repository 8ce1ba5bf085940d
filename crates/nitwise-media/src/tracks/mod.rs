//! The tracks, chapters and metadata that are carried from input to output beside the video.

mod keys;
mod losses;
mod movie_box;

use std::path::PathBuf;
use std::time::SystemTime;

use self::keys::blank_capture_signal;
pub(crate) use self::keys::{GAMMA_KEYS, PANASONIC_XML_KEY, is_about_encoding, strip};
pub(crate) use self::losses::{loss_of, report_lost_track, report_lost_tracks};
use self::movie_box::VideoBoxes;
pub(crate) use self::movie_box::{
    DataBoxes, MovieBox, Patchable, VISUAL_ENTRY_FIELD_BYTES, top_level_box,
};
use crate::ffmpeg::{Chapter, Demuxer, Dictionary, Packet, Track, TrackKind, timecode_after};
use crate::{Loss, Result, Timing, Warning};

/// How much audio from before the start a decoder may need, to be exact from the first sample.
const PRE_ROLL_SECONDS: f64 = 0.25;

/// What the user has asked to leave out, which is therefore no loss.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Omitted {
    pub(crate) audio: bool,
    /// The place, the date and the device.
    pub(crate) metadata: bool,
}

/// A file's audio, subtitles, attachments, chapters and metadata. The default is none.
#[derive(Debug, Default)]
pub struct Tracks {
    /// The main video, for its tags, projection and stereo layout.
    pub(crate) video: Option<Track>,
    pub(crate) others: Vec<Track>,
    pub(crate) chapters: Vec<Chapter>,
    pub(crate) metadata: Dictionary,
    pub(crate) boxes: MovieBox,
    pub(crate) video_boxes: VideoBoxes,
    pub(crate) modified: Option<SystemTime>,
    pub(crate) is_start_skipped: bool,
    /// Whether the pictures will come with Dolby Vision RPUs, which the header must announce.
    pub(crate) has_dolby_vision: bool,
}

impl Tracks {
    /// Gathers what goes with `video`. A packet belongs to the one of `others` that has its index.
    pub(crate) fn new<R>(
        mut video: Track,
        mut others: Vec<Track>,
        demuxer: &Demuxer<R>,
        movie_box: &MovieBox,
    ) -> Result<Tracks> {
        let (chapters, mut metadata) = (demuxer.chapters()?, demuxer.metadata()?);
        let of_others = others.iter().map(|track| &track.metadata);
        let timecode = [&video.metadata, &metadata]
            .into_iter()
            .chain(of_others)
            .find_map(|tags| tags.get("timecode"));
        if let Some(timecode) = timecode {
            video.metadata.set("timecode", &timecode)?;
        }
        metadata.retain(|key| !is_about_encoding(key) && !key.eq_ignore_ascii_case("timecode"));
        if let Some(mut xml) = metadata.get(PANASONIC_XML_KEY).map(String::into_bytes) {
            blank_capture_signal(&mut xml);
            metadata.set(PANASONIC_XML_KEY, &String::from_utf8_lossy(&xml))?;
        }
        let mut boxes = movie_box.clone();
        boxes.keys.iter_mut().for_each(|(_, data)| blank_capture_signal(data));
        // Other keys describe the old encoding: its writer, bit rate and size.
        video.metadata.retain(|key| {
            matches!(&*key.to_lowercase(), "language" | "title" | "timecode" | "creation_time")
        });
        // QuickTime stores chapters and timecode as tracks, which the muxer recreates.
        others.retain(|track| match (track.kind(), &track.tag()) {
            (TrackKind::Data, b"text" | b"tx3g") => chapters.is_empty(),
            (TrackKind::Data, b"tmcd") => false,
            _ => true,
        });
        Ok(Tracks {
            video_boxes: movie_box.videos.get(&video.id).cloned().unwrap_or_default(),
            boxes,
            video: Some(video),
            others,
            chapters,
            metadata,
            ..Tracks::default()
        })
    }

    /// A label for each track other than the main video, such as `audio track 1 (aac)`.
    pub fn names(&self) -> Vec<String> {
        self.others.iter().map(Track::to_string).collect()
    }

    pub(crate) fn has_audio(&self) -> bool {
        self.others.iter().any(|track| track.kind() == TrackKind::Audio)
    }

    /// The tracks that the user has not asked to leave out. A camera's data may hold its GPS fixes.
    pub(crate) fn wanted(&self, omitted: Omitted) -> impl Iterator<Item = &Track> {
        self.others.iter().filter(move |track| match track.kind() {
            TrackKind::Audio => !omitted.audio,
            TrackKind::Data => !omitted.metadata,
            _ => true,
        })
    }

    /// Notes when the input was last modified, if it is one regular file.
    pub(crate) fn take_time_from(&mut self, files: &[PathBuf]) {
        let [file] = files else { return };
        let found = file.metadata().ok().filter(|found| found.is_file());
        self.modified = found.and_then(|found| found.modified().ok());
    }

    /// Removes the tags that a crop makes untrue, and returns them as losses. `cut_axes` is whether
    /// stored columns are cut off, and whether rows are.
    pub(crate) fn crop(&mut self, cut_axes: [bool; 2]) -> Vec<Warning> {
        let mut losses = Vec::new();
        let Some(video) = self.video.as_mut().filter(|_| cut_axes.contains(&true)) else {
            return losses;
        };
        if std::mem::take(&mut self.video_boxes.has_apple_projection) || video.has_projection() {
            video.remove_projection();
            let message = "its projection is left out: it does not describe the cropped picture";
            losses.push(Warning::lost(Loss::Projection, message));
        }
        let packed_axes = video.stereo_layout().map_or([false; 2], |layout| layout.packed_axes);
        if packed_axes.into_iter().zip(cut_axes).any(|(is_packed, is_cut)| is_packed && is_cut) {
            video.remove_stereo_layout();
            let message = "its stereo layout is left out: the crop cuts its two views differently";
            losses.push(Warning::lost(Loss::StereoLayout, message));
        }
        losses
    }

    /// Removes what describes this recording and its pictures, for tracks that go with other pictures.
    pub(crate) fn detach_from_video(&mut self) {
        let mut all = std::mem::take(self);
        all.others.retain(|track| !matches!(track.kind(), TrackKind::Data | TrackKind::Video));
        let of_others = all.others.iter_mut().map(|track| &mut track.metadata);
        for tags in of_others.chain([&mut all.metadata]) {
            strip(tags);
            tags.retain(|key| !key.eq_ignore_ascii_case("timecode"));
        }
        let Tracks { others, chapters, metadata, is_start_skipped, .. } = all;
        *self = Tracks { others, chapters, metadata, is_start_skipped, ..Tracks::default() };
    }

    /// Keeps the `seconds` after `origin`, of a video whose first picture is at `beginning`.
    pub(crate) fn trim(&mut self, beginning: Timing, origin: Option<Timing>, seconds: Option<f64>) {
        self.is_start_skipped = origin.is_some();
        self.trim_chapters(origin, seconds);
        if let Some(origin) = origin {
            self.advance_timecode(origin.start_seconds() - beginning.start_seconds());
        }
    }

    fn advance_timecode(&mut self, seconds: f64) -> Option<()> {
        let video = self.video.as_mut()?;
        let (start, rate) = (video.metadata.get("timecode")?, video.frame_rate?);
        let later = timecode_after(&start, (seconds * rate.to_f64()).round() as i32, rate)?;
        video.metadata.set("timecode", &later).ok()
    }

    /// Trims the chapters to the `seconds` after `origin`, and makes `origin` time zero.
    fn trim_chapters(&mut self, origin: Option<Timing>, seconds: Option<f64>) {
        self.chapters.retain_mut(|Chapter { timing, .. }| {
            let start = timing.start - origin.map_or(0, |origin| origin.in_unit(timing.unit).start);
            let last = seconds.map_or(i64::MAX, |seconds| (seconds / timing.unit.to_f64()) as i64);
            timing.start = start.max(0);
            timing.duration = (start + timing.duration).min(last) - timing.start;
            timing.duration > 0 || (0..last).contains(&start)
        });
    }
}

/// A compressed packet of a track other than the main video.
#[derive(Debug)]
pub struct TrackPacket(pub(crate) Packet);

impl TrackPacket {
    /// The presentation time in seconds, if the packet has one. It is negative for a packet that
    /// precedes the start, but is needed to decode what follows.
    pub fn seconds(&self) -> Option<f64> {
        self.0.seconds()
    }

    /// Whether the packet is of no use to an output that starts at `seconds`.
    pub(crate) fn ends_before(&self, seconds: f64) -> bool {
        let duration = self.0.duration() as f64 * self.0.time_base.to_f64();
        self.seconds().is_some_and(|start| start + duration + PRE_ROLL_SECONDS < seconds)
    }

    /// Makes `origin` time zero. Returns `None` for a packet that is of no use from then on.
    pub(crate) fn rebased_to(mut self, origin: Option<Timing>) -> Option<TrackPacket> {
        let Some(origin) = origin else { return Some(self) };
        self.0.shift_timestamps(-origin.in_unit(self.0.time_base).start);
        (!self.ends_before(0.0)).then_some(self)
    }
}
