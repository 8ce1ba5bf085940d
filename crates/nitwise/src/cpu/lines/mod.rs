//! The fastest path: tone mapping 10-bit 4:2:0 to 8-bit 4:2:0, mostly without any colour maths.
//!
//! For one chroma, the result is nearly a straight line in luma, and a picture uses few chromas.
//! So the program is run only to fit a line for each chroma and segment of luma that is met, and to
//! find how far that line holds. Nine blocks in ten then cost one look-up and a 16-bit multiply. The
//! rest, at edges and where the curve bends, go through the program.
//!
//! A line depends on its key alone, so the output does not depend on what the table held.

mod batch;
mod ends;
mod pairs;
mod span;
mod table;

use fearless_simd::prelude::*;

use self::batch::Batch;
use self::ends::{Source, Target};
use self::span::{Places, Span};
use self::table::Table;
use super::Job;
use super::rows::{self, Band};
use super::tile::{PAIRS, WIDEST};

/// Blocks are taken in groups that fill the widest vector.
const GROUP: usize = WIDEST;
/// The width in pixels of what this path converts is a multiple of this.
pub(super) const ALIGNMENT: usize = 2 * GROUP;
/// The most blocks across that are converted together: a whole row at 4K.
const SPAN: usize = 2048;
const GROUPS: usize = SPAN / GROUP;

/// The working memory of one thread.
pub(super) struct Lines {
    table: Table,
    span: Box<Span>,
    places: Box<Places>,
    /// Which pass the table's lines belong to.
    pass: u64,
}

impl std::fmt::Debug for Lines {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lines").finish_non_exhaustive()
    }
}

impl Lines {
    pub(super) fn new() -> Lines {
        Lines {
            table: Table::new(),
            span: bytemuck::zeroed_box(),
            places: bytemuck::zeroed_box(),
            pass: 0,
        }
    }

    /// Converts the first `width` columns of `band`, above the row `bottom`.
    pub(super) fn convert<S: Simd>(
        &mut self,
        simd: S,
        job: &Job<'_>,
        band: &mut Band<'_>,
        width: usize,
        bottom: usize,
    ) {
        if std::mem::replace(&mut self.pass, job.cpu.passes) != job.cpu.passes {
            self.table.clear();
        }
        let planes = rows::read(job.source, job.field);
        let mut batch = Batch::new(job);
        for top in (band.rows.start..bottom).step_by(2) {
            for left in (0..width).step_by(2 * SPAN) {
                let width = (width - left).min(2 * SPAN);
                let source = Source::new(job, &planes, (left, top), width);
                let mut target = Target::new(job, band, (left, top), width);
                self.convert_span(simd, &source, &mut target, &mut batch);
            }
        }
    }

    fn convert_span<S: Simd>(
        &mut self,
        simd: S,
        source: &Source<'_>,
        target: &mut Target<'_>,
        batch: &mut Batch<'_>,
    ) {
        let Lines { table, span, places, .. } = self;
        span.draw(simd, source, table.lines(), target);

        span.redirect(simd, source.groups(), places, table);
        table.fit_wanted(simd, batch);
        span.redraw(simd, source, table.lines(), target);
        table.keep_wanted();

        for places in span.rough(simd, source.groups(), places).chunks(PAIRS) {
            let places = places.iter().map(|&at| at as usize % SPAN);
            let (source, mut target) = (source.trimmed(), target.trimmed(source.groups()));
            batch.load(places.clone().map(|at| {
                let [upper, lower] = source.block(at);
                [upper, lower, span.chroma.as_flattened()[at]]
            }));
            places.zip(batch.convert(simd)).for_each(|(at, block)| target.put(at, block));
        }
    }
}
