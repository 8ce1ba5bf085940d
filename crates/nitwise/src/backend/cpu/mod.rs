//! The CPU back end: kernels that are generic over the instruction set, run tile by tile.
//!
//! A pass takes one of three paths. `unpack`, `program` and `pack` handle any formats. `blocks`
//! is the faster path from 4:2:0 to 4:2:0, and `lines` the fastest, for tone mapping to 8 bits.

mod blocks;
mod composite;
mod curve;
mod lanes;
mod linear;
mod lines;
mod measure;
mod native;
mod pack;
mod program;
mod resample;
mod rows;
mod samples;
mod tile;
mod unpack;
mod words;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fearless_simd::{Level, dispatch};

use self::blocks::Blocks;
use self::lines::LineCache;
use self::pack::Packer;
use self::program::Program;
use self::resample::TapCache;
use self::rows::Band;
use self::tile::{PAIRS, Prefetch, Tile};
use self::unpack::Unpacker;
use crate::plan::{Field, Pass, Taps};
use crate::{Error, Frame, Result, Simd};

/// A band of fewer pixels is not worth handing to another thread.
const MIN_BAND_PIXELS: usize = 1 << 16;
/// The precision, in bits, to which curves are fitted for measuring.
const MEASURING_BITS: u8 = 12;

#[derive(Debug)]
enum Threads {
    Caller,
    Global,
    Own(rayon::ThreadPool),
}

#[derive(Debug)]
pub(crate) struct Cpu {
    level: Level,
    threads: Threads,
    program: Program,
    /// One program for each layer of a composition.
    layers: Vec<Program>,
    /// One cache for each thread, allocated when a pass first needs them.
    lines: Vec<Mutex<LineCache>>,
    /// Counts passes, so that a cache can tell when its lines are stale.
    passes: u64,
    taps: TapCache,
}

impl Simd {
    /// The instruction sets that this processor has, best last.
    pub fn available() -> impl Iterator<Item = Simd> {
        [Simd::Baseline, Simd::Sse42, Simd::Avx2, Simd::Avx512]
            .into_iter()
            .filter(|simd| simd.level().is_some())
    }

    fn level(self) -> Option<Level> {
        let best = Level::new();
        match self {
            Simd::Auto => Some(best),
            Simd::Baseline => Some(Level::baseline()),
            #[cfg(target_arch = "x86_64")]
            Simd::Sse42 => best.as_sse4_2().map(Level::Sse4_2),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => best.as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512 => best.as_avx512().map(Level::Avx512),
            #[cfg(not(target_arch = "x86_64"))]
            _ => None,
        }
    }
}

impl Cpu {
    pub(crate) fn new(simd: Simd, threads: usize) -> Result<Cpu> {
        let level =
            simd.level().ok_or_else(|| Error::Backend(format!("this processor has no {simd}")))?;
        let threads = match threads {
            0 => Threads::Global,
            1 => Threads::Caller,
            _ => {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                Threads::Own(pool.map_err(|error| {
                    Error::Backend(format!("cannot start {threads} threads: {error}"))
                })?)
            }
        };
        Ok(Cpu {
            level,
            threads,
            program: Program::new(native::has_fast_tables(level)),
            layers: Vec::new(),
            lines: Vec::new(),
            passes: 0,
            taps: TapCache::default(),
        })
    }

    pub(crate) fn threads(&self) -> usize {
        match &self.threads {
            Threads::Caller => 1,
            Threads::Global => rayon::current_num_threads(),
            Threads::Own(pool) => pool.current_num_threads(),
        }
    }

    pub(crate) fn run(
        &mut self,
        pass: &Pass<'_>,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) {
        self.program.compile(pass, pass.target.pixels.bits());
        self.passes += 1;
        if pass.allows_line_cache() {
            self.lines.resize_with(self.threads(), || Mutex::new(LineCache::new()));
        }
        for field in pass.fields(source) {
            let context = PassContext { cpu: self, pass, source, field, taps: pass.taps(field) };
            self.for_each_band(Band::new(target, field), source.width(), &|band| {
                context.convert(band)
            });
        }
    }

