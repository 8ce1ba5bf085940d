//! Finds, from a sample of a frame, which columns of the table are worth filling.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::fill::POINTS_PER_LAYER;
use super::span::{self, CHUNK, Reader, Span, Upcoming};
use super::table::{self, CELL_LUMA, COLUMNS, LEVELS, MAX_LAYERS};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::tile::kernel;

/// About this many rows of blocks are surveyed, but no fewer than one in 16 nor more than one in 4.
const ROWS: usize = 45;
/// One block in this many of those rows is counted.
const BLOCK_STEP: usize = 2;
/// A layer is expected to serve this many frames before the plan changes.
const FRAMES_PER_FILL: usize = 4;
/// Filling a whole table may convert at most one point for this many of the frame's pixels.
const PIXELS_PER_POINT: usize = 3;
/// A table must hold this share of the samples to pay for looking every pixel up.
const MIN_COVERAGE: f32 = 0.6;

/// A column of the table, and the levels of it that a frame needs.
pub(super) struct Column {
    pub(super) index: usize,
    pub(super) levels: Range<usize>,
}

/// The samples that fell in one column.
#[derive(Clone, Copy)]
struct Usage {
    count: u32,
    lowest: u8,
    highest: u8,
}

impl Usage {
    const NONE: Usage = Usage { count: 0, lowest: u8::MAX, highest: 0 };

    #[inline(always)]
    fn add(&mut self, other: Usage) {
        self.count += other.count;
        self.lowest = self.lowest.min(other.lowest);
        self.highest = self.highest.max(other.highest);
    }

    /// One more level on each side takes in most of the pixels that were not sampled.
    fn levels(&self) -> Range<usize> {
        usize::from(self.lowest).saturating_sub(1)..LEVELS.min(usize::from(self.highest) + 2)
    }

    /// The layers that the column takes, with its end.
    fn layers(&self) -> usize {
        self.levels().len() + 1
    }
}

#[derive(Clone)]
pub(super) struct Survey {
    columns: [Usage; COLUMNS],
    /// One row of blocks in this many is surveyed.
    row_step: usize,
}

pub(super) fn survey(context: &PassContext<'_>) -> Survey {
    let rows = context.field.rows(context.source.height()) / 2;
    let row_step = (rows / ROWS).clamp(4, 16);
    let add = |survey: &mut Survey, rows| dispatch!(context.cpu.level, simd => survey.count(simd, context, rows));
    let empty = Survey { columns: [Usage::NONE; _], row_step };
    context.cpu.fold(0..rows / row_step, empty, add, Survey::merge)
}

impl Survey {
    fn merge(&mut self, other: &Survey) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(usage, other)| usage.add(*other));
    }

    fn count<S: Simd>(&mut self, simd: S, context: &PassContext<'_>, rows: Range<usize>) {
        let (mut reader, mut span) = (Reader::new(context), Span::new());
        for row in rows {
            // The rows are staggered, so that a regular pattern is not missed.
            let [top, next] = [row, row + 1]
                .map(|row| 2 * (row * self.row_step + ((row * 633 % 1024 * self.row_step) >> 10)));
            for columns in span::split(context.source.width()) {
                reader.read(simd, top, columns.clone(), &mut span);
                let (blocks, upcoming) =
                    (columns.len().div_ceil(2), reader.upcoming(next, columns.start));
                kernel!(simd, || {
                    for start in (0..blocks).step_by(CHUNK) {
                        self.count_chunk(
                            simd,
                            &span,
                            &upcoming,
                            start,
                            (blocks - start).min(CHUNK),
                        );
                    }
                });
            }
        }
    }

    #[inline(always)]
    fn count_chunk<S: Simd>(
        &mut self,
        simd: S,
        span: &Span,
        upcoming: &Upcoming,
        start: usize,
        blocks: usize,
    ) {
        let (mut samples, chunk) = ([0; CHUNK], span.chunk(start));
        for at in span::vector_starts::<S>() {
            upcoming.prefetch_share(simd, start, at);
            let [upper, lower, chroma] = span::load(simd, chunk, at);
            let level = |luma: S::u16s| {
                (luma >> CELL_LUMA.ilog2()).min(LEVELS as u16 - 1).bitcast::<S::u32s>()
            };
            let (low, high) = (level(upper.min(lower)), level(upper.max(lower)));
            let levels =
                (low & 0xFFFF).min(low >> 16_u32) | (high & 0xFFFF).max(high >> 16_u32) << 8_u32;
            (table::column::<S>(chroma).bitcast::<S::u32s>() << 16_u32 | levels)
                .store_slice(&mut samples[at..][..S::u32s::LEN]);
        }
        for sample in samples[..blocks].iter().step_by(BLOCK_STEP) {
            let [lowest, highest, ..] = sample.to_le_bytes();
            self.columns[(sample >> 16) as usize % COLUMNS].add(Usage {
                count: 1,
                lowest,
                highest,
            });
        }
    }

    /// The columns that cost less to fill than their pixels would to convert, or if those are too
    /// many, the best of them. It is `None` if they hold too little of the frame.
    pub(super) fn choose_columns(&self) -> Option<impl Iterator<Item = Column> + Clone> {
        let first = self.columns.iter().position(|usage| usage.count > 0)?;
        let last = self.columns.iter().rposition(|usage| usage.count > 0)?;
        let pixels = |usage: &Usage| usage.count as usize * 4 * BLOCK_STEP * self.row_step;
        let used =
            self.columns[first..=last].iter().zip(first..).filter(|(usage, _)| usage.count > 0);
        let total: usize = used.clone().map(|(usage, _)| pixels(usage)).sum();
        let max_layers = (total / (PIXELS_PER_POINT * POINTS_PER_LAYER)).min(MAX_LAYERS - 1);

        let mut pixels_per_layer = POINTS_PER_LAYER / FRAMES_PER_FILL;
        loop {
            let chosen = used
                .clone()
                .filter(move |(usage, _)| pixels(usage) >= usage.layers() * pixels_per_layer);
            let (covered, layers) = chosen.clone().fold((0, 0), |(covered, layers), (usage, _)| {
                (covered + pixels(usage), layers + usage.layers())
            });
            if (covered as f32) < MIN_COVERAGE * total as f32 {
                return None;
            } else if layers <= max_layers {
                return Some(chosen.map(|(usage, index)| Column { index, levels: usage.levels() }));
            }
            pixels_per_layer += pixels_per_layer / 4;
        }
    }
}
