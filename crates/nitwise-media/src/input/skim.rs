//! Opens a video so that most of it is skipped, for searching and sampling.

use std::path::Path;

use super::Input;
use crate::source::ByteStream;
use crate::warning::Warnings;
use crate::{InputOptions, Result, still, video, y4m};

impl Input {
    /// Gives a video's first picture, and then skips to the first keyframe that is at least `from`
    /// seconds later. From there it gives keyframes at least `spacing` seconds apart, or with
    /// `None` every frame. The options' start and length are ignored.
    ///
    /// Returns `None` unless `path` is a file of compressed video with timestamps.
    #[doc(hidden)]
    pub fn skim(
        path: &Path,
        options: &InputOptions,
        from: f64,
        spacing: Option<f64>,
    ) -> Result<Option<Input>> {
        if path == "-" || !path.is_file() || options.raw.is_some() {
            return Ok(None);
        }
        let (mut options, warnings) = (options.clone(), Warnings::default());
        (options.start, options.frames, options.duration) = Default::default();
        let open = || {
            let bytes = ByteStream::open(path)?;
            if bytes.head().starts_with(y4m::SIGNATURE) || still::Kind::of(bytes.head()).is_some() {
                return Ok(None);
            }
            let source = video::Reader::open(bytes, &options, &warnings)?.skimming(from, spacing);
            let files = vec![path.to_owned()];
            source.map(|source| Input::start(path, files, source, &options, warnings)).transpose()
        };
        open().map_err(|error| error.at(path))
    }
}
