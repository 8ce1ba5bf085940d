//! A quick look at what a file holds.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use nitwise_metadata::file::Format;

use crate::{still, y4m};

/// What a file's first bytes say that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// One picture.
    Still,
    /// A container or a stream of a common kind. It may yet turn out to have only sound.
    Video,
}

impl Content {
    /// `None` for a file that cannot be read, or is neither. [`Input`](crate::Input) opens a few
    /// older kinds of video that this does not know.
    pub fn of_file(path: impl AsRef<Path>) -> Option<Content> {
        let mut head = Vec::new();
        File::open(path).ok()?.take(Format::HEAD_BYTES).read_to_end(&mut head).ok()?;
        if still::Kind::of(&head).is_some() {
            return Some(Content::Still);
        }
        // A bare stream's start is too short to tell it from other files, such as fonts and icons.
        let is_container =
            Format::of(&head).is_some_and(|format| !matches!(format, Format::AnnexB | Format::Obu));
        (is_container || head.starts_with(y4m::SIGNATURE)).then_some(Content::Video)
    }
}
