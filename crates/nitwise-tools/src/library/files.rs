//! Walks files and folders in order, listing one folder at a time.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::folder::Shard;
use crate::media_content::media_content;

/// The files that are named, and the videos and stills in the folders that are. Hidden files and
/// symbolic links to folders are left out. A folder that cannot be listed comes with its error.
#[derive(Debug)]
pub struct Files {
    /// In reverse order, as are the names in `folders`.
    named: Vec<PathBuf>,
    /// The folders being walked, each with the names that are still to come.
    folders: Vec<(PathBuf, Vec<OsString>)>,
    /// What is taken off a path before its shard is chosen.
    root: PathBuf,
    is_one_folder: bool,
    shard: Option<Shard>,
    /// How many files of this shard so far were neither videos nor stills.
    pub ignored: u64,
}

impl Files {
    /// A file falls in the same shard as in a [`FolderConversion`](crate::FolderConversion).
    pub fn new(paths: &[PathBuf], shard: Option<Shard>) -> Files {
        Files {
            named: paths.iter().rev().cloned().collect(),
            folders: Vec::new(),
            root: PathBuf::new(),
            is_one_folder: matches!(paths, [path] if path.is_dir()),
            shard,
            ignored: 0,
        }
    }

    /// The next path, and whether it was named.
    fn next_path(&mut self) -> Option<(PathBuf, bool)> {
        while let Some((folder, names)) = self.folders.last_mut() {
            if let Some(name) = names.pop() {
                return Some((folder.join(name), false));
            }
            self.folders.pop();
        }
        let path = self.named.pop()?;
        let parent = path.parent().filter(|_| !self.is_one_folder && path.file_name().is_some());
        self.root = parent.unwrap_or(&path).to_owned();
        Some((path, true))
    }

    fn enter(&mut self, folder: &Path) -> std::io::Result<()> {
        let names = fs::read_dir(folder)?.map(|entry| entry.map(|entry| entry.file_name()));
        let mut names: Vec<_> = names.collect::<Result<_, _>>()?;
        names.retain(|name| !name.as_encoded_bytes().starts_with(b"."));
        names.sort_by(|a, b| b.cmp(a));
        self.folders.push((folder.to_owned(), names));
        Ok(())
    }
}

impl Iterator for Files {
    type Item = (PathBuf, Result<()>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (path, is_named) = self.next_path()?;
            let relative = path.strip_prefix(&self.root).unwrap_or(&path);
            let is_ours = self.shard.is_none_or(|shard| shard.contains(relative));
            if path.is_dir() && (is_named || !path.is_symlink()) {
                if let Err(error) = self.enter(&path)
                    && is_ours
                {
                    let error = Error::in_file(&path, error);
                    return Some((path, Err(error)));
                }
            // Opening a pipe or a device could block for ever.
            } else if is_ours && (is_named || path.is_file() || !path.exists()) {
                if is_named || media_content(&path).is_some() {
                    return Some((path, Ok(())));
                }
                self.ignored += 1;
            }
        }
    }
}
