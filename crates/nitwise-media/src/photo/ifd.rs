//! TIFF's image file directories (TIFF 6.0 section 2), which Exif and JPEG XR use too.

use std::collections::BTreeMap;
use std::ops::Range;

/// The most bytes of values that are kept from one directory. Fields beyond it are skipped.
const MAX_BYTES: usize = 16 << 20;
const ENTRY_BYTES: usize = 12;

pub(crate) const BYTE: u16 = 1;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
pub(crate) const UNDEFINED: u16 = 7;
const SIGNED_RATIONAL: u16 = 10;
const IFD: u16 = 13;
/// From Exif 3.0.
const UTF8: u16 = 129;

fn unit_bytes(kind: u16) -> Option<usize> {
    match kind {
        BYTE | ASCII | 6 | UNDEFINED | UTF8 => Some(1),
        SHORT | 8 => Some(2),
        LONG | 9 | 11 | IFD => Some(4),
        RATIONAL | SIGNED_RATIONAL | 12 => Some(8),
        _ => None,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    #[default]
    Little,
    Big,
}

impl ByteOrder {
    pub(super) fn read(self, bytes: &[u8], offset: usize, width: usize) -> Option<u32> {
        let bytes = bytes.get(offset..)?.get(..width)?.iter();
        let shift_in = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
        Some(if self == ByteOrder::Big {
            bytes.fold(0, shift_in)
        } else {
            bytes.rfold(0, shift_in)
        })
    }

    fn short(self, value: u16) -> [u8; 2] {
        if self == ByteOrder::Big { value.to_be_bytes() } else { value.to_le_bytes() }
    }

    fn long(self, value: u32) -> [u8; 4] {
        if self == ByteOrder::Big { value.to_be_bytes() } else { value.to_le_bytes() }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    kind: u16,
    /// In the directory's byte order.
    pub(super) data: Vec<u8>,
    /// Where the data was read from.
    pub(super) offset: usize,
}

/// The fields of one directory, by tag.
#[derive(Clone, Debug, Default)]
pub(crate) struct Directory {
    pub(crate) order: ByteOrder,
    pub(super) fields: BTreeMap<u16, Field>,
}

impl Directory {
    pub(crate) fn new(order: ByteOrder) -> Directory {
        Directory { order, fields: BTreeMap::new() }
    }

    /// The first directory of a TIFF structure. A field that lies outside `tiff` is skipped.
    pub(crate) fn first(tiff: &[u8]) -> Option<Directory> {
        let order = match tiff.get(..4)? {
            [b'I', b'I', 42, 0] | [b'I', b'I', 0xBC, _] => ByteOrder::Little,
            [b'M', b'M', 0, 42] => ByteOrder::Big,
            _ => return None,
        };
        Directory::at(tiff, order.read(tiff, 4, 4)? as usize, order)
    }

    pub(super) fn at(tiff: &[u8], offset: usize, order: ByteOrder) -> Option<Directory> {
        let (number, mut room) = (|at, width| order.read(tiff, at, width), MAX_BYTES);
        let field = |index: usize| {
            let entry = offset + 2 + ENTRY_BYTES * index;
            let (tag, kind) = (number(entry, 2)? as u16, number(entry + 2, 2)? as u16);
            let length = unit_bytes(kind)?.checked_mul(number(entry + 4, 4)? as usize)?;
            let offset = if length > 4 { number(entry + 8, 4)? as usize } else { entry + 8 };
            let data = tiff.get(offset..)?.get(..length)?;
            room = room.checked_sub(length)?;
            Some((tag, Field { kind, data: data.to_vec(), offset }))
        };
        Some(Directory {
            order,
            fields: (0..number(offset, 2)? as usize).filter_map(field).collect(),
        })
    }

    /// The directory that the field `tag` points to, which is empty if there is none.
    pub(super) fn child(&self, tiff: &[u8], tag: u16) -> Directory {
        let found = self.number(tag).and_then(|at| Directory::at(tiff, at as usize, self.order));
        found.unwrap_or(Directory::new(self.order))
    }

    pub(crate) fn bytes(&self, tag: u16) -> Option<&[u8]> {
        self.fields.get(&tag).map(|field| &field.data[..])
    }

    /// The first value of a field of unsigned integers, of any width.
    pub(crate) fn number(&self, tag: u16) -> Option<u32> {
        let field = self.fields.get(&tag)?;
        let width = unit_bytes(field.kind).filter(|&width| width <= 4)?;
        self.order.read(&field.data, 0, width)
    }

    pub(super) fn text(&self, tag: u16) -> Option<String> {
        let text = String::from_utf8_lossy(self.bytes(tag)?.split(|&byte| byte == 0).next()?);
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    pub(super) fn rational(&self, tag: u16, index: usize) -> Option<f64> {
        let field = self.fields.get(&tag)?;
        let part = |offset: usize| match (field.kind, self.order.read(&field.data, offset, 4)?) {
            (RATIONAL, part) => Some(f64::from(part)),
            (SIGNED_RATIONAL, part) => Some(f64::from(part.cast_signed())),
            _ => None,
        };
        Some(part(8 * index)? / part(8 * index + 4)?).filter(|value| value.is_finite())
    }

    pub(crate) fn set_bytes(&mut self, tag: u16, kind: u16, data: impl IntoIterator<Item = u8>) {
        self.fields.insert(tag, Field { kind, data: data.into_iter().collect(), offset: 0 });
    }

    pub(super) fn set_text(&mut self, tag: u16, text: &str) {
        self.set_bytes(tag, ASCII, text.bytes().chain([0]));
    }

    pub(crate) fn set_shorts(&mut self, tag: u16, values: &[u16]) {
        let order = self.order;
        self.set_bytes(tag, SHORT, values.iter().flat_map(|&value| order.short(value)));
    }

    pub(crate) fn set_longs(&mut self, tag: u16, values: &[u32]) {
        let order = self.order;
        self.set_bytes(tag, LONG, values.iter().flat_map(|&value| order.long(value)));
    }

    pub(crate) fn set_rationals(&mut self, tag: u16, values: &[[u32; 2]]) {
        let (order, parts) = (self.order, values.as_flattened().iter());
        self.set_bytes(tag, RATIONAL, parts.flat_map(|&part| order.long(part)));
    }

    pub(super) fn remove(&mut self, tags: &[u16]) {
        self.fields.retain(|tag, _| !tags.contains(tag));
    }

    /// Writes a TIFF structure that has only this directory.
    pub(crate) fn to_tiff(&self) -> Vec<u8> {
        self.to_tiff_with(&[], None)
    }

    /// Writes this directory, and its `children` under their tags. The child's field whose tag is
    /// `pinned` keeps its offset.
    pub(super) fn to_tiff_with(
        &self,
        children: &[(u16, &Directory)],
        pinned: Option<u16>,
    ) -> Vec<u8> {
        let mut main = self.clone();
        children.iter().for_each(|(tag, _)| main.set_longs(*tag, &[0]));
        let signature = if self.order == ByteOrder::Big { b"MM\0*" } else { b"II*\0" };
        let fixed = children.iter().find_map(|(_, child)| child.fields.get(&pinned?));
        let reserved = fixed.map_or(0..0, |field| field.offset..field.offset + field.data.len());
        let mut layout = Layout { bytes: [&signature[..], &[0; 4]].concat(), end: 8, reserved };
        let start = layout.allocate(main.table_bytes());
        layout.put(4, &self.order.long(start as u32));
        for (tag, child) in children {
            let start = layout.allocate(child.table_bytes());
            main.set_longs(*tag, &[start as u32]);
            child.write(&mut layout, start, pinned);
        }
        main.write(&mut layout, start, None);
        layout.bytes
    }

    fn table_bytes(&self) -> usize {
        2 + ENTRY_BYTES * self.fields.len() + 4
    }

    fn write(&self, layout: &mut Layout, start: usize, pinned: Option<u16>) {
        let order = self.order;
        let mut table = order.short(self.fields.len() as u16).to_vec();
        for (&tag, Field { kind, data, offset }) in &self.fields {
            let count = data.len() / unit_bytes(*kind).unwrap_or(1);
            table.extend([order.short(tag), order.short(*kind)].as_flattened());
            table.extend(order.long(count as u32));
            if data.len() <= 4 {
                table.extend(data.iter().chain(&[0; 4]).take(4));
                continue;
            }
            let is_pinned = pinned == Some(tag) && layout.reserved.start == *offset;
            let offset = if is_pinned { *offset } else { layout.allocate(data.len()) };
            layout.put(offset, data);
            table.extend(order.long(offset as u32));
        }
        table.extend([0; 4]);
        layout.put(start, &table);
    }
}

/// A TIFF structure that is being written around a `reserved` range.
struct Layout {
    bytes: Vec<u8>,
    end: usize,
    reserved: Range<usize>,
}

impl Layout {
    fn allocate(&mut self, length: usize) -> usize {
        let mut start = self.end.next_multiple_of(2);
        if start < self.reserved.end && start + length > self.reserved.start {
            start = self.reserved.end.next_multiple_of(2);
        }
        self.end = start + length;
        start
    }

    fn put(&mut self, offset: usize, data: &[u8]) {
        self.bytes.resize(self.bytes.len().max(offset + data.len()), 0);
        self.bytes[offset..][..data.len()].copy_from_slice(data);
    }
}
