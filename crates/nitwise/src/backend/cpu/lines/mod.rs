//! The fastest path: tone mapping 10-bit 4:2:0 to 8-bit 4:2:0 through a cache of linear fits.
//!
//! For a fixed Cb and Cr, the output is nearly linear in luma, and a picture uses few such pairs.
//! So the program runs only to fit a line for each chroma pair and luma segment that occurs, and to
//! find the luma range over which that line is accurate. A block within the range costs one look-up
//! and a 16-bit multiply. The rest, at edges and where the curve bends, run the full program.
//!
//! A line depends on its key and on how its batch rounds, so the cache's history changes only a
//! rare sample, by one code.

mod batch;
mod frame_io;
mod pairs;
mod span;
mod table;

use fearless_simd::prelude::*;

use self::batch::Batch;
use self::frame_io::{Source, Target};
use self::span::{BlockList, Span};
use self::table::Table;
use super::PassContext;
use super::rows::{self, Band};
use super::tile::{MAX_LANES, PAIRS};

/// Blocks are taken in groups that fill the widest vector.
const GROUP: usize = MAX_LANES;
/// This path converts a multiple of this many columns.
pub(super) const ALIGNMENT: usize = 2 * GROUP;
/// The most blocks across that are converted together: a whole row at 4K.
const SPAN: usize = 2048;
const GROUPS: usize = SPAN / GROUP;

/// The working memory of one thread.
pub(super) struct LineCache {
    table: Table,
    span: Box<Span>,
    places: Box<BlockList>,
    /// The pass that the cached lines were fitted for.
    pass: u64,
}

impl std::fmt::Debug for LineCache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("LineCache").finish_non_exhaustive()
    }
}

impl LineCache {
    pub(super) fn new() -> LineCache {
        LineCache {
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
        context: &PassContext<'_>,
        band: &mut Band<'_>,
        width: usize,
        bottom: usize,
    ) {
        if std::mem::replace(&mut self.pass, context.cpu.passes) != context.cpu.passes {
            self.table.clear();
        }
        let planes = rows::read(context.source, context.field);
        let mut batch = Batch::new(context);
        for top in (band.rows.start..bottom).step_by(2) {
            for left in (0..width).step_by(2 * SPAN) {
                let width = (width - left).min(2 * SPAN);
                let source = Source::new(context, &planes, (left, top), width);
                let mut target = Target::new(context, band, (left, top), width);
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
        let LineCache { table, span, places, .. } = self;
        span.convert_cached(simd, source, table.lines(), target);

        span.request_fits(simd, source.groups(), places, table);
        table.fit_pending(simd, batch);
        span.convert_misses(simd, source, table.lines(), target);
        table.store_fitted();

        for places in span.out_of_range(simd, source.groups(), places).chunks(PAIRS) {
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
