//! Muxes the encoded video with the input's other tracks.

use std::collections::BTreeMap;
use std::io::Seek;

use super::container::Container;
use super::encoder::Encoder;
use crate::ffmpeg::{Dictionary, Muxer, Track, TrackKind};
use crate::sink::Sink;
use crate::warning::Warnings;
use crate::{AtomicFile, Error, Loss, Picture, Result, TrackPacket, Tracks};

const VIDEO: usize = 0;

pub(crate) struct Writer {
    encoder: Encoder,
    muxer: Muxer<AtomicFile>,
    /// Maps each copied track's input index to its output index.
    copied: BTreeMap<usize, usize>,
}

impl Writer {
    pub(crate) fn new(
        mut file: AtomicFile,
        container: &Container,
        encoder: Encoder,
        tracks: &Tracks,
        warnings: &Warnings,
    ) -> Result<Writer> {
        let (mut video, extension) = (encoder.track()?, container.extensions[0]);
        video.metadata = tracks.video_metadata.try_clone()?;
        if container.is_iso_media() && video.codec() == "hevc" {
            // Apple's players refuse FFmpeg's default, `hev1`.
            video.set_tag(*b"hvc1");
        }
        if !container.holds(&video) {
            let codec = video.codec();
            return Err(Error::invalid(format!(".{extension} cannot hold {codec}; .mkv can")));
        } else if container.is_iso_media() && file.stream_position().is_err() {
            return Err(Error::invalid(format!(
                ".{extension} cannot be written to a pipe; .mkv can"
            )));
        }

        let mut muxer = Muxer::new(container.muxer, file)?;
        muxer.add_track(&video)?;
        let mut copied = BTreeMap::new();
        for track in tracks.others.iter().filter(|track| track.kind() != TrackKind::Video) {
            let mut track = track.try_clone()?;
            track.set_tag([0; 4]);
            if container.holds(&track) {
                copied.insert(track.index, muxer.add_track(&track)?);
            }
        }
        tracks.report_lost_tracks(|track: &Track| !copied.contains_key(&track.index), warnings);
        if container.keeps_chapters() {
            tracks.chapters.iter().try_for_each(|chapter| muxer.add_chapter(chapter))?;
        } else if !tracks.chapters.is_empty() {
            let message = "the chapters are left out: this kind of file cannot hold them";
            warnings.add_loss(Loss::Chapters, message);
        }
        // An MP4 edit list stores each track's start, by default only to a millisecond.
        let (mut options, (_, ticks)) = (Dictionary::new(), video.time_base.parts());
        options.set("movie_timescale", &(ticks * (48_000 / ticks).max(1)).to_string())?;
        muxer.write_header(&tracks.metadata, options)?;
        Ok(Writer { encoder, muxer, copied })
    }

    fn mux_video(&mut self) -> Result<()> {
        while let Some(packet) = self.encoder.receive()? {
            self.muxer.write(VIDEO, packet)?;
        }
        Ok(())
    }
}

impl Sink for Writer {
    fn write(&mut self, picture: Picture) -> Result<()> {
        self.encoder.send(picture)?;
        self.mux_video()
    }

    fn write_packet(&mut self, TrackPacket(packet): TrackPacket) -> Result<()> {
        match self.copied.get(&packet.track()) {
            Some(&track) => self.muxer.write(track, packet),
            None => Ok(()),
        }
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.encoder.send_end()?;
        self.mux_video()?;
        self.muxer.finish()?.commit()
    }
}
