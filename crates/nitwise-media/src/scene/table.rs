//! Reads TOML tables by key, with errors that name the line and the key.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    text: &'a str,
    entries: &'a DeTable<'a>,
    name: &'static str,
    /// The byte offset of the table's heading.
    start: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    text: &'a str,
    value: &'a Spanned<DeValue<'a>>,
    key: &'static str,
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count()
}

pub(super) fn error_at(line: usize, message: impl Display) -> Error {
    Error::invalid(format!("line {line}: {message}"))
}

pub(super) fn parse(text: &str) -> Result<Spanned<DeTable<'_>>> {
    DeTable::parse(text).map_err(|error| {
        let line = line_at(text, error.span().unwrap_or_default().start);
        let shown: String =
            text.lines().nth(line - 1).unwrap_or_default().trim().chars().take(60).collect();
        error_at(line, format_args!("{} in `{shown}`", error.message()))
    })
}

/// Suggests the nearest of `choices` for an unknown `word`.
fn suggestion(word: &str, choices: &[&str]) -> String {
    let nearest = choices
        .iter()
        .min_by_key(|choice| strsim::damerau_levenshtein(&word.to_lowercase(), choice));
    format!("did you mean `{}`? The choices are {}", nearest.unwrap_or(&""), choices.join(", "))
}

impl<'a> Table<'a> {
    pub(super) fn root(text: &'a str, entries: &'a DeTable<'a>) -> Table<'a> {
        Table { text, entries, name: "a scene", start: 0 }
    }

    /// Rejects keys other than `keys`, and duplicates. Keys are case-insensitive.
    pub(super) fn allow_keys(self, keys: &[&str]) -> Result<Table<'a>> {
        for key in self.entries.keys() {
            let (line, word) = (line_at(self.text, key.span().start), key.get_ref());
            if !keys.iter().any(|known| known.eq_ignore_ascii_case(word)) {
                return Err(error_at(
                    line,
                    format_args!("{} has no key `{word}`: {}", self.name, suggestion(word, keys)),
                ));
            } else if self
                .entries
                .keys()
                .filter(|other| other.get_ref().eq_ignore_ascii_case(word))
                .count()
                > 1
            {
                return Err(error_at(
                    line,
                    format_args!("`{word}` is also given in another letter case"),
                ));
            }
        }
        Ok(self)
    }

    pub(super) fn get(self, key: &'static str) -> Option<Value<'a>> {
        let (_, value) =
            self.entries.iter().find(|(word, _)| word.get_ref().eq_ignore_ascii_case(key))?;
        Some(Value { text: self.text, value, key })
    }

    pub(super) fn optional<T>(
        self,
        key: &'static str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub(super) fn require(self, key: &'static str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.error(format_args!("{} needs `{key}`", self.name)))
    }

    pub(super) fn line(self) -> usize {
        line_at(self.text, self.start)
    }

    pub(super) fn error(self, message: impl Display) -> Error {
        error_at(self.line(), message)
    }
}

impl<'a> Value<'a> {
    pub(super) fn line(self) -> usize {
        line_at(self.text, self.value.span().start)
    }

    pub(super) fn error(self, message: impl Display) -> Error {
        error_at(self.line(), format_args!("`{}`: {message}", self.key))
    }

    pub(super) fn text(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.error("give text in quotes"))
    }

    pub(super) fn parsed<T: FromStr<Err: Display>>(self) -> Result<T> {
        self.text()?.parse().map_err(|error| self.error(error))
    }

    /// The entry of `choices` that matches this value.
    pub(super) fn choice(self, choices: &[&'static str]) -> Result<&'static str> {
        let word = self.text()?;
        let found = choices.iter().find(|choice| choice.eq_ignore_ascii_case(word.trim()));
        found.copied().ok_or_else(|| {
            self.error(format_args!("{word:?} is unknown: {}", suggestion(word, choices)))
        })
    }

    pub(super) fn flag(self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.error("give true or false"))
    }

    pub(super) fn number(self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|integer| integer as f64),
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => None,
        };
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            self.error(format_args!("give a number from {} to {}", range.start(), range.end()))
        })
    }

    pub(super) fn integer(self, range: RangeInclusive<i32>) -> Result<i32> {
        let number = self.number((*range.start()).into()..=(*range.end()).into())?;
        (number.fract() == 0.0)
            .then_some(number as i32)
            .ok_or_else(|| self.error("give a whole number"))
    }

    pub(super) fn integers<const N: usize>(self, range: RangeInclusive<i32>) -> Result<[i32; N]> {
        let miscounted = || self.error(format_args!("give {N} numbers in square brackets"));
        let items = self.value.get_ref().as_array().ok_or_else(miscounted)?;
        let numbers: Result<Vec<_>> =
            items.iter().map(|value| Value { value, ..self }.integer(range.clone())).collect();
        numbers?.try_into().map_err(|_| miscounted())
    }

    pub(super) fn table(self, name: &'static str) -> Result<Table<'a>> {
        let entries = self.value.get_ref().as_table().ok_or_else(|| self.error("give a table"))?;
        Ok(Table { text: self.text, entries, name, start: self.value.span().start })
    }

    /// Reads a table, or an array of tables.
    pub(super) fn tables(self, name: &'static str) -> Result<Vec<Table<'a>>> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Value { value, ..self }.table(name)).collect(),
            None => Ok(vec![self.table(name)?]),
        }
    }
}
