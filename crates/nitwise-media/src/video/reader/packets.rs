//! Opens a container, and reads the packets of one programme on one continuous timeline.

use std::collections::BTreeMap;
use std::io::{Cursor, Seek};

use nitwise::PixelLimit;
use nitwise_metadata::Description;
use nitwise_metadata::file::{Crop, container_crop, read_header, untruncated_length};

use super::camera_log::Statement;
use super::crop;
use super::damage::Damage;
use super::programme::Selection;
use crate::ffmpeg::demuxer::Probe;
use crate::ffmpeg::{Demuxer, Packet, Track, TrackKind};
use crate::limit::check_frame_size;
use crate::source::ByteStream;
use crate::tracks::MovieBox;
use crate::video::timeline::{Step, Timeline};
use crate::warning::Warnings;
use crate::{Error, ErrorKind, FieldOrder, Result, Tracks};

/// Reading gives up after this many errors in a row that get no further into the file.
const MAX_STALLED_READS: u32 = 64;
/// Where recordings were joined, a keyframe follows within this many packets of the one that is
/// flagged as corrupt.
const JOIN_PACKETS: u8 = 3;

/// The track to decode, and what the container itself says of it.
pub(super) struct MainVideo {
    pub(super) track: Track,
    pub(super) description: Description,
    pub(super) field_order: FieldOrder,
    pub(super) crop: Option<Crop>,
    pub(super) log: Option<Statement>,
}

pub(super) struct Packets {
    demuxer: Demuxer<ByteStream>,
    movie_box: MovieBox,
    selection: Selection,
    video: usize,
    timeline: Option<Timeline>,
    /// For each track with a packet flagged as corrupt, how many more packets decide what it meant.
    suspects: BTreeMap<usize, u8>,
    /// If the recording stops inside a packet: the latest packet of each track, which may be
    /// partial until another follows.
    unconfirmed: Option<BTreeMap<usize, Packet>>,
}

impl Packets {
    pub(super) fn open(
        mut bytes: ByteStream,
        limit: PixelLimit,
        damage: &mut Damage,
        warnings: &Warnings,
    ) -> Result<(Packets, MainVideo)> {
        let (mut truncation, length) = (None, bytes.length());
        if let Some(length) = length {
            truncation = untruncated_length(&mut bytes)?
                .map(|whole| Error::truncated(format!("after {length} of at least {whole} bytes")));
        }
        // A transport stream is recorded until somebody stops it, so it may end anywhere.
        let is_transport_stream = [0, 4].iter().any(|&at| bytes.head().get(at) == Some(&0x47));
        let is_stopped = truncation.take_if(|_| is_transport_stream).is_some();
        truncation.map(|error| damage.truncated(error)).transpose()?;

        let (crop, movie_box) = inspect_header(&mut bytes)?;
        let in_file = Statement::in_file(&mut bytes)?;
        let (mut demuxer, mut video, mut selection) = probe(bytes, Probe::Start, limit)?;
        if length.is_some() && selection.awaits_audio() {
            let mut bytes = demuxer.into_stream();
            bytes.rewind()?;
            (demuxer, video, selection) = probe(bytes, Probe::WholeFile, limit)?;
        }
        selection.report_other_programmes(&demuxer, warnings);
        video.crop = crop.or_else(|| crop::reported(&video.track));
        let boxes = movie_box.videos.get(&video.track.id);
        let in_entry = boxes.and_then(|boxes| Statement::in_logs_box(&boxes.log_name));
        video.log = in_entry.or(Statement::in_keys(&demuxer.metadata()?)).or(in_file);
        damage.is_broadcast = demuxer.name() == "mpegts";
        let is_rebased = demuxer.may_have_discontinuities() && !demuxer.lacks_timestamps();
        let start = demuxer.start_microseconds(|track| selection.is_continuous(track));
        let packets = Packets {
            timeline: start.filter(|_| is_rebased).map(Timeline::starting_at),
            demuxer,
            movie_box,
            selection,
            video: video.track.index,
            suspects: BTreeMap::new(),
            unconfirmed: is_stopped.then(BTreeMap::new),
        };
        Ok((packets, video))
    }

    pub(super) fn demuxer(&self) -> &Demuxer<ByteStream> {
        &self.demuxer
    }

    pub(super) fn lacks_timestamps(&self) -> bool {
        self.demuxer.lacks_timestamps()
    }

    pub(super) fn has_other_tracks(&self) -> bool {
        self.selection.track_count() > 1
    }

    pub(super) fn tracks(&self) -> Result<Tracks> {
        let mut others = self.demuxer.tracks()?;
        let video = others.remove(self.video);
        others.retain(|track| self.selection.has(track.index));
        Tracks::new(video, others, &self.demuxer, &self.movie_box)
    }

    /// Seeks to the video's keyframe at or before `ticks`. Returns whether that succeeded.
    pub(super) fn seek(&mut self, ticks: i64) -> bool {
        // Only these have an index that lands on a keyframe.
        matches!(self.demuxer.name(), "mov" | "matroska") && self.demuxer.seek(self.video, ticks)
    }

    pub(super) fn read(&mut self, damage: &mut Damage) -> Result<Option<Packet>> {
        while let Some(packet) = self.demux(damage)? {
            let Some(mut packet) = self.selection.route(packet, &self.demuxer)? else { continue };
            let is_continuous = self.selection.is_continuous(packet.track());
            if let Some(timeline) = &mut self.timeline {
                let step = timeline.retime(&mut packet, is_continuous);
                if is_continuous && self.follows_lost_packets(&packet, step) {
                    damage.warn("packets were lost from the recording");
                }
            } else if packet.is_corrupt() {
                damage.in_picture(Error::truncated("in the middle of a packet"))?;
            }
            if packet.track() == self.video && !self.lacks_timestamps() {
                damage.seconds = packet.seconds().unwrap_or(damage.seconds);
            }
            let ready = match &mut self.unconfirmed {
                Some(unconfirmed) if is_continuous => unconfirmed.insert(packet.track(), packet),
                _ => Some(packet),
            };
            if ready.is_some() {
                return Ok(ready);
            }
        }
        Ok(None)
    }

