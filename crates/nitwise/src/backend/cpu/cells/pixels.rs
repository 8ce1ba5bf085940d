//! Converts a tile through the table, for passes in which each pixel has chroma of its own, as it
//! has from 4:2:2.

use fearless_simd::prelude::*;

use super::Codes;
use super::span::{self, CHUNK, Chunk};
use super::table::{
    self, CELL_UNIT, CHROMA_UNIT, ChromaFraction, ChromaSum, LumaFraction, RESULT_UNIT, Table,
};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::program::Program;
use crate::backend::cpu::tile::{PAIRS, Prefetch, Tile, kernel, load, store};

/// Y', Cb and Cr of a chunk of pixels.
type Pixels<'a> = [&'a mut [f32; CHUNK]; 3];

/// Stands in for [`Program::run`].
pub(in crate::backend::cpu) struct TileLookup<'a> {
    table: Table<'a>,
    program: &'a Program,
    source: Codes,
    target: Codes,
    /// A chunk's luma, chroma and cells. Each pixel has a pair of lanes.
    scratch: [Chunk; 3],
    /// The pixels that the table could not convert.
    misses: Tile,
    /// Where each came from: its row and parity, and its place in that run.
    places: [[u8; 2]; 6 * PAIRS],
}

impl<'a> TileLookup<'a> {
    pub(in crate::backend::cpu) fn new(
        context: &PassContext<'a>,
        table: Table<'a>,
    ) -> TileLookup<'a> {
        let [source, target] =
            [context.pass.source, context.pass.target].map(|format| Codes::new(&format));
        TileLookup {
            table,
            program: &context.cpu.program,
            source,
            target,
            scratch: [[[0; 2]; _]; 3],
            misses: Tile::new(),
            places: [[0; 2]; _],
        }
    }

    pub(in crate::backend::cpu) fn run<S: Simd>(
        &mut self,
        simd: S,
        tile: &mut Tile,
        upcoming: [Prefetch; 2],
    ) {
        let mut count = 0;
        for run in 0..6 {
            let pairs = tile.pairs(run / 2);
            for start in (0..pairs).step_by(CHUNK) {
                for Prefetch(rows) in upcoming {
                    (0..4).for_each(|line| rows[run / 2 % 2].prefetch(simd, 4 * start + 64 * line));
                }
                let [y, cb, cr, _] = &mut tile.rows[run / 2];
                let mut pixels =
                    [y, cb, cr].map(|runs| &mut runs[run % 2].0.as_chunks_mut().0[start / CHUNK]);
                kernel!(simd, || self.find_cells(simd, &pixels));
                let mut misses = kernel!(simd, || self.interpolate(simd, &mut pixels));
                misses &= u64::MAX >> (start + CHUNK).saturating_sub(pairs);
                while misses != 0 {
                    let at = misses.trailing_zeros() as usize;
                    for (channel, value) in self.source_pixel(at).into_iter().enumerate() {
                        *self.miss(count, channel) = value;
                    }
                    self.places[count] = [run as u8, (start + at) as u8];
                    (count, misses) = (count + 1, misses & (misses - 1));
                }
            }
        }
        if count == 0 {
            return;
        }
        self.misses.widths =
            [0, 1, 2].map(|row| count.saturating_sub(row * 2 * PAIRS).min(2 * PAIRS));
        self.program.run(simd, &mut self.misses, [Prefetch::NONE; 2]);
        for index in 0..count {
            let [run, at] = self.places[index].map(usize::from);
            (0..3).for_each(|channel| {
                tile.rows[run / 2][channel][run % 2].0[at] = *self.miss(index, channel)
            });
        }
    }

    /// A pixel of the chunk as the tile held it.
    #[inline(always)]
    fn source_pixel(&self, at: usize) -> [f32; 3] {
        let ([luma, _], [cb, cr]) = (self.scratch[0][at], self.scratch[1][at]);
        let chroma = |units: u16| f32::from(units) / f32::from(CHROMA_UNIT) - Codes::NEUTRAL;
        [f32::from(luma) - self.source.black, chroma(cb), chroma(cr)]
            .map(|code| code * self.source.step.recip())
    }

    #[inline(always)]
    fn miss(&mut self, index: usize, channel: usize) -> &mut f32 {
        &mut self.misses.rows[index / (2 * PAIRS)][channel][index % 2].0[index / 2 % PAIRS]
    }

    #[inline(always)]
    fn find_cells<S: Simd>(&mut self, simd: S, [y, cb, cr]: &Pixels<'_>) {
        #[inline(always)]
        fn whole<S: Simd>(value: S::f32s, gain: f32, offset: f32, max: f32) -> S::i32s {
            value.mul_add(gain, offset + 0.5).max(0.0).min(max).to_int()
        }
        let (Codes { step, black, .. }, unit) = (self.source, f32::from(CHROMA_UNIT));
        let [lumas, chromas, cells] = &mut self.scratch;
        for at in span::vector_starts::<S>() {
            let luma = whole::<S>(load(simd, *y, at), step, black, u16::MAX.into());
            let cb =
                whole::<S>(load(simd, *cb, at), step * unit, Codes::NEUTRAL * unit, 1023.0 * unit);
            let cr =
                whole::<S>(load(simd, *cr, at), step * unit, Codes::NEUTRAL * unit, 1023.0 * unit);
            let chroma = (cb | cr << 16_u32).bitcast();
            span::store::<S>((luma | luma << 16_u32).bitcast(), lumas, at);
            span::store::<S>(chroma, chromas, at);
            span::store::<S>(table::column::<S>(chroma), cells, at);
        }
        for at in span::vector_starts::<S>() {
            let [luma, chroma, _] = span::load(simd, [lumas, chromas, cells], at);
            let entry = self.table.entries(simd, &cells[at..][..S::u32s::LEN]);
            span::store::<S>(table::indices::<S>(entry, chroma, luma), cells, at);
        }
    }

    /// Converts `pixels` in place. Returns a bit for each that met an unusable cell.
    #[inline(always)]
    fn interpolate<S: Simd>(&self, simd: S, pixels: &mut Pixels<'_>) -> u64 {
        let (Codes { step, black, white, max_chroma }, mut misses) = (self.target, 0);
        let ([lumas, chromas, indices], limit) = (&self.scratch, (max_chroma * CELL_UNIT) as i16);
        for at in span::vector_starts::<S>() {
            let [luma, chroma, _] = span::load(simd, [lumas, chromas, indices], at);
            let (dy, duv) = (LumaFraction::<S>::new(luma, 0), ChromaFraction::new(chroma));
            let (cells, mut sum) =
                (self.table.cells(simd, &indices[at..][..S::u32s::LEN], 0), ChromaSum::new(simd));
            sum.add(&cells, dy, duv);
            let luma = cells.luma(dy, duv).to_float::<S::f32s>().mul_add(1.0 / RESULT_UNIT, -black);
            let chroma = sum.total().max(-limit).min(limit).bitcast::<S::i32s>();
            let results = [
                luma.max(0.0).min(white - black),
                (chroma << 16_u32 >> 16_u32).to_float::<S::f32s>() * (1.0 / CELL_UNIT),
                (chroma >> 16_u32).to_float::<S::f32s>() * (1.0 / CELL_UNIT),
            ];
            for channel in 0..3 {
                store::<S>(results[channel] * step.recip(), pixels[channel], at);
            }
            misses |= sum.misses().to_bitmask() << at;
        }
        misses
    }
}
