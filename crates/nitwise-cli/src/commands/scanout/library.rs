//! Finding the library to preload.

use std::env::{self, consts::ARCH};
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::{self, PathBuf};
use std::process;

use anyhow::{Context, Result};

const NAME: &str = "libnitwise_preload.so";
const VARIABLE: &str = "NITWISE_SCANOUT_LIBRARY";

pub(super) struct Library {
    path: PathBuf,
    file: File,
}

impl Library {
    pub(super) fn find() -> Result<Library> {
        let path = env::var_os(VARIABLE)
            .map_or_else(installed, |path| path::absolute(path).context(VARIABLE))?;
        Ok(Library { file: File::open(&path).with_context(|| path.display().to_string())?, path })
    }

    /// `LD_PRELOAD`, with this library before any others. It is good for as long as `self` lives.
    pub(super) fn preload_list(&self) -> OsString {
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

/// Beside the command, or in `../lib/nitwise`, or in `../lib/TRIPLET/nitwise`.
fn installed() -> Result<PathBuf> {
    let mut beside = env::current_exe().context("finding this command's own file")?;
    beside.pop();
    let lib = beside.parent().unwrap_or(&beside).join("lib");
    let mut triplets: Vec<_> =
        fs::read_dir(&lib).into_iter().flatten().flatten().map(|entry| entry.file_name()).collect();
    triplets.retain(|name| name.to_string_lossy().contains("-linux-"));
    triplets.sort_by_key(|name| !name.to_string_lossy().starts_with(ARCH));

    let folders = [beside.clone(), lib.join("nitwise")].into_iter();
    let folders = folders.chain(triplets.iter().map(|triplet| lib.join(triplet).join("nitwise")));
    folders.map(|folder| folder.join(NAME)).find(|path| path.is_file()).with_context(|| {
        format!(
            "{NAME} is missing, as it is after `cargo install`. In Nitwise's source, run \
             `cargo build --release -p nitwise-preload`, and copy target/release/{NAME} to {} \
             or name it in {VARIABLE}",
            beside.display()
        )
    })
}
