//! Tables that map values to their H.273 code points and to their names and aliases.

use crate::SignalError;

/// H.273's code point for "unspecified".
pub(crate) const UNSPECIFIED: u8 = 2;

/// A code point, its value (`None` if it is known but not supported), and its names. The first name
/// is the one that is printed.
pub(crate) type Row<T> = (Option<u8>, Option<T>, &'static [&'static str]);

pub(crate) struct Names<T: 'static> {
    pub(crate) kind: &'static str,
    pub(crate) rows: &'static [Row<T>],
}

impl<T: Copy + PartialEq> Names<T> {
    /// `None` for a code point that is unspecified or reserved.
    pub(crate) fn by_code(&self, code: u8) -> Result<Option<T>, SignalError> {
        let row = self.rows.iter().find(|row| row.0 == Some(code));
        row.map(|row| self.value_in(row)).transpose()
    }

    pub(crate) fn parse(&self, word: &str) -> Result<T, SignalError> {
        let code = word.trim().parse().ok();
        let matches = |row: &&Row<T>| {
            (code.is_some() && row.0 == code) || row.2.iter().any(|name| same_word(name, word))
        };
        match self.rows.iter().find(matches) {
            Some(row) => self.value_in(row),
            None => {
                let supported = self.rows.iter().filter(|row| row.1.is_some());
                let choices = supported.map(|row| row.2[0]).collect::<Vec<_>>().join(", ");
                Err(SignalError::Unknown { kind: self.kind, given: word.to_owned(), choices })
            }
        }
    }

    pub(crate) fn code(&self, value: T) -> Option<u8> {
        self.row_of(value)?.0
    }

    pub(crate) fn name(&self, value: T) -> Option<&'static str> {
        Some(self.row_of(value)?.2[0])
    }

    fn row_of(&self, value: T) -> Option<&Row<T>> {
        self.rows.iter().find(|row| row.1 == Some(value))
    }

    fn value_in(&self, &(code, value, names): &Row<T>) -> Result<T, SignalError> {
        let code = code.unwrap_or(UNSPECIFIED);
        value.ok_or(SignalError::Unsupported { kind: self.kind, name: names[0], code })
    }
}

/// Compares without regard to letter case and punctuation, so that `BT.709` is `bt709`.
pub(crate) fn same_word(a: &str, b: &str) -> bool {
    fn letters(word: &str) -> impl Iterator<Item = char> {
        word.chars().filter(|c| !" .-_".contains(*c)).map(|c| c.to_ascii_lowercase())
    }
    letters(a).eq(letters(b))
}

/// Gives a type `FromStr` and `Display` from a table that names its every value.
macro_rules! named_by {
    ($type:ty, $table:expr) => {
        impl std::str::FromStr for $type {
            type Err = $crate::SignalError;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                $table.parse(word)
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($table.name(*self).unwrap_or_default())
            }
        }
    };
}
pub(crate) use named_by;
