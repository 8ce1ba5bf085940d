//! One still, or a run of them, as a source of frames.

use std::collections::VecDeque;
use std::io::Read;
use std::path::PathBuf;

use super::{Context, Kind, Pattern, Still};
use crate::input::{Bytes, Event, Facts, Source, Tagged};
use crate::limit::check_frame_size;
use crate::warning::Warnings;
use crate::{Error, ErrorKind, InputOptions, Presentation, Ratio, Result, Timing, Tracks};
use crate::{Warning, WarningKind};

/// How much of a file is read before the size that it claims is checked.
const HEADER_BYTES: u64 = 4 << 20;

pub(crate) struct Reader {
    opened: Option<Bytes>,
    coming: VecDeque<PathBuf>,
    is_sequence: bool,
    index: u64,
    /// The kind and the pixel aspect of the latest.
    latest: Option<(Kind, Ratio)>,
    options: InputOptions,
    warnings: Warnings,
}

impl Reader {
    pub(crate) fn one(bytes: Bytes, options: &InputOptions, warnings: &Warnings) -> Reader {
        Reader {
            opened: Some(bytes),
            is_sequence: false,
            ..Reader::of(Vec::new(), options, warnings)
        }
    }

    /// Also gives the files that it will read.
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
                format!("frame {missing} is missing; the frames that exist follow one another");
            warnings.add(Warning::new(WarningKind::Damage, message));
        }
        let paths: Vec<_> = numbers.into_iter().map(|number| pattern.path(number)).collect();
        Ok((Reader::of(paths.clone(), options, warnings), paths))
    }

    fn of(paths: Vec<PathBuf>, options: &InputOptions, warnings: &Warnings) -> Reader {
        let (options, warnings) = (options.clone(), warnings.clone());
        Reader {
            opened: None,
            coming: paths.into(),
            is_sequence: true,
            index: 0,
            latest: None,
            options,
            warnings,
        }
    }

    fn frame_rate(&self) -> Ratio {
        self.options.frame_rate.unwrap_or(Ratio::USUAL_FRAME_RATE)
    }

    fn decode(&mut self, mut bytes: Bytes) -> Result<Still> {
        let kind = Kind::of(bytes.head()).ok_or_else(|| {
            Error::new(
                ErrorKind::Unrecognised,
                "this is not a PNG, JPEG, OpenEXR, Radiance, AVIF or HEIC file",
            )
        })?;
        let mut all = Vec::new();
        bytes.by_ref().take(HEADER_BYTES).read_to_end(&mut all)?;
        if let Some((width, height)) = kind.claimed_size(&all) {
            check_frame_size(self.options.limit, width, height)?;
        }
        bytes.read_to_end(&mut all)?;
        let still =
            kind.decode(&all, Context { options: &self.options, warnings: &self.warnings })?;
        self.latest = Some((kind, still.pixel_aspect));
        Ok(still)
    }
}

impl Source for Reader {
    fn read(&mut self) -> Result<Option<Event>> {
        let Still { planes, tags, orientation, .. } = if let Some(bytes) = self.opened.take() {
            self.decode(bytes)?
        } else if let Some(path) = self.coming.pop_front() {
            Bytes::open(&path)
                .and_then(|bytes| self.decode(bytes))
                .map_err(|error| error.at(&path))?
        } else {
            return Ok(None);
        };
        let timing = Timing::of_frame(self.index, self.frame_rate());
        self.index += 1;
        Ok(Some(Event::Frame(Tagged {
            planes,
            tags,
            timing,
            interlaced: false,
            still: Some(orientation),
        })))
    }

    fn facts(&mut self) -> Result<Facts> {
        let (kind, pixel_aspect) =
            self.latest.ok_or_else(|| Error::damaged("it holds no picture"))?;
        let [container, codec] = kind.names().map(str::to_owned);
        Ok(Facts {
            container,
            codec,
            presentation: Presentation {
                pixel_aspect,
                ..Presentation::new((0, 0), self.frame_rate())
            },
            frame_count: Some(self.index + self.coming.len() as u64),
            is_still: !self.is_sequence,
            tracks: Tracks::default(),
        })
    }

    fn skip_towards(&mut self, seconds: f64) -> Result<()> {
        while Timing::of_frame(self.index + 1, self.frame_rate()).start_seconds() < seconds
            && self.coming.pop_front().is_some()
        {
            self.index += 1;
        }
        Ok(())
    }
}
