//! The crate's error type.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::Hint;

/// The result of reading or writing a file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error in reading or writing a file. It prints as one line that names the file and the cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    hint: Option<Hint>,
    path: Option<PathBuf>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system failed to read or write the file.
    Io,
    /// The file is not a video or still in a known format.
    Unrecognised,
    /// The container has no video track.
    NoVideo,
    /// The file is valid, but uses a feature that Nitwise or the linked FFmpeg lacks.
    Unsupported,
    /// The file is truncated, or breaks its format's rules.
    Damaged,
    /// A size exceeds a limit, or the available memory.
    TooLarge,
    /// The output exists, and may not be overwritten.
    Exists,
    /// The options conflict with the file, or with each other.
    Invalid,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error { kind, message: message.to_string(), hint: None, path: None }
    }

    pub(crate) fn unsupported(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn damaged(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Damaged, message)
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn truncated(place: impl fmt::Display) -> Error {
        Error::damaged(format!("the file is truncated: it ends {place}"))
    }

    pub(crate) fn with_hint(self, hint: impl Into<Option<Hint>>) -> Error {
        Error { hint: hint.into(), ..self }
    }

    /// Attaches `path` to the error, unless the error already names a file.
    #[must_use]
    pub fn at(self, path: &Path) -> Error {
        Error { path: self.path.or_else(|| Some(path.to_owned())), ..self }
    }

    /// The kind of error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The option that avoids the error, if there is one.
    pub fn hint(&self) -> Option<Hint> {
        self.hint
    }

    /// The file concerned.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.path {
            Some(path) => write!(f, "{}: {}", path.display(), self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        let message = match error.kind() {
            io::ErrorKind::UnexpectedEof => return Error::truncated("in the middle of a picture"),
            io::ErrorKind::NotFound => "no such file or folder",
            io::ErrorKind::StorageFull => {
                "no space is left on the disk; free some, or write elsewhere"
            }
            io::ErrorKind::QuotaExceeded => {
                "the disk quota is used up; free some space, or write elsewhere"
            }
            io::ErrorKind::FileTooLarge => "the file is too large for the disk; write elsewhere",
            io::ErrorKind::BrokenPipe => "the program reading the pipe has closed it",
            _ => return Error::new(ErrorKind::Io, error),
        };
        Error::new(ErrorKind::Io, message)
    }
}

impl From<nitwise::Error> for Error {
    fn from(error: nitwise::Error) -> Error {
        let kind = match error {
            nitwise::Error::TooLarge(_) => ErrorKind::TooLarge,
            nitwise::Error::Signal(nitwise::SignalError::Unsupported { .. }) => {
                ErrorKind::Unsupported
            }
            _ => ErrorKind::Invalid,
        };
        Error::new(kind, error)
    }
}

impl From<nitwise_metadata::Error> for Error {
    fn from(error: nitwise_metadata::Error) -> Error {
        use nitwise_metadata::Error::{Malformed, Read, Unsupported, Write};
        match error {
            Read(error) | Write(error) => error.into(),
            Malformed { .. } => Error::damaged(error),
            Unsupported(_) => Error::unsupported(error),
            _ => Error::invalid(error),
        }
    }
}
