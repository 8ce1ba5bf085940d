//! Splits the files of a tree among independent workers.

use std::path::Path;
use std::str::FromStr;

use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

/// One worker's share of a tree, parsed from `INDEX/COUNT`, such as `2/8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// Whether this worker takes a file. Only the path within the tree is hashed, so adding files
    /// reassigns none, and every machine and release agrees.
    pub fn contains(self, relative: &Path) -> bool {
        let parts: Vec<_> = relative.iter().map(|part| part.as_encoded_bytes()).collect();
        xxh3_64(&parts.join(&b'/')) % self.count == self.index
    }
}

/// `N/N` means `0/N`, so a scheduler may count workers from 0 or from 1.
impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Shard> {
        let parse = || {
            let (index, count) = text.split_once('/')?;
            let (index, count): (u64, u64) =
                (index.trim().parse().ok()?, count.trim().parse().ok()?);
            (count > 0 && index <= count).then(|| Shard { index: index % count, count })
        };
        let usage = "give a worker's number and the count of workers, such as 2/8";
        parse().ok_or_else(|| Error::Invalid(usage.into()))
    }
}
