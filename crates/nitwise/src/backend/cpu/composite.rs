//! Composites layers tile by tile. Each layer is converted and blended only where it lies, and no
//! full-size canvas is allocated.

use fearless_simd::{Simd, dispatch};

use super::linear::Linear;
use super::pack::Packer;
use super::program::Program;
use super::rows::Band;
use super::tile::{PAIRS, Run, Tile, Vectors, kernel};
use super::unpack::Unpacker;
use super::{Cpu, native};
use crate::backend::PlacedFrame;
use crate::pixel_format::ALPHA;
use crate::plan::Op;
use crate::plan::{Field, Pass};
use crate::rectangle::Rectangle;
use crate::{Alpha, Format, Frame};

/// Less than a whole tile, since a layer that starts between two chroma samples needs one pixel more.
const WIDTH: usize = 2 * PAIRS - 32;
/// Blending would show the error of curves that are only good enough for 8 bits.
const MIN_BITS: u8 = 12;

impl Cpu {
    /// Blends `layers`, each unscaled or a solid colour, and runs `pass` on the result. The canvas
    /// starts transparent if the pass's source has alpha, and black if not.
    pub(crate) fn composite(
        &mut self,
        layers: &[PlacedFrame<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) {
        let (bits, tables_are_fast) =
            (pass.target.pixels.bits().max(MIN_BITS), native::has_fast_tables(self.level));
        self.program.compile(pass, bits);
        self.layers
            .resize_with(layers.len().max(self.layers.len()), || Program::new(tables_are_fast));
        self.layers
            .iter_mut()
            .zip(layers)
            .for_each(|(program, layer)| program.compile(&layer.pass(), bits));
        let (cpu, [width, height]) = (&*self, Rectangle::of(target).size);
        let context = CompositeContext { cpu, layers, pass, width, height };
        let min_rows = self.threads.band_rows(target.height(), width);
        self.threads.for_each_band(
            Band::new(target, Field::WHOLE),
            min_rows,
            &|band| dispatch!(cpu.level, simd => context.composite(simd, band)),
        );
    }
}

/// What every thread needs in order to composite one frame.
struct CompositeContext<'a> {
    cpu: &'a Cpu,
    layers: &'a [PlacedFrame<'a>],
    pass: &'a Pass<'a>,
    width: usize,
    height: usize,
}

/// Where a layer's pixels are in its tile, and where they go in the canvas's.
#[derive(Clone, Copy)]
struct Span {
    from: usize,
    to: usize,
    length: usize,
    /// Which of the tile's rows the layer is in.
    rows: [bool; 3],
}

