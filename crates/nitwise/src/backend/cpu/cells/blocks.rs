//! Converts 4:2:0 to 4:2:0 through the table, in 16-bit integers throughout.

use fearless_simd::prelude::*;

use super::Codes;
use super::span::{self, BLOCKS, CHUNK, Chunk, Reader, Span, Upcoming, Writer};
use super::table::{
    self, CHROMA_UNIT, ChromaFraction, ChromaSum, LumaFraction, RESULT_UNIT, Table,
};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::rows::Band;
use crate::backend::cpu::tile::{self, PAIRS, Prefetch, Tile, kernel, vector_starts};

/// A bit for each block of a span that the table could not convert.
type Misses = [u64; BLOCKS / CHUNK];

pub(in crate::backend::cpu) fn convert_blocks<S: Simd>(
    simd: S,
    context: &PassContext<'_>,
    table: Table<'_>,
    mut band: Band<'_>,
) {
    let (mut reader, writer) = (Reader::new(context), Writer::new(context.pass));
    let (mut source, mut results) = (Span::new(), Span::new());
    let (mut lookup, mut direct) = (Lookup::new(context, table), Direct::new(context));
    for top in band.rows.clone().step_by(2) {
        for columns in span::split(context.source.width()) {
            reader.read(simd, top, columns.clone(), &mut source);
            let written =
                Upcoming::new(band.block_addresses(top, columns.start), context.pass.target.pixels);
            let upcoming = [reader.upcoming(top + 2, columns.start), written];
            let blocks = columns.len().div_ceil(2);
            let misses = lookup.convert(simd, blocks, &source, &mut results, &upcoming);
            direct.convert(simd, &misses, &source, &mut results);
            writer.write(simd, &mut results, &mut band, top, columns);
        }
    }
}

/// Looks a chunk of blocks up. Each step leaves its indices in memory for the next, since it is
/// faster to load a lane than to extract it.
#[repr(C, align(64))]
struct Lookup<'a> {
    columns: Chunk,
    /// The cells of the upper pixels, and of the lower.
    indices: [Chunk; 2],
    table: Table<'a>,
    /// The target's nominal black, white and extreme of chroma, in [`RESULT_UNIT`]s.
    limits: [i32; 3],
}

impl<'a> Lookup<'a> {
    fn new(context: &PassContext<'_>, table: Table<'a>) -> Lookup<'a> {
        let Codes { black, white, max_chroma, .. } = Codes::new(&context.pass.target);
        let limits = [black, white, max_chroma].map(|code| (code * RESULT_UNIT) as i32);
        Lookup { columns: [[0; 2]; _], indices: [[[0; 2]; _]; 2], table, limits }
    }

    /// Converts the first `blocks` of a span, and prefetches the `upcoming` source and target.
    fn convert<S: Simd>(
        &mut self,
        simd: S,
        blocks: usize,
        source: &Span,
        results: &mut Span,
        upcoming: &[Upcoming; 2],
    ) -> Misses {
        let (table, limits) = (self.table, self.limits);
        let Lookup { columns, indices, .. } = self;
        kernel!(simd, move || {
            let mut misses = Misses::default();
            for (misses, start) in misses.iter_mut().zip((0..blocks).step_by(CHUNK)) {
                let count = (blocks - start).min(CHUNK);
                let chunk = SourceChunk { simd, table, source: source.chunk(start), start, count };
                chunk.find_cells(columns, indices, &upcoming[1]);
                *misses =
                    chunk.interpolate(indices, limits, results.chunk_mut(start), &upcoming[0]);
            }
            misses
        })
    }
}

/// The `count` blocks from `start` in a span.
#[derive(Clone, Copy)]
struct SourceChunk<'a, S> {
    simd: S,
    table: Table<'a>,
    source: [&'a Chunk; 3],
    start: usize,
    count: usize,
}

impl<S: Simd> SourceChunk<'_, S> {
    #[inline(always)]
    fn find_cells(&self, columns: &mut Chunk, indices: &mut [Chunk; 2], upcoming: &Upcoming) {
        let SourceChunk { simd, table, source, start, .. } = *self;
        for at in span::vector_starts::<S>() {
            span::store::<S>(table::column::<S>(span::load(simd, source, at)[2]), columns, at);
        }
        let columns = std::hint::black_box(&*columns);
        for at in span::vector_starts::<S>() {
            upcoming.prefetch_share(simd, start, at);
            let [upper, lower, chroma] = span::load(simd, source, at);
            let entry = table.entries(simd, &columns[at..][..S::u32s::LEN]);
            span::store::<S>(table::indices::<S>(entry, chroma, upper), &mut indices[0], at);
            span::store::<S>(table::indices::<S>(entry, chroma, lower), &mut indices[1], at);
        }
    }

    /// Returns a bit for each block that met an unusable cell.
    #[inline(always)]
    fn interpolate(
        &self,
        indices: &[Chunk; 2],
        [black, white, max_chroma]: [i32; 3],
        [upper_results, lower_results, chroma_results]: [&mut Chunk; 3],
        upcoming: &Upcoming,
    ) -> u64 {
        let (SourceChunk { simd, table, source, start, count }, mut misses) = (*self, 0);
        for at in span::vector_starts::<S>().take(count.div_ceil(S::u32s::LEN)) {
            upcoming.prefetch_share(simd, start, at);
            let [upper, lower, chroma] = span::load(simd, source, at);
            let (duv, mut sum) = (ChromaFraction::new(chroma), ChromaSum::new(simd));
            macro_rules! pixels {
                ($luma:expr, $row:literal, $parity:literal) => {{
                    let cells = table.cells(simd, &indices[$row][at..][..S::u32s::LEN], $parity);
                    let dy = LumaFraction::new($luma, $parity);
                    sum.add(&cells, dy, duv);
                    cells.luma(dy, duv).max(black).min(white)
                }};
            }
            let upper = pixels!(upper, 0, 0) | pixels!(upper, 0, 1) << 16_u32;
            span::store::<S>(upper.bitcast(), upper_results, at);
            let lower = pixels!(lower, 1, 0) | pixels!(lower, 1, 1) << 16_u32;
            span::store::<S>(lower.bitcast(), lower_results, at);
            let chroma = sum.total().max(-max_chroma as i16).min(max_chroma as i16);
            span::store::<S>((chroma ^ i16::MIN).bitcast(), chroma_results, at);
            misses |= sum.misses().to_bitmask() << at;
        }
        misses & u64::MAX >> (CHUNK - count)
    }
}

