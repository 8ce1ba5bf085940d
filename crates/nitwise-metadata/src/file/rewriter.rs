//! Copies a file from start to end with some byte ranges replaced, and tracks how offsets shift.
//!
//! Sizes and offsets that depend on later bytes are written twice: first as placeholders, then at
//! the same length once the [`OffsetMap`] is complete.

use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::error::{Error, Result};

const BUFFER_BYTES: u64 = 1 << 17;
/// The limit on one read. No real header or frame is larger, and a corrupt size must not exhaust
/// memory.
pub(super) const MAX_READ_BYTES: u64 = 1 << 29;

pub(super) trait Input: Read + Seek {}
impl<T: Read + Seek> Input for T {}

pub(super) trait Output: Write + Seek {}
impl<T: Write + Seek> Output for T {}

/// Maps input offsets to output offsets.
#[derive(Default)]
pub(super) struct OffsetMap {
    /// The old and the new end of each span whose length changed, in order.
    ends: Vec<(u64, u64)>,
}

impl OffsetMap {
    pub(super) fn new_offset(&self, offset: u64) -> u64 {
        let before = &self.ends[..self.ends.partition_point(|&(old, _)| old <= offset)];
        before.last().map_or(offset, |&(old, new)| new.saturating_add(offset - old))
    }

    /// The new length of the `length` bytes at `start`.
    pub(super) fn new_length(&self, start: u64, length: u64) -> u64 {
        self.new_offset(start.saturating_add(length)).saturating_sub(self.new_offset(start))
    }
}

/// Reads ranges of the input and, if there is an output, writes the edited copy.
pub(super) struct Rewriter<'a> {
    pub(super) length: u64,
    pub(super) offset_map: OffsetMap,
    /// If set, this CRC is updated with every byte written.
    pub(super) checksum: Option<crc32fast::Hasher>,
    input: BufReader<&'a mut dyn Input>,
    output: Option<BufWriter<&'a mut dyn Output>>,
    /// Where the input's next read starts.
    position: u64,
    /// The input offset up to which the output has been written.
    copied: u64,
    scratch: Vec<u8>,
}

impl<'a> Rewriter<'a> {
    pub(super) fn new(
        input: &'a mut dyn Input,
        output: Option<&'a mut dyn Output>,
    ) -> Result<Rewriter<'a>> {
        let length = input.seek(SeekFrom::End(0)).map_err(Error::Read)?;
        input.rewind().map_err(Error::Read)?;
        Ok(Rewriter {
            length,
            offset_map: OffsetMap::default(),
            checksum: None,
            input: BufReader::with_capacity(1 << 14, input),
            output: output.map(|output| BufWriter::with_capacity(BUFFER_BYTES as usize, output)),
            position: 0,
            copied: 0,
            scratch: Vec::new(),
        })
    }

    /// Checks that the file has `length` bytes at `start`, and returns their range. `what` names
    /// them in the error.
    pub(super) fn span(&self, what: &str, start: u64, length: u64) -> Result<Range<u64>> {
        match start.checked_add(length) {
            Some(end) if end <= self.length => Ok(start..end),
            _ => Err(Error::malformed(format!("the file ends too soon for {what}"), self.length)),
        }
    }

    pub(super) fn read_into(&mut self, span: Range<u64>, bytes: &mut Vec<u8>) -> Result<()> {
        let length = span.end - span.start;
        if length > MAX_READ_BYTES {
            return Err(Error::malformed("a header or frame declares over 512 MiB", span.start));
        }
        bytes.resize(length as usize, 0);
        self.input.seek_relative(span.start as i64 - self.position as i64).map_err(Error::Read)?;
        self.position = span.end;
        self.input.read_exact(bytes).map_err(Error::Read)
    }

    pub(super) fn read(&mut self, span: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_into(span, &mut bytes).map(|()| bytes)
    }

    /// Up to `length` bytes at `start`: fewer near the end of the file.
    pub(super) fn peek(&mut self, start: u64, length: u64) -> Result<Vec<u8>> {
        self.read(start.min(self.length)..start.saturating_add(length).min(self.length))
    }

    pub(super) fn copy_up_to(&mut self, end: u64) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.scratch);
        while self.output.is_some() && self.copied < end {
            let span = self.copied..end.min(self.copied + BUFFER_BYTES);
            self.copied = span.end;
            self.read_into(span, &mut bytes)?;
            self.write(&bytes)?;
        }
        self.scratch = bytes;
        Ok(())
    }

    /// Copies the input up to `span`, then writes `bytes` in place of `span`.
    pub(super) fn replace(&mut self, span: Range<u64>, bytes: &[u8]) -> Result<()> {
        if self.output.is_none() {
            return Ok(());
        }
        if span.start < self.copied {
            return Err(Error::malformed("two parts of the file overlap", span.start));
        }
        self.copy_up_to(span.start)?;
        self.copied = span.end;
        if bytes.len() as u64 != span.end - span.start {
            self.offset_map
                .ends
                .push((span.end, self.offset_map.new_offset(span.start) + bytes.len() as u64));
        }
        self.write(bytes)
    }

    /// Overwrites output bytes at the position that corresponds to input offset `offset`.
    pub(super) fn patch(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let Some(output) = &mut self.output else { return Ok(()) };
        output.seek(SeekFrom::Start(self.offset_map.new_offset(offset))).map_err(Error::Write)?;
        output.write_all(bytes).map_err(Error::Write)?;
        output
            .seek(SeekFrom::Start(self.offset_map.new_offset(self.copied)))
            .map(drop)
            .map_err(Error::Write)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.copy_up_to(self.length)?;
        self.output.iter_mut().try_for_each(Write::flush).map_err(Error::Write)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.checksum.iter_mut().for_each(|checksum| checksum.update(bytes));
        self.output.iter_mut().try_for_each(|output| output.write_all(bytes)).map_err(Error::Write)
    }
}
