//! Classifies a file as a still, a video or a scene, without decoding.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use nitwise_metadata::file::Format;

use crate::{still, y4m};

/// The kind of media in a file, judged from its first bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// A still image, which may be of a format that is recognised but cannot be read.
    Still,
    /// A common video container or Y4M. The container may turn out to hold only audio.
    Video,
}

impl Content {
    /// `None` if the file is unreadable or is neither kind. [`Input`](crate::Input) also opens
    /// elementary streams and a few older containers that this does not recognise.
    pub fn of_file(path: impl AsRef<Path>) -> Option<Content> {
        let mut head = Vec::new();
        File::open(path).ok()?.take(Format::HEAD_BYTES).read_to_end(&mut head).ok()?;
        if still::Kind::of(&head).is_some() || still::refusal(&head).is_some() {
            return Some(Content::Still);
        }
        // An elementary stream's signature is too short to tell from other files, such as fonts and
        // icons.
        let is_container =
            Format::of(&head).is_some_and(|format| !matches!(format, Format::AnnexB | Format::Obu));
        (is_container || head.starts_with(y4m::SIGNATURE)).then_some(Content::Video)
    }
}

/// Whether `path` names a scene file. TOML has no signature, so the extension decides.
pub fn is_scene(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}
