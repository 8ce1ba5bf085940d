//! Chooses the streams that go with the main video, and follows them when their PIDs change.

use std::collections::BTreeSet;
use std::io::{Read, Seek};

use crate::ffmpeg::demuxer::Programme;
use crate::ffmpeg::{Demuxer, Packet, Track, TrackKind};
use crate::tracks::{loss_of, report_lost_track};
use crate::warning::Warnings;
use crate::{Loss, Result};

/// The tracks that are read. Each keeps the index of the stream on which it began.
pub(super) struct Selection {
    /// The programme's number; `None` for a container that has no programmes.
    number: Option<i32>,
    tracks: Vec<Followed>,
    /// The streams that have been named as lost.
    dropped: BTreeSet<usize>,
    awaits_audio: bool,
    warnings: Warnings,
}

struct Followed {
    index: usize,
    kind: TrackKind,
    codec: String,
    language: Option<String>,
    /// The stream that carries the track now.
    stream: usize,
    /// Every stream that has carried it.
    streams: BTreeSet<usize>,
    /// The file offset of its latest packet.
    position: u64,
    /// The latest audio packet's timestamp as it was read and as it was passed on, and its duration.
    latest: Option<(Option<i64>, i64, i64)>,
}

impl Followed {
    /// On a stream that it has not probed, FFmpeg cannot time AAC frames: all those of one PES packet
    /// come with the same timestamp and no duration. They are timed like the frames before them.
    fn time_audio(&mut self, packet: &mut Packet) {
        let read = packet.pts();
        if let Some((last_read, last, duration @ 1..)) = self.latest
            && packet.duration() == 0
        {
            let time = read.filter(|_| read != last_read).or(Some(last + duration));
            packet.set_times(time, time, duration);
        }
        self.latest = packet.pts().map(|time| (read, time, packet.duration()));
    }
}

impl Selection {
    /// `at_start` are the programmes that the header declared, before the demuxer probed further.
    pub(super) fn new<R: Read + Seek>(
        mut tracks: Vec<&Track>,
        video: usize,
        at_start: Vec<Programme>,
        demuxer: &mut Demuxer<R>,
    ) -> Result<Selection> {
        let probed = demuxer.programmes();
        let at_end = if probed == at_start { None } else { demuxer.programmes_at_end()? };
        let at_end = at_end.as_ref().unwrap_or(&probed);
        let first = at_start.iter().chain(&probed).find(|found| found.streams.contains(&video));
        if let Some(first) = first {
            let last = at_end.iter().find(|last| last.number == first.number);
            let is_in_first = |track: &Track| first.streams.contains(&track.index);
            let is_in_last = |track: &Track| last.is_some_and(|l| l.streams.contains(&track.index));
            // A later stream is a new track, unless it may have replaced one of its kind.
            let ended = tracks.iter().filter(|track| is_in_first(track) && !is_in_last(track));
            let ended: Vec<_> = ended.map(|track| track.kind()).collect();
            tracks.retain(|track| {
                is_in_first(track) || is_in_last(track) && !ended.contains(&track.kind())
            });
        }
        let count = tracks.len();
        if demuxer.may_have_discontinuities() {
            tracks.retain(|track| !demuxer.is_undescribed_audio(track.index));
        }
        let follow = |track: &&Track| Followed {
            index: track.index,
            kind: track.kind(),
            codec: track.codec(),
            language: track.metadata.get("language"),
            stream: track.index,
            streams: [track.index].into(),
            position: 0,
            latest: None,
        };
        Ok(Selection {
            number: first.map(|programme| programme.number),
            awaits_audio: tracks.len() < count,
            tracks: tracks.iter().map(follow).collect(),
            dropped: BTreeSet::new(),
            warnings: Warnings::default(),
        })
    }

    /// Whether an audio track was left out because probing met none of its packets.
    pub(super) fn awaits_audio(&self) -> bool {
        self.awaits_audio
    }

    pub(super) fn has(&self, index: usize) -> bool {
        self.tracks.iter().any(|track| track.index == index)
    }

    pub(super) fn track_count(&self) -> usize {
        self.tracks.len()
    }

