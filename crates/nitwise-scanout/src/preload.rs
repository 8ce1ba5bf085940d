//! Finds `libnitwise_preload.so`, and builds the `LD_PRELOAD` value that loads it.

use std::env::{self, consts::ARCH};
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::{self, PathBuf};
use std::process;

use crate::error::{Context, Error, Result};

pub const FILE_NAME: &str = "libnitwise_preload.so";
/// The environment variable that overrides the search.
pub const PATH_VARIABLE: &str = "NITWISE_SCANOUT_LIBRARY";

pub struct PreloadLibrary {
    path: PathBuf,
    file: File,
}

impl PreloadLibrary {
    pub fn find() -> Result<PreloadLibrary> {
        let path = env::var_os(PATH_VARIABLE)
            .map_or_else(installed, |path| path::absolute(path).context(PATH_VARIABLE))?;
        Ok(PreloadLibrary { file: File::open(&path).context(path.display())?, path })
    }

    /// The value of `LD_PRELOAD`, with this library first. It is valid for as long as `self` lives.
    pub fn preload_list(&self) -> OsString {
        // The loader splits at spaces and colons, expands dollars, and has no way to quote.
        let is_plain =
            !self.path.as_os_str().as_encoded_bytes().iter().any(|byte| b" :$".contains(byte));
        let mut list = match is_plain {
            true => self.path.clone().into_os_string(),
            false => format!("/proc/{}/fd/{}", process::id(), self.file.as_raw_fd()).into(),
        };
        if let Some(others) = env::var_os("LD_PRELOAD") {
            list.extend([":".into(), others]);
        }
        list
    }
}

/// Searches beside the executable, in `../lib/nitwise`, and in `../lib/TRIPLET/nitwise`.
fn installed() -> Result<PathBuf> {
    let mut folder = env::current_exe().context("finding this command's own file")?;
    folder.pop();
    let lib = folder.parent().unwrap_or(&folder).join("lib");
    let mut triplets: Vec<_> =
        fs::read_dir(&lib).into_iter().flatten().flatten().map(|entry| entry.file_name()).collect();
    triplets.retain(|name| name.to_string_lossy().contains("-linux-"));
    triplets.sort_by_key(|name| !name.to_string_lossy().starts_with(ARCH));

    let folders = [folder.clone(), lib.join("nitwise")].into_iter();
    let folders = folders.chain(triplets.iter().map(|triplet| lib.join(triplet).join("nitwise")));
    let found = folders.map(|folder| folder.join(FILE_NAME)).find(|path| path.is_file());
    found.ok_or(Error::PreloadLibraryMissing(folder))
}
