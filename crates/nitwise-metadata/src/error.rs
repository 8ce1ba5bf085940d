//! What can go wrong in reading or writing metadata.

use std::io;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Metadata that cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is cut short, or breaks its format's rules.
    #[error("{problem}, at byte {offset}")]
    #[non_exhaustive]
    Malformed {
        /// What is wrong.
        problem: String,
        /// Where, from the start of the input.
        offset: u64,
    },
    /// Text that does not say what it should.
    #[error("{0}")]
    Invalid(String),
    /// The input is sound, but what was asked cannot be done to it.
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

    /// The same error, for an input that lies `start` bytes into a larger one.
    pub(crate) fn within(self, start: u64) -> Error {
        match self {
            Error::Malformed { problem, offset } => {
                Error::Malformed { problem, offset: offset.saturating_add(start) }
            }
            other => other,
        }
    }
}
