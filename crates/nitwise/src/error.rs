//! The engine's error type.

use crate::SignalError;

/// The result of the engine's fallible functions.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error from the engine. Its message names the cause in one line.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A colour description cannot be read or used.
    #[error(transparent)]
    Signal(#[from] SignalError),
    /// An option, a format or a frame is not valid, or does not go with another.
    #[error("{0}")]
    Invalid(String),
    /// A frame or a file exceeds a limit, or cannot be allocated.
    #[error("{0}")]
    TooLarge(String),
    /// A text file is malformed.
    #[error("line {line}: {message}")]
    #[non_exhaustive]
    Syntax {
        /// The line, counted from 1.
        line: usize,
        /// What is wrong with it.
        message: String,
    },
    /// An input, a filter or a transition of a scene has failed.
    #[error("{0}")]
    Source(String),
    /// The chosen back end cannot run.
    #[error("{0}")]
    Backend(String),
}

impl Error {
    pub(crate) fn unknown(kind: &str, given: &str, choices: &str) -> Error {
        Error::Invalid(format!("unknown {kind} {given:?}; choose from {choices}"))
    }
}
