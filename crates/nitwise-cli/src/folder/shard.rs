//! One worker's share of a tree.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use xxhash_rust::xxh3::xxh3_64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// It depends only on the path within the tree, so adding files moves none, and every machine
    /// and every release agrees.
    pub(super) fn holds(self, relative: &Path) -> bool {
        let parts: Vec<_> = relative.iter().map(|part| part.as_encoded_bytes()).collect();
        xxh3_64(&parts.join(&b'/')) % self.count == self.index
    }
}

/// Share N is share 0, so it does not matter where a scheduler starts counting.
impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Shard> {
        let parse = || {
            let (index, count) = text.split_once('/')?;
            let (index, count): (u64, u64) =
                (index.trim().parse().ok()?, count.trim().parse().ok()?);
            (count > 0 && index <= count).then(|| Shard { index: index % count, count })
        };
        parse().context("give a worker's number and the count of workers, such as 2/8")
    }
}
