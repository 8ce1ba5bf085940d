//! Warnings and losses: problems that did not stop a file from being read or written.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nitwise::Assumption;

use crate::{Error, Hint};

/// A problem that did not stop the work. It prints as one line, without its file's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: String,
    hint: Option<Hint>,
    path: Option<PathBuf>,
}

/// The kinds of [`Warning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// The input held something that the output does not.
    Loss(Loss),
    /// A tag was missing or implausible, so a value was assumed.
    Assumption,
    /// Part of the input is damaged or missing, and the rest was read.
    Damage,
    /// Frames were scaled or padded to fit the output.
    Resized,
    /// The picture may look worse than it should, as when PQ is stored in 8 bits.
    Quality,
    /// An option had no effect, or could not be followed.
    IgnoredOption,
}

/// What the input held and the output does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Loss {
    /// A video track other than the main one.
    VideoTrack,
    /// The second view of stereo video.
    View,
    /// Another programme of a transport stream.
    Programme,
    /// An audio track.
    AudioTrack,
    /// A subtitle track.
    SubtitleTrack,
    /// A data track, such as a camera's telemetry.
    DataTrack,
    /// A cover picture.
    CoverArt,
    /// An attached file, such as a font.
    Attachment,
    /// The chapters.
    Chapters,
    /// Some frames, such as all but the first.
    Frames,
    /// Every OpenEXR layer but one.
    Layers,
    /// The alpha channel.
    Alpha,
    /// The gain map, and with it the HDR rendition.
    GainMap,
    /// The timestamps of variable-frame-rate video.
    Timestamps,
    /// The tags that say what the output's signal is.
    SignalTags,
    /// Linear light above 1.0, which integer samples clip.
    Highlights,
    /// Some channels of an audio track, which are mixed into the others.
    AudioChannels,
    /// The positions and effects of styled subtitles.
    SubtitleStyles,
    /// The closed captions within the video.
    Captions,
    /// Tags, such as the place, the date, the title or the timecode.
    Metadata,
    /// The projection of 360° or 180° video.
    Projection,
    /// The tag that says how two views are packed into each frame.
    StereoLayout,
    /// Picture that appears within the black bars that were cropped.
    CroppedPicture,
    /// HDR10+, or Dolby Vision's RPUs.
    DynamicMetadata,
    /// The part of a Dolby Vision picture that its enhancement layer holds.
    EnhancementLayer,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl fmt::Display) -> Warning {
        Warning { kind, message: message.to_string(), hint: None, path: None }
    }

    pub(crate) fn lost(loss: Loss, message: impl fmt::Display) -> Warning {
        Warning::new(WarningKind::Loss(loss), message)
    }

    /// The warning that replaces an error when damaged input is salvaged.
    pub(crate) fn salvaged(error: &Error) -> Warning {
        Warning::new(WarningKind::Damage, error)
    }

    pub(crate) fn with_hint(self, hint: impl Into<Option<Hint>>) -> Warning {
        Warning { hint: hint.into(), ..self }
    }

    pub(crate) fn with_message(self, message: String) -> Warning {
        Warning { message, ..self }
    }

    pub(crate) fn at(self, path: &Path) -> Warning {
        Warning { path: Some(path.to_owned()), ..self }
    }

    /// The kind of problem.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// What was lost, if this warning reports a loss.
    pub fn loss(&self) -> Option<Loss> {
        if let WarningKind::Loss(loss) = self.kind { Some(loss) } else { None }
    }

    /// The option that avoids the problem, if there is one.
    pub fn hint(&self) -> Option<Hint> {
        self.hint
    }

    /// The input, output or scene file concerned. A warning made from an [`Assumption`] has none.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<&Assumption> for Warning {
    fn from(Assumption { key, value, reason, .. }: &Assumption) -> Warning {
        Warning::new(WarningKind::Assumption, format_args!("assumed {key}={value}: {reason}"))
            .with_hint(Hint::OverrideSourceKey(key))
    }
}

/// The text of each warning, for the accessors that return strings.
pub(crate) fn messages(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

/// Collects one file's warnings. Clones share the list, and duplicates are dropped.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<Warning>>>);

impl Warnings {
    /// A long damaged file can warn on every frame. Losses are kept beyond this limit.
    const MAX_COUNT: usize = 100;

    pub(crate) fn add(&self, warning: Warning) {
        let mut all = self.lock();
        let has_room = all.len() < Warnings::MAX_COUNT || warning.loss().is_some();
        if has_room && !all.contains(&warning) {
            all.push(warning);
        }
    }

    pub(crate) fn add_loss(&self, loss: Loss, message: impl fmt::Display) {
        self.add(Warning::lost(loss, message));
    }

    /// The warnings so far, each attributed to `path`.
    pub(crate) fn for_file(&self, path: &Path) -> Vec<Warning> {
        self.lock().iter().map(|warning| warning.clone().at(path)).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Warning>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
