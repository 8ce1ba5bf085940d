//! One row of blocks, from its bytes to its keys, and from its lines to the target's bytes.
//!
//! Each block has a 32-bit lane, whose halves are its left and right pixel, or its two chroma
//! samples in the order of the frame's.

use bytemuck::Zeroable;
use fearless_simd::prelude::*;

use super::ends::{Source, Target};
use super::pairs::{load, store, swapped};
use super::table::{self, Line, Slots, Table};
use super::{GROUP, GROUPS, SPAN};
use crate::cpu::native;
use crate::cpu::tile::kernel;

/// For each group, a bit for each of its blocks.
type Marks = [u16; GROUPS];

#[derive(Zeroable)]
#[repr(align(64))]
pub(super) struct Span {
    pub(super) chroma: [[u32; GROUP]; GROUPS],
    slots: [[u32; GROUP]; GROUPS],
    queries: [[u32; GROUP]; GROUPS],
    /// The blocks whose line was not in the table.
    missing: Marks,
    /// Those that reach beyond their line.
    rough: Marks,
}

/// Some of a span's blocks, with room for a vector past the last.
pub(super) type Places = [u32; SPAN + GROUP];

impl Span {
    /// Draws every group with the lines that the table has already.
    pub(super) fn draw<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        lines: &Slots,
        target: &mut Target<'_>,
    ) {
        kernel!(simd, move || {
            let (source, mut target) = (source.trimmed(), target.trimmed(source.groups()));
            // Reading runs a group ahead, and so fills the waits for the table.
            for group in 0..source.groups() + 1 {
                if group < source.groups() {
                    source.prefetch_below(simd, group);
                    self.read_group(simd, &source, group);
                }
                if let Some(group) = group.checked_sub(1) {
                    target.prefetch_below(simd, group);
                    self.draw_group(simd, &source, lines, &mut target, group);
                }
            }
        });
    }

    /// Draws each group again that had a line missing.
    pub(super) fn redraw<S: Simd>(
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
                self.draw_group(simd, &source, lines, &mut target, group.into());
            }
        });
    }

    /// Finds each block's chroma, and what it asks of the table.
    #[inline(always)]
    fn read_group<S: Simd>(&mut self, simd: S, source: &Source<'_>, group: usize) {
        for at in (0..GROUP).step_by(S::u32s::LEN) {
            let chroma = source.chroma(simd, group, at).bitcast();
            let [upper, lower] = source.luma(simd, group, at);
            let (low, high) = (upper.min(lower), upper.max(lower));
            let (low, high) = (low.min(swapped::<S>(low)), high.max(swapped::<S>(high)));
            let (slot, query) = table::ask(simd, chroma, low, high);
            store::<S>(chroma, &mut self.chroma[group], at);
            store::<S>(slot, &mut self.slots[group], at);
            store::<S>(query, &mut self.queries[group], at);
        }
    }

    /// Draws each block by whatever line is in its slot, and marks those that are drawn wrongly.
    #[inline(always)]
    fn draw_group<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        lines: &Slots,
        target: &mut Target<'_>,
        group: usize,
    ) {
        assert!(group < source.groups());
        let (mut missing, mut rough) = (0, 0);
        for at in (0..GROUP).step_by(S::u32s::LEN) {
            let slots = &self.slots[group][at..];
            let line = Line::<S>::new(native::columns(
                simd,
                #[inline(always)]
                |lane| &lines[slots[lane] as usize % lines.len()],
            ));
            let (is_missing, is_rough) = line.answer(load(simd, &self.queries[group], at));
            missing |= is_missing.to_bitmask() << at;
            rough |= is_rough.to_bitmask() << at;

            let [upper, lower] = source.luma(simd, group, at);
            let mean = (upper + lower + swapped::<S>(upper + lower) + 2) >> 2_u32;
            target.store(simd, group, at, [line.luma(upper), line.luma(lower), line.chroma(mean)]);
        }
        (self.missing[group], self.rough[group]) = (missing as u16, rough as u16);
    }

    /// Asks `table` for the lines that were missing, and points their blocks at where they will be.
    pub(super) fn redirect<S: Simd>(
        &mut self,
        simd: S,
        groups: usize,
        places: &mut Places,
        table: &mut Table,
    ) {
        let places = list(simd, &self.missing[..groups], places);
        let (slots, queries) = (self.slots.as_flattened_mut(), self.queries.as_flattened());
        let mut wishes = table.wishes();
        for at in places.iter().map(|&at| at as usize % SPAN) {
            slots[at] = wishes.add(slots[at], queries[at]);
        }
    }

    /// The blocks that no line answered for.
    pub(super) fn rough<'a, S: Simd>(
        &self,
        simd: S,
        groups: usize,
        places: &'a mut Places,
    ) -> &'a [u32] {
        list(simd, &self.rough[..groups], places)
    }
}

fn list<'a, S: Simd>(simd: S, marks: &[u16], places: &'a mut Places) -> &'a [u32] {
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
