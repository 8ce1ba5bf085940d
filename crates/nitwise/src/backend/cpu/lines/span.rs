//! Converts one row of blocks: computes each block's cache key, and evaluates its line.
//!
//! Each block has a 32-bit lane, whose halves are its left and right pixel, or its two chroma
//! samples in the order of the frame's.

use bytemuck::Zeroable;
use fearless_simd::prelude::*;

use super::frame_io::{Source, Target};
use super::pairs::{load, store, swapped};
use super::table::{self, Line, Slots, Table};
use super::{GROUP, GROUPS, SPAN};
use crate::backend::cpu::native;
use crate::backend::cpu::tile::kernel;

/// For each group, a bit for each of its blocks.
type BlockMask = [u16; GROUPS];

#[derive(Zeroable)]
#[repr(align(64))]
pub(super) struct Span {
    pub(super) chroma: [[u32; GROUP]; GROUPS],
    slots: [[u32; GROUP]; GROUPS],
    queries: [[u32; GROUP]; GROUPS],
    /// The blocks whose line was not in the table.
    missing: BlockMask,
    /// The blocks whose luma is outside their line's valid range.
    out_of_range: BlockMask,
}

/// A list of block indices, with room for a vector past the last.
pub(super) type BlockList = [u32; SPAN + GROUP];

impl Span {
    /// Converts every group with the lines that are cached already.
    pub(super) fn convert_cached<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        lines: &Slots,
        target: &mut Target<'_>,
    ) {
        kernel!(simd, move || {
            let (source, mut target) = (source.trimmed(), target.trimmed(source.groups()));
            // Reading runs one group ahead, which hides the latency of the look-ups.
            for group in 0..source.groups() + 1 {
                if group < source.groups() {
                    source.prefetch_below(simd, group);
                    self.read_group(simd, &source, group);
                }
                if let Some(group) = group.checked_sub(1) {
                    target.prefetch_below(simd, group);
                    self.convert_group(simd, &source, lines, &mut target, group);
                }
            }
        });
    }

    /// Converts again each group that had a cache miss.
    pub(super) fn convert_misses<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        lines: &Slots,
        target: &mut Target<'_>,
    ) {
        // A list, since a branch on each group would often be mispredicted.
        let (mut groups, mut count) = ([0_u8; GROUPS], 0);
        for (group, &bits) in self.missing[..source.groups()].iter().enumerate() {
            groups[count % GROUPS] = group as u8;
            count += usize::from(bits != 0);
        }
        kernel!(simd, move || {
            let (source, mut target) = (source.trimmed(), target.trimmed(source.groups()));
            for &group in &groups[..count] {
                self.convert_group(simd, &source, lines, &mut target, group.into());
            }
        });
    }

    /// Computes each block's chroma, cache slot and query.
    #[inline(always)]
    fn read_group<S: Simd>(&mut self, simd: S, source: &Source<'_>, group: usize) {
        for at in (0..GROUP).step_by(S::u32s::LEN) {
            let chroma = source.chroma(simd, group, at).bitcast();
            let [upper, lower] = source.luma(simd, group, at);
            let (low, high) = (upper.min(lower), upper.max(lower));
            let (low, high) = (low.min(swapped::<S>(low)), high.max(swapped::<S>(high)));
            let (slot, query) = table::slot_and_query(simd, chroma, low, high);
            store::<S>(chroma, &mut self.chroma[group], at);
            store::<S>(slot, &mut self.slots[group], at);
            store::<S>(query, &mut self.queries[group], at);
        }
    }

    /// Converts each block with the line in its slot, and marks those for which it is not valid.
    #[inline(always)]
    fn convert_group<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        lines: &Slots,
        target: &mut Target<'_>,
        group: usize,
    ) {
        assert!(group < source.groups());
        let (mut missing, mut out_of_range) = (0, 0);
        for at in (0..GROUP).step_by(S::u32s::LEN) {
            let slots = &self.slots[group][at..];
            let line = Line::<S>::new(native::columns(
                simd,
                #[inline(always)]
                |lane| &lines[slots[lane] as usize % lines.len()],
            ));
            let (is_missing, is_out_of_range) = line.check(load(simd, &self.queries[group], at));
            missing |= is_missing.to_bitmask() << at;
            out_of_range |= is_out_of_range.to_bitmask() << at;

            let [upper, lower] = source.luma(simd, group, at);
            let mean = (upper + lower + swapped::<S>(upper + lower) + 2) >> 2_u32;
            target.store(simd, group, at, [line.luma(upper), line.luma(lower), line.chroma(mean)]);
        }
        (self.missing[group], self.out_of_range[group]) = (missing as u16, out_of_range as u16);
    }

    /// Requests fits for the missing lines, and points their blocks at where the fits will be.
    pub(super) fn request_fits<S: Simd>(
        &mut self,
        simd: S,
        groups: usize,
        places: &mut BlockList,
        table: &mut Table,
    ) {
        let places = list(simd, &self.missing[..groups], places);
        let (slots, queries) = (self.slots.as_flattened_mut(), self.queries.as_flattened());
        let mut pending_fits = table.pending_fits();
        for at in places.iter().map(|&at| at as usize % SPAN) {
            slots[at] = pending_fits.add(slots[at], queries[at]);
        }
    }

    /// The blocks that have no valid line.
    pub(super) fn out_of_range<'a, S: Simd>(
        &self,
        simd: S,
        groups: usize,
        places: &'a mut BlockList,
    ) -> &'a [u32] {
        list(simd, &self.out_of_range[..groups], places)
    }
}

fn list<'a, S: Simd>(simd: S, marks: &[u16], places: &'a mut BlockList) -> &'a [u32] {
    kernel!(simd, move || {
        let (mut blocks, mut count) = (S::u32s::from_fn(simd, |lane| lane as u32), 0);
        for &bits in marks {
            for at in (0..GROUP).step_by(S::u32s::LEN) {
                let bits = u64::from(bits >> at) & ((1 << S::u32s::LEN) - 1);
                let marked = blocks.compress(S::mask32s::from_bitmask(simd, bits));
                store::<S>(marked, places, count % SPAN);
                blocks += S::u32s::LEN as u32;
                count += bits.count_ones() as usize;
            }
        }
        &places[..count]
    })
}