    /// Splits the rows of `band` among the threads.
    fn for_each_band(&self, band: Band<'_>, width: usize, work: &(dyn Fn(Band<'_>) + Sync)) {
        fn halve(band: Band<'_>, width: usize, work: &(dyn Fn(Band<'_>) + Sync)) {
            if band.rows.len() < 4 || band.rows.len() * width < 2 * MIN_BAND_PIXELS {
                return work(band);
            }
            let (upper, lower) = band.halves();
            rayon::join(|| halve(upper, width, work), || halve(lower, width, work));
        }
        match &self.threads {
            Threads::Caller => work(band),
            Threads::Global => halve(band, width, work),
            Threads::Own(pool) => pool.install(|| halve(band, width, work)),
        }
    }

    /// Runs `pass` on every pixel, and calls `visit` with the results in runs of R, G and B.
    pub(crate) fn scan(
        &mut self,
        pass: &Pass<'_>,
        source: &Frame<&[u8]>,
        mut visit: impl FnMut([&[f32]; 3]),
    ) {
        self.program.compile(pass, MEASURING_BITS);
        let mut tile = Tile::new();
        for field in pass.fields(source) {
            let mut unpacker = Unpacker::new(source, &pass.source, field, pass.taps(field));
            let height = field.rows(source.height());
            for (top, left) in tile_origins(0..height, 0..source.width()) {
                tile.widths[0] = (source.width() - left).min(2 * PAIRS);
                self.unpack(
                    &mut unpacker,
                    left,
                    &[top, top + 1][..(height - top).min(2)],
                    &mut tile,
                );
                self.transform(&mut tile);
                tile.runs().for_each(&mut visit);
            }
        }
    }

    fn unpack(&self, unpacker: &mut Unpacker<'_>, left: usize, rows: &[usize], tile: &mut Tile) {
        dispatch!(self.level, simd => unpacker.unpack(simd, left, rows, tile));
    }

    fn transform(&self, tile: &mut Tile) {
        dispatch!(self.level, simd => self.program.run(simd, tile, [Prefetch::NONE; 2]));
    }
}

/// The top left pixel of each tile, as (row, column).
fn tile_origins(rows: Range<usize>, columns: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    rows.step_by(2)
        .flat_map(move |top| columns.clone().step_by(2 * PAIRS).map(move |left| (top, left)))
}

/// What every thread needs in order to run one pass on one field.
struct PassContext<'a> {
    cpu: &'a Cpu,
    pass: &'a Pass<'a>,
    source: &'a Frame<&'a [u8]>,
    field: Field,
    taps: [Taps; 2],
}

impl PassContext<'_> {
    fn convert(&self, mut band: Band<'_>) {
        if !self.pass.keeps_block_chroma() {
            return self.convert_pixels(band);
        }
        let (width, rows) = (self.source.width(), band.rows.clone());
        let (mut left, mut top) = (0, rows.end);
        if self.pass.allows_line_cache() {
            (left, top) = (width - width % lines::ALIGNMENT, band.end_of_whole_blocks());
            let lines =
                &self.cpu.lines[rayon::current_thread_index().unwrap_or(0) % self.cpu.lines.len()];
            let mut lines = lines.lock().unwrap_or_else(PoisonError::into_inner);
            dispatch!(self.cpu.level, simd => lines.convert(simd, self, &mut band, left, top));
        }
        // The fitted-line path leaves a few columns at the right, and an odd row at the bottom.
        for (rows, left) in [(rows.start..top, left), (top..rows.end, 0)] {
            if !rows.is_empty() && left < width {
                dispatch!(self.cpu.level, simd => Blocks::new(self).convert(simd, &mut band, rows, left));
            }
        }
    }

    fn convert_pixels(&self, band: Band<'_>) {
        let (width, last_row) = (self.source.width(), self.field.rows(self.source.height()) - 1);
        let mut unpacker = Unpacker::new(self.source, &self.pass.source, self.field, self.taps);
        let mut packer = Packer::new(band, self.pass, self.taps);
        let (mut tile, extra) = (Tile::new(), packer.extra_row());
        for (top, left) in tile_origins(packer.band.rows.clone(), 0..width) {
            let rows = [0, 1, extra.unwrap_or(0)]
                .map(|offset| top.saturating_add_signed(offset).min(last_row));
            tile.widths[0] = (width - left).min(2 * PAIRS);
            self.cpu.unpack(
                &mut unpacker,
                left,
                &rows[..2 + usize::from(extra.is_some())],
                &mut tile,
            );
            let upcoming = [unpacker.upcoming(left, top), packer.upcoming(left, top)];
            dispatch!(self.cpu.level, simd => self.cpu.program.run(simd, &mut tile, upcoming));
            dispatch!(self.cpu.level, simd => packer.pack(simd, &mut tile, left, top));
        }
    }
}
