//! Demuxes and decodes a video file, as a [`Source`].

mod camera_log;
mod clock;
mod crop;
mod damage;
mod dynamic;
mod fields;
mod packets;
mod pictures;
mod programme;
mod skim;

use nitwise::{Primaries, Tags, Transfer};
use nitwise_metadata::AmbientViewing;

use self::camera_log::Statement;
use self::clock::Clock;
use self::damage::Damage;
use self::packets::{MainVideo, Packets};
use self::pictures::{Pictures, Shown};
use crate::source::{ByteStream, Source, SourceFrame, SourceInfo, SourceItem};
use crate::warning::Warnings;
use crate::{
    Error, FieldOrder, InputOptions, Orientation, Presentation, Ratio, Result, TrackPacket,
};

/// How far, in seconds, a muxer may have put audio from the video that it goes with.
const MAX_INTERLEAVE_SECONDS: f64 = 3.0;

pub(crate) struct Reader {
    packets: Packets,
    pictures: Pictures,
    video: MainVideo,
    chosen_rate: Option<Ratio>,
    /// Known from the first picture on.
    presented: Option<(Presentation, Clock)>,
    /// The first viewing environment that the bitstream states.
    ambient: Option<AmbientViewing>,
    /// The log curve and the gamut that the camera names.
    log: Option<(Transfer, Primaries)>,
    state: State,
    damage: Damage,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Decoding,
    /// The file has ended, and the decoder is returning its buffered frames.
    Draining,
    /// Only other tracks are wanted, up to this time.
    Trailing(f64),
}

impl Reader {
    pub(crate) fn open(
        bytes: ByteStream,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Reader> {
        let mut damage = Damage::new(options.salvage, warnings);
        let (packets, video) = Packets::open(bytes, options.limit, &mut damage, warnings)?;
        let log = video.log.as_ref().map_or(Ok(None), Statement::signal);
        if let (Err(unknown), None, None) = (&log, options.from.transfer, options.from.preset) {
            warnings.add(unknown.clone());
        }
        Ok(Reader {
            log: log.unwrap_or_default(),
            pictures: Pictures::new(&video, packets.lacks_timestamps(), options, warnings)?,
            packets,
            video,
            chosen_rate: options.frame_rate,
            presented: None,
            ambient: None,
            state: State::Decoding,
            damage,
        })
    }

    fn present(&self, first: &Shown) -> (Presentation, Clock) {
        let track = &self.video.track;
        let stated = self.pictures.stated_rate().filter(|rate| rate.to_f64() < 1000.0);
        let of_frames = |rate: Ratio| {
            let (pictures, seconds) = rate.parts();
            Ratio::new(pictures, seconds.checked_mul(self.pictures.per_frame())?)
        };
        let clock = if self.packets.lacks_timestamps() {
            let rate = self.chosen_rate.or(stated.and_then(of_frames));
            Clock::counting(rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE))
        } else {
            let rate = track.frame_rate.or(stated).and_then(of_frames);
            Clock::following(track.time_base, rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE))
        };
        let aspects =
            [self.video.crop.and_then(crop::pixel_aspect), track.pixel_aspect, first.pixel_aspect];
        let presentation = Presentation {
            size: track.size(),
            frame_rate: clock.rate(),
            time_unit: clock.unit(),
            pixel_aspect: aspects.into_iter().flatten().next().unwrap_or(Ratio::ONE),
            field_order: first.field_order,
            orientation: track.orientation().unwrap_or(Orientation::UPRIGHT),
        };
        (presentation, clock)
    }

    fn finish_frame(&mut self, shown: Shown) -> SourceFrame {
        let presented = self.presented.take().unwrap_or_else(|| self.present(&shown));
        let timing = self.presented.insert(presented).1.next(shown.time, shown.duration);
        self.damage.note_frame(timing);
        self.ambient = self.ambient.or(shown.description.ambient);
        let mut tags = Tags::from(&shown.description);
        // No camera tags a log as PQ or HLG: such a clip has been graded, and its old keys copied.
        if !matches!(
            Transfer::from_code(tags.cicp.transfer),
            Ok(Some(Transfer::Pq | Transfer::Hlg))
        ) {
            (tags.described.transfer, tags.described.primaries) = self.log.unzip();
        }
        SourceFrame {
            planes: shown.planes,
            tags,
            timing,
            interlaced: shown.field_order != FieldOrder::Progressive,
            side_data: shown.side_data,
            still: None,
        }
    }
}

impl Source for Reader {
    fn read(&mut self) -> Result<Option<SourceItem>> {
        loop {
            if !matches!(self.state, State::Trailing(_)) {
                if let Some(shown) = self.pictures.receive(&mut self.damage)? {
                    return Ok(Some(SourceItem::Frame(self.finish_frame(shown))));
                } else if self.state == State::Draining {
                    return self.damage.finish().map_or(Ok(None), Err);
                }
            }
            match (self.packets.read(&mut self.damage)?, self.state) {
                (Some(packet), _) if packet.track() != self.video.track.index => {
                    return Ok(Some(SourceItem::Packet(TrackPacket(packet))));
                }
                (Some(packet), State::Trailing(end))
                    if packet.seconds() < Some(end + MAX_INTERLEAVE_SECONDS) => {}
                (_, State::Trailing(_)) => return Ok(None),
                (Some(packet), _) => self.pictures.send(packet, &mut self.damage)?,
                (None, _) => {
                    self.state = State::Draining;
                    self.pictures.drain(&mut self.damage)?;
                }
            }
        }
    }

    fn source_info(&mut self) -> Result<SourceInfo> {
        let &(presentation, _) =
            self.presented.as_ref().ok_or_else(|| Error::damaged("it holds no picture"))?;
        let demuxer = self.packets.demuxer();
        let seconds = demuxer.duration_seconds().filter(|_| !demuxer.lacks_timestamps());
        let estimate =
            seconds.map(|seconds| (seconds * presentation.frame_rate.to_f64()).round() as u64);
        let stated = demuxer.frame_count(self.video.track.index);
        let stated = stated.map(|count| count.div_ceil(self.pictures.per_frame() as u64));
        let mut tracks = self.packets.tracks()?;
        tracks.video_boxes.ambient = tracks.video_boxes.ambient.or(self.ambient);
        Ok(SourceInfo {
            container: demuxer.name().to_owned(),
            codec: self.video.track.codec(),
            presentation,
            frame_count: stated.or(estimate),
            is_still: false,
            tracks,
        })
    }

    fn starts_between_keyframes(&self) -> bool {
        self.pictures.starts_between_keyframes()
    }

    fn seek_before(&mut self, seconds: f64) -> Result<()> {
        let Some((_, clock)) = &mut self.presented else { return Ok(()) };
        let ticks = (seconds - MAX_INTERLEAVE_SECONDS) / self.video.track.time_base.to_f64();
        let is_ahead = clock.end_seconds() + 2.0 * MAX_INTERLEAVE_SECONDS < seconds;
        if is_ahead && self.packets.seek(ticks as i64) {
            clock.reset();
            self.pictures.reset();
            self.damage.reset();
            self.state = State::Decoding;
        }
        Ok(())
    }

    fn end_at(&mut self, seconds: f64) -> bool {
        self.state = State::Trailing(seconds);
        self.damage.finish();
        self.packets.has_other_tracks()
    }
}
