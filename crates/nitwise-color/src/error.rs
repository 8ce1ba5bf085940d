//! The error type for colour descriptions.

/// A colour description that cannot be read or used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SignalError {
    /// A word that is not one of the choices.
    #[error("unknown {kind} {given:?}; choose from {choices}")]
    #[non_exhaustive]
    Unknown {
        /// What the word should have named.
        kind: &'static str,
        /// The word.
        given: String,
        /// The words that are understood.
        choices: String,
    },
    /// A code point of H.273 that Nitwise does not convert.
    #[error("{kind} {name} (H.273 code {code}) is not supported")]
    #[non_exhaustive]
    Unsupported {
        /// `primaries`, `transfer` or `matrix`.
        kind: &'static str,
        /// The code point's name.
        name: &'static str,
        /// Its number.
        code: u8,
    },
    /// A value that is out of range, or contradicts another.
    #[error("{0}")]
    Invalid(String),
}
