//! The lines that have been fitted, in a direct-mapped cache.
//!
//! A line's key is its two chroma codes and its segment of luma. A *tag* holds the second chroma
//! and the segment; with the slot, that tells the first chroma too.

use fearless_simd::prelude::*;

use super::batch::{Batch, ONE};
use super::pairs::{load, store};
use super::{GROUP, SPAN};
use crate::backend::cpu::tile::{PAIRS, kernel, vector_starts};
use crate::lut::Entry;

/// The 10-bit codes of luma in a segment. Its line joins the results at its two ends.
const SEGMENT: u32 = 16;
/// How far beyond each end of its segment a line is checked, and so may be used.
const MARGIN: u32 = 48;
/// A block with a wider range of luma than this skips the cache.
const MAX_LUMA_SPREAD: u32 = 72;
/// The largest error allowed in a line, in 8-bit codes.
const TOLERANCE: f32 = 0.8;

const SLOTS: u32 = 1 << 15;
/// Multiples of the plastic number's inverses, which spread a cloud of keys evenly over the slots.
const SECOND_STRIDE: u16 = (SLOTS as f64 * 0.754_877_666) as u16;
const SEGMENT_STRIDE: u16 = (SLOTS as f64 * 0.569_840_291) as u16;

/// The cache's slots, followed by the newly fitted lines of the current span.
pub(super) type Slots = [Entry; 2 * SLOTS as usize];

pub(super) struct Table {
    lines: Box<Slots>,
    /// The tag and slot of each line that is to be fitted.
    pending: Box<[u32; SPAN]>,
    count: usize,
    /// A hash from a slot's low bits to its likely index in that list, to skip duplicates.
    recent: Box<[u16; 2 * SPAN]>,
}

/// The slot for a block, and its query: its tag, over the range of its luma in steps of four codes.
#[inline(always)]
pub(super) fn slot_and_query<S: Simd>(
    simd: S,
    chroma: S::u32s,
    darkest: S::u16s,
    brightest: S::u16s,
) -> (S::u32s, S::u32s) {
    let low = (darkest.bitcast::<S::u32s>() >> 18_u32).min(255);
    let high = (brightest.bitcast::<S::u32s>() >> 18_u32).min(255);
    let (second, segment) = (chroma >> 16_u32, (low + high) >> (SEGMENT / 2).ilog2());
    let slot = (chroma + offset::<S>(second, segment)) & (SLOTS - 1);
    let (tag, range) = (segment << 26_u32 | second << 16_u32, high << 8_u32 | low ^ 255);
    // A block with too wide a range gets the empty line, so that nothing is fitted for it.
    let (is_narrow, zero) = ((high - low).simd_le(MAX_LUMA_SPREAD / 4), S::u32s::splat(simd, 0));
    (is_narrow.select(slot, zero), is_narrow.select(tag, zero) | range)
}

#[inline(always)]
fn offset<S: Simd>(second: S::u32s, segment: S::u32s) -> S::u32s {
    (second.bitcast::<S::u16s>() * SECOND_STRIDE + segment.bitcast::<S::u16s>() * SEGMENT_STRIDE)
        .bitcast()
}

/// A vector of lines. Each gives 256ths of a code as `base + slope * luma`, modulo 2¹⁶.
pub(super) struct Line<S: Simd> {
    /// The tag and the valid luma range. An empty slot is zero, and matches no query.
    limit: S::u32s,
    luma_base: S::u16s,
    luma_slope: S::u16s,
    chroma_bases: S::u16s,
    chroma_slopes: S::u16s,
}

impl<S: Simd> Line<S> {
    #[inline(always)]
    pub(super) fn new([limit, luma, bases, slopes]: [S::f32s; 4]) -> Line<S> {
        let luma = luma.to_bits();
        Line {
            limit: limit.to_bits(),
            luma_base: (luma & 0xFFFF | luma << 16_u32).bitcast(),
            luma_slope: (luma & 0xFFFF_0000 | luma >> 16_u32).bitcast(),
            chroma_bases: bases.bitcast(),
            chroma_slopes: slopes.bitcast(),
        }
    }

