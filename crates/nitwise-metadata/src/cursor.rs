//! A bounds-checked byte reader whose errors give the offset in the input.
//!
//! This module is shared with Nitwise's other crates, and is not a stable API.

use crate::error::{Error, Result};

/// A read position in a byte slice.
#[derive(Clone, Copy, Debug)]
pub struct Cursor<'a> {
    /// The unread bytes.
    pub rest: &'a [u8],
    /// The offset of `rest` in the input.
    pub offset: u64,
    what: &'static str,
}

impl<'a> Cursor<'a> {
    /// A cursor over `rest`, which starts at `offset` in the input. `what` names the bytes in
    /// errors.
    pub fn new(rest: &'a [u8], offset: u64, what: &'static str) -> Cursor<'a> {
        Cursor { rest, offset, what }
    }

    /// Whether every byte has been read.
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// Reads `count` bytes as a new cursor.
    pub fn split(&mut self, count: u64) -> Result<Cursor<'a>> {
        let parts = usize::try_from(count).ok().and_then(|count| self.rest.split_at_checked(count));
        let (head, rest) = parts.ok_or_else(|| Error::cut_short(self.what, self.offset))?;
        let head = Cursor { rest: head, ..*self };
        (self.rest, self.offset) = (rest, self.offset + count);
        Ok(head)
    }

    /// Reads `count` bytes.
    pub fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        Ok(self.split(count)?.rest)
    }

    /// The bytes read since this cursor was equal to `start`.
    pub(crate) fn since(&self, start: Cursor<'a>) -> &'a [u8] {
        &start.rest[..start.rest.len() - self.rest.len()]
    }

    /// Reads one byte.
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// Reads a big-endian integer of `width` bytes.
    pub fn be(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width as u64)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// Reads a four-character code.
    pub fn fourcc(&mut self) -> Result<[u8; 4]> {
        Ok((self.be(4)? as u32).to_be_bytes())
    }

    /// Reads a little-endian integer of `width` bytes.
    pub(crate) fn le(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width as u64)?.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
    }
}

/// Appends the low `width` bytes of `value`, big-endian.
pub(crate) fn put_be(out: &mut Vec<u8>, value: u64, width: usize) {
    out.extend_from_slice(&value.to_be_bytes()[8 - width..]);
}

/// The largest number that `width` bytes hold.
pub(crate) fn max_value(width: usize) -> u64 {
    u64::MAX >> (64 - 8 * width)
}
