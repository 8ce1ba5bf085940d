//! Atomic file output: a file gets its final name only once it is complete.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, ErrorKind, Hint, Result};

/// Which existing files an output may replace.
#[derive(Clone, Debug, Default)]
pub struct Overwrite {
    is_allowed: bool,
    inputs: Arc<BTreeSet<FileId>>,
}

impl Overwrite {
    /// Allows replacing existing files if `is_allowed`. By default no file is replaced.
    pub fn new(is_allowed: bool) -> Overwrite {
        Overwrite { is_allowed, inputs: Arc::default() }
    }

    /// Forbids replacing `inputs`, even through a link or another path.
    #[must_use]
    pub fn protecting(mut self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Overwrite {
        let ids = inputs.into_iter().filter_map(|path| file_id(path.as_ref()));
        Arc::make_mut(&mut self.inputs).extend(ids);
        self
    }

    /// The former name of [`protecting`](Overwrite::protecting).
    #[deprecated(note = "renamed to `protecting`")]
    #[must_use]
    pub fn sparing(self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Overwrite {
        self.protecting(inputs)
    }

    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let message = match fs::metadata(path) {
            Ok(found) if found.is_dir() => "this is a folder; name a file",
            Ok(found) if !found.is_file() => return Ok(()),
            Ok(_) if file_id(path).is_some_and(|id| self.inputs.contains(&id)) => {
                "this is the input, which is never overwritten; name another output"
            }
            Ok(_) if !self.is_allowed => {
                let error = Error::new(ErrorKind::Exists, "the file already exists");
                return Err(error.with_hint(Hint::AllowOverwrite).at(path));
            }
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Exists, message).at(path))
    }
}

#[cfg(unix)]
type FileId = (u64, u64);
#[cfg(not(unix))]
type FileId = PathBuf;

#[cfg(unix)]
fn file_id(path: &Path) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).ok().map(|found| (found.dev(), found.ino()))
}

#[cfg(not(unix))]
fn file_id(path: &Path) -> Option<FileId> {
    path.canonicalize().ok()
}

/// The temporary files that this process is writing; `None` after [`AtomicFile::abandon_all`].
static UNFINISHED: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(Some(BTreeSet::new()));

fn unfinished() -> MutexGuard<'static, Option<BTreeSet<PathBuf>>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is written under a temporary name, and renamed by [`commit`](AtomicFile::commit).
/// Dropping it uncommitted deletes the temporary file. A pipe or a device is written directly.
///
/// The temporary name is derived from the final one, so the next attempt removes a file left by a
/// killed process.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    name: PathBuf,
    overwrite: Overwrite,
    /// The temporary path and the final path.
    rename: Option<(PathBuf, PathBuf)>,
    modified: Option<SystemTime>,
}

impl AtomicFile {
    /// Creates the temporary file. A symbolic link at `path` is followed, not replaced.
    pub fn create(path: impl AsRef<Path>, overwrite: &Overwrite) -> Result<AtomicFile> {
        let name = path.as_ref();
        overwrite.check(name)?;
        let (file, rename) = if is_special(name) {
            (File::options().write(true).open(name).map_err(Error::from), None)
        } else {
            let path = name.canonicalize().unwrap_or_else(|_| name.to_owned());
            let temporary = temporary_path(&path);
            (create_locked(&temporary), Some((temporary, path)))
        };
        let file = file.map_err(|error| error.at(name))?;
        Ok(AtomicFile {
            file,
            name: name.to_owned(),
            overwrite: overwrite.clone(),
            rename,
            modified: None,
        })
    }

    /// Standard output, without the line buffering of [`io::stdout`].
    pub(crate) fn standard_output() -> Result<AtomicFile> {
        #[cfg(unix)]
        let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?;
        #[cfg(windows)]
        let handle =
            std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned()?;
        let (file, name) = (handle.into(), "standard output".into());
        Ok(AtomicFile { file, name, overwrite: Overwrite::default(), rename: None, modified: None })
    }

    /// Sets the modification time that the finished file gets, in place of the present.
    pub(crate) fn modified_at(mut self, time: Option<SystemTime>) -> AtomicFile {
        self.modified = time;
        self
    }

    /// The temporary file, which can also be read. `None` for a pipe or a device.
    pub(crate) fn temporary(&mut self) -> Option<&mut File> {
        self.rename.is_some().then_some(&mut self.file)
    }

    /// Syncs the file to storage, and renames it to its final name.
    pub fn commit(mut self) -> Result<()> {
        self.try_commit().map_err(|error| error.at(&self.name))
    }

    fn try_commit(&mut self) -> Result<()> {
        let Some((temporary, path)) = &self.rename else { return Ok(()) };
        self.overwrite.check(&self.name)?;
        if let Ok(replaced) = fs::metadata(path) {
            // Some file systems have no permissions to set.
            _ = self.file.set_permissions(replaced.permissions());
        }
        // A network file system may report a full disk only now, and a power cut must not leave a
        // partial file under the final name.
        sync(&self.file)?;
        if let Some(time) = self.modified {
            // Some file systems refuse this, and the content is whole regardless.
            _ = self.file.set_modified(time);
        }
        // The lock must last until the rename, so a duplicate is closed. Each close flushes.
        close(self.file.try_clone()?)?;
        let mut unfinished = unfinished();
        let paths = unfinished.as_mut().ok_or_else(abandoned)?;
        fs::rename(temporary, path)?;
        paths.remove(temporary);
        self.rename = None;
        Ok(())
    }

    /// Deletes every unfinished file, and makes later writes fail. Call this before exiting on a
    /// signal.
    pub fn abandon_all() {
        let mut unfinished = unfinished();
        unfinished.take().into_iter().flatten().for_each(|path| _ = fs::remove_file(path));
    }
}

/// Tolerates a file system that cannot sync.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}

/// Closes a file and returns the error, which dropping it would discard.
#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library has no checked close")]
fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor was the file's own, and is closed once.
    match unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(unix))]
fn close(_: File) -> io::Result<()> {
    Ok(())
}

/// Whether `path` is a pipe or a device.
pub(crate) fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn abandoned() -> Error {
    Error::new(ErrorKind::Io, "interrupted")
}

/// Uses a hash of the name, because the name may already have the maximum length.
fn temporary_path(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    path.with_file_name(format!(".nitwise-{:016x}.partial", xxh3_64(name)))
}

/// Creates and locks the temporary file. The lock tells a running writer from a killed one.
fn create_locked(temporary: &Path) -> Result<File> {
    let mut unfinished = unfinished();
    let paths = unfinished.as_mut().ok_or_else(abandoned)?;
    let is_locked = |file: &File| matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock));
    let busy = || Error::new(ErrorKind::Exists, "another process is writing this file");
    if let Ok(leftover) = File::options().write(true).open(temporary) {
        if is_locked(&leftover) {
            return Err(busy());
        }
        fs::remove_file(temporary)?;
    }
    let file = File::create_new(temporary).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::new(ErrorKind::Io, "its folder does not exist"),
        io::ErrorKind::AlreadyExists => busy(),
        _ => error.into(),
    })?;
    if is_locked(&file) {
        return Err(busy());
    }
    paths.insert(temporary.to_owned());
    Ok(file)
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        if let Some((temporary, _)) = &self.rename
            && unfinished().as_mut().is_some_and(|paths| paths.remove(temporary))
        {
            _ = fs::remove_file(temporary);
        }
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for AtomicFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
