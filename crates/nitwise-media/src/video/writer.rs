//! Muxes the encoded video with the input's other tracks.

use std::io::Seek;

use nitwise_metadata::Carrier;
use nitwise_metadata::isobmff::boxed;

use super::container::Container;
use super::encoder::Encoder;
use super::faststart::{ExtraBoxes, move_moov_first};
use super::metadata::{file_metadata, label_video};
use super::routes::Routes;
use crate::ffmpeg::{Muxer, Track};
use crate::sink::Sink;
use crate::warning::Warnings;
use crate::{AtomicFile, Error, Loss, OutputOptions, Picture, Result, TrackPacket, Tracks};

const VIDEO: usize = 0;

pub(crate) struct Writer {
    encoder: Encoder,
    muxer: Muxer<AtomicFile>,
    routes: Routes,
    /// Set for MP4 and QuickTime.
    boxes: Option<ExtraBoxes>,
}

impl Writer {
    pub(crate) fn new(
        mut file: AtomicFile,
        container: &'static Container,
        mut encoder: Encoder,
        tracks: &Tracks,
        options: &OutputOptions,
        warnings: &Warnings,
    ) -> Result<Writer> {
        let mut video = encoder.track()?;
        let container = container.for_codec(&video.codec());
        if container.is_iso_media() && video.codec() == "hevc" {
            // Apple's players refuse FFmpeg's default, `hev1`.
            video.set_tag(*b"hvc1");
        }
        check_container(container, &video, &mut file)?;
        if let Some(tags) = container.missing_tags(&video) {
            let (extension, codec) = (container.extensions[0], video.codec());
            let message = format!(
                "{codec} in .{extension} has no tag for {tags}; readers will have to be given the signal"
            );
            warnings.add_loss(Loss::SignalTags, message);
        }
        label_video(&mut video, tracks, container, options, warnings)?;
        let (tags, mut boxes) = file_metadata(tracks, container, options, warnings)?;
        // The viewing environment tells a player how to adapt HLG, and means nothing to other signals.
        if let Some(ambient) = tracks.video_boxes.ambient.filter(|_| encoder.is_hlg()) {
            let is_in_band = encoder.set_ambient(ambient);
            boxes.video_entry = boxed(b"amve", &Carrier::SeiAmbient.write(encoder.description()));
            if !is_in_band && !container.is_iso_media() {
                let message = "its ambient viewing environment is left out; try .mp4 or .mov";
                warnings.add_loss(Loss::Metadata, message);
            }
        }

        if let Some(record) = encoder.dolby_record().filter(|_| tracks.has_dolby_vision) {
            match container.is_iso_media() {
                true => boxes.video_entry.extend(record.to_box()),
                false => video.set_dolby_vision(&record.to_ffmpeg()),
            }
        }

        let mut muxer = Muxer::new(container.muxer, file)?;
        muxer.add_track(&video)?;
        let routes = Routes::new(&mut muxer, container, tracks, options, warnings)?;
        if container.keeps_chapters() {
            tracks.chapters.iter().try_for_each(|chapter| muxer.add_chapter(chapter))?;
        } else {
            tracks.report_lost_chapters(warnings);
        }
        // An MP4 edit list stores each track's start, by default only to a millisecond.
        let (mut muxer_options, (_, ticks)) = (container.muxer_options()?, video.time_base.parts());
        muxer_options.set("movie_timescale", &(ticks * (48_000 / ticks).max(1)).to_string())?;
        muxer.write_header(&tags, muxer_options)?;
        routes.write_covers(&mut muxer)?;
        Ok(Writer { encoder, muxer, routes, boxes: container.is_iso_media().then_some(boxes) })
    }

    fn mux_video(&mut self) -> Result<()> {
        while let Some(packet) = self.encoder.receive()? {
            self.muxer.write(VIDEO, packet)?;
        }
        Ok(())
    }
}

fn check_container(container: &Container, video: &Track, file: &mut AtomicFile) -> Result<()> {
    let extension = container.extensions[0];
    if !container.holds(video) {
        Err(Error::invalid(format!(".{extension} cannot hold {}; .mkv can", video.codec())))
    } else if container.is_iso_media() && file.stream_position().is_err() {
        Err(Error::invalid(format!(".{extension} cannot be written to a pipe; .mkv can")))
    } else {
        Ok(())
    }
}

impl Sink for Writer {
    fn write(&mut self, picture: Picture) -> Result<()> {
        self.encoder.send(picture)?;
        self.mux_video()
    }

    fn write_packet(&mut self, TrackPacket(packet): TrackPacket) -> Result<()> {
        self.routes.write(packet, &mut self.muxer)
    }

    fn flush(&mut self) -> Result<()> {
        self.encoder.send_end()?;
        self.mux_video()?;
        self.routes.flush(&mut self.muxer)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let data_tracks = self.routes.data_boxes(&self.muxer);
        let mut file = self.muxer.finish()?;
        if let Some((temporary, boxes)) = file.temporary().zip(self.boxes) {
            move_moov_first(temporary, &ExtraBoxes { data_tracks, ..boxes })?;
        }
        file.commit()
    }
}
