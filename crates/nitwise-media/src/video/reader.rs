//! Demuxes and decodes a video file, as a [`Source`].

use nitwise::{SideData, Tags};
use nitwise_metadata::Description;
use nitwise_metadata::file::untruncated_length;

use super::in_band::InBandMetadata;
use super::timeline::Timeline;
use crate::ffmpeg::{Decoded, Decoder, Demuxer, Packet, Track, TrackKind};
use crate::limit::check_frame_size;
use crate::picture::Planes;
use crate::source::{ByteStream, Source, SourceFrame, SourceInfo, SourceItem};
use crate::tracks::MovieBox;
use crate::warning::Warnings;
use crate::{
    Error, ErrorKind, FieldOrder, Hint, InputOptions, Orientation, Presentation, Ratio, Result,
    Timing, TrackPacket, Tracks, Warning, WarningKind,
};

/// How far, in seconds, a muxer may have put audio from the video that it goes with.
const MAX_INTERLEAVE_SECONDS: f64 = 3.0;

pub(crate) struct Reader {
    demuxer: Demuxer<ByteStream>,
    decoder: Decoder,
    video: Track,
    movie_box: MovieBox,
    /// Whether each track is audio or video.
    is_continuous: Vec<bool>,
    /// The field order that the container declares.
    container_order: FieldOrder,
    in_band: InBandMetadata,
    timeline: Option<Timeline>,
    chosen_rate: Option<Ratio>,
    /// Known from the first picture on.
    presentation: Option<Presentation>,
    previous: Option<Timing>,
    packets_sent: i64,
    state: State,
    /// The last error before the first picture, which is reported if no picture is ever decoded.
    early_error: Option<Error>,
    salvage: bool,
    warnings: Warnings,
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
        mut bytes: ByteStream,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Reader> {
        if let Some(length) = bytes.length()
            && let Some(declared) = untruncated_length(&mut bytes)?
        {
            let error = Error::truncated(format!("after {length} of at least {declared} bytes"));
            salvage_or_fail(error, options.salvage, warnings)?;
        }
        let movie_box = MovieBox::read(&mut bytes)?;
        let mut demuxer = Demuxer::open(bytes)?;
        // Copy the container's tags first: `find_stream_info` replaces them with the decoder's.
        let declared = demuxer.tracks()?;
        if let Some((width, height)) = main_video(&declared).map(Track::size) {
            check_frame_size(options.limit, width, height)?;
        }
        demuxer.find_stream_info(options.limit)?;
        let mut tracks = demuxer.tracks()?;
        let is_continuous =
            |track: &Track| matches!(track.kind(), TrackKind::Video | TrackKind::Audio);
        let is_continuous = tracks.iter().map(is_continuous).collect();
        let index = main_video(&tracks).map(|track| track.index);
        let video = tracks.swap_remove(
            index.ok_or_else(|| Error::new(ErrorKind::NoVideo, "it has no video track"))?,
        );
        check_frame_size(options.limit, video.size().0, video.size().1)?;
        if let Some((profile, 0)) = video.dolby_vision() {
            return Err(unsupported_dolby_vision(profile));
        }

        let declared = declared.get(video.index);
        let container = declared.map_or_else(Description::default, Track::description);
        let start = demuxer.start_microseconds().filter(|_| !demuxer.lacks_timestamps());
        Ok(Reader {
            decoder: Decoder::new(&video, options.limit, options.threads)?,
            in_band: InBandMetadata::new(&video, container, options.limit)?,
            container_order: declared.map_or(FieldOrder::Progressive, Track::field_order),
            timeline: start
                .filter(|_| demuxer.may_have_discontinuities())
                .map(Timeline::starting_at),
            chosen_rate: options.frame_rate,
            demuxer,
            video,
            movie_box,
            is_continuous,
            presentation: None,
            previous: None,
            packets_sent: 0,
            state: State::Decoding,
            early_error: None,
            salvage: options.salvage,
            warnings: warnings.clone(),
        })
    }

