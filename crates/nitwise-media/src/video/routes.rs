//! Decides what becomes of each track beside the video, and takes its packets to the muxer.

use std::collections::BTreeMap;

use super::audio::{self, AdtsCopier, AudioPlan, Transcoder};
use super::container::Container;
use crate::ffmpeg::{Muxer, Packet, SubtitleConverter, Track, TrackKind};
use crate::tracks::{DataBoxes, Tracks, report_lost_track, report_lost_tracks};
use crate::warning::Warnings;
use crate::{AtomicFile, AudioMode, Error, Hint, Loss, OutputOptions, Result};

enum Method {
    Copy,
    CopyAdts(Box<AdtsCopier>),
    EncodeAudio(Box<Transcoder>),
    ConvertSubtitles(SubtitleConverter),
    /// The track's content is written with the header.
    Attachment,
    /// The track is one packet, which is written after the header.
    Cover,
}

struct Route {
    source: Track,
    /// The track's index in the output.
    index: usize,
    method: Method,
    /// The source's own description of a data track.
    boxes: Option<DataBoxes>,
}

pub(super) struct Routes {
    /// By the track's index in the input.
    routes: BTreeMap<usize, Route>,
    /// Whether packets from before time zero were cut off, and are not an encoder's priming.
    is_start_skipped: bool,
    warnings: Warnings,
}

impl Routes {
    /// Adds to `muxer` each track that can be carried, and reports the rest.
    pub(super) fn new(
        muxer: &mut Muxer<AtomicFile>,
        container: &Container,
        tracks: &Tracks,
        options: &OutputOptions,
        warnings: &Warnings,
    ) -> Result<Routes> {
        let (mut routes, mut unplaced, mut audio_failure) = (BTreeMap::new(), Vec::new(), None);
        let mut wanted = Vec::from_iter(tracks.wanted(options.omitted()));
        // Matroska's muxer numbers its tracks as if attachments came last.
        wanted.sort_by_key(|track| {
            matches!(track.kind(), TrackKind::CoverArt | TrackKind::Attachment)
        });
        for source in wanted {
            let mut copy = source.try_clone()?;
            // A data track has no codec but its tag. Other tags belong to the old container.
            if source.kind() != TrackKind::Data && !source.is_misdescribed() {
                copy.set_tag([0; 4]);
            }
            let boxes = tracks.boxes.data_tracks.get(&source.id).cloned();
            let boxes =
                boxes.filter(|_| source.kind() == TrackKind::Data && container.is_iso_media());
            if boxes.is_some() {
                copy.set_gpmd();
            }
            let planned = match source.kind() {
                TrackKind::Audio if !container.audio_codecs().is_empty() => {
                    match audio::plan(&copy, container, &options.audio, warnings)? {
                        AudioPlan::Copy => Some(copied_audio(copy, container, options, warnings)?),
                        AudioPlan::Encode(transcoder) => {
                            let track = transcoder.track()?.labelled_as(source)?;
                            Some((track, Method::EncodeAudio(transcoder)))
                        }
                        AudioPlan::Lose(reason) => {
                            report_lost_track(source, &reason, warnings);
                            audio_failure.get_or_insert(no_audio(source, &reason));
                            continue;
                        }
                    }
                }
                TrackKind::Video => None,
                TrackKind::CoverArt if container.muxer == "matroska" => {
                    source.cover_as_attachment()?.map(|track| (track, Method::Attachment))
                }
                TrackKind::CoverArt => container.holds(&copy).then_some((copy, Method::Cover)),
                _ if container.holds(&copy) => Some((copy, Method::Copy)),
                TrackKind::Subtitle => converted_subtitles(source, container, warnings)?,
                _ => None,
            };
            let Some((mut track, method)) = planned else {
                unplaced.push(source);
                continue;
            };
            if options.strip_metadata {
                crate::tracks::strip(&mut track.metadata);
            }
            let (index, source) = (muxer.add_track(&track)?, source.try_clone()?);
            routes.insert(source.index, Route { source, index, method, boxes });
        }
        report_lost_tracks(&unplaced, warnings);
        let routes = Routes {
            routes,
            is_start_skipped: tracks.is_start_skipped,
            warnings: warnings.clone(),
        };
        audio_failure.filter(|_| routes.audio().next().is_none()).map_or(Ok(routes), Err)
    }

    /// Writes the cover pictures that the container takes as packets. Call it after the header.
    pub(super) fn write_covers(&self, muxer: &mut Muxer<AtomicFile>) -> Result<()> {
        for route in self.routes.values().filter(|route| matches!(route.method, Method::Cover)) {
            let mut packet = Packet::copy_of(route.source.cover())?;
            packet.set_times(Some(0), Some(0), 0);
            packet.mark_as_key();
            muxer.write(route.index, packet)?;
        }
        Ok(())
    }

