//! Muxes live video into a file without re-encoding.

use std::fmt;
use std::path::{Path, PathBuf};

use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::{Change, Edit};

use super::coded::CodedPicture;
use crate::ffmpeg::{Dictionary, Muxer, Packet, Track};
use crate::video::Container;
use crate::{AtomicFile, Error, Overwrite, Ratio, Result};

/// A recording in progress. The file gets its final name when finished.
///
/// The container's own tags are those of the first picture. Later changes are in the bitstream.
pub struct Recorder {
    path: PathBuf,
    container: &'static Container,
    muxer: Muxer<AtomicFile>,
    /// The time of the first picture, in microseconds.
    origin: Option<i64>,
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
            Ok(Recorder { path: path.to_owned(), container, muxer, origin: None })
        };
        create().map_err(|error: Error| error.at(path))
    }

    /// Whether the container has colour tags of its own, which cannot follow a change.
    pub fn has_fixed_tags(&self) -> bool {
        self.container.keeps_chapters()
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

    fn write_header(&mut self, first: &CodedPicture) -> Result<()> {
        if !first.is_key {
            return Err(Error::invalid("a recording must start with a keyframe"));
        }
        let extradata =
            if self.muxer.needs_global_header() { extradata_from(first)? } else { Vec::new() };
        let mut track = Track::of_codec(&first.codec.to_string(), &extradata)?;
        track.set_video_parameters(&first.format, &first.presentation)?;
        // MPEG's 90 kHz time base, in which common frame rates have integer durations.
        track.time_base = Ratio::new(1, 90_000).unwrap_or(track.time_base);
        if !self.holds(first.codec, &track) {
            let (extension, codec) = (self.container.extensions[0], first.codec);
            return Err(Error::invalid(format!(".{extension} cannot hold {codec}; .mkv can")));
        }
        self.muxer.add_track(&track)?;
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