    /// Reads the next packet of any stream, going on past whatever damage is tolerated.
    fn demux(&mut self, damage: &mut Damage) -> Result<Option<Packet>> {
        let (mut furthest, mut stalled) = (self.demuxer.position(), 0);
        while stalled < MAX_STALLED_READS {
            match (self.demuxer.read(), self.demuxer.take_logged_error()) {
                (Ok(packet), None) => return Ok(packet),
                (Ok(packet), Some(logged)) => return self.report(&logged, damage).map(|()| packet),
                (Err(error), _) if error.kind() == ErrorKind::Damaged => {
                    damage.in_container(error)?
                }
                (Err(error), _) => return Err(error),
            }
            stalled = if self.demuxer.position() > furthest { 0 } else { stalled + 1 };
            furthest = furthest.max(self.demuxer.position());
        }
        Ok(None)
    }

    /// Reports an error that the demuxer logged, and then read past.
    fn report(&self, logged: &str, damage: &mut Damage) -> Result<()> {
        let error = Error::damaged(format!("the file is damaged or truncated ({logged})"));
        // These two log an error when they skip data. A live Matroska recording may stop anywhere.
        let has_skipped = matches!(self.demuxer.name(), "matroska" | "mpegts");
        if has_skipped && !logged.starts_with("File ended prematurely") {
            return damage.in_container(error);
        }
        damage.warn(error);
        Ok(())
    }

    /// A transport stream flags a packet as corrupt both where packets were lost and where
    /// recordings were joined. After a join the timestamps start anew, or a keyframe follows.
    fn follows_lost_packets(&mut self, packet: &Packet, step: Step) -> bool {
        let (track, waited) = (packet.track(), self.suspects.remove(&packet.track()));
        let left = match (waited, step) {
            (_, Step::Discontinuity) => return false,
            (_, Step::Gap) => return waited.is_some() || packet.is_corrupt(),
            _ if packet.is_corrupt() => JOIN_PACKETS,
            (Some(left), _) if !packet.is_key() => left - 1,
            _ => return false,
        };
        if left > 0 {
            self.suspects.insert(track, left);
        }
        left == 0
    }
}

/// Reads from the header what FFmpeg omits, and leaves `bytes` at their start.
fn inspect_header(bytes: &mut ByteStream) -> Result<(Option<Crop>, MovieBox)> {
    if bytes.length().is_some() {
        return Ok((container_crop(&mut *bytes)?, MovieBox::read(bytes)?));
    }
    let mut header = Cursor::new(read_header(&mut *bytes)?);
    let found = (container_crop(&mut header)?, MovieBox::read(&mut header)?);
    bytes.unread(header.into_inner());
    Ok(found)
}

/// Reads the header and enough packets to describe the tracks, and chooses among them.
fn probe(
    bytes: ByteStream,
    extent: Probe,
    limit: PixelLimit,
) -> Result<(Demuxer<ByteStream>, MainVideo, Selection)> {
    let mut demuxer = Demuxer::open(bytes, extent)?;
    // Copy the container's tags first: `find_stream_info` replaces them with the decoder's.
    let (declared, first_programmes) = (demuxer.tracks()?, demuxer.programmes());
    if let Some((width, height)) = main_video(&declared, &demuxer).map(Track::size) {
        check_frame_size(limit, width, height)?;
    }
    demuxer.find_stream_info(limit)?;
    let mut tracks = demuxer.tracks()?;
    let no_video = || Error::new(ErrorKind::NoVideo, "it has no video track");
    let index = main_video(&tracks, &demuxer).ok_or_else(no_video)?.index;
    let usable = tracks.iter().filter(|track| !is_poster(track, &demuxer));
    let selection = Selection::new(usable.collect(), index, first_programmes, &mut demuxer)?;
    let (track, declared) = (tracks.swap_remove(index), declared.get(index));
    check_frame_size(limit, track.size().0, track.size().1)?;
    let video = MainVideo {
        track,
        description: declared.map_or_else(Description::default, Track::description),
        field_order: declared.map_or(FieldOrder::Progressive, Track::field_order),
        crop: None,
        log: None,
    };
    Ok((demuxer, video, selection))
}

/// The first default video track, or else the first. `nitwise_metadata::file` picks the same one.
fn main_video<'a>(tracks: &'a [Track], demuxer: &Demuxer<ByteStream>) -> Option<&'a Track> {
    let videos = tracks.iter().filter(|track| track.kind() == TrackKind::Video);
    videos.filter(|track| !is_poster(track, demuxer)).min_by_key(|track| !track.is_default())
}

/// Whether this is the still that an animated AVIF or HEIF offers to viewers that cannot play it.
/// Newer versions of FFmpeg list it as a track, before the sequence.
fn is_poster(track: &Track, demuxer: &Demuxer<ByteStream>) -> bool {
    let is_sequence = || {
        let brand = demuxer.metadata().ok().and_then(|tags| tags.get("major_brand"));
        matches!(brand.as_deref(), Some("avis" | "msf1" | "hevc"))
    };
    let is_animated = |other: &Track| {
        other.kind() == TrackKind::Video && demuxer.frame_count(other.index) > Some(1)
    };
    track.kind() == TrackKind::Video
        && !is_animated(track)
        && is_sequence()
        && demuxer.tracks().is_ok_and(|tracks| tracks.iter().any(is_animated))
}
