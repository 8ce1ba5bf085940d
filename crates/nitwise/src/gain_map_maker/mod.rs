//! Makes the gain map that leads from a conversion's SDR result back to its HDR source.

mod gains;

use nitwise_color::{GainMapMetadata, pq};

use self::gains::{Gains, Light};
use crate::{
    Backend, Converter, Dither, Expand, Format, Frame, GainMap, GamutMap, Geometry, LutPlacement,
    Matrix, Nits, Options, PixelFormat, Plan, Range, Result, Signal, ToneMap,
};

/// A picture of up to this many pixels, such as a 4K screenshot with text, gets a map of its own
/// size. A larger one gets half its width and height, as phones do.
const MAX_FULL_SIZE_PIXELS: usize = 4096 * 2160;
/// The share of the picture's light that a half-size map may lose. A starry sky needs the full size.
const MAX_BLUR_LOSS: f64 = 0.01;
/// The share of the lowest gains that is clipped. High gains are all kept: few as they are, they can
/// hold much of the picture's light.
const LOW_OUTLIERS: f64 = 5e-4;
/// The share of pixels that may exceed the stated headroom. Overstating it dims most displays.
const HIGH_OUTLIERS: f64 = 1e-4;
/// In stops. Readers ignore a map whose headroom, or whose range of gains, is zero.
const MIN_SPAN: f32 = 0.1;

/// The gain map for `base`, which `plan` made from `source`, or `None` if there is no HDR picture.
/// It is 8-bit grey or Y'CbCr as JPEG stores them, with one set of parameters for all channels.
pub fn make_gain_map(
    plan: &Plan,
    source: &Frame<&[u8]>,
    base: &Frame<&[u8]>,
) -> Result<Option<GainMap>> {
    let is_hdr = plan.source().signal.transfer.is_hdr();
    match source.side_data().gain_map.as_deref() {
        Some(map) if !is_hdr && still_holds(map, plan, source) => {
            let [width, height] = [map.frame().width(), map.frame().height()];
            let size = Geometry::new().resize(width.min(base.width()), height.min(base.height()));
            let mut metadata = *map.metadata();
            metadata.primaries = None;
            for_jpeg(map.frame(), *map.format(), size, metadata, plan).map(Some)
        }
        None if !is_hdr && plan.options().expand == Expand::None => Ok(None),
        _ => compute(plan, source, base).map(Some),
    }
}

/// Whether the source's own map suits the converted base. libultrahdr 1.4 refuses XMP with
/// parameters for each channel.
fn still_holds(map: &GainMap, plan: &Plan, source: &Frame<&[u8]>) -> bool {
    let (metadata, size) = (map.metadata(), [source.width(), source.height()]);
    let primaries = metadata.primaries.unwrap_or(plan.source().signal.primaries);
    plan.geometry().crop_of(size).size == size
        && metadata.channels == [metadata.channels[0]; 3]
        && metadata.alternate_headroom > Some(metadata.base_headroom)
        && (map.format().pixels.is_grey() || primaries == plan.target().signal.primaries)
}

fn compute(plan: &Plan, source: &Frame<&[u8]>, base: &Frame<&[u8]>) -> Result<GainMap> {
    let mut linear = Format::new(Signal::EDR, PixelFormat::GBRP_F16);
    let Signal { primaries, white, .. } = plan.target().signal;
    (linear.signal.primaries, linear.signal.white) = (primaries, white);
    // A gain cannot make light negative. Desaturating keeps the luminance, and clipping would not.
    let mut options =
        plan.options().clone().tone_map(ToneMap::Auto).gamut_map(GamutMap::Desaturate);
    options.backend = plain(plan).backend;
    options.lut.take_if(|(_, placement)| *placement != LutPlacement::Before);
    let mut converter = Converter::new(*plan.source(), linear, &options)?;
    converter.set_geometry(plan.geometry())?;
    converter.plan_for(source.side_data())?;
    let whole = converter.plan();
    let needs_whole = whole.is_adaptive() || whole.require_per_pixel("be split").is_err();
    let whole = needs_whole.then(|| converter.convert_to_new(source)).transpose()?;
    let hdr = match &whole {
        Some(frame) => Light { frame: frame.view(), format: linear, options: plain(plan) },
        None => Light { frame: source.view(), format: *plan.source(), options },
    };
    let sdr = Light { frame: base.view(), format: *plan.target(), options: plain(plan) };

    let is_large = base.width() * base.height() > MAX_FULL_SIZE_PIXELS;
    let halved = is_large.then(|| Gains::between(&sdr, &hdr, linear.signal, 2)).transpose()?;
    let halved = halved.filter(|gains| gains.summary.blur_loss().abs() <= MAX_BLUR_LOSS);
    let mut gains = halved.map_or_else(|| Gains::between(&sdr, &hdr, linear.signal, 1), Ok)?;
    drop(hdr);
    drop(whole);

    let min_stops = percentile(&mut gains.summary.stops, LOW_OUTLIERS).clamp(-15.0, 0.0);
    let max_stops = gains.summary.max_stops.max(min_stops + MIN_SPAN).clamp(0.0, 16.0);
    let mut metadata = GainMapMetadata::default();
    metadata.channels.iter_mut().for_each(|c| (c.min_stops, c.max_stops) = (min_stops, max_stops));
    let authors =
        source.side_data().gain_map.as_ref().and_then(|map| {
            Some(map.metadata().alternate_headroom?.max(map.metadata().base_headroom))
        });
    let peak = percentile(&mut gains.summary.peaks, 1.0 - HIGH_OUTLIERS);
    let measured = peak.clamp(1.0, (pq::PEAK / Nits::REFERENCE_WHITE) as f32).log2();
    metadata.alternate_headroom = Some(authors.unwrap_or(measured).max(MIN_SPAN));

    let values = gains.into_values(min_stops, max_stops);
    let format = Format::new(Signal::SRGB, values.pixel_format());
    for_jpeg(&values, format, Geometry::new(), metadata, plan)
}

fn percentile(values: &mut [f32], share: f64) -> f32 {
    let index = (values.len() as f64 * share) as usize;
    *values.select_nth_unstable_by(index, f32::total_cmp).1
}

fn for_jpeg(
    values: &Frame,
    format: Format,
    geometry: Geometry,
    metadata: GainMapMetadata,
    plan: &Plan,
) -> Result<GainMap> {
    let pixels = if format.pixels.is_grey() { "gray".parse()? } else { PixelFormat::YUV444P };
    let mut stored = Format::new(format.signal, pixels);
    stored.signal.range = Range::Full;
    if !pixels.is_grey() {
        stored.signal.matrix = Matrix::Bt601;
    }
    let mut converter = Converter::new(format, stored, &plain(plan))?;
    converter.set_geometry(geometry)?;
    GainMap::new(converter.convert_to_new(values)?, stored, metadata)
}

/// Options that change no picture's look. For one pass, a GPU costs more to open than it saves.
fn plain(plan: &Plan) -> Options {
    let given = plan.options();
    let backend = if given.backend == Backend::Auto { Backend::Cpu } else { given.backend };
    Options::new().backend(backend).simd(given.simd).threads(given.threads).dither(Dither::None)
}
