//! The messages, and how they cross a socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error, Result};
use crate::{Change, Path};

/// In bytes, with its newline.
pub const LARGEST_MESSAGE: usize = 64 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "snake_case")]
pub enum Request {
    Status,
    Set(Change),
    /// From a wrapper.
    Attach,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reply {
    /// Why the request was refused. Nothing has changed then.
    pub error: Option<String>,
    pub settings: Vec<Change>,
    pub outputs: Vec<OutputStatus>,
}

/// One CRTC that a program draws on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OutputStatus {
    pub pid: u32,
    pub device: String,
    pub crtc: u32,
    pub display: Option<String>,
    pub path: Path,
    /// Why the path is not the hardware.
    pub reason: Option<String>,
    pub signal: Option<String>,
    /// The fallbacks and faults, as they were logged.
    pub notes: Vec<String>,
    /// On this path.
    pub frames: u64,
    /// What a frame costs of late, before the kernel gets it.
    pub microseconds: f64,
    pub planes: Vec<PlaneStatus>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PlaneStatus {
    pub id: u32,
    /// `primary`, `overlay` or `cursor`.
    pub role: String,
    pub source: Option<String>,
    /// The shadow's four-character code.
    pub shadow: Option<String>,
    /// `cpu` or `gpu`, where there is a shadow.
    pub backend: Option<String>,
    /// Why that is not the GPU.
    pub reason: Option<String>,
}

impl Request {
    /// Reads the first line of `input`, and never more than a message may hold.
    pub fn read(input: &mut impl BufRead) -> Result<Option<Request>> {
        read(input)
    }

    pub fn to_line(&self) -> Result<Vec<u8>> {
        to_line(self)
    }
}

impl Reply {
    pub(super) fn refusing(error: &Error) -> Reply {
        // It may quote a value as long as a whole message.
        Reply { error: Some(error.to_string().chars().take(2048).collect()), ..Reply::default() }
    }
}

fn too_large() -> Error {
    Error::Invalid("a control message may be at most 64 KiB".to_owned())
}

fn unreadable(error: serde_json::Error) -> Error {
    Error::Invalid(format!("a control message cannot be read: {error}"))
}

fn read<T: DeserializeOwned>(input: &mut impl BufRead) -> Result<Option<T>> {
    let mut line = Vec::new();
    let read = input.take(LARGEST_MESSAGE as u64).read_until(b'\n', &mut line);
    let late = |error: io::Error| {
        if error.kind() == io::ErrorKind::WouldBlock {
            io::ErrorKind::TimedOut.into()
        } else {
            error
        }
    };
    match read.map_err(late).context("reading a control message")? {
        0 => Ok(None),
        LARGEST_MESSAGE if !line.ends_with(b"\n") => Err(too_large()),
        _ => serde_json::from_slice(&line).map(Some).map_err(unreadable),
    }
}

pub(super) fn to_line(message: &impl Serialize) -> Result<Vec<u8>> {
    let mut line = serde_json::to_vec(message).map_err(unreadable)?;
    line.push(b'\n');
    if line.len() > LARGEST_MESSAGE { Err(too_large()) } else { Ok(line) }
}

/// A connection to another process of the same user.
#[derive(Debug)]
pub(super) struct Channel {
    stream: BufReader<UnixStream>,
    /// The replies that are yet to come. One that came too late must not be taken for the next.
    owed: usize,
}

impl Channel {
    pub(super) fn new(stream: UnixStream, patience: Duration) -> io::Result<Channel> {
        let (peer, user) =
            (rustix::net::sockopt::socket_peercred(&stream)?.uid, rustix::process::geteuid());
        if peer != user {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "it belongs to another user",
            ));
        }
        stream.set_read_timeout(Some(patience))?;
        stream.set_write_timeout(Some(patience))?;
        Ok(Channel { stream: BufReader::new(stream), owed: 0 })
    }

    pub(super) fn is_open(&self) -> bool {
        let mut ends = [PollFd::new(self.stream.get_ref(), PollFlags::empty())];
        poll(&mut ends, Some(&Timespec::default())) == Ok(0)
    }

    pub(super) fn wait_for_ever(&self) -> Result<()> {
        self.stream.get_ref().set_read_timeout(None).context("the control socket")
    }

    pub(super) fn send(&mut self, message: &impl Serialize) -> Result<()> {
        self.stream.get_ref().write_all(&to_line(message)?).context("sending a control message")
    }

    pub(super) fn receive(&mut self) -> Result<Option<Request>> {
        Request::read(&mut self.stream)
    }

    pub(super) fn ask(&mut self, request: &Request) -> Result<Reply> {
        self.send(request)?;
        self.owed += 1;
        loop {
            let reply: Option<Reply> = read(&mut self.stream)?;
            let reply = reply.ok_or(io::ErrorKind::UnexpectedEof).context("waiting for a reply")?;
            self.owed -= 1;
            if self.owed == 0 {
                return reply.error.clone().map_or(Ok(reply), |error| Err(Error::Invalid(error)));
            }
        }
    }
}
