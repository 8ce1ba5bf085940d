//! The control socket: one line of JSON asks, and one answers.
//!
//! `nitwise scanout run` listens. The wrapper in a program attaches to it, and from then on is the
//! one that answers, to the same requests.

mod link;
mod message;
mod server;

use std::env;
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::geteuid;

pub(crate) use self::link::Link;
use self::message::Channel;
pub use self::message::{LARGEST_MESSAGE, OutputStatus, PlaneStatus, Reply, Request};
pub use self::server::Server;
use crate::error::{Context, Error, Result};

/// Tells the wrapper, and any command under the program, where the socket is.
pub const SOCKET_VARIABLE: &str = "NITWISE_SCANOUT_SOCKET";
/// The first settings, as an array of changes, for a wrapper that cannot reach the socket.
pub const SETTINGS_VARIABLE: &str = "NITWISE_SCANOUT_SETTINGS";
/// Enough to read the largest LUT on a small machine.
const PATIENCE: Duration = Duration::from_secs(10);

/// Where the socket is unless the user says: in a folder that only they can enter.
pub fn usual_socket() -> Result<PathBuf> {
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
        return Err(Error::Invalid(format!(
            "{}: this is not a folder of yours alone; remove it, or give --socket",
            folder.display()
        )));
    }
    Ok(folder.join("scanout.sock"))
}

/// Sends one request. A reply that holds an error is returned as that error.
pub fn request(socket: &Path, request: &Request) -> Result<Reply> {
    // The server may itself be waiting for a program.
    connect(socket, 3 * PATIENCE)?.ask(request)
}

fn connect(socket: &Path, patience: Duration) -> Result<Channel> {
    use io::ErrorKind::{ConnectionRefused, NotFound};
    match UnixStream::connect(socket) {
        Err(error) if matches!(error.kind(), NotFound | ConnectionRefused) => {
            Err(Error::Invalid(format!(
                "{}: nothing is listening; start `nitwise scanout run`, or give its --socket",
                socket.display()
            )))
        }
        stream => {
            stream.and_then(|stream| Channel::new(stream, patience)).context(socket.display())
        }
    }
}
