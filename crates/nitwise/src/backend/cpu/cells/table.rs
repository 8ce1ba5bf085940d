//! The table's layout, and how a pixel finds and evaluates its cell.
//!
//! A *cell* spans 16 codes of luma and 4 each of Cb and Cr. A *layer* is the 4x4 cells at one
//! *level* of luma, and a *column* is a stack of layers, from the lowest level that the frame needs
//! at that chroma to the highest. Each column ends with a layer of unusable cells, to which any
//! other level is sent.

use fearless_simd::prelude::*;

use crate::backend::cpu::native;
use crate::lut::Entry;

/// The codes of luma in a cell.
pub(super) const CELL_LUMA: u32 = 16;
/// The codes of Cb, and of Cr, in a cell.
pub(super) const CELL_CHROMA: u32 = 4;
/// The cells along each side of a layer.
pub(super) const SIDE: usize = 4;
/// The levels of luma.
pub(super) const LEVELS: usize = 1024 / CELL_LUMA as usize;
/// The columns along each chroma axis.
pub(super) const COLUMNS_ACROSS: usize = 1024 / (SIDE * CELL_CHROMA as usize);
pub(super) const COLUMNS: usize = COLUMNS_ACROSS * COLUMNS_ACROSS;
/// The most layers, which take 1 MiB. A cell's index then fits in 16 bits.
pub(super) const MAX_LAYERS: usize = (1 << 16) / LAYER_CELLS;

/// Chroma is looked up in these fractions of a code, which hold any change of siting exactly.
pub(super) const CHROMA_UNIT: u16 = 32;
/// Cells hold their values in these fractions of a code.
pub(super) const CELL_UNIT: f32 = 16.0;
/// Results are in these fractions of a code, so a block's chroma is the sum of its four pixels'.
pub(super) const RESULT_UNIT: f32 = 4.0 * CELL_UNIT;

const LAYER_CELLS: usize = SIDE * SIDE;
const CELL_SHIFT: u32 = (CELL_CHROMA * CHROMA_UNIT as u32).ilog2();
const COLUMN_SHIFT: u32 = CELL_SHIFT + SIDE.ilog2();

/// The first word of a cell that must not be used. That of any other is higher.
const UNUSABLE: i32 = i32::MIN;
const UNUSABLE_LAYER: Layer = [[f32::from_bits(UNUSABLE as u32), 0.0, 0.0, 0.0]; _];

pub(super) type Layer = [Entry; LAYER_CELLS];

/// The memory of a [`Table`].
pub(super) struct TableBuilder {
    /// For each column: its first cell in 16 bits, then its lowest level and its height in 8 each.
    /// Only the first [`COLUMNS`] are used, but with this length an index needs no bounds check.
    directory: Box<[u32; 1 << 16]>,
    cells: Box<[Entry; 1 << 16]>,
    /// The layers in use.
    layers: usize,
}

impl TableBuilder {
    pub(super) fn new() -> TableBuilder {
        TableBuilder { directory: bytemuck::zeroed_box(), cells: bytemuck::zeroed_box(), layers: 0 }
    }

    /// Removes every column. They all then lead to the first layer, which is unusable.
    pub(super) fn clear(&mut self) {
        self.directory[..COLUMNS].fill(0);
        self.layers = 0;
        self.push(&UNUSABLE_LAYER);
    }

    /// Adds a column whose `layers` start at the level `lowest`.
    pub(super) fn add_column<'a>(
        &mut self,
        column: usize,
        lowest: usize,
        layers: impl Iterator<Item = &'a Layer>,
    ) {
        let first = self.layers;
        layers.for_each(|layer| self.push(layer));
        self.directory[column] =
            ((first * LAYER_CELLS) | lowest << 16 | (self.layers - first) << 24) as u32;
        self.push(&UNUSABLE_LAYER);
    }

    fn push(&mut self, layer: &Layer) {
        self.cells.as_chunks_mut().0[self.layers] = *layer;
        self.layers += 1;
    }

    pub(super) fn table(&self) -> Table<'_> {
        Table { directory: &self.directory, cells: &self.cells }
    }
}

/// The cells that one frame needs. Kernels copy this, so that its addresses stay in registers.
#[derive(Clone, Copy)]
pub(in crate::backend::cpu) struct Table<'a> {
    directory: &'a [u32; 1 << 16],
    cells: &'a [Entry; 1 << 16],
}

