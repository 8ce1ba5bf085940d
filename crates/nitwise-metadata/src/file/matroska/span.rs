//! Locates Matroska elements in a file without loading their bodies.

use std::ops::Range;

use crate::cursor::Cursor;
use crate::ebml;
use crate::error::{Error, Result};
use crate::file::rewriter::Rewriter;

pub(in crate::file) const SEGMENT: u32 = 0x1853_8067;
pub(in crate::file) const CLUSTER: u32 = 0x1F43_B675;

/// An element's id and position in the file.
#[derive(Clone, Copy)]
pub(super) struct ElementSpan {
    pub(super) id: u32,
    pub(super) start: u64,
    pub(super) body_start: u64,
    pub(super) end: u64,
}

impl ElementSpan {
    /// The element at `start`, which must end by `limit`.
    pub(super) fn read(file: &mut Rewriter, start: u64, limit: u64) -> Result<ElementSpan> {
        let head = file.peek(start, 12)?;
        let cursor = &mut Cursor::new(&head, start, "a Matroska element");
        let (id, size) = ebml::header(cursor)?;
        let body_start = cursor.offset;
        let end = match (id, size) {
            (_, Some(size)) => file.span("its last Matroska element", body_start, size)?.end,
            (SEGMENT, None) => limit,
            (CLUSTER, None) => end_of_unsized_cluster(file, body_start, limit)?,
            (_, None) => return Err(Error::malformed("a Matroska element has no size", start)),
        };
        if end > limit || end < body_start {
            return Err(Error::malformed("a Matroska element runs past its parent", start));
        }
        Ok(ElementSpan { id, start, body_start, end })
    }

    pub(super) fn span(&self) -> Range<u64> {
        self.start..self.end
    }

    /// Writes a placeholder header, whose size [`ElementSpan::close`] fills in.
    pub(super) fn open(&self, file: &mut Rewriter) -> Result<()> {
        file.replace(self.start..self.body_start, &ebml::wide_header(self.id, 0))
    }

    pub(super) fn close(&self, file: &mut Rewriter) -> Result<()> {
        file.copy_up_to(self.end)?;
        let size = file.offset_map.new_length(self.body_start, self.end - self.body_start);
        file.patch(self.start, &ebml::wide_header(self.id, size))
    }
}

/// A live recording's cluster ends at the next top-level element. Only those have ids of four bytes.
fn end_of_unsized_cluster(file: &mut Rewriter, mut position: u64, limit: u64) -> Result<u64> {
    while position < limit && !matches!(file.peek(position, 1)?[..], [0x10..=0x1F]) {
        position = ElementSpan::read(file, position, limit)?.end;
    }
    Ok(position)
}
