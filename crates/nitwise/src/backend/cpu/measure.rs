//! Measures a frame, from a sparse and even sample of its pixels.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::native::Address;
use super::tile::{PAIRS, Tile, kernel, load, vector_starts};
use super::{Cpu, MEASURING_BITS};
use crate::measure::{BLACK, DIM, FrameStats, GRID, Histogram};
use crate::sample::{Sample, sanitised};
use crate::{Format, Frame, Plan};

/// The samples that fill a tile's six runs.
const BATCH: usize = 6 * PAIRS;

impl Cpu {
    /// Builds the histograms of `frame`, which is in the plan's effective source format.
    pub(crate) fn measure(&mut self, plan: &Plan, frame: &Frame<&[u8]>) -> FrameStats {
        let pass = plan.measuring_pass();
        self.program.compile(&pass, MEASURING_BITS);
        let step = FrameStats::step(frame.width(), frame.height());
        let sampler = Sampler {
            cpu: self,
            frame,
            format: pass.source,
            step,
            weights: plan.luminance_weights(),
        };
        let lines = 0..(frame.height() - sampler.row(0)).div_ceil(step);
        let mut sums = Sums::EMPTY;
        self.threads.fold(lines, &mut sums, |sums, lines| sampler.add(lines, sums), Sums::merge);
        sums.stats()
    }
}

/// A count in the top bits, and a sum below it. As integers, these add up quickly and in any order.
type Counter = u64;
const ONE_COUNT: Counter = 1 << 44;

/// A [`Histogram`]'s bins, sixteen octaves more above them, and a bin for samples that do not count.
/// Each sums the bits of its values that lie below those that choose it.
#[derive(Clone)]
struct Bins([Counter; Bins::IGNORED + 1]);

impl Bins {
    const IGNORED: usize = Histogram::BINS + 256;
    const LOWEST_BITS: u32 = Histogram::FIRST_BIN << Histogram::SHIFT;
    const BIN_WIDTH: u32 = 1 << Histogram::SHIFT;

    /// What [`add`](Self::add) takes for each value.
    #[inline(always)]
    fn keys<S: Simd>(values: S::f32s, counts: S::mask32s) -> S::u32s {
        let ignored = S::u32s::splat(values.token(), Bins::IGNORED as u32 * Bins::BIN_WIDTH);
        let key = (values.to_bits().max(Bins::LOWEST_BITS) - Bins::LOWEST_BITS).min(ignored - 1);
        counts.select(key, ignored)
    }

    #[inline(always)]
    fn add(&mut self, key: u32) {
        self.0[(key / Bins::BIN_WIDTH) as usize] +=
            ONE_COUNT | Counter::from(key % Bins::BIN_WIDTH);
    }

    fn histogram(&self) -> Histogram {
        let mut histogram = Histogram::EMPTY;
        for (bin, counter) in
            (0..).zip(&self.0[..Bins::IGNORED]).filter(|(_, counter)| **counter > 0)
        {
            let (count, sum) = (counter / ONE_COUNT, counter % ONE_COUNT);
            let mean = Bins::LOWEST_BITS + bin * Bins::BIN_WIDTH + (sum / count) as u32;
            histogram.add(f32::from_bits(mean), count as f32);
        }
        histogram
    }
}

/// [`FrameStats`], while it is being added up.
#[derive(Clone)]
struct Sums {
    levels: Bins,
    luminances: Bins,
    gamut_excesses: Bins,
    /// Of the bits of max RGB without the low byte. A float's bits are its logarithm, to within a
    /// tenth of a stop.
    cells: [Counter; GRID * GRID],
}

impl Sums {
    const EMPTY: Sums = Sums {
        levels: Bins([0; _]),
        luminances: Bins([0; _]),
        gamut_excesses: Bins([0; _]),
        cells: [0; _],
    };

    fn merge(&mut self, other: &Sums) {
        let add = |to: &mut [Counter], from: &[Counter]| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to += from)
        };
        add(&mut self.levels.0, &other.levels.0);
        add(&mut self.luminances.0, &other.luminances.0);
        add(&mut self.gamut_excesses.0, &other.gamut_excesses.0);
        add(&mut self.cells, &other.cells);
    }

    fn stats(&self) -> FrameStats {
        let cell = |counter: Counter| {
            let (count, bits) = ((counter / ONE_COUNT) as f64, (counter % ONE_COUNT) as f64);
            [count, bits / f64::from(1 << 15) - 127.0 * count].map(|value| value as f32)
        };
        FrameStats {
            levels: self.levels.histogram(),
            luminances: self.luminances.histogram(),
            gamut_excesses: self.gamut_excesses.histogram(),
            cells: self.cells.map(cell),
        }
    }
}

/// Takes every `step`th pixel of every `step`th row, each with its nearest chroma.
struct Sampler<'a> {
    cpu: &'a Cpu,
    frame: &'a Frame<&'a [u8]>,
    format: Format,
    step: usize,
    /// The weights of luminance, if the plan needs its histogram.
    weights: Option<[f32; 3]>,
}

/// Samples that wait to be converted. They fill the tile's runs in turn.
struct Batch {
    tile: Tile,
    /// The thumbnail cell of each.
    cells: [u8; BATCH],
    /// One channel's samples as they are stored.
    words: [u16; PAIRS],
    count: usize,
}

