//! Updates the locations of a `meta` box's items, such as a camera's thumbnail or XML (ISO/IEC
//! 14496-12 8.11.3).

use std::ops::Range;

use crate::error::{Error, Result};
use crate::file::rewriter::OffsetMap;
use crate::isobmff::{Atom, boxed, put_checked};

/// Returns the updated `meta` box. `is_edited` tells whether retagging rewrites a range of the file.
pub(super) fn relocate(
    meta: Atom,
    offset_map: &OffsetMap,
    is_edited: impl Fn(Range<u64>) -> bool,
) -> Result<Vec<u8>> {
    // QuickTime's `meta` has no version and flags.
    let field_bytes = if meta.body.rest.get(4..8) == Some(b"hdlr") { 0 } else { 4 };
    meta.rebuilt(field_bytes, |child| {
        (&child.name == b"iloc").then(|| locations(child, offset_map, &is_edited)).transpose()
    })
}

fn locations(
    iloc: Atom,
    offset_map: &OffsetMap,
    is_edited: impl Fn(Range<u64>) -> bool,
) -> Result<Vec<u8>> {
    let (version, _, mut fields) = iloc.versioned()?;
    let widths = fields.be(2)? as usize;
    let [offset_width, length_width, base_width, index_width] =
        [12, 8, 4, 0].map(|shift| widths >> shift & 15);
    let (index_width, id_width) =
        (if version > 0 { index_width } else { 0 }, if version > 1 { 4 } else { 2 });
    if offset_width.max(base_width) > 8 {
        return Err(Error::malformed("an item's offset is too wide", iloc.offset));
    }
    let mut body = iloc.body.rest.to_vec();
    let mut overwrite = |at: u64, value: u64, width: usize| {
        let mut bytes = Vec::new();
        if width > 0 {
            put_checked(&mut bytes, value, width)?;
        }
        body[(at - iloc.body.offset) as usize..][..width].copy_from_slice(&bytes);
        Ok::<_, Error>(())
    };
    for _ in 0..fields.be(id_width)? {
        fields.be(id_width)?; // item_ID
        let construction_method = fields.be(if version > 0 { 2 } else { 0 })? & 15;
        // Other items lie in this box, in another item or in another file, and do not move.
        let is_in_file = fields.be(2)? == 0 && construction_method == 0;
        let (base_at, base, count) = (fields.offset, fields.be(base_width)?, fields.be(2)?);
        let mut extents =
            fields.split(count * (index_width + offset_width + length_width) as u64)?;
        if !is_in_file {
            continue;
        }
        let new_base = offset_map.new_offset(base);
        overwrite(base_at, new_base, base_width)?;
        while !extents.is_empty() {
            extents.be(index_width)?;
            let (offset_at, start) =
                (extents.offset, base.saturating_add(extents.be(offset_width)?));
            if is_edited(start..start.saturating_add(extents.be(length_width)?.max(1))) {
                return Err(Error::cannot_retag(
                    "still images that share their bytes with its video",
                ));
            }
            overwrite(
                offset_at,
                offset_map.new_offset(start).saturating_sub(new_base),
                offset_width,
            )?;
        }
    }
    Ok(boxed(b"iloc", &body))
}