    /// Returns `None` for tolerated damage: any when salvaging, and any before the first picture,
    /// since recordings may start between keyframes.
    fn tolerate_damage<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        let error = match result {
            Ok(value) => return Ok(Some(value)),
            Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
            Err(error) => error,
        };
        let Some(previous) = self.previous else {
            self.early_error = Some(error);
            return Ok(None);
        };
        let error = Error::damaged(format!("near {:.0} s, {error}", previous.end_seconds()));
        salvage_or_fail(error, self.salvage, &self.warnings).map(|()| None)
    }

    fn next_packet(&mut self) -> Result<Option<Packet>> {
        let packet = self.demuxer.read();
        let Some(mut packet) = self.tolerate_damage(packet)?.flatten() else { return Ok(None) };
        if let Some(timeline) = &mut self.timeline {
            let is_continuous = self.is_continuous.get(packet.track()) == Some(&true);
            timeline.retime(&mut packet, is_continuous);
        } else if packet.is_corrupt() {
            // A transport stream flags every join as corrupt; elsewhere it means a short read.
            self.tolerate_damage::<()>(Err(Error::truncated("in the middle of a packet")))?;
        }
        Ok(Some(packet))
    }

    fn decode(&mut self, mut packet: Packet) -> Result<()> {
        if packet.bytes().is_empty() {
            return Ok(());
        } else if self.demuxer.lacks_timestamps() {
            // The packet count serves as a PTS, to match in-band metadata to its picture.
            packet.set_times(Some(self.packets_sent), None, 0);
        }
        self.packets_sent += 1;
        self.in_band.read(&packet)?;
        let sent = self.decoder.send(Some(&packet));
        self.tolerate_damage(sent).map(drop)
    }

    fn presentation_of(&self, first: &Decoded) -> Presentation {
        let (stated, lacks_timestamps) =
            (self.decoder.frame_rate(), self.demuxer.lacks_timestamps());
        let stated = stated.filter(|rate| rate.to_f64() < 1000.0);
        let rate = if lacks_timestamps {
            self.chosen_rate.or(stated)
        } else {
            self.video.frame_rate.or(stated)
        };
        let rate = rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE);
        Presentation {
            size: self.video.size(),
            frame_rate: rate,
            time_unit: if lacks_timestamps { rate.inverse() } else { self.video.time_base },
            pixel_aspect: self.video.pixel_aspect.or(first.pixel_aspect).unwrap_or(Ratio::ONE),
            field_order: self.field_order(first),
            orientation: self.video.orientation().unwrap_or(Orientation::UPRIGHT),
        }
    }

    fn field_order(&self, decoded: &Decoded) -> FieldOrder {
        match decoded.field_order {
            FieldOrder::Progressive => self.container_order,
            order => order,
        }
    }

    fn finish_frame(&mut self, decoded: Decoded) -> Result<SourceFrame> {
        if decoded.is_concealed && self.previous.is_none() {
            let message = "its first picture is damaged or cut short";
            self.warnings.add(Warning::new(WarningKind::Damage, message));
        } else if decoded.is_concealed {
            self.tolerate_damage::<()>(Err(Error::damaged("a picture is damaged or cut short")))?;
        }
        let description = self.in_band.description(decoded.pts, decoded.description);
        if self.in_band.is_dolby_ipt() {
            return Err(unsupported_dolby_vision(5));
        }
        let presentation = self.presentation.unwrap_or_else(|| self.presentation_of(&decoded));
        let (unit, is_timed) = (presentation.time_unit, !self.demuxer.lacks_timestamps());
        let default = Timing::of_frame(0, presentation.frame_rate).in_unit(unit).duration.max(1);
        let start = match (decoded.time.filter(|_| is_timed), self.previous) {
            (Some(time), Some(previous)) => time.max(previous.start + 1),
            (Some(time), None) => time,
            (None, previous) => previous.map_or(0, |previous| previous.start + previous.duration),
        };
        let duration = if is_timed && decoded.duration > 0 { decoded.duration } else { default };
        let timing = Timing { start, duration, unit };
        (self.presentation, self.previous) = (Some(presentation), Some(timing));
        let interlaced = self.field_order(&decoded) != FieldOrder::Progressive;
        let mut side_data = SideData::default();
        side_data.captions = decoded.captions;
        Ok(SourceFrame {
            planes: Planes::Shared(decoded.image),
            tags: Tags::from(&description),
            timing,
            interlaced,
            side_data,
            still: None,
        })
    }
}

