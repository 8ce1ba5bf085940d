//! File name patterns for image sequences: `%d`, or `%04d` for at least four digits.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use crate::Result;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    folder: PathBuf,
    before: String,
    digits: usize,
    after: String,
}

impl Pattern {
    /// Looks for a pattern in the file name, not in its folders. `%20d` is not a pattern, since
    /// URLs leave that in names, and neither is `50%done`.
    pub(crate) fn of(path: &Path) -> Option<Pattern> {
        let name = path.file_name()?.to_str()?;
        name.rmatch_indices('%').find_map(|(at, _)| {
            let (digits, after) = match name.as_bytes()[at + 1..] {
                [b'd', next, ..] if !next.is_ascii_alphabetic() => (1, at + 2),
                [b'0', digit @ b'1'..=b'9', b'd', ..] => (usize::from(digit - b'0'), at + 4),
                _ => return None,
            };
            let (folder, before) = (path.parent()?.to_owned(), name[..at].to_owned());
            Some(Pattern { folder, before, digits, after: name[after..].to_owned() })
        })
    }

    pub(crate) fn path(&self, number: u64) -> PathBuf {
        let Pattern { folder, before, digits, after } = self;
        folder.join(format!("{before}{number:0digits$}{after}"))
    }

    /// The numbers of the files that exist, in order.
    pub(crate) fn numbers(&self) -> Result<Vec<u64>> {
        let number = |name: OsString| {
            let digits = name.to_str()?.strip_prefix(&self.before)?.strip_suffix(&self.after)?;
            digits.parse().ok().filter(|&number| self.path(number).file_name() == Some(&name))
        };
        let mut numbers = Vec::new();
        for entry in fs::read_dir(Path::new(".").join(&self.folder))? {
            numbers.extend(number(entry?.file_name()));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }
}
