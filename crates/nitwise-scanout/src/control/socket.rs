//! Finds the control socket, and connects to it.

use std::env;
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::geteuid;

use super::message::{Channel, Reply, Request};
use crate::error::{Context, Error, Result};

/// The environment variable with the socket's path, for the wrapper and any command under it.
pub const SOCKET_VARIABLE: &str = "NITWISE_SCANOUT_SOCKET";
/// The environment variable with the initial settings, for a wrapper that cannot reach the socket.
pub const SETTINGS_VARIABLE: &str = "NITWISE_SCANOUT_SETTINGS";
/// Long enough for the other end to load the largest LUT on a slow machine.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(10);

/// The default socket path, in a folder that only this user can enter.
pub fn default_socket() -> Result<PathBuf> {
    if let Some(socket) = env::var_os(SOCKET_VARIABLE) {
        return Ok(socket.into());
    }
    let user = geteuid().as_raw();
    // After `su`, the variable still names the other user's folder.
    let is_ours = |folder: &PathBuf| fs::metadata(folder).is_ok_and(|folder| folder.uid() == user);
    let runtime = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(is_ours);
    let folder = runtime.map_or_else(
        || env::temp_dir().join(format!("nitwise-{user}")),
        |runtime| runtime.join("nitwise"),
    );
    let made = DirBuilder::new().mode(0o700).create(&folder);
    let found = fs::symlink_metadata(&folder)
        .or_else(|error| made.and(Err(error)))
        .context(folder.display())?;
    if !found.is_dir() || found.uid() != user || found.mode() & 0o077 != 0 {
        return Err(Error::SocketFolderNotPrivate(folder));
    }
    Ok(folder.join("scanout.sock"))
}

/// Sends one request. A reply that holds an error is returned as that error.
pub fn request(socket: &Path, request: &Request) -> Result<Reply> {
    // The server may itself be waiting for a program.
    connect(socket, 3 * TIMEOUT)?.ask(request)
}

pub(crate) fn connect(socket: &Path, timeout: Duration) -> Result<Channel> {
    use io::ErrorKind::{ConnectionRefused, NotFound};
    match UnixStream::connect(socket) {
        Err(error) if matches!(error.kind(), NotFound | ConnectionRefused) => {
            Err(Error::NotListening(socket.to_owned()))
        }
        stream => stream.and_then(|stream| Channel::new(stream, timeout)).context(socket.display()),
    }
}