    pub(super) fn write(&mut self, packet: Packet, muxer: &mut Muxer<AtomicFile>) -> Result<()> {
        let Some(Route { source, index, method, .. }) = self.routes.get_mut(&packet.track()) else {
            return Ok(());
        };
        let (kind, is_start_skipped) = (source.kind(), self.is_start_skipped);
        let mut emit = |packet| muxer.write(*index, packet);
        let trimmed =
            |packet| if is_start_skipped { from_zero(packet, kind) } else { Some(packet) };
        match method {
            Method::Copy => trimmed(packet).map_or(Ok(()), emit),
            Method::CopyAdts(copier) => {
                trimmed(packet).map_or(Ok(()), |packet| copier.write(Some(packet), &mut emit))
            }
            Method::EncodeAudio(transcoder) => transcoder.write(&packet, &mut emit),
            Method::ConvertSubtitles(converter) => match converter.convert(&packet) {
                Ok(converted) => converted.and_then(trimmed).map_or(Ok(()), emit),
                Err(_) => {
                    let message = format!("some of {source} is left out: its text cannot be read");
                    self.warnings.add_loss(Loss::SubtitleTrack, message);
                    Ok(())
                }
            },
            Method::Attachment | Method::Cover => Ok(()),
        }
    }

    /// Drains the audio encoders. Fails if, after all, no audio could be decoded.
    pub(super) fn flush(&mut self, muxer: &mut Muxer<AtomicFile>) -> Result<()> {
        let mut failures = Vec::new();
        for Route { source, index, method, .. } in self.routes.values_mut() {
            let mut emit = |packet| muxer.write(*index, packet);
            match method {
                Method::CopyAdts(copier) => copier.write(None, &mut emit)?,
                Method::EncodeAudio(transcoder) => {
                    transcoder.finish(&mut emit)?;
                    if let Some(reason) = transcoder.failure() {
                        report_lost_track(source, reason, &self.warnings);
                        failures.push(no_audio(source, reason));
                    }
                }
                _ => {}
            }
        }
        let is_all_lost = failures.len() == self.audio().count();
        failures.pop().filter(|_| is_all_lost).map_or(Ok(()), Err)
    }

    /// The description of each data track in the output, in order. Muxers omit an empty track.
    pub(super) fn data_boxes(&self, muxer: &Muxer<AtomicFile>) -> Vec<Option<DataBoxes>> {
        let data = self.routes.values().filter(|route| route.source.kind() == TrackKind::Data);
        data.filter(|route| muxer.has_packets(route.index))
            .map(|route| route.boxes.clone())
            .collect()
    }

    fn audio(&self) -> impl Iterator<Item = &Route> {
        self.routes.values().filter(|route| route.source.kind() == TrackKind::Audio)
    }
}

fn no_audio(track: &Track, reason: &str) -> Error {
    Error::unsupported(format!("there would be no audio, because {track} is left out: {reason}"))
        .with_hint(Hint::ChooseAudio)
}

fn copied_audio(
    track: Track,
    container: &Container,
    options: &OutputOptions,
    warnings: &Warnings,
) -> Result<(Track, Method)> {
    let is_adts = track.codec() == "aac" && track.extradata().is_empty();
    if is_adts && options.audio == AudioMode::Auto && container.needs_global_header()? {
        let copier = Box::new(AdtsCopier::new(&track, warnings)?);
        return Ok((track, Method::CopyAdts(copier)));
    }
    Ok((track, Method::Copy))
}

fn converted_subtitles(
    source: &Track,
    container: &Container,
    warnings: &Warnings,
) -> Result<Option<(Track, Method)>> {
    let converter = container.subtitle_codec().map(|codec| SubtitleConverter::new(source, codec));
    let Some(Ok(converter)) = converter else { return Ok(None) };
    if source.codec() == "ass" {
        let message =
            format!("{source} keeps its text, but not its positions and effects; try .mkv");
        warnings.add_loss(Loss::SubtitleStyles, message);
    }
    Ok(Some((converter.track()?.labelled_as(source)?, Method::ConvertSubtitles(converter))))
}

/// Drops a packet that starts before time zero, unless it is a subtitle that is still on screen.
fn from_zero(mut packet: Packet, kind: TrackKind) -> Option<Packet> {
    let Some(pts @ ..0) = packet.pts() else { return Some(packet) };
    let left = packet.duration() + pts;
    packet.set_times(Some(0), Some(0), left);
    (kind == TrackKind::Subtitle && left > 0).then_some(packet)
}
