//! Bounds-checked reading and writing of a message's fields.

use crate::{Error, Result};

/// The unread part of a message. Once a field is missing, so are all that follow.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        let (field, rest) = std::mem::take(&mut self.0).split_at_checked(count)?;
        self.0 = rest;
        Some(field)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub(super) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub(super) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(super) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub(super) fn pair(&mut self) -> Option<(u32, u32)> {
        self.u32().zip(self.u32())
    }

    /// Bytes with a one-byte length before them.
    pub(super) fn length_prefixed(&mut self) -> Option<&'a [u8]> {
        let count = self.u8()?;
        self.bytes(count.into())
    }
}

pub(super) fn truncated(what: &str) -> Error {
    Error::protocol(format!("{what} is truncated"))
}

pub(super) fn expect_magic(fields: &mut Fields, magic: [u8; 4], what: &str) -> Result<()> {
    let found = fields.array().ok_or_else(|| truncated(what))?;
    (found == magic).then_some(()).ok_or_else(|| Error::protocol(format!("this is not {what}")))
}

pub(super) fn put_u32s(out: &mut Vec<u8>, numbers: impl IntoIterator<Item = u32>) {
    out.extend(numbers.into_iter().flat_map(u32::to_le_bytes));
}

/// Packs flags into a byte, lowest bit first.
pub(super) fn pack<const N: usize>(flags: [bool; N]) -> u8 {
    flags.into_iter().rfold(0, |byte, flag| byte << 1 | u8::from(flag))
}

pub(super) fn unpack<const N: usize>(byte: u8) -> [bool; N] {
    std::array::from_fn(|bit| byte >> bit & 1 == 1)
}
