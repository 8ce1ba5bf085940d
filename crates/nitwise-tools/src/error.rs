//! The error type of this crate.

use std::fmt::Display;
use std::path::Path;

/// The result of this crate's fallible functions.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a tool cannot run. Prints as one line.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read or written.
    #[error(transparent)]
    Media(#[from] nitwise_media::Error),
    /// The engine refuses a signal, an option or a frame.
    #[error(transparent)]
    Engine(#[from] nitwise::Error),
    /// A pattern is larger than [`PatternOptions::limit`](crate::PatternOptions::limit) allows.
    #[error(transparent)]
    OverPixelLimit(nitwise::Error),
    /// The signal to tag a file with has a light level, such as `peak`, which no code point holds.
    #[error("colour tags cannot state light levels")]
    LightLevelsInSignal,
    /// The arguments do not fit the file, or each other.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    /// An I/O, metadata or engine error, with the name of the file that caused it.
    pub(crate) fn in_file(path: &Path, cause: impl Into<nitwise_media::Error>) -> Error {
        Error::Media(cause.into().at(path))
    }

    pub(crate) fn invalid_file(path: &Path, message: impl Display) -> Error {
        Error::Invalid(format!("{}: {message}", path.display()))
    }
}

impl From<nitwise::SignalError> for Error {
    fn from(error: nitwise::SignalError) -> Error {
        Error::Engine(error.into())
    }
}
