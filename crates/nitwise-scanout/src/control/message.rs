//! The control messages, and the channel that carries them.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error, Result};
use crate::{Change, Path};

/// Including the newline.
pub const MAX_MESSAGE_BYTES: usize = 64 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "snake_case")]
pub enum Request {
    Status,
    Set(Change),
    /// Sent by a wrapper, which then receives all later requests.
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
    /// Why the hardware path is not used.
    pub reason: Option<String>,
    pub signal: Option<String>,
    /// The fallbacks and faults, as they were logged.
    pub notes: Vec<String>,
    /// The number of frames since the path last changed.
    pub frames: u64,
    /// The recent mean time that the wrapper adds to a frame.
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
    /// The fourcc of the shadow framebuffer.
    pub shadow: Option<String>,
    /// `cpu` or `gpu`, where there is a shadow.
    pub backend: Option<String>,
    /// Why the GPU is not used.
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
    pub(crate) fn from_error(error: &Error) -> Reply {
        // The error may quote a value as long as a whole message, so it is truncated.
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
    let read = input.take(MAX_MESSAGE_BYTES as u64).read_until(b'\n', &mut line);
    let late = |error: io::Error| {
        if error.kind() == io::ErrorKind::WouldBlock {
            io::ErrorKind::TimedOut.into()
        } else {
            error
        }
    };
    match read.map_err(late).context("reading a control message")? {
        0 => Ok(None),
        MAX_MESSAGE_BYTES if !line.ends_with(b"\n") => Err(too_large()),
        _ => serde_json::from_slice(&line).map(Some).map_err(unreadable),
    }
}

pub(super) fn to_line(message: &impl Serialize) -> Result<Vec<u8>> {
    let mut line = serde_json::to_vec(message).map_err(unreadable)?;
    line.push(b'\n');
    if line.len() > MAX_MESSAGE_BYTES { Err(too_large()) } else { Ok(line) }
}

/// A connection to another process of the same user.
#[derive(Debug)]
pub(crate) struct Channel {
    stream: BufReader<UnixStream>,
    /// A reply that arrives after its timeout must not be taken for the next request's.
    pending_replies: usize,
}

impl Channel {
    pub(super) fn new(stream: UnixStream, timeout: Duration) -> io::Result<Channel> {
        let (peer, user) =
            (rustix::net::sockopt::socket_peercred(&stream)?.uid, rustix::process::geteuid());
        if peer != user {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "it belongs to another user",
            ));
        }
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        Ok(Channel { stream: BufReader::new(stream), pending_replies: 0 })
    }

    pub(super) fn is_open(&self) -> bool {
        let mut ends = [PollFd::new(self.stream.get_ref(), PollFlags::empty())];
        poll(&mut ends, Some(&Timespec::default())) == Ok(0)
    }

    pub(crate) fn disable_timeout(&self) -> Result<()> {
        self.stream.get_ref().set_read_timeout(None).context("the control socket")
    }

    pub(crate) fn send(&mut self, message: &impl Serialize) -> Result<()> {
        self.stream.get_ref().write_all(&to_line(message)?).context("sending a control message")
    }

    pub(crate) fn receive(&mut self) -> Result<Option<Request>> {
        Request::read(&mut self.stream)
    }

    pub(crate) fn ask(&mut self, request: &Request) -> Result<Reply> {
        self.send(request)?;
        self.pending_replies += 1;
        loop {
            let reply: Option<Reply> = read(&mut self.stream)?;
            let reply = reply.ok_or(io::ErrorKind::UnexpectedEof).context("waiting for a reply")?;
            self.pending_replies -= 1;
            if self.pending_replies == 0 {
                return reply.error.clone().map_or(Ok(reply), |error| Err(Error::Invalid(error)));
            }
        }
    }
}