impl Source for Reader {
    fn read(&mut self) -> Result<Option<SourceItem>> {
        loop {
            if !matches!(self.state, State::Trailing(_)) {
                let received = self.decoder.receive();
                match self.tolerate_damage(received)? {
                    Some(Some(decoded)) => {
                        return Ok(Some(SourceItem::Frame(self.finish_frame(decoded)?)));
                    }
                    Some(None) if self.state == State::Draining => {
                        let cause = self.early_error.take().filter(|_| self.previous.is_none());
                        return cause.map_or(Ok(None), Err);
                    }
                    Some(None) => {}
                    None => continue,
                }
            }
            match (self.next_packet()?, self.state) {
                (Some(packet), _) if packet.track() != self.video.index => {
                    return Ok(Some(SourceItem::Packet(TrackPacket(packet))));
                }
                (Some(packet), State::Trailing(end))
                    if packet.seconds() < Some(end + MAX_INTERLEAVE_SECONDS) => {}
                (_, State::Trailing(_)) => return Ok(None),
                (Some(packet), _) => self.decode(packet)?,
                (None, _) => {
                    self.state = State::Draining;
                    let sent = self.decoder.send(None);
                    self.tolerate_damage(sent)?;
                }
            }
        }
    }

    fn source_info(&mut self) -> Result<SourceInfo> {
        let presentation =
            self.presentation.ok_or_else(|| Error::damaged("it holds no picture"))?;
        let mut others = self.demuxer.tracks()?;
        let video = others.remove(self.video.index);
        let tracks = Tracks::new(video, others, &self.demuxer, &self.movie_box)?;
        let seconds = self.demuxer.duration_seconds().filter(|_| !self.demuxer.lacks_timestamps());
        let estimate =
            seconds.map(|seconds| (seconds * presentation.frame_rate.to_f64()).round() as u64);
        Ok(SourceInfo {
            container: self.demuxer.name().to_owned(),
            codec: self.video.codec(),
            presentation,
            frame_count: self.demuxer.frame_count(self.video.index).or(estimate),
            is_still: false,
            tracks,
        })
    }

    fn seek_before(&mut self, seconds: f64) -> Result<()> {
        // Only these have an index that lands on a keyframe.
        let is_indexed = matches!(self.demuxer.name(), "mov" | "matroska");
        let ticks = ((seconds - MAX_INTERLEAVE_SECONDS) / self.video.time_base.to_f64()) as i64;
        let is_ahead = self
            .previous
            .is_some_and(|now| now.end_seconds() + 2.0 * MAX_INTERLEAVE_SECONDS < seconds);
        if is_indexed && is_ahead && self.demuxer.seek(self.video.index, ticks) {
            self.decoder.reset();
            self.in_band.reset();
            (self.state, self.previous) = (State::Decoding, None);
        }
        Ok(())
    }

    fn end_at(&mut self, seconds: f64) -> bool {
        self.state = State::Trailing(seconds);
        self.is_continuous.len() > 1
    }
}

/// The first default video track, or else the first. `nitwise_metadata::file` picks the same one.
fn main_video(tracks: &[Track]) -> Option<&Track> {
    let videos = tracks.iter().filter(|track| track.kind() == TrackKind::Video);
    videos.min_by_key(|track| !track.is_default())
}

fn salvage_or_fail(error: Error, salvage: bool, warnings: &Warnings) -> Result<()> {
    if !salvage {
        return Err(error.with_hint(Hint::Salvage));
    }
    warnings.add(Warning::salvaged(&error));
    Ok(())
}

fn unsupported_dolby_vision(profile: u8) -> Error {
    Error::unsupported(format!(
        "Dolby Vision profile {profile} is not supported: it has no HDR10, HLG or SDR base layer, \
         and would come out purple and green; use a profile 8 or HDR10 version of this video"
    ))
}
