//! The fast path from 4:2:0 to 4:2:0, in which each 2x2 block keeps one chroma sample throughout.

mod fused;
mod luma;

use fearless_simd::prelude::*;

use self::luma::{Layout, Padded, Source, Target};
use super::curve::with_curve;
use super::pack::{DITHER, ZERO};
use super::rows::{self, Band, PlaneRows};
use super::samples::{OutputRun, merge, split};
use super::tile::{PAIRS, Run, Tile, load, store, vector_starts};
use super::{PassContext, tile_origins};

pub(super) struct Blocks<'a> {
    context: &'a PassContext<'a>,
    planes: [PlaneRows<&'a [u8]>; 4],
    /// The source's layout and the target's.
    layouts: [Layout; 2],
    /// Cb and Cr as code values minus their offset. The target's overwrite the source's.
    chroma: [Run; 2],
    /// The source's Cb and Cr in a neighbouring row or column, which a change of siting mixes in.
    neighbour: [Run; 2],
    tile: Tile,
    padded: Padded,
}

impl<'a> Blocks<'a> {
    pub(super) fn new(context: &'a PassContext<'a>) -> Blocks<'a> {
        let pass = context.pass;
        Blocks {
            context,
            planes: rows::read(context.source, context.field),
            layouts: [pass.source, pass.target].map(|format| Layout::new(&format)),
            chroma: [Run::ZERO; 2],
            neighbour: [Run::ZERO; 2],
            tile: Tile::new(),
            padded: [[0; _]; 2],
        }
    }

    #[inline(always)]
    pub(super) fn convert<S: Simd>(&mut self, simd: S, band: &mut Band<'_>) {
        let program = &self.context.cpu.program;
        let ((before, decoder), (linear, encoder, after)) = (&program.first, &program.last);
        let [from, to] = self.layouts;
        for (top, left) in tile_origins(band.rows.clone(), 0..self.context.source.width()) {
            let width = (self.context.source.width() - left).min(2 * PAIRS);
            self.read_chroma(simd, top, left, width.div_ceil(2));
            let rows = [top, top + 1].map(|y| self.planes[0].bytes(y, left, width));
            let written = band.block_addresses(top, left);
            let below = rows::block_addresses(&self.planes, (left, top + 2), top / 2 + 1);
            let source = (Source::new(from, rows, &mut self.padded), &self.chroma);
            let tile = &mut self.tile;
            tile.widths = [width, width, 0];
            with_curve!(Decoder, decoder, |curve| {
                fused::decode(simd, source, *before, curve, tile, written)
            });
            program.run_middle(simd, tile);
            let noise = [top, top + 1].map(|y| [0, 1].map(|parity| self.context.noise(y, parity)));
            Target::fill(to, noise, band.luma(top, left, width), &mut self.padded, |luma| {
                with_curve!(Encoder, encoder, |curve| {
                    fused::encode(
                        simd,
                        tile,
                        (*linear, curve, *after),
                        (luma, &mut self.chroma),
                        below,
                    )
                })
            });
            self.write_chroma(simd, band, top, left, width.div_ceil(2));
        }
    }

    #[inline(always)]
    fn read_chroma<S: Simd>(&mut self, simd: S, top: usize, left: usize, count: usize) {
        let (pixels, offset) = (self.context.pass.source.pixels, self.layouts[0].chroma_offset);
        let read = |y: usize, runs: &mut [Run]| {
            for (plane, runs) in
                self.planes[1..].iter().zip(runs.chunks_mut(pixels.planes[1].len()))
            {
                split(simd, pixels.sample, plane.bytes(y, left / 2, count), offset, runs);
            }
        };
        let (chroma, neighbour) = (&mut self.chroma, &mut self.neighbour);
        read(top / 2, chroma);
        let [across, down] = self.context.taps.map(|taps| taps.block_neighbour());
        let other_row = (top / 2).saturating_add_signed(down.map_or(0, |(side, _)| side));
        if let Some((_, weight)) = down {
            read(other_row, neighbour);
            mix(simd, chroma, neighbour, weight, count);
        }
        if let Some((side, weight)) = across {
            // One sample comes from beyond the tile, or repeats the frame's edge.
            let end = if side < 0 { 0 } else { count - 1 };
            let last_column = self.context.source.width().div_ceil(2) - 1;
            let column = (left / 2 + end).saturating_add_signed(side).min(last_column);
            for (index, (run, shifted)) in chroma.iter().zip(&mut *neighbour).enumerate() {
                let per_plane = pixels.planes[1].len();
                let [own, other] = [top / 2, other_row].map(|y| {
                    let bytes = self.planes[1 + index / per_plane].bytes(y, column, 1);
                    pixels.sample.read(bytes, index % per_plane) - offset
                });
                let (from, to) = if side < 0 { (0, 1) } else { (1, 0) };
                shifted.0[to..][..count - 1].copy_from_slice(&run.0[from..][..count - 1]);
                shifted.0[end] = own + (other - own) * down.map_or(0.0, |(_, weight)| weight);
            }
            mix(simd, chroma, neighbour, weight, count);
        }
        if pixels.planes[1][0] == 2 {
            chroma.swap(0, 1);
        }
    }

    #[inline(always)]
    fn write_chroma<S: Simd>(
        &self,
        simd: S,
        band: &mut Band<'_>,
        top: usize,
        left: usize,
        count: usize,
    ) {
        let (pixels, Layout { chroma_offset: offset, max_code, .. }) =
            (self.context.pass.target.pixels, self.layouts[1]);
        let noise = self.context.noise(top / 2, 2);
        for (plane, channels) in pixels.planes.iter().enumerate().skip(1) {
            let output_run =
                |channel: usize| OutputRun { values: &self.chroma[channel - 1], noise, offset };
            let runs = [output_run(channels[0]), output_run(channels[channels.len() - 1])];
            if let Some(bytes) = band.bytes(plane, top, left / 2, count) {
                merge(simd, pixels.sample, &runs[..channels.len()], max_code, bytes);
            }
        }
    }
}

#[inline(always)]
fn mix<S: Simd>(simd: S, own: &mut [Run; 2], other: &[Run; 2], weight: f32, count: usize) {
    for (own, other) in own.iter_mut().zip(other) {
        for at in vector_starts::<S>(count) {
            let other = load(simd, &other.0, at) * weight;
            store::<S>(load(simd, &own.0, at).mul_add(1.0 - weight, other), &mut own.0, at);
        }
    }
}

impl PassContext<'_> {
    #[inline(always)]
    fn noise(&self, y: usize, pattern: usize) -> &'static Run {
        if self.pass.dither { &DITHER[y % 8][pattern] } else { &ZERO }
    }
}
