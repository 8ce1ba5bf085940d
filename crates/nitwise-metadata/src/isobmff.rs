//! The reader for ISO base media file format boxes (ISO/IEC 14496-12), used for MP4, QuickTime,
//! HEIF and AVIF.
//!
//! A box is called an [`Atom`], its QuickTime name, because `Box` is taken in Rust. This module is
//! shared with Nitwise's other crates, and is not a stable API.

use crate::cursor::{Cursor, max_value, put_be};
use crate::error::{Error, Result};

/// A box header, which can be read before the body is loaded.
pub struct Header {
    pub name: [u8; 4],
    /// `None` if the box runs to the end of the file.
    pub body_size: Option<u64>,
}

impl Header {
    pub fn read(cursor: &mut Cursor) -> Result<Header> {
        let start = cursor.offset;
        let (size, name) = (cursor.be(4)?, cursor.fourcc()?);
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

/// A box loaded into memory.
#[derive(Clone, Copy)]
pub struct Atom<'a> {
    pub name: [u8; 4],
    /// The file offset of the box's header.
    pub offset: u64,
    /// The bytes after the header.
    pub body: Cursor<'a>,
    /// The header and the body.
    pub bytes: &'a [u8],
}

/// The body of a container box.
pub struct Contents<'a> {
    /// The box's own fields, which precede its children.
    pub fields: &'a [u8],
    /// The child boxes, in file order.
    pub children: Vec<Atom<'a>>,
    /// Bytes after the last child: QuickTime may end a list of boxes with zeros.
    pub tail: &'a [u8],
}

impl<'a> Atom<'a> {
    /// The box at the start of `bytes`, which were read from file offset `offset`.
    pub fn at(bytes: &'a [u8], offset: u64) -> Result<Atom<'a>> {
        Atom::read(&mut Cursor::new(bytes, offset, "a box"))
    }

    fn read(cursor: &mut Cursor<'a>) -> Result<Atom<'a>> {
        let start = *cursor;
        let Header { name, body_size } = Header::read(cursor)?;
        let body = cursor.split(body_size.unwrap_or(cursor.rest.len() as u64))?;
        Ok(Atom { name, offset: start.offset, body, bytes: cursor.since(start) })
    }

    /// Splits the body into `field_bytes` bytes of fields and the child boxes after them.
    pub fn contents(mut self, field_bytes: u64) -> Result<Contents<'a>> {
        let fields = self.body.take(field_bytes)?;
        let mut children = Vec::new();
        while self.body.rest.len() >= 8 && !self.body.rest.starts_with(&[0; 4]) {
            children.push(Atom::read(&mut self.body)?);
        }
        Ok(Contents { fields, children, tail: self.body.rest })
    }

    /// Every child of type `name`.
    pub fn all(self, name: &[u8; 4]) -> Result<Vec<Atom<'a>>> {
        Ok(self.contents(0)?.children.into_iter().filter(|child| &child.name == name).collect())
    }

    /// The first child of type `name`, if there is one.
    pub fn find(self, name: &[u8; 4]) -> Result<Option<Atom<'a>>> {
        Ok(self.all(name)?.first().copied())
    }

    /// The first child of type `name`, which is required.
    pub fn child(self, name: &[u8; 4]) -> Result<Atom<'a>> {
        self.find(name)?.ok_or_else(|| {
            let [parent, name] = [&self.name, name].map(|name| name.escape_ascii());
            Error::malformed(format!("a {parent} box lacks its {name}"), self.offset)
        })
    }

    /// The version, flags and remaining body of a `FullBox`.
    pub fn versioned(mut self) -> Result<(u8, u64, Cursor<'a>)> {
        Ok((self.body.byte()?, self.body.be(3)?, self.body))
    }

    /// Serialises this box, replacing each child for which `edit` returns bytes.
    pub fn rebuilt(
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

/// Each box in `bytes`, which must hold nothing else. Iteration ends after the first error.
pub fn boxes(mut bytes: Cursor<'_>) -> impl Iterator<Item = Result<Atom<'_>>> {
    std::iter::from_fn(move || {
        (!bytes.is_empty()).then(|| Atom::read(&mut bytes).inspect_err(|_| bytes.rest = &[]))
    })
}

/// Serialises a box with a 32-bit size.
pub fn boxed(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), name, body].concat()
}

/// Appends a big-endian size or offset, or fails if `width` bytes cannot hold it.
pub(crate) fn put_checked(out: &mut Vec<u8>, value: u64, width: usize) -> Result<()> {
    if value > max_value(width) {
        return Err(Error::Unsupported("the retagged file outgrows its 32-bit offsets".to_owned()));
    }
    put_be(out, value, width);
    Ok(())
}
