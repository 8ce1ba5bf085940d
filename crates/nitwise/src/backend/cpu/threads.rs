//! Shares work among threads.

use std::ops::Range;
use std::sync::Arc;

use super::rows::Band;
use crate::{Error, Result};

/// A band of fewer pixels is not worth handing to another thread.
const MIN_BAND_PIXELS: usize = 1 << 14;
/// Nor are fewer sampled rows than this.
const MIN_FOLD_ITEMS: usize = 12;
/// Parts of a picture differ in cost, so each thread takes about this many bands.
const BANDS_PER_THREAD: usize = 8;

#[derive(Clone, Debug)]
pub(crate) enum Threads {
    Caller,
    Global,
    Own(Arc<rayon::ThreadPool>),
}

impl Threads {
    /// A `count` of zero is rayon's global pool.
    pub(super) fn new(count: usize) -> Result<Threads> {
        match count {
            0 => Ok(Threads::Global),
            1 => Ok(Threads::Caller),
            _ => match rayon::ThreadPoolBuilder::new().num_threads(count).build() {
                Ok(pool) => Ok(Threads::Own(Arc::new(pool))),
                Err(error) => Err(Error::Backend(format!("cannot start {count} threads: {error}"))),
            },
        }
    }

    pub(crate) fn count(&self) -> usize {
        match self {
            Threads::Caller => 1,
            Threads::Global => rayon::current_num_threads(),
            Threads::Own(pool) => pool.current_num_threads(),
        }
    }

    /// Runs `work` where `rayon::join` uses these threads, which then stay awake between its steps.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match self {
            Threads::Caller => work(),
            Threads::Global => rayon::scope(|_| work()),
            Threads::Own(pool) => pool.install(work),
        }
    }

    /// Gives each thread a share of `range` to `add` to a copy of the empty `sum`, and merges the
    /// results into it.
    pub(super) fn fold<T: Clone + Send + Sync>(
        &self,
        range: Range<usize>,
        sum: &mut T,
        add: impl Fn(&mut T, Range<usize>) + Sync,
        merge: fn(&mut T, &T),
    ) {
        fn halve<T: Clone + Send>(
            sum: &mut T,
            range: Range<usize>,
            threads: usize,
            add: &(impl Fn(&mut T, Range<usize>) + Sync),
            merge: fn(&mut T, &T),
        ) {
            if threads == 1 || range.len() < 2 * MIN_FOLD_ITEMS {
                return add(sum, range);
            }
            let (middle, mut other) = (range.start.midpoint(range.end), sum.clone());
            rayon::join(
                || halve(sum, range.start..middle, threads.div_ceil(2), add, merge),
                || halve(&mut other, middle..range.end, threads / 2, add, merge),
            );
            merge(sum, &other);
        }
        self.install(|| halve(sum, range, self.count(), &add, merge));
    }

    /// The fewest rows for a band of a picture that is converted pixel by pixel.
    pub(super) fn band_rows(&self, height: usize, width: usize) -> usize {
        (height / (BANDS_PER_THREAD * self.count())).max(MIN_BAND_PIXELS / width)
    }

    /// Splits the rows of `band` among the threads, in bands of at least `min_rows`.
    pub(super) fn for_each_band(
        &self,
        band: Band<'_>,
        min_rows: usize,
        work: &(dyn Fn(Band<'_>) + Sync),
    ) {
        fn halve(band: Band<'_>, min_rows: usize, work: &(dyn Fn(Band<'_>) + Sync)) {
            if band.rows.len() < 2 * min_rows.max(2) {
                return work(band);
            }
            let (upper, lower) = band.halves();
            rayon::join(|| halve(upper, min_rows, work), || halve(lower, min_rows, work));
        }
        match self {
            Threads::Caller => work(band),
            _ => self.install(|| halve(band, min_rows, work)),
        }
    }
}
