//! Finds, from a sample of a frame, which columns of the table are worth filling.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::fill::POINTS_PER_LAYER;
use super::span::{self, CHUNK, Reader, Span, Upcoming};
use super::table::{self, CELL_LUMA, COLUMNS, LEVELS, MAX_LAYERS};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::tile::kernel;
use crate::measure::FrameStats;

/// No more than one row of blocks in this many is surveyed.
const MIN_ROW_STEP: usize = 4;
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
    /// About how many of the frame's pixels fall in it.
    pixels: usize,
}

impl Column {
    /// The layers that it takes, with its end.
    fn layers(&self) -> usize {
        self.levels.len() + 1
    }
}

/// The samples that fell in one column.
#[derive(Clone, Copy)]
struct Usage {
    count: u32,
    /// A bit for each level.
    levels: u64,
}

impl Usage {
    const NONE: Usage = Usage { count: 0, levels: 0 };

    #[inline(always)]
    fn add(&mut self, other: Usage) {
        self.count += other.count;
        self.levels |= other.levels;
    }

    /// One more level on each side takes in most of the pixels that were not sampled.
    fn levels(&self) -> Range<usize> {
        let (lowest, highest) = (self.levels.trailing_zeros(), self.levels.ilog2());
        (lowest as usize).saturating_sub(1)..LEVELS.min(highest as usize + 2)
    }
}

#[derive(Clone)]
pub(super) struct Survey {
    columns: [Usage; COLUMNS],
    /// One row of blocks in this many is surveyed.
    row_step: usize,
}

impl Survey {
    pub(super) const EMPTY: Survey = Survey { columns: [Usage::NONE; _], row_step: 0 };

    /// Adds a frame to an empty survey, which is too large to return.
    pub(super) fn add_frame(&mut self, context: &PassContext<'_>) {
        let rows = context.field.rows(context.source.height()) / 2;
        self.row_step = FrameStats::step(context.source.width(), 2 * rows).max(MIN_ROW_STEP);
        let add = |survey: &mut Survey, rows| dispatch!(context.cpu.level, simd => survey.count(simd, context, rows));
        context.cpu.threads.fold(0..rows / self.row_step, self, add, Survey::merge);
    }

    fn merge(&mut self, other: &Survey) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(usage, other)| usage.add(*other));
    }

    fn count<S: Simd>(&mut self, simd: S, context: &PassContext<'_>, rows: Range<usize>) {
        let (mut reader, mut span) = (Reader::new(context), Span::new());
        for row in rows {
            // One of each two rows that measuring has just brought into the cache.
            let line = |row: usize| 2 * row + FrameStats::stagger(row, 2);
            let [top, next] =
                [row, row + 1].map(|row| FrameStats::row(line(row), self.row_step) & !1);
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
            let levels = 1 << (lowest % LEVELS as u8) | 1 << (highest % LEVELS as u8);
            self.columns[(sample >> 16) as usize % COLUMNS].add(Usage { count: 1, levels });
        }
    }

    /// Lists the columns that cost less to fill than their pixels would to convert, or if those are
    /// too many, the best of them. The list is empty if they hold too little of the frame.
    pub(super) fn choose_columns(&self, chosen: &mut Vec<Column>) {
        let used = self.columns.iter().enumerate().filter(|(_, usage)| usage.count > 0);
        chosen.clear();
        chosen.extend(used.map(|(index, usage)| Column {
            index,
            levels: usage.levels(),
            pixels: usage.count as usize * 4 * BLOCK_STEP * self.row_step,
        }));
        let pixels = |columns: &[Column]| columns.iter().map(|column| column.pixels).sum::<usize>();
        let total = pixels(chosen);
        let max_layers = (total / (PIXELS_PER_POINT * POINTS_PER_LAYER)).min(MAX_LAYERS - 1);

        let mut pixels_per_layer = POINTS_PER_LAYER / FRAMES_PER_FILL;
        loop {
            chosen.retain(|column| column.pixels >= column.layers() * pixels_per_layer);
            if (pixels(chosen) as f32) < MIN_COVERAGE * total as f32 {
                return chosen.clear();
            } else if chosen.iter().map(Column::layers).sum::<usize>() <= max_layers {
                return;
            }
            pixels_per_layer += pixels_per_layer / 4;
        }
    }
}
