//! Checked reading of bytes that knows where in the input it is.

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor<'a> {
    /// What has not been read yet.
    pub(crate) rest: &'a [u8],
    /// Where `rest` starts in the input.
    pub(crate) offset: u64,
    what: &'static str,
}

impl<'a> Cursor<'a> {
    /// `what` names the bytes in errors.
    pub(crate) fn new(rest: &'a [u8], offset: u64, what: &'static str) -> Cursor<'a> {
        Cursor { rest, offset, what }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next `count` bytes, as a cursor of their own.
    pub(crate) fn split(&mut self, count: u64) -> Result<Cursor<'a>> {
        let parts = usize::try_from(count).ok().and_then(|count| self.rest.split_at_checked(count));
        let (head, rest) = parts.ok_or_else(|| Error::cut_short(self.what, self.offset))?;
        let head = Cursor { rest: head, ..*self };
        (self.rest, self.offset) = (rest, self.offset + count);
        Ok(head)
    }

    pub(crate) fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        Ok(self.split(count)?.rest)
    }

    /// What has been read since this cursor stood at `start`.
    pub(crate) fn since(&self, start: Cursor<'a>) -> &'a [u8] {
        &start.rest[..start.rest.len() - self.rest.len()]
    }

    pub(crate) fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A big-endian number of `width` bytes.
    pub(crate) fn be(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width as u64)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// A little-endian number of `width` bytes.
    pub(crate) fn le(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width as u64)?.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
    }
}

/// Appends the low `width` bytes of `value`, big-endian.
pub(crate) fn put_be(out: &mut Vec<u8>, value: u64, width: usize) {
    out.extend_from_slice(&value.to_be_bytes()[8 - width..]);
}

/// The largest number that `width` bytes hold.
pub(crate) fn largest(width: usize) -> u64 {
    u64::MAX >> (64 - 8 * width)
}