impl Table<'_> {
    /// The directory's entries for a vector's worth of [`column`]s.
    #[inline(always)]
    pub(super) fn entries<S: Simd>(self, simd: S, columns: &[[u16; 2]]) -> S::u32s {
        S::u32s::from_fn(
            simd,
            #[inline(always)]
            |lane| self.directory[usize::from(columns[lane][0])],
        )
    }

    /// The cells at the first or the second of a vector's worth of [`indices`].
    #[inline(always)]
    pub(super) fn cells<S: Simd>(self, simd: S, indices: &[[u16; 2]], parity: usize) -> Cells<S> {
        let [luma, chroma, mixed_slopes, chroma_slopes] = native::columns(
            simd,
            #[inline(always)]
            |lane| &self.cells[usize::from(indices[lane][parity])],
        );
        Cells {
            luma: luma.bitcast(),
            chroma: chroma.bitcast(),
            mixed_slopes: mixed_slopes.bitcast(),
            chroma_slopes: chroma_slopes.bitcast(),
        }
    }
}

/// The same two 16-bit values in every pair of lanes.
#[inline(always)]
fn pair<S: Simd>(simd: S, low: u16, high: u16) -> S::i16s {
    S::u32s::splat(simd, u32::from(low) | u32::from(high) << 16).bitcast()
}

/// Rearranges the four bytes of each pair of 16-bit lanes.
#[inline(always)]
fn shuffled<S: Simd>(pairs: S::u16s, order: [usize; 4]) -> S::u16s {
    let indices = S::u8s::from_fn(
        pairs.token(),
        #[inline(always)]
        |byte| ((byte & 12) + order[byte % 4]) as u8,
    );
    pairs.bitcast::<S::u8s>().swizzle_dyn_within_blocks(indices).bitcast()
}

/// The column of each pair of Cb and Cr, in the first lane of the pair.
#[inline(always)]
pub(super) fn column<S: Simd>(chroma: S::u16s) -> S::u16s {
    let weights = pair(chroma.token(), COLUMNS_ACROSS as u16, 1);
    (chroma >> COLUMN_SHIFT).bitcast::<S::i16s>().pairwise_dot_product(weights).bitcast()
}

/// The index of the cell of each of a pair of `luma`, given their chroma and its column's `entry`.
#[inline(always)]
pub(super) fn indices<S: Simd>(entry: S::u32s, chroma: S::u16s, luma: S::u16s) -> S::u16s {
    let cell = ((chroma >> CELL_SHIFT) & (SIDE as u16 - 1)).bitcast::<S::i16s>();
    let cell = cell.pairwise_dot_product(pair(entry.token(), SIDE as u16, 1));
    let entry = (entry | cell.bitcast::<S::u32s>()).bitcast();
    let (first, range) = (shuffled::<S>(entry, [0, 1, 0, 1]), shuffled::<S>(entry, [2, 3, 2, 3]));
    // A level below the lowest wraps, and so reaches the column's end too.
    let above_lowest = ((luma >> CELL_LUMA.ilog2()) - (range & 255)).min(range >> 8_u32);
    first + (above_lowest << LAYER_CELLS.ilog2())
}

/// How far a vector of pixels is into its cells along luma, in 16ths.
#[derive(Clone, Copy)]
pub(super) struct LumaFraction<S: Simd>(
    /// It is in the high byte of both lanes of each pair.
    S::i16s,
);

impl<S: Simd> LumaFraction<S> {
    /// That of the first, or the second, of each pair of `luma`.
    #[inline(always)]
    pub(super) fn new(luma: S::u16s, parity: usize) -> Self {
        let (fractions, zero) = (luma & (CELL_LUMA as u16 - 1), 1);
        LumaFraction(shuffled::<S>(fractions, [zero, 2 * parity, zero, 2 * parity]).bitcast())
    }
}

/// How far a vector of pixels is into its cells along Cb and Cr, in 32nds.
#[derive(Clone, Copy)]
pub(super) struct ChromaFraction<S: Simd> {
    /// Twice each, as a pair of lanes.
    doubled: S::i16s,
    /// As a pair of bytes, in both lanes.
    bytes: S::i16s,
}

impl<S: Simd> ChromaFraction<S> {
    #[inline(always)]
    pub(super) fn new(chroma: S::u16s) -> Self {
        let fractions = (chroma >> (CELL_SHIFT - 5)) & 31;
        ChromaFraction {
            doubled: (fractions + fractions).bitcast(),
            bytes: shuffled::<S>(fractions, [0, 2, 0, 2]).bitcast(),
        }
    }
}

