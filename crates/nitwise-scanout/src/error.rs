//! What can go wrong at scanout.

use std::fmt::Display;
use std::io;

/// The result of this crate's fallible functions.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why scanout cannot do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The engine refuses a signal, an option or a frame.
    #[error(transparent)]
    Engine(#[from] nitwise::Error),
    /// A setting, a message or a framebuffer cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The system refuses something.
    #[error("{what}: {cause}")]
    #[non_exhaustive]
    System {
        /// What was being done, or the file that it was done to.
        what: String,
        /// The refusal.
        cause: io::Error,
    },
}

pub(crate) trait Context<T> {
    fn context(self, what: impl Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Context<T> for Result<T, E> {
    fn context(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| Error::System { what: what.to_string(), cause: cause.into() })
    }
}
