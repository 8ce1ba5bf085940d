//! Reads a still or a numbered sequence as a [`Source`].

use std::collections::VecDeque;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use super::context::Context;
use super::decoded::Still;
use super::kind::Kind;
use super::pattern::Pattern;
use super::unreadable::refusal;
use crate::limit::check_frame_size;
use crate::photo::PhotoMetadata;
use crate::source::{ByteStream, Source, SourceFrame, SourceInfo, SourceItem};
use crate::warning::Warnings;
use crate::{
    Error, ErrorKind, InputOptions, Loss, Presentation, Ratio, Result, Timing, Tracks, Warning,
    WarningKind,
};

/// The number of bytes to read before checking the declared size against the limit.
const HEADER_BYTES: u64 = 4 << 20;

pub(crate) struct Reader {
    opened: Option<ByteStream>,
    upcoming: VecDeque<PathBuf>,
    is_sequence: bool,
    index: u64,
    /// The format and pixel aspect of the last still decoded.
    latest: Option<(Kind, Ratio)>,
    metadata: Option<Arc<PhotoMetadata>>,
    options: InputOptions,
    warnings: Warnings,
}

impl Reader {
    pub(crate) fn one(bytes: ByteStream, options: &InputOptions, warnings: &Warnings) -> Reader {
        Reader {
            opened: Some(bytes),
            is_sequence: false,
            ..Reader::of(Vec::new(), options, warnings)
        }
    }

    /// Opens a numbered sequence. Also returns the paths of its files.
    pub(crate) fn sequence(
        pattern: &Pattern,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<(Reader, Vec<PathBuf>)> {
        let numbers = pattern.numbers()?;
        if numbers.is_empty() {
            return Err(Error::new(
                ErrorKind::Io,
                "no file has this name, with or without a number in it",
            ));
        } else if let Some(gap) = numbers.windows(2).find(|pair| pair[1] - pair[0] > 1) {
            let missing = gap[0] + 1;
            let message =
                format!("frame {missing} is missing; the remaining frames are read without a gap");
            warnings.add(Warning::new(WarningKind::Damage, message));
        }
        let paths: Vec<_> = numbers.into_iter().map(|number| pattern.path(number)).collect();
        Ok((Reader::of(paths.clone(), options, warnings), paths))
    }

    fn of(paths: Vec<PathBuf>, options: &InputOptions, warnings: &Warnings) -> Reader {
        let (options, warnings) = (options.clone(), warnings.clone());
        Reader {
            opened: None,
            upcoming: paths.into(),
            is_sequence: true,
            index: 0,
            latest: None,
            metadata: None,
            options,
            warnings,
        }
    }

    fn frame_rate(&self) -> Ratio {
        self.options.frame_rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE)
    }

    fn decode(&mut self, mut bytes: ByteStream) -> Result<Still> {
        let kind = Kind::of(bytes.head()).ok_or_else(|| {
            let message = "this is not a still picture of a known format";
            refusal(bytes.head()).unwrap_or(Error::new(ErrorKind::Unrecognised, message))
        })?;
        let mut all = Vec::new();
        bytes.by_ref().take(HEADER_BYTES).read_to_end(&mut all)?;
        if let Some((width, height)) = kind.declared_size(&all) {
            check_frame_size(self.options.limit, width, height)?;
        }
        bytes.read_to_end(&mut all)?;
        let Reader { options, warnings, .. } = &*self;
        let mut still =
            kind.decode(&all, Context { options, warnings, threads: options.threads })?;
        if options.layer.is_some() && kind != Kind::Exr {
            let message = "the choice of a layer is ignored: only OpenEXR has layers";
            warnings.add(Warning::new(WarningKind::IgnoredOption, message));
        }
        if still.metadata.has_motion_photo() {
            warnings.add_loss(Loss::VideoTrack, "it is a motion photo, and its video is left out");
        }
        self.metadata =
            std::mem::take(&mut still.metadata).decoded(still.orientation).map(Arc::new);
        if self.options.apply_gain_map {
            still.apply_gain_map()?;
        }
        self.latest = Some((kind, still.pixel_aspect));
        Ok(still)
    }
}

impl Source for Reader {
    fn read(&mut self) -> Result<Option<SourceItem>> {
        let Still { planes, tags, orientation, side_data, .. } =
            if let Some(bytes) = self.opened.take() {
                self.decode(bytes)?
            } else if let Some(path) = self.upcoming.pop_front() {
                ByteStream::open(&path)
                    .and_then(|bytes| self.decode(bytes))
                    .map_err(|error| error.at(&path))?
            } else {
                return Ok(None);
            };
        let timing = Timing::of_frame(self.index, self.frame_rate());
        self.index += 1;
        Ok(Some(SourceItem::Frame(SourceFrame {
            planes,
            tags,
            timing,
            interlaced: false,
            side_data,
            still: Some(orientation),
        })))
    }

    fn source_info(&mut self) -> Result<SourceInfo> {
        let (kind, pixel_aspect) =
            self.latest.ok_or_else(|| Error::damaged("it holds no picture"))?;
        let [container, codec] = kind.names().map(str::to_owned);
        Ok(SourceInfo {
            container,
            codec,
            presentation: Presentation {
                pixel_aspect,
                ..Presentation::new((0, 0), self.frame_rate())
            },
            frame_count: Some(self.index + self.upcoming.len() as u64),
            is_still: !self.is_sequence,
            tracks: Tracks::default(),
        })
    }

    fn photo_metadata(&self) -> Option<Arc<PhotoMetadata>> {
        self.metadata.clone()
    }

    fn seek_before(&mut self, seconds: f64) -> Result<()> {
        while Timing::of_frame(self.index + 1, self.frame_rate()).start_seconds() < seconds
            && self.upcoming.pop_front().is_some()
        {
            self.index += 1;
        }
        Ok(())
    }
}
