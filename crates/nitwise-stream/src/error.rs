//! The error type of this crate.

use std::fmt;

/// The result of this crate's fallible functions.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a stream cannot start or continue. Prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    #[cfg(feature = "quic")]
    hint: Option<nitwise_media::Hint>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Nothing arrived in the time given. The stream continues.
    Timeout,
    /// The key file cannot be used, or the peer has another key.
    Key,
    /// The peer cannot be reached, refused the connection, or is gone.
    Connection,
    /// The peer broke the protocol's rules.
    Protocol,
    /// A picture cannot be read, converted, encoded or decoded.
    Picture,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error {
            kind,
            message: message.to_string(),
            #[cfg(feature = "quic")]
            hint: None,
        }
    }

    pub(crate) fn protocol(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Protocol, message)
    }

    /// The kind of error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The option that would avoid the error, if a file or a codec caused it.
    #[cfg(feature = "quic")]
    pub fn hint(&self) -> Option<nitwise_media::Hint> {
        self.hint
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

#[cfg(feature = "quic")]
impl From<nitwise::Error> for Error {
    fn from(error: nitwise::Error) -> Error {
        Error::new(ErrorKind::Picture, error)
    }
}

#[cfg(feature = "quic")]
impl From<nitwise_media::Error> for Error {
    fn from(error: nitwise_media::Error) -> Error {
        Error { hint: error.hint(), ..Error::new(ErrorKind::Picture, error) }
    }
}
