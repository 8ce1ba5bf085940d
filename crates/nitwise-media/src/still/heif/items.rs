//! The items of a HEIF or AVIF file, and their properties (ISO/IEC 14496-12 8.11, 23008-12 9.3).

use crate::{Error, Result};

pub(super) type Name = [u8; 4];

/// Big-endian fields, read in turn.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        let bytes = usize::try_from(count).ok().and_then(|count| self.0.split_off(..count));
        bytes.ok_or_else(|| Error::damaged("the file is damaged or truncated: a box ends too soon"))
    }

    pub(super) fn number(&mut self, bytes: u64) -> Result<u64> {
        Ok(self.take(bytes)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// The version and the flags of a full box.
    pub(super) fn version(&mut self) -> Result<(u64, u64)> {
        Ok((self.number(1)?, self.number(3)?))
    }

    fn name(&mut self) -> Result<Name> {
        Ok(self.take(4)?.as_chunks().0[0])
    }

    fn next_box(&mut self) -> Result<(Name, Fields<'a>)> {
        let (size, name) = (self.number(4)?, self.name()?);
        let length = match size {
            0 => self.0.len() as u64,
            1 => self.number(8)?.wrapping_sub(16),
            _ => size.wrapping_sub(8),
        };
        Ok((name, Fields(self.take(length)?)))
    }

    fn boxes(mut self) -> Result<Vec<(Name, Fields<'a>)>> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| self.next_box())).collect()
    }
}

fn id_bytes(is_wide: bool) -> u64 {
    if is_wide { 4 } else { 2 }
}

/// A file's `meta` box.
pub(super) struct Items<'a> {
    file: &'a [u8],
    boxes: Vec<(Name, Fields<'a>)>,
}

impl<'a> Items<'a> {
    pub(super) fn parse(file: &'a [u8]) -> Result<Items<'a>> {
        let mut top = Fields(file);
        loop {
            if let (name, mut meta) = top.next_box()?
                && &name == b"meta"
            {
                meta.version()?;
                return Ok(Items { file, boxes: meta.boxes()? });
            }
        }
    }

    fn child(&self, name: &Name) -> Result<Fields<'a>> {
        let found = self.boxes.iter().find(|child| child.0 == *name).map(|child| child.1);
        found.ok_or_else(|| Error::damaged(format!("it has no {} box", name.escape_ascii())))
    }

    pub(super) fn primary(&self) -> Result<u64> {
        let mut pitm = self.child(b"pitm")?;
        let (version, _) = pitm.version()?;
        pitm.number(id_bytes(version > 0))
    }

    /// Each item with its type, such as `av01` or `grid`.
    pub(super) fn types(&self) -> Result<Vec<(u64, Name)>> {
        let mut iinf = self.child(b"iinf")?;
        let (version, _) = iinf.version()?;
        iinf.number(id_bytes(version > 0))?;
        let entry = |(_, mut infe): (Name, Fields<'_>)| {
            let (version, _) = infe.version()?;
            let (id, _protection) = (infe.number(id_bytes(version > 2))?, infe.number(2)?);
            Ok((id, infe.name()?))
        };
        iinf.boxes()?.into_iter().map(entry).collect()
    }

    /// Each reference of one kind, from an item to another.
    pub(super) fn references(&self, kind: &Name) -> Result<Vec<(u64, u64)>> {
        let Ok(mut iref) = self.child(b"iref") else { return Ok(Vec::new()) };
        let (width, mut pairs) = (id_bytes(iref.version()?.0 > 0), Vec::new());
        for (_, mut list) in iref.boxes()?.into_iter().filter(|list| list.0 == *kind) {
            let from = list.number(width)?;
            for _ in 0..list.number(2)? {
                pairs.push((from, list.number(width)?));
            }
        }
        Ok(pairs)
    }

    /// An item's properties, in the order that they apply.
    pub(super) fn properties(&self, item: u64) -> Result<Vec<(Name, Fields<'a>)>> {
        let (boxes, mut found) = (self.child(b"iprp")?.boxes()?, Vec::new());
        let all = boxes.iter().find(|child| &child.0 == b"ipco").map(|ipco| ipco.1.boxes());
        let all = all.transpose()?.unwrap_or_default();
        for (_, mut ipma) in boxes.into_iter().filter(|child| &child.0 == b"ipma") {
            let (version, flags) = ipma.version()?;
            // The top bit of an index says that the property is essential.
            let (width, mask) = if flags & 1 == 1 { (2, 0x7FFF) } else { (1, 0x7F) };
            for _ in 0..ipma.number(4)? {
                let id = ipma.number(id_bytes(version > 0))?;
                for _ in 0..ipma.number(1)? {
                    let index = (ipma.number(width)? as usize & mask).checked_sub(1);
                    found.extend(index.and_then(|index| all.get(index)).filter(|_| id == item));
                }
            }
        }
        Ok(found)
    }

    /// An item's bytes, joined from its extents.
    pub(super) fn data(&self, item: u64) -> Result<Vec<u8>> {
        let mut iloc = self.child(b"iloc")?;
        let ((version, _), widths) = (iloc.version()?, iloc.number(2)?);
        let [offset_width, length_width, base_width, index_width] =
            [12, 8, 4, 0].map(|shift| widths >> shift & 15);
        let index_width = if version > 0 { index_width } else { 0 };
        for _ in 0..iloc.number(id_bytes(version > 1))? {
            let id = iloc.number(id_bytes(version > 1))?;
            let method = iloc.number(if version > 0 { 2 } else { 0 })? & 15;
            let (other_file, base, count) =
                (iloc.number(2)?, iloc.number(base_width)?, iloc.number(2)?);
            let mut extents =
                Fields(iloc.take(count * (index_width + offset_width + length_width))?);
            let store = match (method, other_file) {
                _ if id != item => continue,
                (0, 0) => self.file,
                (1, 0) => self.child(b"idat")?.0,
                _ => {
                    return Err(Error::unsupported(
                        "pictures stored in other items or files are not supported",
                    ));
                }
            };
            let mut data = Vec::new();
            for _ in 0..count {
                extents.take(index_width)?;
                let (start, length) = (
                    base.saturating_add(extents.number(offset_width)?),
                    extents.number(length_width)?,
                );
                let mut rest = Fields(store);
                let extent = rest
                    .take(start)
                    .and_then(|_| if length == 0 { Ok(rest.0) } else { rest.take(length) });
                data.extend(extent.map_err(|_| Error::truncated("before its picture does"))?);
                if data.len() > store.len() {
                    return Err(Error::damaged("the parts of a picture overlap"));
                }
            }
            return Ok(data);
        }
        Err(Error::damaged(format!("its item {item} has no data")))
    }
}
