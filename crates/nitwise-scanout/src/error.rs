//! The error type of this crate.

use std::fmt::Display;
use std::io;
use std::path::PathBuf;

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
    /// A system call failed.
    #[error("{what}: {cause}")]
    #[non_exhaustive]
    System {
        /// What was being done, or the file that it was done to.
        what: String,
        /// The system's error.
        cause: io::Error,
    },
    // The variants below come only from the hidden modules.
    #[doc(hidden)]
    #[error("{0}: nothing is listening")]
    NotListening(PathBuf),
    #[doc(hidden)]
    #[error("{0}: another program is listening")]
    SocketInUse(PathBuf),
    #[doc(hidden)]
    #[error("{0}: this folder is not private to you")]
    SocketFolderNotPrivate(PathBuf),
    /// Holds the executable's folder, where the library is looked for first.
    #[doc(hidden)]
    #[error("libnitwise_preload.so is missing")]
    PreloadLibraryMissing(PathBuf),
}

pub(crate) trait Context<T> {
    fn context(self, what: impl Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Context<T> for Result<T, E> {
    fn context(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| Error::System { what: what.to_string(), cause: cause.into() })
    }
}
