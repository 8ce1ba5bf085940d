//! A file or pipe whose first bytes can be inspected without consuming them.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::tracks::Patchable;
use crate::{Error, ErrorKind, Result};

const HEAD_BYTES: u64 = 32;

pub(crate) struct ByteStream {
    head: Vec<u8>,
    stream: Stream,
    /// File offsets, and the bytes to read there instead of the file's.
    patches: Vec<(u64, Vec<u8>)>,
}

enum Stream {
    File { file: File, length: u64, path: PathBuf },
    Pipe(Box<dyn Read + Send>),
}

impl ByteStream {
    pub(crate) fn open(path: &Path) -> Result<ByteStream> {
        if path.is_dir() {
            return Err(Error::new(ErrorKind::Io, "this is a folder, not a file"));
        }
        let mut file = File::open(path)?;
        let found = file.metadata()?;
        if !found.is_file() {
            return ByteStream::of_pipe(file);
        }
        let head = read_head(&mut file)?;
        file.rewind()?;
        let stream = Stream::File { file, length: found.len(), path: path.to_owned() };
        Ok(ByteStream { head, stream, patches: Vec::new() })
    }

    pub(crate) fn of_pipe(mut pipe: impl Read + Send + 'static) -> Result<ByteStream> {
        let head = read_head(&mut pipe)?;
        Ok(ByteStream {
            stream: Stream::Pipe(Box::new(Cursor::new(head.clone()).chain(pipe))),
            head,
            patches: Vec::new(),
        })
    }

    /// Makes a pipe return `bytes` before whatever has not been read.
    pub(crate) fn unread(&mut self, bytes: Vec<u8>) {
        if let Stream::Pipe(pipe) = &mut self.stream {
            let rest = std::mem::replace(pipe, Box::new(io::empty()));
            *pipe = Box::new(Cursor::new(bytes).chain(rest));
        }
    }

    /// The first bytes: enough to detect the format.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// The file's path; `None` for a pipe.
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Stream::File { path, .. } = &self.stream { Some(path) } else { None }
    }

    /// The file's length; `None` for a pipe.
    pub(crate) fn length(&self) -> Option<u64> {
        if let Stream::File { length, .. } = self.stream { Some(length) } else { None }
    }
}

fn read_head(stream: impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    match stream.take(HEAD_BYTES).read_to_end(&mut head)? {
        0 => Err(Error::damaged("the file is empty")),
        _ => Ok(head),
    }
}

impl Patchable for ByteStream {
    fn patch(&mut self, offset: u64, bytes: &[u8]) {
        self.patches.push((offset, bytes.to_vec()));
    }
}

impl Read for ByteStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.stream {
            Stream::File { file, .. } if self.patches.is_empty() => file.read(buffer),
            Stream::File { file, .. } => {
                let (start, count) = (file.stream_position()?, file.read(buffer)?);
                let patched =
                    self.patches.iter().flat_map(|(offset, bytes)| (*offset..).zip(bytes));
                for (offset, &byte) in patched {
                    if let Some(index) = offset.checked_sub(start).filter(|&i| i < count as u64) {
                        buffer[index as usize] = byte;
                    }
                }
                Ok(count)
            }
            Stream::Pipe(pipe) => pipe.read(buffer),
        }
    }
}

impl Seek for ByteStream {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match &mut self.stream {
            Stream::File { file, .. } => file.seek(position),
            Stream::Pipe(_) => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}