impl Sampler<'_> {
    fn row(&self, line: usize) -> usize {
        FrameStats::row(line, self.step).min(self.frame.height() - 1)
    }

    fn add(&self, lines: Range<usize>, sums: &mut Sums) {
        let (width, step) = (self.frame.width(), self.step);
        let mut batch = Batch { tile: Tile::new(), cells: [0; _], words: [0; _], count: 0 };
        for line in lines {
            let mut left = FrameStats::stagger(line, step.min(width));
            while left < width {
                let count = (width - left).div_ceil(step).min(PAIRS - batch.count % PAIRS);
                dispatch!(self.cpu.level, simd => self.read(simd, line, left, count, &mut batch));
                left += count * step;
                if batch.count == BATCH {
                    self.count(&mut batch, sums);
                }
            }
        }
        self.count(&mut batch, sums);
    }

    /// Appends `count` samples of a line to the batch's current run, and prefetches the next line's.
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, line: usize, left: usize, count: usize, batch: &mut Batch) {
        let Sampler { frame, step, format: Format { pixels, .. }, .. } = *self;
        let (y, run, start) = (self.row(line), batch.count / PAIRS, batch.count % PAIRS);
        for (channel, runs) in batch.tile.rows[run / 2][..3].iter_mut().enumerate() {
            let values = &mut runs[run % 2].0[start..][..count];
            let Some((plane, place)) = pixels.locate(channel) else {
                values.fill(0.0);
                continue;
            };
            let ((across, down), offset) =
                (pixels.block(channel), self.format.codes(channel).1 as f32);
            let (row, channels) = (frame.row(plane, y / down), pixels.planes[plane].len());
            let index =
                move |sample: usize| ((left + sample * step) >> (across - 1)) * channels + place;
            // The usual kinds get loops of their own.
            if let Sample::Low(_) | Sample::High(_) = pixels.sample
                && step >= across
            {
                let next = Address::of(frame.row(plane, self.row(line + 1) / down));
                let (row, shift) = (&row.as_chunks::<2>().0[index(0)..], pixels.sample.shift());
                let (words, stride) = (&mut batch.words[..count], step / across * channels);
                // The prefetches are spread through the loop, since a burst of them would stall it.
                for (sample, word) in words.iter_mut().enumerate() {
                    next.prefetch(simd, 2 * (index(0) + sample * stride));
                    *word = u16::from_le_bytes(row[sample * stride]);
                }
                values
                    .iter_mut()
                    .zip(words)
                    .for_each(|(value, word)| *value = (i32::from(*word) >> shift) as f32 - offset);
            } else {
                for (sample, value) in values.iter_mut().enumerate() {
                    *value = sanitised(pixels.sample.read(row, index(sample))) - offset;
                }
            }
        }
        let [per_column, per_row] =
            [frame.width(), frame.height()].map(|size| ((GRID as u64) << 32) / size as u64);
        let first_cell = ((y as u64 * per_row) >> 32) * GRID as u64;
        let mut position = (first_cell << 32) + left as u64 * per_column;
        for cell in &mut batch.cells[batch.count..][..count] {
            (*cell, position) = ((position >> 32) as u8, position + step as u64 * per_column);
        }
        batch.count += count;
    }

    /// Converts the batch to light, adds it to `sums`, and empties it.
    fn count(&self, batch: &mut Batch, sums: &mut Sums) {
        let count = std::mem::take(&mut batch.count);
        batch.tile.widths =
            [0, 1, 2].map(|row| 2 * count.saturating_sub(row * 2 * PAIRS).min(PAIRS));
        self.cpu.transform(&mut batch.tile);
        for (run, cells) in batch.cells[..count].chunks(PAIRS).enumerate() {
            let rgb = [0, 1, 2].map(|channel| &batch.tile.rows[run / 2][channel][run % 2].0);
            dispatch!(self.cpu.level, simd => kernel!(simd, || self.count_run(simd, rgb, cells, sums)));
        }
    }

    #[inline(always)]
    fn count_run<S: Simd>(
        &self,
        simd: S,
        [r, g, b]: [&[f32; PAIRS]; 3],
        cells: &[u8],
        sums: &mut Sums,
    ) {
        let [mut levels, mut luminances, mut excesses, mut logs] = [[0; PAIRS]; 4];
        let [red, green, blue] = self.weights.unwrap_or_default();
        let mut outside = 0;
        for at in vector_starts::<S>(cells.len()) {
            let (r, g, b) = (load(simd, r, at), load(simd, g, at), load(simd, b, at));
            let (level, least, lanes) = (r.max(g).max(b), r.min(g).min(b), at..at + S::f32s::LEN);
            let (is_lit, is_outside) =
                (level.simd_gt(BLACK), least.simd_lt(0.0) & level.simd_gt(DIM));
            let luminance = (r * red + g * green + b * blue).max(BLACK);
            Bins::keys::<S>(level, is_lit).store_slice(&mut levels[lanes.clone()]);
            Bins::keys::<S>(luminance, is_lit).store_slice(&mut luminances[lanes.clone()]);
            // Most vectors are wholly inside the gamut, and the next overwrites them.
            Bins::keys::<S>(-least / level, is_outside)
                .store_slice(&mut excesses[outside..][..lanes.len()]);
            outside += usize::from(is_outside.any_true()) * (cells.len() - at).min(lanes.len());
            (level.max(DIM / 16.0).to_bits() >> 8_u32).store_slice(&mut logs[lanes]);
        }
        let mut logs = &logs[..];
        for group in cells.chunk_by(u8::eq) {
            let sum: u32 = logs.split_off(..group.len()).into_iter().flatten().sum();
            sums.cells[usize::from(group[0])] +=
                ONE_COUNT * group.len() as Counter + Counter::from(sum);
        }
        excesses[..outside].iter().for_each(|&key| sums.gamut_excesses.add(key));
        // Neighbours often share a bin, and each must wait for the last. So the histograms take turns.
        for (&level, &luminance) in levels[..cells.len()].iter().zip(&luminances) {
            sums.levels.add(level);
            if self.weights.is_some() {
                sums.luminances.add(luminance);
            }
        }
    }
}
