//! Downsamples chroma, dithers, and packs a tile of floats into any pixel format.

use fearless_simd::prelude::*;

use super::rows::Band;
use super::samples::{MAX_RUNS, OutputRun, merge};
use super::tile::{MAX_LANES, PAIRS, Prefetch, Run, Tile, load, store, vector_starts};
use super::words;
use crate::backend::dither::dither;
use crate::pixel_format::{ALPHA, Channel, PixelFormat};
use crate::plan::{Pass, Taps};

/// For each of eight rows, the dither of even pixels, of odd pixels, and of subsampled chroma.
pub(super) static DITHER: [[Run; 3]; 8] = {
    let mut noise = [[Run::ZERO; 3]; 8];
    let mut index = 0;
    while index < 8 * PAIRS {
        let (y, x) = (index / PAIRS, index % PAIRS);
        noise[y][0].0[x] = dither(2 * x, y);
        noise[y][1].0[x] = dither(2 * x + 1, y);
        noise[y][2].0[x] = dither(x, y);
        index += 1;
    }
    noise
};
pub(super) static ZERO: Run = Run::ZERO;

pub(super) struct Packer<'a> {
    pub(super) band: Band<'a>,
    pixels: PixelFormat,
    taps: [Taps; 2],
    dither: bool,
    offsets: [f32; 3],
    /// From the source's alpha codes to the target's; `None` if the source is opaque.
    alpha_gain: Option<f32>,
    chroma: [Run; 2],
    /// The odd pixels' chroma, after one from the tile to the left.
    odd: [f32; MAX_LANES + PAIRS],
    carried: [[f32; 2]; 2],
}

impl<'a> Packer<'a> {
    pub(super) fn new(band: Band<'a>, pass: &Pass<'_>, taps: [Taps; 2]) -> Packer<'a> {
        let (from, to) = (pass.source.pixels, pass.target.pixels);
        let passes_alpha = from.has_alpha() && to.has_alpha();
        Packer {
            band,
            pixels: to,
            taps,
            dither: pass.dithers(0),
            offsets: [0, 1, 2].map(|channel| pass.target.codes(channel).1 as f32),
            alpha_gain: passes_alpha
                .then(|| (to.full_scale(ALPHA) / from.full_scale(ALPHA)) as f32),
            chroma: [Run::ZERO; 2],
            odd: [0.0; _],
            carried: [[0.0; 2]; 2],
        }
    }

    /// The third row that the chroma filter needs, as an offset from the top of a pair of rows.
    pub(super) fn extra_row(&self) -> Option<isize> {
        let [above, _, _, below] = self.taps[1].down;
        (above != 0.0).then_some(-1).or((below != 0.0).then_some(2))
    }

    /// The target rows of the tile at (`left`, `top`), to prefetch.
    pub(super) fn upcoming(&self, left: usize, top: usize) -> Prefetch {
        Prefetch([top, top + 1].map(|y| self.band.address(0, y, left)))
    }

    /// Writes `tile`, whose first pixel is (`left`, `top`).
    #[inline(always)]
    pub(super) fn pack<S: Simd>(&mut self, simd: S, tile: &mut Tile, left: usize, top: usize) {
        let pixels = self.pixels;
        let (max_code, pairs) = (pixels.full_scale(0) as f32, tile.pairs(0));
        if let Some(gain) = self.alpha_gain {
            let top = if pixels.is_float() { f32::MAX } else { pixels.full_scale(ALPHA) as f32 };
            for run in tile.rows[..2].iter_mut().flat_map(|row| &mut row[ALPHA]) {
                for start in vector_starts::<S>(pairs) {
                    store::<S>((load(simd, &run.0, start) * gain).min(top), &mut run.0, start);
                }
            }
        }
        for (plane, channels) in pixels.planes.iter().enumerate() {
            let (across, down) = pixels.block(channels[0]);
            for y in (top..self.band.rows.end.min(top + 2)).step_by(down) {
                if across == 2 {
                    for (place, &channel) in channels.iter().enumerate() {
                        self.downsample(simd, tile, channel, y - top, left == 0, place);
                    }
                }
                let mut runs = [OutputRun { values: &ZERO, noise: &ZERO, offset: 0.0 }; MAX_RUNS];
                let runs = &mut runs[..channels.len() * 2 / across];
                for (index, run) in runs.iter_mut().enumerate() {
                    let (channel, parity) =
                        (channels[index % channels.len()], index / channels.len());
                    let (values, pattern) = match (channel, across) {
                        (_, 2) => (&self.chroma[index], 2),
                        (0..ALPHA, _) => (&tile.rows[y - top][channel][parity], parity),
                        (ALPHA, _) if self.alpha_gain.is_some() => {
                            run.values = &tile.rows[y - top][ALPHA][parity];
                            continue;
                        }
                        _ => {
                            run.offset = pixels.full_scale(channel) as f32;
                            continue;
                        }
                    };
                    let noise = if self.dither { &DITHER[y / down % 8][pattern] } else { &ZERO };
                    *run = OutputRun { values, noise, offset: self.offsets[channel] };
                }
                if let Some(bytes) =
                    self.band.bytes(plane, y, left / across, tile.widths[0].div_ceil(across))
                {
                    match words::field_bits(pixels.sample, channels.len()) {
                        Some(bits) => words::merge(simd, bits, runs, bytes),
                        None => merge(simd, pixels.sample, runs, max_code, bytes),
                    }
                }
            }
        }
    }

    /// Filters `channel` around the tile's `row` into `self.chroma[place]`.
    #[inline(always)]
    fn downsample<S: Simd>(
        &mut self,
        simd: S,
        tile: &mut Tile,
        channel: Channel,
        row: usize,
        at_left_edge: bool,
        place: usize,
    ) {
        let pairs = tile.pairs(0);
        if tile.widths[0] % 2 == 1 {
            for [even, odd] in tile.rows.iter_mut().map(|row| &mut row[channel]) {
                odd.0[pairs - 1] = even.0[pairs - 1];
            }
        }
        let [above, own, next, below] = self.taps[1].down.map(|tap| tap as f32);
        let [before, even, odd, _] = self.taps[0].down.map(|tap| tap as f32);
        let (rows, extra) = (
            [&tile.rows[row][channel], &tile.rows[1][channel], &tile.rows[2][channel]],
            above + below,
        );
        macro_rules! column {
            ($parity:literal, $start:expr) => {{
                let pair = load(simd, &rows[0][$parity].0, $start)
                    .mul_add(own, load(simd, &rows[1][$parity].0, $start) * next);
                if extra == 0.0 {
                    pair
                } else {
                    load(simd, &rows[2][$parity].0, $start).mul_add(extra, pair)
                }
            }};
        }
        let chroma = &mut self.chroma[place].0;
        if before == 0.0 && odd == 0.0 {
            for start in vector_starts::<S>(pairs) {
                store::<S>(column!(0, start), chroma, start);
            }
            return;
        }
        let carried = &mut self.carried[row][channel - 1];
        self.odd[MAX_LANES - 1] = if at_left_edge { column!(0, 0)[0] } else { *carried };
        for start in vector_starts::<S>(pairs) {
            store::<S>(column!(1, start), &mut self.odd, MAX_LANES + start);
        }
        *carried = self.odd[MAX_LANES + pairs - 1];
        for start in vector_starts::<S>(pairs) {
            let sides = load(simd, &self.odd, MAX_LANES + start - 1)
                .mul_add(before, load(simd, &self.odd, MAX_LANES + start) * odd);
            store::<S>(column!(0, start).mul_add(even, sides), chroma, start);
        }
    }
}
