//! Reads and writes EBML (RFC 8794), the element syntax of Matroska and WebM.

use crate::cursor::{Cursor, put_be};
use crate::description::shortest_decimal;
use crate::error::{Error, Result};

pub(crate) const CRC_32: u32 = 0xBF;

/// An element loaded into memory.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    pub(crate) id: u32,
    pub(crate) body: Cursor<'a>,
    /// The header and the body.
    pub(crate) bytes: &'a [u8],
}

impl<'a> Element<'a> {
    pub(crate) fn at(bytes: &'a [u8], offset: u64) -> Result<Element<'a>> {
        Element::read(&mut Cursor::new(bytes, offset, "a Matroska element"))
    }

    fn read(cursor: &mut Cursor<'a>) -> Result<Element<'a>> {
        let start = *cursor;
        let (id, size) = header(cursor)?;
        let body = cursor.split(size.unwrap_or(cursor.rest.len() as u64))?;
        Ok(Element { id, body, bytes: cursor.since(start) })
    }

    pub(crate) fn all(self, id: u32) -> Result<Vec<Element<'a>>> {
        Ok(children(self.body)?.into_iter().filter(|child| child.id == id).collect())
    }

    pub(crate) fn find(self, id: u32) -> Result<Option<Element<'a>>> {
        Ok(self.all(id)?.first().copied())
    }

    /// Serialises this element, replacing each child for which `edit` returns bytes, and appending
    /// `more`. A CRC-32 child is recomputed.
    pub(crate) fn rebuilt(
        self,
        more: &[u8],
        mut edit: impl FnMut(Element<'a>) -> Result<Option<Vec<u8>>>,
    ) -> Result<Vec<u8>> {
        let (checksums, others): (Vec<_>, Vec<_>) =
            children(self.body)?.into_iter().partition(|child| child.id == CRC_32);
        let mut body = Vec::new();
        for child in others {
            body.extend_from_slice(edit(child)?.as_deref().unwrap_or(child.bytes));
        }
        body.extend(more);
        if !checksums.is_empty() {
            body.splice(..0, element(CRC_32, &crc32fast::hash(&body).to_le_bytes()));
        }
        Ok(element(self.id, &body))
    }

    pub(crate) fn uint(mut self) -> Result<u64> {
        match self.body.rest.len() {
            width @ 0..=8 => self.body.be(width),
            _ => Err(Error::malformed("a Matroska integer is too long", self.body.offset)),
        }
    }

    pub(crate) fn float(mut self) -> Result<f64> {
        match self.body.rest.len() {
            0 => Ok(0.0),
            4 => Ok(shortest_decimal(f32::from_bits(self.body.be(4)? as u32))),
            8 => Ok(f64::from_bits(self.body.be(8)?)),
            _ => Err(Error::malformed("a Matroska float has an invalid length", self.body.offset)),
        }
    }
}

/// Reads a variable-length integer. Returns its value, without the marker bit, and its width.
pub(crate) fn vint(cursor: &mut Cursor) -> Result<(u64, usize)> {
    let width = cursor.rest.first().map_or(1, |first| first.leading_zeros() as usize + 1);
    if width > 8 {
        return Err(Error::malformed("no Matroska element starts here", cursor.offset));
    }
    Ok((cursor.be(width)? & ((1 << (7 * width)) - 1), width))
}

/// Reads an element's id and size. The size is `None` if unknown, as in a live recording.
pub(crate) fn header(cursor: &mut Cursor) -> Result<(u32, Option<u64>)> {
    let offset = cursor.offset;
    let (id, width) = vint(cursor)?;
    let id = u32::try_from(id | 1 << (7 * width))
        .map_err(|_| Error::malformed("no Matroska element starts here", offset))?;
    let (size, width) = vint(cursor)?;
    Ok((id, (size != (1 << (7 * width)) - 1).then_some(size)))
}

pub(crate) fn children(mut body: Cursor<'_>) -> Result<Vec<Element<'_>>> {
    let mut elements = Vec::new();
    while !body.is_empty() {
        elements.push(Element::read(&mut body)?);
    }
    Ok(elements)
}

pub(crate) fn put_header(out: &mut Vec<u8>, id: u32, size: usize) {
    let size = size as u64;
    let width = (1..8).find(|width| size < (1 << (7 * width)) - 1).unwrap_or(8);
    put_id(out, id);
    put_be(out, size | 1 << (7 * width), width);
}

pub(crate) fn put(out: &mut Vec<u8>, id: u32, body: &[u8]) {
    put_header(out, id, body.len());
    out.extend_from_slice(body);
}

pub(crate) fn put_uint(out: &mut Vec<u8>, id: u32, value: u64) {
    put(out, id, &value.to_be_bytes()[(value.leading_zeros() as usize / 8).min(7)..]);
}

pub(crate) fn element(id: u32, body: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(&mut bytes, id, body);
    bytes
}

/// A header with an 8-byte size field, so that the size can be patched later.
pub(crate) fn wide_header(id: u32, size: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    put_id(&mut bytes, id);
    put_be(&mut bytes, size | 1 << 56, 8);
    bytes
}

fn put_id(out: &mut Vec<u8>, id: u32) {
    put_be(out, id.into(), 4 - id.leading_zeros() as usize / 8);
}
