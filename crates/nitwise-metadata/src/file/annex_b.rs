//! Probes and retags raw H.264 and HEVC streams (Annex B).

use super::pass::FilePass;
use super::rewriter::{MAX_READ_BYTES, Rewriter};
use crate::bitstream::nal::{NalKind, START_CODE};
use crate::bitstream::{Codec, Syntax};
use crate::error::{Error, Result};

const CHUNK_BYTES: u64 = 1 << 18;
/// The bytes needed to classify a unit: a start code, HEVC's NAL header, and a slice's first byte.
const LOOKAHEAD: usize = 6;

pub(super) fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let syntax = Syntax::new(codec(file)?);
    let mut splitter = AccessUnitSplitter::new(syntax.codec());
    let mut chunk = Vec::new();
    for start in (0..file.length).step_by(CHUNK_BYTES as usize) {
        let end = file.length.min(start + CHUNK_BYTES);
        file.read_into(start..end, &mut chunk)?;
        splitter.push(&chunk)?;
        while let Some((offset, unit)) = splitter.next(end == file.length) {
            if !pass.wants_more() {
                return Ok(());
            }
            file.replace(
                offset..offset + unit.len() as u64,
                pass.access_unit(syntax, unit, offset)?,
            )?;
        }
    }
    if splitter.awaits_slice {
        return Err(Error::malformed(
            "the stream ends between a header and its picture",
            file.length,
        ));
    }
    Ok(())
}

/// Detects the codec from the first SPS, whose NAL header is very unlikely in the other codec.
fn codec(file: &mut Rewriter) -> Result<Codec> {
    for start in (0..file.length.min(1 << 26)).step_by(CHUNK_BYTES as usize) {
        let chunk = file.peek(start, CHUNK_BYTES + LOOKAHEAD as u64)?;
        for position in START_CODE.find_iter(&chunk) {
            let is_sps =
                |&codec: &Codec| NalKind::of(codec, &chunk[position + 3..]) == Some(NalKind::Sps);
            if let Some(codec) = [Codec::Hevc, Codec::H264].into_iter().find(is_sps) {
                return Ok(codec);
            }
        }
    }
    Err(Error::malformed("the stream has no sequence parameter set", file.length))
}

/// Splits a stream that arrives in arbitrary chunks into access units (H.265 7.4.2.4.4).
pub(super) struct AccessUnitSplitter {
    codec: Codec,
    buffer: Vec<u8>,
    /// Where `buffer` starts in the stream.
    offset: u64,
    /// Where the unfinished access unit starts in `buffer`.
    start: usize,
    /// How far `buffer` has been searched for start codes.
    searched: usize,
    has_slice: bool,
    awaits_slice: bool,
}

impl AccessUnitSplitter {
    pub(super) fn new(codec: Codec) -> AccessUnitSplitter {
        let buffer = Vec::new();
        AccessUnitSplitter {
            codec,
            buffer,
            offset: 0,
            start: 0,
            searched: 0,
            has_slice: false,
            awaits_slice: false,
        }
    }

    pub(super) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.buffer.drain(..self.start);
        self.offset += self.start as u64;
        (self.start, self.searched) = (0, self.searched - self.start);
        if self.buffer.len() as u64 > MAX_READ_BYTES {
            return Err(Error::malformed("an access unit is over 512 MiB long", self.offset));
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// The next complete access unit, and its offset in the stream.
    pub(super) fn next(&mut self, is_at_end: bool) -> Option<(u64, &[u8])> {
        let rest = Some(self.buffer.len()).filter(|&end| is_at_end && self.start < end);
        let end = self.boundary(is_at_end).or(rest)?;
        let start = std::mem::replace(&mut self.start, end);
        self.searched = self.searched.max(end);
        Some((self.offset + start as u64, &self.buffer[start..end]))
    }

    fn boundary(&mut self, is_at_end: bool) -> Option<usize> {
        let limit = self.buffer.len().saturating_sub(if is_at_end { 0 } else { LOOKAHEAD });
        while let Some(found) = START_CODE.find(&self.buffer[self.searched..])
            && self.searched + found < limit
        {
            let position = self.searched + found;
            self.searched = position + 3;
            let (is_slice, may_open) = match NalKind::of(self.codec, &self.buffer[self.searched..])
            {
                Some(NalKind::Slice { starts_picture, .. }) => (true, starts_picture),
                Some(NalKind::Sps | NalKind::Sei | NalKind::OtherPrefix) => (false, true),
                _ => continue,
            };
            self.awaits_slice = !is_slice;
            if std::mem::replace(&mut self.has_slice, is_slice) && may_open {
                return Some(position - usize::from(self.buffer[position - 1] == 0));
            }
        }
        self.searched = self.searched.max(limit);
        None
    }
}
