//! Coded pictures to a file, as they are.

use std::fmt;
use std::path::{Path, PathBuf};

use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::{Change, Edit};

use super::CodedPicture;
use crate::ffmpeg::{Dictionary, Muxer, Packet, Track};
use crate::video::Container;
use crate::{AtomicFile, Error, Overwrite, Ratio, Result};

/// A file that live video is being stored in. It appears under its name when it is finished.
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
    /// Starts a file, whose extension tells the container.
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

    /// Stores the next picture. The first is a keyframe, and is given the time zero.
    pub fn write(&mut self, coded: &CodedPicture) -> Result<()> {
        self.try_write(coded).map_err(|error| error.at(&self.path))
    }

    /// Ends the file and gives it its name.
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
        packet.unit = timing.unit;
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
        let config = if self.muxer.wants_config() { config_from(first)? } else { Vec::new() };
        let mut track = Track::of_codec(&first.codec.to_string(), &config)?;
        track.set_pictures(&first.format, &first.presentation)?;
        // MPEG's clock, in which the usual frame rates have whole durations.
        track.unit = Ratio::new(1, 90_000).unwrap_or(track.unit);
        if !self.holds(first.codec, &track) {
            let (extension, codec) = (self.container.extensions[0], first.codec);
            return Err(Error::invalid(format!(".{extension} cannot hold {codec}; .mkv can")));
        }
        self.muxer.add_track(&track)?;
        self.muxer.write_header(&Dictionary::new(), Dictionary::new())
    }

    /// The muxers of bare streams take any codec without complaint.
    fn holds(&self, codec: Codec, track: &Track) -> bool {
        match self.container.muxer {
            "h264" => codec == Codec::H264,
            "hevc" => codec == Codec::Hevc,
            "obu" => codec == Codec::Av1,
            _ => self.container.holds(track),
        }
    }
}

/// Muxers pick the parameter sets out of a whole keyframe. They would take its static metadata too,
/// which would then outlast a change.
fn config_from(keyframe: &CodedPicture) -> Result<Vec<u8>> {
    let (mut edit, mut config) = (Edit::default(), Vec::new());
    (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
    Syntax::new(keyframe.codec).rewrite(&keyframe.bytes, &edit, &mut config)?;
    Ok(config)
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recorder({})", self.path.display())
    }
}
