//! The end of the socket that listens, and keeps the settings for whichever program draws next.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread;

use super::message::to_line;
use super::{Channel, LARGEST_MESSAGE, PATIENCE, Reply, Request};
use crate::error::{Context, Error, Result};
use crate::{Settings, lock};

/// Answers on a thread of its own, and removes the socket when it is dropped.
#[derive(Debug)]
pub struct Server {
    socket: PathBuf,
    hub: Arc<Mutex<Hub>>,
}

#[derive(Debug)]
struct Hub {
    settings: Settings,
    programs: Vec<Channel>,
    has_had_program: bool,
}

impl Server {
    pub fn listen(socket: &Path, settings: Settings) -> Result<Server> {
        if fs::symlink_metadata(socket).is_ok_and(|found| found.file_type().is_socket()) {
            if UnixStream::connect(socket).is_ok() {
                return Err(Error::Invalid(format!(
                    "{}: another program is listening; give this one its own --socket",
                    socket.display()
                )));
            }
            _ = fs::remove_file(socket);
        }
        let listener = UnixListener::bind(socket).context(socket.display())?;
        let hub =
            Arc::new(Mutex::new(Hub { settings, programs: Vec::new(), has_had_program: false }));
        let server = Server { socket: socket.to_owned(), hub: hub.clone() };
        // Whoever connects before this is turned away by their credentials.
        fs::set_permissions(socket, Permissions::from_mode(0o600)).context(socket.display())?;
        thread::spawn(move || {
            for channel in listener.incoming().flat_map(|stream| Channel::new(stream?, PATIENCE)) {
                let hub = hub.clone();
                _ = thread::Builder::new().spawn(move || converse(channel, &hub));
            }
        });
        Ok(server)
    }

    /// Whether the wrapper has ever attached, as it does on a program's first frame.
    pub fn has_had_program(&self) -> bool {
        lock(&self.hub).has_had_program
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.socket);
    }
}

fn converse(mut channel: Channel, hub: &Mutex<Hub>) -> Result<()> {
    loop {
        let request = match channel.receive() {
            Ok(Some(request)) => request,
            Ok(None) => return Ok(()),
            Err(error) => return channel.send(&Reply::refusing(&error)),
        };
        let mut hub = lock(hub);
        let reply = hub.answer(&request).unwrap_or_else(|error| Reply::refusing(&error));
        if request == Request::Attach {
            // Under the lock, so that it misses no change.
            channel.send(&reply)?;
            hub.programs.push(channel);
            hub.has_had_program = true;
            return Ok(());
        }
        drop(hub);
        channel.send(&reply)?;
    }
}

impl Hub {
    /// A change is answered only once every program has it, and so will use it for its next frame.
    fn answer(&mut self, request: &Request) -> Result<Reply> {
        let settings = match request {
            Request::Set(change) => self.settings.changed(change)?,
            _ => self.settings.clone(),
        };
        let mut reply = Reply { settings: settings.changes(), ..Reply::default() };
        if to_line(&reply).ok().is_none_or(|line| line.len() > LARGEST_MESSAGE / 2) {
            return Err(Error::Invalid("the settings may be at most 32 KiB in all".to_owned()));
        }

        let mut refusal = None;
        self.programs.retain_mut(|program| {
            if *request == Request::Attach {
                return program.is_open();
            }
            match program.ask(request) {
                Ok(theirs) => reply.outputs.extend(theirs.outputs),
                // One that is stopped reads the request when it goes on.
                Err(Error::System { cause, .. }) => return cause.kind() == io::ErrorKind::TimedOut,
                Err(error) => refusal = Some(error),
            }
            true
        });
        refusal.map_or(Ok(()), Err)?;
        self.settings = settings;
        Ok(reply)
    }
}
