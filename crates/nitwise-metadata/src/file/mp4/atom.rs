//! Boxes, under QuickTime's name for them, which Rust has not taken.

use crate::cursor::{Cursor, largest, put_be};
use crate::error::{Error, Result};

pub(super) struct Header {
    pub(super) name: [u8; 4],
    /// `None` if the box runs to the end of the file.
    pub(super) body_size: Option<u64>,
}

impl Header {
    pub(super) fn read(cursor: &mut Cursor) -> Result<Header> {
        let start = cursor.offset;
        let (size, name) = (cursor.be(4)?, (cursor.be(4)? as u32).to_be_bytes());
        let size = match size {
            0 => return Ok(Header { name, body_size: None }),
            1 => cursor.be(8)?,
            size => size,
        };
        let body_size = size.checked_sub(cursor.offset - start);
        let body_size =
            body_size.ok_or_else(|| Error::malformed("a box is shorter than its header", start))?;
        Ok(Header { name, body_size: Some(body_size) })
    }
}

/// A box that is in memory.
#[derive(Clone, Copy)]
pub(super) struct Atom<'a> {
    pub(super) name: [u8; 4],
    pub(super) offset: u64,
    pub(super) body: Cursor<'a>,
    /// The header and the body.
    pub(super) bytes: &'a [u8],
}

/// The body of a box that holds others.
pub(super) struct Contents<'a> {
    pub(super) fields: &'a [u8],
    pub(super) children: Vec<Atom<'a>>,
    /// QuickTime may end a list of boxes with zeros.
    pub(super) tail: &'a [u8],
}

impl<'a> Atom<'a> {
    pub(super) fn at(bytes: &'a [u8], offset: u64) -> Result<Atom<'a>> {
        Atom::read(&mut Cursor::new(bytes, offset, "a box"))
    }

    fn read(cursor: &mut Cursor<'a>) -> Result<Atom<'a>> {
        let start = *cursor;
        let Header { name, body_size } = Header::read(cursor)?;
        let body = cursor.split(body_size.unwrap_or(cursor.rest.len() as u64))?;
        Ok(Atom { name, offset: start.offset, body, bytes: cursor.since(start) })
    }

    /// The boxes that follow `field_bytes` bytes of this one's own fields.
    pub(super) fn contents(mut self, field_bytes: u64) -> Result<Contents<'a>> {
        let fields = self.body.take(field_bytes)?;
        let mut children = Vec::new();
        while self.body.rest.len() >= 8 && !self.body.rest.starts_with(&[0; 4]) {
            children.push(Atom::read(&mut self.body)?);
        }
        Ok(Contents { fields, children, tail: self.body.rest })
    }

    pub(super) fn all(self, name: &[u8; 4]) -> Result<Vec<Atom<'a>>> {
        Ok(self.contents(0)?.children.into_iter().filter(|child| &child.name == name).collect())
    }

    pub(super) fn find(self, name: &[u8; 4]) -> Result<Option<Atom<'a>>> {
        Ok(self.all(name)?.first().copied())
    }

    pub(super) fn child(self, name: &[u8; 4]) -> Result<Atom<'a>> {
        self.find(name)?.ok_or_else(|| {
            let [parent, name] = [&self.name, name].map(|name| name.escape_ascii());
            Error::malformed(format!("a {parent} box lacks its {name}"), self.offset)
        })
    }

    /// The version, the flags and the remaining fields of a full box.
    pub(super) fn versioned(mut self) -> Result<(u8, u64, Cursor<'a>)> {
        Ok((self.body.byte()?, self.body.be(3)?, self.body))
    }

    /// This box, with each child for which `edit` gives bytes replaced by them.
    pub(super) fn rebuilt(
        self,
        field_bytes: u64,
        mut edit: impl FnMut(Atom<'a>) -> Result<Option<Vec<u8>>>,
    ) -> Result<Vec<u8>> {
        let contents = self.contents(field_bytes)?;
        let mut body = contents.fields.to_vec();
        for child in contents.children {
            body.extend_from_slice(edit(child)?.as_deref().unwrap_or(child.bytes));
        }
        body.extend(contents.tail);
        Ok(boxed(&self.name, &body))
    }
}

pub(super) fn boxed(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), name, body].concat()
}

pub(super) fn put_checked(out: &mut Vec<u8>, value: u64, width: usize) -> Result<()> {
    if value > largest(width) {
        return Err(Error::Unsupported("the retagged file outgrows its 32-bit offsets".to_owned()));
    }
    put_be(out, value, width);
    Ok(())
}