    /// Whether the track is audio or video.
    pub(super) fn is_continuous(&self, index: usize) -> bool {
        let track = self.tracks.iter().find(|track| track.index == index);
        track.is_some_and(|track| matches!(track.kind, TrackKind::Video | TrackKind::Audio))
    }

    /// Names the programmes that run beside this one. Later losses go to `warnings` too.
    pub(super) fn report_other_programmes<R>(&mut self, demuxer: &Demuxer<R>, warnings: &Warnings) {
        self.warnings = warnings.clone();
        let programmes = demuxer.programmes();
        if self.is_on_air(&programmes) {
            let others = programmes.iter().filter(|other| Some(other.number) != self.number);
            others.for_each(|other| self.report_programme(other));
        }
    }

    fn is_on_air(&self, programmes: &[Programme]) -> bool {
        programmes.iter().any(|programme| Some(programme.number) == self.number)
    }

    fn report_programme(&self, Programme { number, name, .. }: &Programme) {
        let name = name.as_ref().map(|name| format!(" ({})", name.escape_debug()));
        let name = name.unwrap_or_default();
        let message = format_args!("programme {number}{name} is left out: only one is converted");
        self.warnings.add_loss(Loss::Programme, message);
    }

    /// Returns the packet with the index of its track, or `None` if it belongs to none.
    pub(super) fn route<R>(
        &mut self,
        mut packet: Packet,
        demuxer: &Demuxer<R>,
    ) -> Result<Option<Packet>> {
        let stream = packet.track();
        let found = match self.tracks.iter().position(|track| track.streams.contains(&stream)) {
            None if !self.dropped.contains(&stream) => self.place(stream, demuxer)?,
            found => found,
        };
        let Some(track) = found.map(|found| &mut self.tracks[found]) else { return Ok(None) };
        if stream != track.stream {
            // FFmpeg holds a PID's last packets back until it is used again, or the file ends.
            let is_stale = packet.position() <= Some(track.position);
            if is_stale || track.kind == TrackKind::Video && !packet.is_key() {
                let (loss, part) = match track.kind {
                    TrackKind::Video => (Loss::Frames, "pictures"),
                    kind => (loss_of(kind), "packets"),
                };
                let index = track.index;
                let message =
                    format_args!("a few {part} are left out where track {index} changes PID");
                self.warnings.add_loss(loss, message);
                return Ok(None);
            }
            track.stream = stream;
        }
        track.position = packet.position().unwrap_or(track.position);
        if track.kind == TrackKind::Audio && self.number.is_some() {
            track.time_audio(&mut packet);
        }
        packet.set_track(track.index);
        Ok(Some(packet))
    }

    /// Finds the track that a new stream continues, or else names the stream as lost.
    fn place<R>(&mut self, stream: usize, demuxer: &Demuxer<R>) -> Result<Option<usize>> {
        let programmes = demuxer.programmes();
        let mut homes = programmes.iter().filter(|programme| programme.streams.contains(&stream));
        let home = homes.clone().find(|home| Some(home.number) == self.number).or(homes.next());
        match home {
            // Service information, or packets ahead of the table that announces them.
            None if self.number.is_some() => return Ok(None),
            Some(other) if Some(other.number) != self.number && self.is_on_air(&programmes) => {
                self.report_programme(other);
                self.dropped.insert(stream);
                return Ok(None);
            }
            _ => {}
        }
        let new = demuxer.tracks()?.swap_remove(stream);
        if let Some(home) = home {
            self.number = Some(home.number);
            let ended = self.tracks.iter_mut().enumerate().filter(|(_, old)| {
                let is_listed = home.streams.iter().any(|listed| old.streams.contains(listed));
                !is_listed && old.kind == new.kind() && old.codec == new.codec()
            });
            let language = new.metadata.get("language");
            if let Some((found, old)) = ended.min_by_key(|(_, old)| old.language != language) {
                old.streams.insert(stream);
                return Ok(Some(found));
            }
        }
        self.dropped.insert(stream);
        // The still of an animated AVIF is one of its frames.
        if new.kind() != TrackKind::Video || demuxer.name() != "mov" {
            report_lost_track(&new, "it begins after the tracks were chosen", &self.warnings);
        }
        Ok(None)
    }
}
