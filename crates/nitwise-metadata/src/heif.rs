//! The items of a HEIF or AVIF file, and their properties (ISO/IEC 14496-12 8.11, 23008-12 9.3).

use crate::cursor::Cursor;
use crate::error::{Error, Result};
use crate::isobmff::{Atom, boxes};

/// The width of an item id or count, in bytes.
fn id_bytes(is_32_bit: bool) -> usize {
    if is_32_bit { 4 } else { 2 }
}

/// The item tables in a file's top-level `meta` box.
pub struct Items<'a> {
    file: Cursor<'a>,
    meta_offset: u64,
    tables: Vec<Atom<'a>>,
}

impl<'a> Items<'a> {
    /// Finds the `meta` box. Nothing after that box is read, so `file` may be only a file's start.
    pub fn parse(file: &'a [u8]) -> Result<Items<'a>> {
        let file = Cursor::new(file, 0, "a box");
        for atom in boxes(file) {
            let atom = atom?;
            if &atom.name == b"meta" {
                let tables = boxes(atom.versioned()?.2).collect::<Result<_>>()?;
                return Ok(Items { file, meta_offset: atom.offset, tables });
            }
        }
        Err(Error::malformed("the file ends without a meta box", file.rest.len() as u64))
    }

    fn table(&self, name: &[u8; 4]) -> Result<Atom<'a>> {
        self.tables.iter().find(|table| table.name == *name).copied().ok_or_else(|| {
            let problem = format!("the meta box lacks its {}", name.escape_ascii());
            Error::malformed(problem, self.meta_offset)
        })
    }

    /// The id of the primary item: the picture to display.
    pub fn primary(&self) -> Result<u64> {
        let (version, _, mut pitm) = self.table(b"pitm")?.versioned()?;
        pitm.be(id_bytes(version > 0))
    }

    /// Each item's id and type, such as `av01` or `grid`.
    pub fn types(&self) -> Result<Vec<(u64, [u8; 4])>> {
        let (version, _, mut iinf) = self.table(b"iinf")?.versioned()?;
        iinf.be(id_bytes(version > 0))?; // entry_count
        let entry = |infe: Result<Atom<'_>>| {
            let (version, _, mut infe) = infe?.versioned()?;
            let (id, _protection) = (infe.be(id_bytes(version > 2))?, infe.be(2)?);
            Ok((id, infe.fourcc()?))
        };
        boxes(iinf).map(entry).collect()
    }

    /// The (from, to) item ids of each reference of type `kind`, such as `dimg` or `auxl`.
    pub fn references(&self, kind: &[u8; 4]) -> Result<Vec<(u64, u64)>> {
        let Ok(iref) = self.table(b"iref") else { return Ok(Vec::new()) };
        let (version, _, lists) = iref.versioned()?;
        let (width, mut pairs) = (id_bytes(version > 0), Vec::new());
        for list in boxes(lists) {
            let Atom { name, mut body, .. } = list?;
            if name == *kind {
                let from = body.be(width)?;
                for _ in 0..body.be(2)? {
                    pairs.push((from, body.be(width)?));
                }
            }
        }
        Ok(pairs)
    }

    /// An item's property boxes, in the order in which they apply.
    pub fn properties(&self, item: u64) -> Result<Vec<Atom<'a>>> {
        let children = |parent: Atom<'a>| boxes(parent.body).collect::<Result<Vec<_>>>();
        let (iprp, mut found) = (children(self.table(b"iprp")?)?, Vec::new());
        let ipco = iprp.iter().find(|child| &child.name == b"ipco");
        let all = ipco.copied().map(children).transpose()?.unwrap_or_default();
        for ipma in iprp.into_iter().filter(|child| &child.name == b"ipma") {
            let (version, flags, mut ipma) = ipma.versioned()?;
            // The top bit of an index marks the property as essential.
            let (width, mask) = if flags & 1 == 1 { (2, 0x7FFF) } else { (1, 0x7F) };
            for _ in 0..ipma.be(4)? {
                let id = ipma.be(id_bytes(version > 0))?;
                for _ in 0..ipma.byte()? {
                    let index = (ipma.be(width)? as usize & mask).checked_sub(1);
                    found.extend(index.and_then(|index| all.get(index)).filter(|_| id == item));
                }
            }
        }
        Ok(found)
    }

    /// An item's bytes, joined from its extents.
    pub fn data(&self, item: u64) -> Result<Vec<u8>> {
        let (version, _, mut iloc) = self.table(b"iloc")?.versioned()?;
        let widths = iloc.be(2)? as usize;
        let [offset_width, length_width, base_width, index_width] =
            [12, 8, 4, 0].map(|shift| widths >> shift & 15);
        let index_width = if version > 0 { index_width } else { 0 };
        for _ in 0..iloc.be(id_bytes(version > 1))? {
            let id = iloc.be(id_bytes(version > 1))?;
            let construction_method = iloc.be(if version > 0 { 2 } else { 0 })? & 15;
            let (data_reference, base, count) = (iloc.be(2)?, iloc.be(base_width)?, iloc.be(2)?);
            let mut extents =
                iloc.split(count * (index_width + offset_width + length_width) as u64)?;
            let store = match (construction_method, data_reference) {
                _ if id != item => continue,
                (0, 0) => self.file,
                (1, 0) => self.table(b"idat")?.body,
                _ => {
                    let problem = "pictures stored in other items or files are not supported";
                    return Err(Error::Unsupported(problem.to_owned()));
                }
            };
            let mut data = Vec::new();
            for _ in 0..count {
                extents.be(index_width)?;
                let mut rest = Cursor::new(store.rest, store.offset, "a picture's data");
                rest.take(base.saturating_add(extents.be(offset_width)?))?;
                // A length of zero means all the rest.
                let length = extents.be(length_width)?;
                data.extend(if length == 0 { rest.rest } else { rest.take(length)? });
                if data.len() > store.rest.len() {
                    return Err(Error::malformed("a picture's extents overlap", extents.offset));
                }
            }
            return Ok(data);
        }
        Err(Error::malformed(format!("item {item} has no data"), self.meta_offset))
    }
}
