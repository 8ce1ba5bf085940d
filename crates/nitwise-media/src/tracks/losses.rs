//! Reports the tracks and metadata that an output has no place for.

use super::{Omitted, Tracks, strip};
use crate::Loss;
use crate::ffmpeg::{Track, TrackKind};
use crate::warning::Warnings;

const NO_PLACE: &str = "this kind of file cannot hold";

impl Tracks {
    /// Reports everything, for a format that holds only pictures.
    pub(crate) fn report_all_lost(&self, omitted: Omitted, warnings: &Warnings) {
        report_lost_tracks(&Vec::from_iter(self.wanted(omitted)), warnings);
        self.report_lost_chapters(warnings);
        self.report_lost_metadata(omitted, warnings);
        self.report_lost_boxes(omitted, warnings);
        self.report_lost_user_data(omitted, warnings);
        self.report_lost_geometry(None, warnings);
    }

    /// Reports the metadata of an MP4 or QuickTime file that no output gets.
    pub(crate) fn report_lost_boxes(&self, omitted: Omitted, warnings: &Warnings) {
        if !omitted.metadata && !self.boxes.uncopied.is_empty() {
            let names = Vec::from_iter(self.boxes.uncopied.iter().copied()).join(", ");
            warnings.add_loss(Loss::Metadata, format!("some metadata ({names}) is left out"));
        }
    }

    /// Reports a camera's own boxes, for an output that is not MP4 or QuickTime.
    pub(crate) fn report_lost_user_data(&self, omitted: Omitted, warnings: &Warnings) {
        let names = self.boxes.user_data_beyond(&self.metadata);
        if !omitted.metadata && !names.is_empty() {
            let names = abridged(&names);
            let message =
                format!("its user data ({names}) is left out: {NO_PLACE} it; try .mp4 or .mov");
            warnings.add_loss(Loss::Metadata, message);
        }
    }

    pub(crate) fn report_lost_chapters(&self, warnings: &Warnings) {
        if !self.chapters.is_empty() {
            warnings
                .add_loss(Loss::Chapters, format!("the chapters are left out: {NO_PLACE} them"));
        }
    }

    pub(crate) fn report_lost_metadata(&self, omitted: Omitted, warnings: &Warnings) {
        let Ok(mut tags) = self.metadata.try_clone() else { return };
        if let Some(timecode) = self.video.as_ref().and_then(|video| video.metadata.get("timecode"))
        {
            _ = tags.set("timecode", &timecode);
        }
        if omitted.metadata {
            strip(&mut tags);
        }
        let short = |key: &str| key.to_lowercase().replace("com.apple.quicktime.", "");
        let keys = Vec::from_iter(tags.entries().map(|(key, _)| short(&key)));
        if !keys.is_empty() {
            let message = format!("its tags ({}) are left out: {NO_PLACE} them", abridged(&keys));
            warnings.add_loss(Loss::Metadata, message);
        }
    }

    /// Reports the projection and stereo layout, unless the output's `video` track has them.
    pub(crate) fn report_lost_geometry(&self, video: Option<&Track>, warnings: &Warnings) {
        let Some(source) = &self.video else { return };
        if source.has_projection() && !video.is_some_and(Track::has_projection) {
            let message = format!("its projection is left out: {NO_PLACE} it; try .mkv or .mp4");
            warnings.add_loss(Loss::Projection, message);
        }
        if source.stereo_layout().is_some() && video.and_then(Track::stereo_layout).is_none() {
            let message = format!("its stereo layout is left out: {NO_PLACE} it; try .mkv");
            warnings.add_loss(Loss::StereoLayout, message);
        }
    }
}

fn abridged(names: &[String]) -> String {
    match names.len() {
        ..=4 => names.join(", "),
        count => format!("{} and {} more", names[..3].join(", "), count - 3),
    }
}

/// Reports tracks that have no place. Data tracks of one codec share a line, as do attachments.
pub(crate) fn report_lost_tracks(tracks: &[&Track], warnings: &Warnings) {
    for track in tracks {
        let reason = match track.kind() {
            TrackKind::Video => "only one video track is converted".to_owned(),
            TrackKind::Data => "such data cannot be copied to this kind of file".to_owned(),
            _ => format!("{NO_PLACE} it; try .mkv"),
        };
        let is_alike = |other: &&&Track| match (track.kind(), other.kind()) {
            (TrackKind::Data, TrackKind::Data) => other.codec() == track.codec(),
            (TrackKind::Attachment, TrackKind::Attachment) => true,
            _ => other.index == track.index,
        };
        // `Warnings` drops the repeats of a shared line.
        match (tracks.iter().filter(is_alike).count(), track.kind()) {
            (1, _) => report_lost_track(track, &reason, warnings),
            (count, TrackKind::Attachment) => {
                let message =
                    format!("{count} attachments are left out: {NO_PLACE} them; try .mkv");
                warnings.add_loss(Loss::Attachment, message);
            }
            (count, _) => {
                let message =
                    format!("{count} data tracks ({}) are left out: {reason}", track.codec());
                warnings.add_loss(Loss::DataTrack, message);
            }
        }
    }
}

pub(crate) fn report_lost_track(track: &Track, reason: &str, warnings: &Warnings) {
    warnings.add_loss(loss_of(track.kind()), format_args!("{track} is left out: {reason}"));
}

pub(crate) fn loss_of(kind: TrackKind) -> Loss {
    match kind {
        TrackKind::Video => Loss::VideoTrack,
        TrackKind::CoverArt => Loss::CoverArt,
        TrackKind::Data => Loss::DataTrack,
        TrackKind::Audio => Loss::AudioTrack,
        TrackKind::Subtitle => Loss::SubtitleTrack,
        TrackKind::Attachment => Loss::Attachment,
    }
}
