//! The crate's error type.

use std::io;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Metadata that cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is truncated, or breaks its format's rules.
    #[error("{problem}, at byte {offset}")]
    #[non_exhaustive]
    Malformed {
        /// What is wrong.
        problem: String,
        /// The byte offset of the problem in the input.
        offset: u64,
    },
    /// An argument or a text value is not valid.
    #[error("{0}")]
    Invalid(String),
    /// The input is valid, but the operation is not supported for it.
    #[error("{0}")]
    Unsupported(String),
    /// The input could not be read.
    #[error("{0}")]
    Read(io::Error),
    /// The output could not be written.
    #[error("{0}")]
    Write(io::Error),
}

impl Error {
    pub(crate) fn malformed(problem: impl Into<String>, offset: u64) -> Error {
        Error::Malformed { problem: problem.into(), offset }
    }

    pub(crate) fn cut_short(what: &str, offset: u64) -> Error {
        Error::malformed(format!("{what} is cut short"), offset)
    }

    pub(crate) fn cannot_retag(feature: &str) -> Error {
        Error::Unsupported(format!("a file with {feature} cannot be retagged"))
    }

    /// Adds `start` to the error's offset, for an input that is part of a larger one.
    pub(crate) fn within(self, start: u64) -> Error {
        match self {
            Error::Malformed { problem, offset } => {
                Error::Malformed { problem, offset: offset.saturating_add(start) }
            }
            other => other,
        }
    }
}
