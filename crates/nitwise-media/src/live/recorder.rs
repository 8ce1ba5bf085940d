//! Muxes live video into a file without re-encoding.

use std::fmt;
use std::path::{Path, PathBuf};

use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::{Change, Edit};

use super::coded::CodedPicture;
use super::opus::{CodedAudio, PACKET_DURATION, SILENCE, opus_track};
use crate::ffmpeg::{Dictionary, Muxer, Packet, Track};
use crate::video::Container;
use crate::{AtomicFile, Error, Overwrite, Ratio, Result};

/// A longer gap in audio, in microseconds, is left in the timestamps.
const MAX_FILLED_GAP: i64 = 60_000_000;

/// A recording in progress. The file gets its final name when finished.
///
/// The container's own tags are those of the first picture. Later changes are in the bitstream.
pub struct Recorder {
    path: PathBuf,
    container: &'static Container,
    muxer: Muxer<AtomicFile>,
    /// The time of the first picture, in microseconds.
    origin: Option<i64>,
    has_audio: bool,
    /// The end of the audio written, in microseconds from `origin`.
    audio_end: i64,
}

impl Recorder {
    /// Creates the file, choosing the container from the extension.
    pub fn create(path: impl AsRef<Path>, overwrite: &Overwrite) -> Result<Recorder> {
        let path = path.as_ref();
        let create = || {
            let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
            let container = Container::of_extension(&extension).ok_or_else(|| {
                Error::invalid("a recording needs the extension of a video, such as .mkv or .mp4")
            })?;
            let muxer = Muxer::new(container.muxer, AtomicFile::create(path, overwrite)?)?;
            let path = path.to_owned();
            Ok(Recorder { path, container, muxer, origin: None, has_audio: false, audio_end: 0 })
        };
        create().map_err(|error: Error| error.at(path))
    }

    /// Whether the container has colour tags of its own, which cannot follow a change.
    pub fn has_fixed_tags(&self) -> bool {
        self.container.keeps_chapters()
    }

    /// Gives the recording an Opus track, if its container can hold one and nothing has been
    /// written yet. Returns whether it has one.
    pub fn add_audio(&mut self) -> bool {
        self.has_audio |= self.origin.is_none() && self.container.audio_codecs().contains(&"opus");
        self.has_audio
    }

    /// Writes audio. What precedes the first picture is left out, as is all of it if the recording
    /// has no audio track.
    pub fn write_audio(&mut self, coded: &CodedAudio) -> Result<()> {
        self.try_write_audio(coded).map_err(|error| error.at(&self.path))
    }

    /// Writes the next picture. The first must be a keyframe, and becomes time zero.
    pub fn write(&mut self, coded: &CodedPicture) -> Result<()> {
        self.try_write(coded).map_err(|error| error.at(&self.path))
    }

    /// Completes the file, and renames it into place.
    pub fn finish(self) -> Result<()> {
        let finished = match self.origin {
            Some(_) => self.muxer.finish().and_then(AtomicFile::commit),
            None => Err(Error::invalid("there is no picture to write")),
        };
        finished.map_err(|error| error.at(&self.path))
    }

    fn try_write(&mut self, coded: &CodedPicture) -> Result<()> {
        let timing = coded.timing.in_unit(Ratio::MICROSECOND);
        if self.origin.is_none() {
            self.write_header(coded)?;
        }
        let time = timing.start - *self.origin.get_or_insert(timing.start);
        let mut packet = Packet::copy_of(&coded.bytes)?;
        packet.time_base = timing.unit;
        packet.set_times(Some(time), Some(time), timing.duration);
        if coded.is_key {
            packet.mark_as_key();
        }
        self.muxer.write(0, packet)
    }

    fn try_write_audio(&mut self, coded: &CodedAudio) -> Result<()> {
        let Some(origin) = self.origin.filter(|_| self.has_audio) else { return Ok(()) };
        let start = coded.start.saturating_sub(origin);
        // Many players ignore a gap in audio, and would then be out of step.
        let gap = start.saturating_sub(self.audio_end);
        let missing = if gap <= MAX_FILLED_GAP { gap / PACKET_DURATION } else { 0 };
        let silence = (1..=missing).rev().map(|n| (start - n * PACKET_DURATION, &SILENCE[..]));
        for (start, bytes) in silence.chain([(start, &*coded.bytes)]).filter(|it| it.0 >= 0) {
            let mut packet = Packet::copy_of(bytes)?;
            packet.time_base = Ratio::MICROSECOND;
            packet.set_times(Some(start), Some(start), PACKET_DURATION);
            packet.mark_as_key();
            self.muxer.write(1, packet)?;
            self.audio_end = start.saturating_add(PACKET_DURATION);
        }
        Ok(())
    }

    fn write_header(&mut self, first: &CodedPicture) -> Result<()> {
        if !first.is_key {
            return Err(Error::invalid("a recording must start with a keyframe"));
        }
        let has_extradata = self.muxer.needs_global_header() && first.codec != Codec::Vp9;
        let extradata = if has_extradata { extradata_from(first)? } else { Vec::new() };
        let mut track = Track::of_codec(&first.codec.to_string(), &extradata)?;
        track.set_video_parameters(&first.format, &first.presentation)?;
        // MPEG's 90 kHz time base, in which common frame rates have integer durations.
        track.time_base = Ratio::new(1, 90_000).unwrap_or(track.time_base);
        if !self.holds(first.codec, &track) {
            let (extension, codec) = (self.container.extensions[0], first.codec);
            return Err(Error::invalid(format!(".{extension} cannot hold {codec}; .mkv can")));
        }
        self.muxer.add_track(&track)?;
        if self.has_audio {
            self.muxer.add_track(&opus_track()?)?;
        }
        self.muxer.write_header(&Dictionary::new(), self.container.muxer_options()?)
    }

    /// Elementary stream muxers accept any codec, so those are checked here.
    fn holds(&self, codec: Codec, track: &Track) -> bool {
        match self.container.muxer {
            "h264" => codec == Codec::H264,
            "hevc" => codec == Codec::Hevc,
            "obu" => codec == Codec::Av1,
            _ => self.container.holds(track),
        }
    }
}

/// Returns the keyframe without its static metadata, as extradata. Muxers extract the parameter
/// sets, and would also keep the metadata, which goes stale if it later changes.
fn extradata_from(keyframe: &CodedPicture) -> Result<Vec<u8>> {
    let (mut edit, mut extradata) = (Edit::default(), Vec::new());
    (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
    Syntax::new(keyframe.codec).rewrite(&keyframe.bytes, &edit, &mut extradata)?;
    Ok(extradata)
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recorder({})", self.path.display())
    }
}