/// Gathers scattered blocks into a tile, and runs the program on them.
struct Direct<'a> {
    context: &'a PassContext<'a>,
    source: Codes,
    target: Codes,
    /// Where each gathered block is in its span.
    places: [u16; PAIRS],
    /// Their upper luma, lower luma and chroma: the source's, and then the results.
    pairs: [[u32; PAIRS]; 3],
    tile: Tile,
}

impl<'a> Direct<'a> {
    fn new(context: &'a PassContext<'a>) -> Direct<'a> {
        let [source, target] =
            [context.pass.source, context.pass.target].map(|format| Codes::new(&format));
        Direct { context, source, target, places: [0; _], pairs: [[0; _]; 3], tile: Tile::new() }
    }

    fn convert<S: Simd>(&mut self, simd: S, misses: &Misses, source: &Span, results: &mut Span) {
        let mut count = 0;
        for (chunk, mut bits) in misses.iter().copied().enumerate() {
            while bits != 0 {
                self.places[count] = (chunk * CHUNK) as u16 + bits.trailing_zeros() as u16;
                (count, bits) = (count + 1, bits & (bits - 1));
                if count == PAIRS {
                    self.convert_gathered(simd, std::mem::take(&mut count), source, results);
                }
            }
        }
        if count > 0 {
            self.convert_gathered(simd, count, source, results);
        }
    }

    fn convert_gathered<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        source: &Span,
        results: &mut Span,
    ) {
        for (index, &place) in self.places[..count].iter().enumerate() {
            for (pairs, row) in self.pairs.iter_mut().zip(&source.0) {
                pairs[index] = bytemuck::cast(row[usize::from(place) % BLOCKS]);
            }
        }
        self.tile.widths = [2 * count, 2 * count, 0];
        kernel!(simd, || self.unpack(simd, count));
        self.context.cpu.program.run(simd, &mut self.tile, [Prefetch::NONE; 2]);
        kernel!(simd, || self.pack(simd, count));
        for (index, &place) in self.places[..count].iter().enumerate() {
            for (pairs, row) in self.pairs.iter().zip(&mut results.0) {
                row[usize::from(place) % BLOCKS] = bytemuck::cast(pairs[index]);
            }
        }
    }

    #[inline(always)]
    fn unpack<S: Simd>(&mut self, simd: S, count: usize) {
        #[inline(always)]
        fn halves<S: Simd>(simd: S, pairs: &[u32], gain: f32, offset: f32) -> [S::f32s; 2] {
            let pairs = S::u32s::from_slice(simd, &pairs[..S::u32s::LEN]);
            let (low, high) =
                ((pairs & 0xFFFF).bitcast::<S::i32s>(), (pairs >> 16_u32).bitcast::<S::i32s>());
            [
                low.to_float::<S::f32s>().mul_add(gain, offset),
                high.to_float::<S::f32s>().mul_add(gain, offset),
            ]
        }
        let gain = self.source.step.recip();
        for at in vector_starts::<S>(count) {
            let chroma = halves(
                simd,
                &self.pairs[2][at..],
                gain / f32::from(CHROMA_UNIT),
                -Codes::NEUTRAL * gain,
            );
            for (row, pairs) in self.tile.rows.iter_mut().zip(&self.pairs[..2]) {
                let luma = halves(simd, &pairs[at..], gain, -self.source.black * gain);
                for (parity, luma) in luma.into_iter().enumerate() {
                    for (runs, value) in row.iter_mut().zip([luma, chroma[0], chroma[1]]) {
                        tile::store::<S>(value, &mut runs[parity].0, at);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn pack<S: Simd>(&mut self, simd: S, count: usize) {
        let (gain, top) =
            (self.target.step * RESULT_UNIT, (1024.0 - self.target.step) * RESULT_UNIT);
        for at in vector_starts::<S>(count) {
            let zero = S::f32s::splat(simd, 0.0);
            let mut values = [[zero; 2]; 3];
            for (row, [y, cb, cr, _]) in self.tile.rows[..2].iter().enumerate() {
                for parity in 0..2 {
                    values[row][parity] = tile::load(simd, &y[parity].0, at);
                    values[2][0] += tile::load(simd, &cb[parity].0, at) * 0.25;
                    values[2][1] += tile::load(simd, &cr[parity].0, at) * 0.25;
                }
            }
            for ((pairs, values), channel) in self.pairs.iter_mut().zip(values).zip([0, 0, 1]) {
                let offset = self.target.offset(channel) * RESULT_UNIT + 0.5;
                let low = values[0].mul_add(gain, offset).max(0.0).min(top).to_int::<S::i32s>();
                let high = values[1].mul_add(gain, offset).max(0.0).min(top).to_int::<S::i32s>();
                (low | high << 16_u32)
                    .bitcast::<S::u32s>()
                    .store_slice(&mut pairs[at..][..S::u32s::LEN]);
            }
        }
    }
}