    /// Two masks: the line has another key, and the line is not valid for any reason.
    #[inline(always)]
    pub(super) fn check(&self, query: S::u32s) -> (S::mask32s, S::mask32s) {
        let excess = query.bitcast::<S::u8s>().saturating_sub(self.limit.bitcast::<S::u8s>());
        ((query ^ self.limit).simd_gt(0xFFFF), excess.bitcast::<S::u32s>().simd_ne(0))
    }

    #[inline(always)]
    pub(super) fn luma(&self, luma: S::u16s) -> S::u16s {
        self.luma_base + self.luma_slope * luma
    }

    #[inline(always)]
    pub(super) fn chroma(&self, luma: S::u16s) -> S::u16s {
        self.chroma_bases + self.chroma_slopes * luma
    }
}

impl Table {
    pub(super) fn new() -> Table {
        Table {
            lines: bytemuck::zeroed_box(),
            pending: bytemuck::zeroed_box(),
            count: 0,
            recent: bytemuck::zeroed_box(),
        }
    }

    pub(super) fn lines(&self) -> &Slots {
        &self.lines
    }

    pub(super) fn clear(&mut self) {
        self.lines[..SLOTS as usize].fill(Entry::default());
    }

    pub(super) fn pending_fits(&mut self) -> PendingFits<'_> {
        PendingFits { pending: &mut self.pending, recent: &mut self.recent, count: &mut self.count }
    }

    pub(super) fn fit_pending<S: Simd>(&mut self, simd: S, batch: &mut Batch<'_>) {
        for first in (0..self.count).step_by(PAIRS) {
            let (keys, count) = (&self.pending[first..][..PAIRS], (self.count - first).min(PAIRS));
            batch.count = count;
            kernel!(simd, || probe(simd, keys, batch));
            batch.run(simd);
            kernel!(simd, || fit(
                simd,
                keys,
                batch,
                &mut self.lines[SLOTS as usize + first..][..count]
            ));
        }
    }

    /// Moves the new lines to their slots.
    pub(super) fn store_fitted(&mut self) {
        for (index, key) in self.pending[..std::mem::take(&mut self.count)].iter().enumerate() {
            self.lines[(key % SLOTS) as usize] = self.lines[SLOTS as usize + index];
        }
    }
}

/// The lines that a span needs fitted, without duplicates.
pub(super) struct PendingFits<'a> {
    pending: &'a mut [u32; SPAN],
    recent: &'a mut [u16; 2 * SPAN],
    count: &'a mut usize,
}

impl PendingFits<'_> {
    /// Returns where [`Table::fit_pending`] will put the line. That is not its slot, which may hold
    /// a line that the same span needs.
    #[inline(always)]
    pub(super) fn add(&mut self, slot: u32, query: u32) -> u32 {
        let (key, count) = (query & 0xFFFF_0000 | slot, *self.count);
        let recent = &mut self.recent[slot as usize % (2 * SPAN)];
        let seen = usize::from(*recent) % SPAN;
        let is_new = (seen >= count) | (self.pending[seen] != key);
        let index = std::hint::select_unpredictable(is_new, count, seen);
        (*recent, self.pending[count % SPAN]) = (index as u16, key);
        *self.count = count + usize::from(is_new);
        SLOTS + index as u32
    }
}

/// For each key, a block whose upper pixels are its segment's ends, and whose lower are [`MARGIN`]
/// beyond them.
#[inline(always)]
fn probe<S: Simd>(simd: S, keys: &[u32], batch: &mut Batch<'_>) {
    for at in vector_starts::<S>(batch.count) {
        let key = load(simd, keys, at);
        let (second, segment) = (key >> 16_u32 & 1023, key >> 26_u32);
        let (first, start) =
            ((key - offset::<S>(second, segment)) & (SLOTS - 1), segment * SEGMENT);
        let ends = start | (start + SEGMENT) << 16_u32;
        let beyond = (start - MARGIN) & 0xFFFF | (start + (SEGMENT + MARGIN)) << 16_u32;
        store::<S>(ends, &mut batch.words[0], at);
        store::<S>(beyond, &mut batch.words[1], at);
        store::<S>(first | second << 16_u32, &mut batch.words[2], at);
    }
}