impl CompositeContext<'_> {
    fn composite<S: Simd>(&self, simd: S, band: Band<'_>) {
        let taps = |layer: &PlacedFrame<'_>| layer.pass().taps(Field::WHOLE);
        let mut unpackers: Vec<_> = self
            .layers
            .iter()
            .map(|layer| Unpacker::new(&layer.picture, &layer.format, Field::WHOLE, taps(layer)))
            .collect();
        let mut packer = Packer::new(band, self.pass, self.pass.taps(Field::WHOLE));
        let (mut canvas, mut tile, mut spare, extra) =
            (Tile::new(), Tile::new(), Tile::new(), packer.extra_row());
        for top in packer.band.rows.clone().step_by(2) {
            let rows = [0, 1, extra.unwrap_or(0)]
                .map(|offset| top.saturating_add_signed(offset).min(self.height - 1));
            let rows = &rows[..2 + usize::from(extra.is_some())];
            for left in (0..self.width).step_by(WIDTH) {
                let width = (self.width - left).min(WIDTH);
                let covers = |layer: &PlacedFrame<'_>| {
                    layer.is_opaque()
                        && span(layer, left, width, rows).is_some_and(|span| {
                            span.length == width
                                && span.rows[..rows.len()].iter().all(|is_in| *is_in)
                        })
                };
                canvas.widths = [0, 1, 2].map(|row| if row < rows.len() { width } else { 0 });
                let lowest = self.layers.iter().rposition(covers);
                // The commonest case needs no blending, and no copy.
                let is_direct = |index: usize| {
                    let is_aligned = || {
                        span(&self.layers[index], left, width, rows)
                            .is_some_and(|span| span.from == 0)
                    };
                    lowest == Some(index) && is_aligned() && !self.pass.source.pixels.has_alpha()
                };
                if lowest.is_none_or(|index| !is_direct(index)) {
                    canvas.rows[..rows.len()].fill([[Run::ZERO; 2]; 4]);
                }
                for (index, unpacker) in unpackers.iter_mut().enumerate().skip(lowest.unwrap_or(0))
                {
                    let layer = &self.layers[index];
                    let Some(span) = span(layer, left, width, rows) else { continue };
                    let is_direct = is_direct(index);
                    let into = if is_direct { &mut canvas } else { &mut tile };
                    self.convert(simd, index, unpacker, span, (left, rows), into);
                    if !is_direct {
                        blend(simd, layer, span, &mut tile, &mut canvas, &mut spare);
                    }
                }
                if self.pass.source.pixels.has_alpha() {
                    divide_by_alpha(simd, &mut canvas, 1.0);
                }
                self.cpu.program.run(simd, &mut canvas, [packer.upcoming(left, top); 2]);
                kernel!(simd, || packer.pack(simd, &mut canvas, left, top));
            }
        }
    }

    /// Fills `tile` with the light of a layer's `span`.
    fn convert<S: Simd>(
        &self,
        simd: S,
        index: usize,
        unpacker: &mut Unpacker<'_>,
        span: Span,
        (left, rows): (usize, &[usize]),
        tile: &mut Tile,
    ) {
        let layer = &self.layers[index];
        let inside = |axis: usize, at: usize| {
            let offset =
                (at as i64 - layer.place.origin[axis]).clamp(0, layer.crop.size[axis] as i64 - 1);
            (layer.crop.origin[axis] + offset) as usize
        };
        let (first, source_rows) = (
            inside(0, left + span.to),
            [0, 1, 2].map(|row| inside(1, rows[row.min(rows.len() - 1)])),
        );
        tile.widths[0] = first % 2 + if layer.is_solid() { 1 } else { span.length };
        kernel!(simd, || unpacker.unpack(
            simd,
            first - first % 2,
            &source_rows[..rows.len()],
            tile
        ));
        match layer.alpha {
            Alpha::Straight => {}
            Alpha::Premultiplied => {
                divide_by_alpha(simd, tile, layer.format.pixels.full_scale(ALPHA) as f32)
            }
            Alpha::PremultipliedLinear => divide_light_by_alpha(tile, &layer.format),
        }
        self.cpu.layers[index].run(simd, tile, [unpacker.upcoming(first, source_rows[0]); 2]);
        if layer.is_solid() {
            for runs in tile.rows[..rows.len()].as_flattened_mut() {
                *runs = [Run([runs[first % 2].0[0]; PAIRS]); 2];
            }
            tile.widths = tile.widths.map(|width| if width > 0 { span.length } else { 0 });
        }
    }
}

fn span(layer: &PlacedFrame<'_>, left: usize, width: usize, rows: &[usize]) -> Option<Span> {
    let line = |y: usize| {
        layer.place.intersection(Rectangle { origin: [left as i64, y as i64], size: [width, 1] })
    };
    let lines = [0, 1, 2].map(|row| rows.get(row).and_then(|y| line(*y)));
    let Rectangle { origin: [x, _], size: [length, _] } = lines.into_iter().flatten().next()?;
    let from = if layer.is_solid() {
        0
    } else {
        (layer.crop.origin[0] + x - layer.place.origin[0]) as usize % 2
    };
    Some(Span { from, to: x as usize - left, length, rows: lines.map(|line| line.is_some()) })
}

fn divide_by_alpha<S: Simd>(simd: S, tile: &mut Tile, opaque: f32) {
    let pairs = [0, 1, 2].map(|row| tile.pairs(row));
    kernel!(simd, || {
        for ([colours @ .., alphas], pairs) in tile.rows.iter_mut().zip(pairs) {
            for (run, alphas) in colours.iter_mut().flat_map(|runs| runs.iter_mut().zip(&*alphas)) {
                for (value, &alpha) in run.0[..pairs].iter_mut().zip(&alphas.0) {
                    *value *= if alpha > 1e-6 { opaque / alpha } else { 0.0 };
                }
            }
        }
    });
}

