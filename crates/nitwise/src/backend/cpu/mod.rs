//! The CPU back end: kernels that are generic over the instruction set, run tile by tile.
//!
//! A pass takes one of three paths. `unpack`, `program` and `pack` handle any formats. `blocks`
//! is the faster path from 4:2:0 to 4:2:0, and `cells` the fastest, for 8 and 10 bits.

mod blocks;
mod cells;
mod composite;
mod curve;
mod lanes;
mod linear;
mod measure;
mod native;
mod pack;
mod program;
mod resample;
mod rows;
mod samples;
mod threads;
mod tile;
mod unpack;
mod words;

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use self::blocks::Blocks;
use self::cells::{CellTables, Table, TileLookup};
use self::pack::Packer;
use self::program::Program;
use self::resample::TapCache;
use self::rows::Band;
use self::threads::Threads;
use self::tile::{PAIRS, Prefetch, Tile};
use self::unpack::Unpacker;
use crate::plan::{Field, Pass, Taps};
use crate::{Error, Frame, Result, Simd};

/// The environment variable that caps [`Simd::Auto`].
const SIMD_VARIABLE: &str = "NITWISE_SIMD";
/// The precision, in bits, to which curves are fitted for measuring.
const MEASURING_BITS: u8 = 12;

#[derive(Debug)]
pub(crate) struct Cpu {
    pub(crate) simd: Simd,
    level: Level,
    pub(crate) threads: Threads,
    program: Program,
    /// One program for each layer of a composition.
    layers: Vec<Program>,
    /// Allocated when a pass first suits it.
    cells: Option<CellTables>,
    taps: TapCache,
}

impl Simd {
    /// The instruction sets that this processor has, best last.
    pub fn available() -> impl Iterator<Item = Simd> {
        [Simd::Baseline, Simd::Sse42, Simd::Avx2, Simd::Avx512]
            .into_iter()
            .filter(|simd| simd.level().is_some())
    }

    /// What `self` stands for. `Auto` is the best that this processor has, up to the one that
    /// `NITWISE_SIMD` names.
    fn resolve(self) -> Result<Simd> {
        if self != Simd::Auto {
            return Ok(self);
        }
        let name = std::env::var_os(SIMD_VARIABLE).unwrap_or_default();
        let cap = match name.to_string_lossy().trim() {
            "" => Simd::Auto,
            name => {
                name.parse().map_err(|error| Error::Invalid(format!("{SIMD_VARIABLE}: {error}")))?
            }
        };
        let is_allowed = |simd: &Simd| cap == Simd::Auto || *simd as u8 <= cap as u8;
        Ok(Simd::available().filter(is_allowed).last().unwrap_or(Simd::Baseline))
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
        let simd = simd.resolve()?;
        let level =
            simd.level().ok_or_else(|| Error::Backend(format!("this processor has no {simd}")))?;
        Ok(Cpu {
            simd,
            level,
            threads: Threads::new(threads)?,
            program: Program::new(native::has_fast_tables(level)),
            layers: Vec::new(),
            cells: None,
            taps: TapCache::default(),
        })
    }

    pub(crate) fn run(
        &mut self,
        pass: &Pass<'_>,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) {
        let bits = pass.target.pixels.bits();
        let mut cells =
            cells::suits(pass).then(|| self.cells.take().unwrap_or_else(CellTables::new));
        self.program.compile(pass, if cells.is_some() { cells::BITS } else { bits });
        self.threads.install(|| {
            for field in pass.fields(source) {
                let context =
                    PassContext { cpu: self, pass, source, field, taps: pass.taps(field) };
                let table = cells.as_mut().and_then(|cells| cells.prepare(&context));
                let band = Band::new(target, field);
                let min_rows = self.threads.band_rows(band.rows.len(), source.width());
                self.threads.for_each_band(band, min_rows, &|band| context.convert(band, table));
            }
        });
        self.cells = cells.or(self.cells.take());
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
    fn convert(&self, mut band: Band<'_>, table: Option<Table<'_>>) {
        let level = self.cpu.level;
        match table {
            _ if !self.pass.keeps_block_chroma() => self.convert_pixels(band, table),
            Some(table) => dispatch!(level, simd => cells::convert_blocks(simd, self, table, band)),
            None => dispatch!(level, simd => Blocks::new(self).convert(simd, &mut band)),
        }
    }

    fn convert_pixels(&self, band: Band<'_>, table: Option<Table<'_>>) {
        let mut lookup = table.map(|table| TileLookup::new(self, table));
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
            dispatch!(self.cpu.level, simd => match &mut lookup {
                Some(lookup) => lookup.run(simd, &mut tile, upcoming),
                None => self.cpu.program.run(simd, &mut tile, upcoming),
            });
            dispatch!(self.cpu.level, simd => packer.pack(simd, &mut tile, left, top));
        }
    }
}