/// Fits a line to the results of each probe, and finds the luma range over which it is valid.
#[inline(always)]
fn fit<S: Simd>(simd: S, keys: &[u32], batch: &Batch<'_>, lines: &mut [Entry]) {
    let (length, margin) = (SEGMENT as f32, MARGIN as f32);
    for at in vector_starts::<S>(batch.count) {
        let key = load(simd, keys, at);
        let start = (key >> 26_u32) * SEGMENT;
        let (mut bases, mut slopes) = ([key; 3], [key; 3]);
        let mut errors = [S::f32s::splat(simd, 1e-3); 2];
        let mut margins = [S::f32s::splat(simd, margin); 2];
        for channel in 0..3 {
            let [first, last, below, above] = batch.results(simd, channel, at);
            // Rounding toward zero keeps a ramp from falling where one line meets the next.
            let (first, last) = (first.round_ties_even(), last.round_ties_even());
            let slope = ((last - first) * (1.0 / length)).trunc();
            errors[0] = errors[0].max((slope.mul_add(-margin, first) - below).abs());
            errors[1] = errors[1].max((slope.mul_add(length + margin, first) - above).abs());

            // The line must also stay within the nominal range.
            let [floor, ceiling] = batch.range(channel).map(|limit| S::f32s::splat(simd, limit));
            let (rises, per_step) = (slope.simd_gt(0.0), (slope.abs() + 1e-3).recip());
            let room_below = rises.select(first - floor, ceiling - first).max(0.0);
            let room_above = rises.select(ceiling - last, last - floor).max(0.0);
            margins[0] = margins[0].min((room_below + 0.5) * per_step);
            margins[1] = margins[1].min((room_above + 0.5) * per_step);

            slopes[channel] = slope.to_int::<S::i32s>().bitcast();
            let at_start = first.to_int::<S::i32s>().bitcast::<S::u16s>();
            let rise = slopes[channel].bitcast::<S::u16s>() * start.bitcast::<S::u16s>();
            bases[channel] = (at_start - rise).bitcast::<S::u32s>() & 0xFFFF;
        }
        // The error of a convex or concave curve is at most proportional to the distance. A
        // corner inside the segment shows in both checks.
        for (distance, error) in margins.iter_mut().zip(errors) {
            *distance = distance.min(error.recip() * (TOLERANCE * ONE * margin));
        }
        let is_straight = (errors[0] + errors[1]).simd_le(4.0 * TOLERANCE * ONE * margin / length);
        let quarter = (start >> 2_u32).bitcast::<S::i32s>();
        let low = (quarter - (margins[0] * 0.25).to_int::<S::i32s>()).max(0);
        let high =
            (quarter + (margins[1] * 0.25).to_int::<S::i32s>() + (SEGMENT / 4 - 1) as i32).min(254);
        let range = (high << 8_u32 | low ^ 255).bitcast::<S::u32s>();
        // An empty slot has the tag zero, so that tag must match nothing.
        let range = (is_straight & key.simd_gt(0xFFFF)).select(range, S::u32s::splat(simd, 0));

        let words = [
            key & 0xFFFF_0000 | range,
            bases[0] | slopes[0] << 16_u32,
            bases[1] | bases[2] << 16_u32,
            slopes[1] & 0xFFFF | slopes[2] << 16_u32,
        ];
        let ((a, b), (c, d)) = (words[0].interleave(words[2]), words[1].interleave(words[3]));
        let mut entries = [Entry::default(); GROUP];
        let ((a, c), (b, d)) = (a.interleave(c), b.interleave(d));
        for (index, vector) in [a, c, b, d].into_iter().enumerate() {
            store::<S>(vector, bytemuck::cast_slice_mut(&mut entries), index * S::u32s::LEN);
        }
        lines[at..]
            .iter_mut()
            .zip(&entries[..S::u32s::LEN])
            .for_each(|(line, entry)| *line = *entry);
    }
}