/// An affine function of a cell for one output channel, in [`CELL_UNIT`]s and as whole numbers.
#[derive(Clone, Copy)]
pub(super) struct Affine<S: Simd> {
    /// The value at the cell's lowest corner. Chroma's is relative to neutral.
    pub(super) base: S::i32s,
    /// The change across the cell along Y', Cb and Cr, in the steps of [`slope_steps`].
    pub(super) slopes: [S::i32s; 3],
}

/// The steps in which an output channel's slopes are held. All but luma's along luma are bytes.
pub(super) fn slope_steps(channel: usize) -> [f32; 3] {
    [if channel == 0 { 1.0 } else { 8.0 }, 4.0, 4.0]
}

/// A vector of cells. Each field is a pair of 16-bit lanes.
#[derive(Clone, Copy)]
pub(super) struct Cells<S: Simd> {
    /// Luma's slope along luma, and its base.
    luma: S::i16s,
    /// The bases of Cb and Cr.
    chroma: S::i16s,
    /// In the low bytes, luma's slopes along Cb and Cr. In the high, Cb's and Cr's along luma.
    mixed_slopes: S::i16s,
    /// Cb's slopes along Cb and Cr, and then Cr's.
    chroma_slopes: S::i16s,
}

impl<S: Simd> Cells<S> {
    /// The four words of each cell.
    #[inline(always)]
    pub(super) fn pack([y, cb, cr]: [Affine<S>; 3], is_usable: S::mask32s) -> [S::i32s; 4] {
        #[inline(always)]
        fn halves<S: Simd>(low: S::i32s, high: S::i32s) -> S::i32s {
            low & 0xFFFF | high << 16_u32
        }
        #[inline(always)]
        fn bytes<S: Simd>([a, b, c, d]: [S::i32s; 4]) -> S::i32s {
            halves::<S>(a & 255 | b << 8_u32, c & 255 | d << 8_u32)
        }
        let unusable = S::i32s::splat(y.base.token(), UNUSABLE);
        [
            is_usable.select(halves::<S>(y.slopes[0], y.base), unusable),
            halves::<S>(cb.base, cr.base),
            bytes::<S>([y.slopes[1], cb.slopes[0], y.slopes[2], cr.slopes[0]]),
            bytes::<S>([cb.slopes[1], cb.slopes[2], cr.slopes[1], cr.slopes[2]]),
        ]
    }

    /// Luma, in [`RESULT_UNIT`]s.
    #[inline(always)]
    pub(super) fn luma(&self, dy: LumaFraction<S>, duv: ChromaFraction<S>) -> S::i32s {
        // The sum is in 4096ths of a cell's unit.
        let weights = dy.0.bitcast::<S::u32s>() & 0xFFFF | 4096 << 16;
        let along_chroma = (self.mixed_slopes << 8_u32).pairwise_dot_product(duv.doubled);
        (self.luma.pairwise_dot_product(weights.bitcast::<S::i16s>()) + along_chroma) >> 10_u32
    }
}

/// The sum of the Cb and Cr of up to four pixels.
pub(super) struct ChromaSum<S: Simd> {
    bases: S::i16s,
    along_luma: S::i16s,
    along_chroma: S::i16s,
    lowest_luma: S::i32s,
}

impl<S: Simd> ChromaSum<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        let zero = S::i16s::splat(simd, 0);
        let lowest_luma = S::i32s::splat(simd, i32::MAX);
        ChromaSum { bases: zero, along_luma: zero, along_chroma: zero, lowest_luma }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, cells: &Cells<S>, dy: LumaFraction<S>, duv: ChromaFraction<S>) {
        self.bases += cells.chroma;
        self.along_luma += native::byte_dot_product::<S>(dy.0, cells.mixed_slopes);
        self.along_chroma += native::byte_dot_product::<S>(duv.bytes, cells.chroma_slopes);
        self.lowest_luma = self.lowest_luma.min(cells.luma.bitcast::<S::i32s>());
    }

    /// The sum in [`CELL_UNIT`]s, relative to neutral.
    #[inline(always)]
    pub(super) fn total(&self) -> S::i16s {
        self.bases + (self.along_luma >> 1_u32) + (self.along_chroma >> 3_u32)
    }

    /// The lanes in which a cell was unusable.
    #[inline(always)]
    pub(super) fn misses(&self) -> S::mask32s {
        self.lowest_luma.simd_eq(UNUSABLE)
    }
}
