//! The control server: keeps the settings, and forwards changes to the attached programs.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread;

use super::message::{Channel, MAX_MESSAGE_BYTES, Reply, Request, to_line};
use super::socket::TIMEOUT;
use crate::Settings;
use crate::error::{Context, Error, Result};
use crate::sync::lock;

/// Answers on a thread of its own, and removes the socket when it is dropped.
#[derive(Debug)]
pub struct Server {
    socket: PathBuf,
    state: Arc<Mutex<ServerState>>,
}

#[derive(Debug)]
struct ServerState {
    settings: Settings,
    programs: Vec<Channel>,
    has_had_program: bool,
}

impl Server {
    pub fn listen(socket: &Path, settings: Settings) -> Result<Server> {
        if fs::symlink_metadata(socket).is_ok_and(|found| found.file_type().is_socket()) {
            if UnixStream::connect(socket).is_ok() {
                return Err(Error::SocketInUse(socket.to_owned()));
            }
            _ = fs::remove_file(socket);
        }
        let listener = UnixListener::bind(socket).context(socket.display())?;
        let state = Arc::new(Mutex::new(ServerState {
            settings,
            programs: Vec::new(),
            has_had_program: false,
        }));
        let server = Server { socket: socket.to_owned(), state: state.clone() };
        // Another user who connects before this is refused by the credential check.
        fs::set_permissions(socket, Permissions::from_mode(0o600)).context(socket.display())?;
        thread::spawn(move || {
            for channel in listener.incoming().flat_map(|stream| Channel::new(stream?, TIMEOUT)) {
                let state = state.clone();
                _ = thread::Builder::new().spawn(move || serve_connection(channel, &state));
            }
        });
        Ok(server)
    }

    /// Whether the wrapper has ever attached, as it does on a program's first frame.
    pub fn has_had_program(&self) -> bool {
        lock(&self.state).has_had_program
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.socket);
    }
}

fn serve_connection(mut channel: Channel, state: &Mutex<ServerState>) -> Result<()> {
    loop {
        let request = match channel.receive() {
            Ok(Some(request)) => request,
            Ok(None) => return Ok(()),
            Err(error) => return channel.send(&Reply::from_error(&error)),
        };
        let mut state = lock(state);
        let reply = state.answer(&request).unwrap_or_else(|error| Reply::from_error(&error));
        if request == Request::Attach {
            // Done under the lock, so that the program misses no change.
            channel.send(&reply)?;
            state.programs.push(channel);
            state.has_had_program = true;
            return Ok(());
        }
        drop(state);
        channel.send(&reply)?;
    }
}

impl ServerState {
    /// A change is answered only once every program has it, and so will use it for its next frame.
    fn answer(&mut self, request: &Request) -> Result<Reply> {
        let settings = match request {
            Request::Set(change) => self.settings.changed(change)?,
            _ => self.settings.clone(),
        };
        let mut reply = Reply { settings: settings.changes(), ..Reply::default() };
        if to_line(&reply).ok().is_none_or(|line| line.len() > MAX_MESSAGE_BYTES / 2) {
            return Err(Error::Invalid("the settings may be at most 32 KiB in all".to_owned()));
        }

        let mut refusal = None;
        self.programs.retain_mut(|program| {
            if *request == Request::Attach {
                return program.is_open();
            }
            match program.ask(request) {
                Ok(theirs) => reply.outputs.extend(theirs.outputs),
                // A stopped program is kept: it reads the request when it resumes.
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