/// Only translucent pixels change, so this is not vectorised.
fn divide_light_by_alpha(tile: &mut Tile, format: &Format) {
    let (curve, scale) = (format.signal.transfer, format.codes(0).0);
    let (opaque, pairs) = (format.pixels.full_scale(ALPHA), [0, 1, 2].map(|row| tile.pairs(row)));
    for ([colours @ .., alphas], pairs) in tile.rows.iter_mut().zip(pairs) {
        for (run, alphas) in colours.iter_mut().flat_map(|runs| runs.iter_mut().zip(&*alphas)) {
            for (value, &alpha) in run.0[..pairs].iter_mut().zip(&alphas.0) {
                let alpha = f64::from(alpha) / opaque;
                if alpha > 1e-6 && alpha < 1.0 {
                    let light = curve.decode(f64::from(*value) / scale) / alpha;
                    *value = (curve.encode(light) * scale) as f32;
                }
            }
        }
    }
}

/// Puts the `span` of a layer's `tile` over the premultiplied `canvas`.
fn blend<S: Simd>(
    simd: S,
    layer: &PlacedFrame<'_>,
    span: Span,
    tile: &mut Tile,
    canvas: &mut Tile,
    spare: &mut Tile,
) {
    let (pixels, pairs) = (layer.format.pixels, tile.pairs(0));
    for run in tile.rows.iter_mut().flat_map(|row| &mut row[ALPHA]) {
        if pixels.has_alpha() {
            let gain = layer.opacity / pixels.full_scale(ALPHA) as f32;
            kernel!(simd, || run.0[..pairs]
                .iter_mut()
                .for_each(|alpha| *alpha = (*alpha * gain).clamp(0.0, layer.opacity)));
        } else {
            run.0[..pairs].fill(layer.opacity);
        }
    }
    let Some(curve) = layer.gamma else { return mix(simd, span, tile, canvas) };

    (spare.rows, spare.widths) = (canvas.rows, canvas.widths);
    let [encode, decode] = Op::extended(curve);
    encode.apply(&mut Vectors(simd, Linear::Identity, tile));
    encode.apply(&mut Vectors(simd, Linear::Identity, spare));
    mix(simd, span, tile, spare);
    decode.apply(&mut Vectors(simd, Linear::Identity, spare));
    // Only the span is copied back, so that other pixels get no rounding error from the curve.
    let pixels = (span.to..span.to + span.length).map(|x| (x % 2, x / 2));
    for ((below, blended), _) in
        canvas.rows.iter_mut().zip(&spare.rows).zip(span.rows).filter(|(_, is_in)| *is_in)
    {
        for (below, blended) in below.iter_mut().zip(blended) {
            pixels
                .clone()
                .for_each(|(parity, index)| below[parity].0[index] = blended[parity].0[index]);
        }
    }
}

fn mix<S: Simd>(simd: S, span: Span, above: &Tile, below: &mut Tile) {
    kernel!(simd, || {
        let rows =
            above.rows.iter().zip(&mut below.rows).zip(span.rows).filter(|(_, is_in)| *is_in);
        for ((above, below), _) in rows {
            for pixel in 0..span.length.min(2) {
                let (from, to, count) =
                    (span.from + pixel, span.to + pixel, (span.length - pixel).div_ceil(2));
                let alphas = &above[ALPHA][from % 2].0[from / 2..][..count];
                for (channel, runs) in below.iter_mut().enumerate() {
                    let values = &above[channel][from % 2].0[from / 2..][..count];
                    for ((below, &value), &alpha) in
                        runs[to % 2].0[to / 2..][..count].iter_mut().zip(values).zip(alphas)
                    {
                        *below = *below * (1.0 - alpha)
                            + if channel == ALPHA { 1.0 } else { value } * alpha;
                    }
                }
            }
        }
    });
}
