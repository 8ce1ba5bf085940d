//! Updates the byte positions in `SeekHead` and `Cues` after elements have moved.

use std::collections::HashMap;

use crate::ebml::{self, Element};
use crate::error::Result;
use crate::file::rewriter::OffsetMap;

const SEEK: u32 = 0x4DBB;
const SEEK_POSITION: u32 = 0x53AC;
const CUE_POINT: u32 = 0xBB;
const CUE_TRACK_POSITIONS: u32 = 0xB7;
const CUE_CLUSTER_POSITION: u32 = 0xF1;
const CUE_RELATIVE_POSITION: u32 = 0xF0;

pub(super) struct Relocation<'a> {
    pub(super) offset_map: &'a OffsetMap,
    /// The start of the segment's body, from which positions count.
    pub(super) origin: u64,
    /// Maps each cluster's offset to the offset of its body.
    pub(super) cluster_bodies: &'a HashMap<u64, u64>,
}

impl Relocation<'_> {
    /// Serialises the updated index. Every position takes eight bytes, so the length does not
    /// depend on the offsets.
    pub(super) fn rebuilt(&self, index: Element) -> Result<Vec<u8>> {
        index.rebuilt(&[], |entry| match entry.id {
            SEEK => self.positions(entry).map(Some),
            CUE_POINT => {
                let edit = |child: Element| {
                    (child.id == CUE_TRACK_POSITIONS).then(|| self.positions(child)).transpose()
                };
                entry.rebuilt(&[], edit).map(Some)
            }
            _ => Ok(None),
        })
    }

    fn positions(&self, parent: Element) -> Result<Vec<u8>> {
        let cluster = parent.find(CUE_CLUSTER_POSITION)?.map_or(Ok(0), Element::uint)?;
        let cluster_body = self.cluster_bodies.get(&self.origin.saturating_add(cluster));
        parent.rebuilt(&[], |position| {
            let origin = match position.id {
                SEEK_POSITION | CUE_CLUSTER_POSITION => self.origin,
                CUE_RELATIVE_POSITION => cluster_body.copied().unwrap_or_default(),
                _ => return Ok(None),
            };
            Ok(Some(ebml::element(
                position.id,
                &self.offset_map.new_length(origin, position.uint()?).to_be_bytes(),
            )))
        })
    }
}
