//! Converts a folder tree into a mirror of it, resumably.
//!
//! An output appears only when it is complete, so the outputs themselves record what is done.

mod shard;
mod tree;

use std::fs;
use std::path::{Path, PathBuf};
use std::vec::IntoIter;

use nitwise::{Options, Signal, SignalSpec};
use nitwise_media::{Conversion, Destination, ErrorKind, Input, InputOptions, OutputOptions};

pub use self::shard::Shard;
use self::tree::{Entry, Naming, Tree};
use crate::error::{Error, Result};
use crate::warning::Warning;

/// Options for a [`FolderConversion`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FolderOptions {
    /// How every file is read.
    pub input: InputOptions,
    /// How every file is converted.
    pub engine: Options,
    /// How every file is written. Stills ignore the encoder options and a Y'CbCr pixel format, videos
    /// ignore `gain_map`, and all but lossy stills ignore `quality`.
    pub output: OutputOptions,
    /// Converts files again even if their outputs exist, so an interrupted run does not resume.
    /// `output.overwrite` must allow it.
    pub reconvert: bool,
    /// Takes only one worker's share of the files. Shares are balanced by count, not by size.
    pub shard: Option<Shard>,
    /// The extension of every video output. By default MOV, MP4, Matroska and WebM keep theirs,
    /// formats whose audio MP4 may not hold become `mkv`, and the rest `mp4`.
    pub video_extension: Option<String>,
    /// The extension of every still output. By default `png`, but a JPEG stays one for an SDR target,
    /// and with a gain map it is `jpg`.
    pub still_extension: Option<String>,
}

/// An iterator that plans the conversion of each file in a tree. Running each is up to the caller.
/// Hidden files and symbolic links to folders are left out.
///
/// ```no_run
/// use nitwise_tools::{FolderAction, FolderConversion, FolderOptions};
///
/// for entry in FolderConversion::new("library", "sdr", &FolderOptions::default())? {
///     if let FolderAction::Convert(conversion) = entry.action? {
///         println!("{}: {} frames", entry.input.display(), conversion.run(|_| {})?.frames);
///     }
/// }
/// # Ok::<(), nitwise_tools::Error>(())
/// ```
#[derive(Debug)]
pub struct FolderConversion {
    output: PathBuf,
    options: FolderOptions,
    unreadable: IntoIter<(PathBuf, PathBuf, Error)>,
    entries: IntoIter<Entry>,
}

/// One file of a [`FolderConversion`], or one subfolder that cannot be listed.
#[derive(Debug)]
#[non_exhaustive]
pub struct FolderEntry {
    /// The path in the input tree.
    pub input: PathBuf,
    /// The path in the output tree.
    pub output: PathBuf,
    /// What to do with the file. An error concerns this entry alone.
    pub action: Result<FolderAction>,
    /// What a user should know about an existing output.
    pub warnings: Vec<Warning>,
}

/// What is to be done with a file in a folder.
#[derive(Debug)]
#[non_exhaustive]
pub enum FolderAction {
    /// Run this conversion.
    Convert(Box<Conversion>),
    /// Nothing: the output exists.
    AlreadyDone,
    /// Nothing: the file is neither a video nor a still.
    NotMedia,
}

impl FolderConversion {
    /// Lists the tree under `input`, and creates the folder `output`.
    pub fn new(
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &FolderOptions,
    ) -> Result<FolderConversion> {
        FolderConversion::walk(&[(input.as_ref(), Path::new(""))], output.as_ref(), options)
    }

    /// Lists several files or folders, each of which keeps its name inside the folder `output`.
    pub fn of_paths(
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &FolderOptions,
    ) -> Result<FolderConversion> {
        let starts = inputs.iter().map(AsRef::as_ref).map(|path| match path.file_name() {
            Some(name) => (path.parent().unwrap_or(path), Path::new(name)),
            None => (path, Path::new("")),
        });
        FolderConversion::walk(&Vec::from_iter(starts), output.as_ref(), options)
    }

    fn walk(
        starts: &[(&Path, &Path)],
        output: &Path,
        options: &FolderOptions,
    ) -> Result<FolderConversion> {
        let (video, still) =
            (options.video_extension.as_deref(), options.still_extension.as_deref());
        let naming = Naming::new(video, still, &options.output)?;
        let Tree { mut entries, mut unreadable } = Tree::walk(starts, output, &naming)?;

        let mut options = options.clone();
        let sources = entries.iter().map(|entry| entry.root.join(&entry.source));
        options.output.overwrite = options.output.overwrite.protecting(sources);
        let is_ours = |relative: &Path| options.shard.is_none_or(|shard| shard.contains(relative));
        entries.retain(|entry| is_ours(&entry.source));
        unreadable.retain(|(_, folder, _)| is_ours(folder));
        let (unreadable, entries) = (unreadable.into_iter(), entries.into_iter());
        Ok(FolderConversion { output: output.to_owned(), options, unreadable, entries })
    }

    fn plan(&self, input: &Path, output: &Path, is_still: bool) -> Result<FolderAction> {
        if let Some(folder) = output.parent() {
            fs::create_dir_all(folder).map_err(|error| Error::in_file(folder, error))?;
        }
        let mut options = self.options.output.clone();
        if is_still {
            (options.codec, options.crf) = (None, None);
            options.pixels = options.pixels.filter(|pixels| pixels.is_rgb());
            options.codec_options.clear();
        }
        options.gain_map &= is_still;
        // An HDR signal is then for the videos.
        if options.gain_map && options.to.over(Signal::SRGB).transfer.is_hdr() {
            options.to = SignalSpec::default();
        }
        if !Destination::literal(output, &OutputOptions::default())?.is_lossy_still() {
            options.quality = None;
        }
        let destination = Destination::literal(output, &options)?;
        let input = match Input::open(input, &self.options.input) {
            Err(error) if error.kind() == ErrorKind::NoVideo => return Ok(FolderAction::NotMedia),
            input => input?,
        };
        Ok(FolderAction::Convert(Conversion::new(input, destination, &self.options.engine)?.into()))
    }
}

impl Iterator for FolderConversion {
    type Item = FolderEntry;

    fn next(&mut self) -> Option<FolderEntry> {
        let mut warnings = Vec::new();
        if let Some((root, folder, error)) = self.unreadable.next() {
            let (input, output) = (root.join(&folder), self.output.join(&folder));
            return Some(FolderEntry { input, output, action: Err(error), warnings });
        }
        let entry = self.entries.next()?;
        let (input, output) = (entry.root.join(&entry.source), self.output.join(&entry.target));
        let action = if !entry.is_media {
            Ok(FolderAction::NotMedia)
        } else if output.is_file() && !self.options.reconvert {
            let modified = |path: &Path| fs::metadata(path).and_then(|found| found.modified()).ok();
            warnings.extend(entry.other_possible_sources.into_iter().map(|other_input| {
                Warning::AmbiguousOutput { input: entry.source.clone(), other_input }
            }));
            if modified(&output) < modified(&input) {
                warnings.push(Warning::OutputOlderThanInput);
            }
            Ok(FolderAction::AlreadyDone)
        } else {
            self.plan(&input, &output, entry.is_still)
        };
        Some(FolderEntry { input, output, action, warnings })
    }
}
