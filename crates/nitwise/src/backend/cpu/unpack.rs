//! Unpacks any pixel format into a tile of floats, and upsamples chroma.

use fearless_simd::prelude::*;

use super::native::Address;
use super::rows::{self, PlaneRows};
use super::samples::{MAX_RUNS, split};
use super::tile::{MAX_LANES, PAIRS, Prefetch, Run, Tile, load, store, vector_starts};
use super::words;
use crate::pixel_format::{ALPHA, Channel, PADDING};
use crate::plan::{Field, Taps};
use crate::{Format, Frame, PixelFormat};

pub(super) struct Unpacker<'a> {
    planes: [PlaneRows<&'a [u8]>; 4],
    pixels: PixelFormat,
    width: usize,
    taps: [Taps; 2],
    offsets: [f32; 3],
    scratch: [Run; MAX_RUNS],
    /// A row of chroma, at half width, with room for a neighbour on each side.
    line: Line,
}

#[repr(align(64))]
struct Line([f32; MAX_LANES + PAIRS + MAX_LANES]);

impl<'a> Unpacker<'a> {
    pub(super) fn new(
        frame: &'a Frame<&'a [u8]>,
        format: &Format,
        field: Field,
        taps: [Taps; 2],
    ) -> Unpacker<'a> {
        let offsets = [0, 1, 2].map(|channel| format.codes(channel).1 as f32);
        Unpacker {
            planes: rows::read(frame, field),
            pixels: format.pixels,
            width: frame.width(),
            taps,
            offsets,
            scratch: [Run::ZERO; MAX_RUNS],
            line: Line([0.0; _]),
        }
    }

    /// The source rows of the tile below the one at (`left`, `top`), to prefetch.
    pub(super) fn upcoming(&self, left: usize, top: usize) -> Prefetch {
        Prefetch([top + 2, top + 3].map(|y| Address::of(self.planes[0].bytes(y, left, 0))))
    }

    /// Fills `tile`, whose first width is set, from pixel `left` of the field's `rows`.
    #[inline(always)]
    pub(super) fn unpack<S: Simd>(
        &mut self,
        simd: S,
        left: usize,
        rows: &[usize],
        tile: &mut Tile,
    ) {
        let pixels = self.pixels;
        tile.widths = [0, 1, 2].map(|row| if row < rows.len() { tile.widths[0] } else { 0 });
        for (plane, channels) in pixels.planes.iter().enumerate() {
            if pixels.block(channels[0]).0 == 2 {
                self.unpack_chroma(simd, plane, left, rows, tile);
                continue;
            }
            let pairs = tile.pairs(0);
            for (row, &y) in tile.rows.iter_mut().zip(rows) {
                let bytes = self.planes[plane].bytes(y, left, tile.widths[0]);
                let offset = |channel: Channel| self.offsets.get(channel).copied().unwrap_or(0.0);
                if let [channel] = **channels {
                    split(simd, pixels.sample, bytes, offset(channel), &mut row[channel]);
                    continue;
                }
                if let Some(bits) = words::field_bits(pixels.sample, channels.len()) {
                    let channels =
                        [0, 1, 2, 3].map(|place| (channels[place], offset(channels[place])));
                    words::split(simd, bits, bytes, channels, row);
                    continue;
                }
                let runs = &mut self.scratch[..2 * channels.len()];
                split(simd, pixels.sample, bytes, 0.0, runs);
                for (index, run) in runs.iter().enumerate() {
                    let channel = channels[index % channels.len()];
                    if channel != PADDING {
                        let (target, offset) =
                            (&mut row[channel][index / channels.len()].0, offset(channel));
                        for start in vector_starts::<S>(pairs) {
                            store::<S>(load(simd, &run.0, start) - offset, target, start);
                        }
                    }
                }
            }
        }
        if pixels.is_grey() {
            tile.rows.iter_mut().for_each(|row| row[1..ALPHA].fill([Run::ZERO; 2]));
        }
    }

    #[inline(always)]
    fn unpack_chroma<S: Simd>(
        &mut self,
        simd: S,
        plane: usize,
        left: usize,
        rows: &[usize],
        tile: &mut Tile,
    ) {
        let pixels = self.pixels;
        let (channels, plane_rows, down) =
            (pixels.planes[plane], self.planes[plane], pixels.block(1).1);
        let (first, pairs, offset) = (left / 2, tile.pairs(0), self.offsets[1]);
        let (last_column, last_row) = (self.width.div_ceil(2) - 1, plane_rows.rows - 1);

        // Four rows of chroma are the most that three rows of pixels touch.
        let top =
            rows.iter().min().map_or(0, |y| (y / down).saturating_sub(down - 1)).min(last_row);
        let bottom = rows.iter().max().map_or(0, |y| (y / down + down - 1).min(last_row));
        let mut edges = [[0.0; 2]; MAX_RUNS];
        for (index, y) in (top..=bottom).enumerate() {
            let slot = index * channels.len();
            let runs = &mut self.scratch[slot..][..channels.len()];
            split(simd, pixels.sample, plane_rows.bytes(y, first, pairs), offset, runs);
            for place in 0..channels.len() {
                let edge = |column: usize| {
                    pixels.sample.read(plane_rows.bytes(y, column, 1), place) - offset
                };
                edges[slot + place] =
                    [edge(first.saturating_sub(1)), edge((first + pairs).min(last_column))];
            }
        }

        let [[even_left, even, _], [_, odd, odd_right]] =
            self.taps[0].up.map(|taps| taps.map(|tap| tap as f32));
        for (row, &y) in tile.rows.iter_mut().zip(rows) {
            // Only the nearer neighbour has any weight.
            let (own, weight) = (y / down, self.taps[1].up[y % 2][1] as f32);
            let other = if y % 2 == 0 { own.saturating_sub(1) } else { own + 1 };
            for (place, &channel) in channels.iter().enumerate() {
                let slot = |y: usize| (y.clamp(top, bottom) - top) * channels.len() + place;
                let (own, other, line) = (slot(own), slot(other), &mut self.line.0);
                for start in vector_starts::<S>(pairs) {
                    let (own, other) = (
                        load(simd, &self.scratch[own].0, start),
                        load(simd, &self.scratch[other].0, start),
                    );
                    store::<S>(
                        own.mul_add(weight, other * (1.0 - weight)),
                        line,
                        MAX_LANES + start,
                    );
                }
                let edge =
                    |side: usize| edges[own][side] * weight + edges[other][side] * (1.0 - weight);
                (line[MAX_LANES - 1], line[MAX_LANES + pairs]) = (edge(0), edge(1));
                for start in vector_starts::<S>(pairs) {
                    let centre = load(simd, line, MAX_LANES + start);
                    let (before, after) = (
                        load(simd, line, MAX_LANES + start - 1),
                        load(simd, line, MAX_LANES + start + 1),
                    );
                    store::<S>(
                        centre.mul_add(even, before * even_left),
                        &mut row[channel][0].0,
                        start,
                    );
                    store::<S>(
                        centre.mul_add(odd, after * odd_right),
                        &mut row[channel][1].0,
                        start,
                    );
                }
            }
        }
    }
}
