//! Statistics of a video's light levels, code values and chromaticities, in fixed memory.

use nitwise::color::{Adaptation, Mat3};
use nitwise::{Backend, Converter, Format, Frame, LightMeter, Nits, Options, PixelFormat, Signal};
use nitwise_media::Picture;

use crate::error::Result;

/// The number of pixels sampled in the first frame, which may be the only one, and in later frames.
const FIRST_FRAME_SAMPLES: usize = 1 << 15;
const LATER_FRAME_SAMPLES: usize = 1 << 10;
/// Compression and subsampling overshoot at edges, so only flat areas are trusted. A pixel is flat
/// if its neighbours at this distance differ by at most this many 8-bit codes.
const FLAT_RADIUS: usize = 2;
const FLAT_TOLERANCE: f64 = 6.0;
/// The relative error that compression may add to a linear channel: about eight 10-bit PQ codes.
const CHANNEL_ERROR: f64 = 0.08;
/// The chromaticity of a darker pixel is noise.
const MIN_CHROMA_NITS: f64 = 1.0;
/// In a chart, this share of the pixels equals the pixel this far below or to the right.
const CHART_SHARE: f64 = 0.7;
const REPEAT_DISTANCE: usize = 8;
const MAX_TIMELINE_POINTS: usize = 1024;

/// The number of cells on each axis of the xy histogram, which covers 0 to [`XY_SPAN`].
pub(crate) const XY_CELLS: usize = 120;
pub(crate) const XY_SPAN: f64 = 0.9;

/// A weighted histogram.
#[derive(Clone, Debug)]
pub(crate) struct Histogram(pub(crate) Vec<f64>);

impl Histogram {
    fn add(&mut self, bin: f64, weight: f64) {
        let last = self.0.len() - 1;
        self.0[(bin as usize).min(last)] += weight;
    }

    /// The fraction of the total weight that lies in `bins`.
    pub(crate) fn share(&self, bins: impl std::slice::SliceIndex<[f64], Output = [f64]>) -> f64 {
        let part = self.0.get(bins).map_or(0.0, |part| part.iter().sum());
        part / self.0.iter().sum::<f64>().max(1e-12)
    }

    /// The first bin at which the cumulative weight exceeds the fraction `share`.
    pub(crate) fn quantile(&self, share: f64) -> usize {
        (0..self.0.len()).find(|&bin| self.share(..=bin) > share).unwrap_or(0)
    }
}

/// A histogram from 0.01 to 10000 nits and above, with logarithmic bins.
#[derive(Clone, Debug)]
pub(crate) struct LightHistogram(pub(crate) Histogram);

impl LightHistogram {
    const BINS_PER_DECADE: f64 = 40.0;
    const MIN_NITS: f64 = 0.01;

    fn new() -> LightHistogram {
        LightHistogram(Histogram(vec![0.0; 6 * LightHistogram::BINS_PER_DECADE as usize + 1]))
    }

    fn bin(nits: f64) -> f64 {
        (nits / LightHistogram::MIN_NITS).log10() * LightHistogram::BINS_PER_DECADE
    }

    /// The lower edge of a bin.
    pub(crate) fn nits(bin: usize) -> f64 {
        LightHistogram::MIN_NITS * 10_f64.powf(bin as f64 / LightHistogram::BINS_PER_DECADE)
    }

    pub(crate) fn share_above(&self, nits: f64) -> f64 {
        self.0.share(LightHistogram::bin(nits).ceil() as usize..)
    }

    pub(crate) fn quantile(&self, share: f64) -> f64 {
        LightHistogram::nits(self.0.quantile(share))
    }
}

/// The peak and the average of max(R, G, B) in nits: of one frame, or the highest of several.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TimelinePoint {
    pub(crate) seconds: f64,
    pub(crate) max: f64,
    pub(crate) average: f64,
}

impl TimelinePoint {
    fn merge(self, later: TimelinePoint) -> TimelinePoint {
        TimelinePoint {
            max: self.max.max(later.max),
            average: self.average.max(later.average),
            ..self
        }
    }
}

/// What is accumulated over all the frames of one input.
#[derive(Debug)]
pub(crate) struct ContentStats {
    pub(crate) frames: u64,
    /// Each point covers `frames_per_point` frames, which doubles whenever the list is full.
    pub(crate) timeline: Vec<TimelinePoint>,
    frames_per_point: u64,
    pub(crate) luminance: LightHistogram,
    /// max(R, G, B) of the pixels in flat areas.
    pub(crate) flat_max_rgb: LightHistogram,
    /// The luma codes (green, for RGB) of the pixels in flat areas, scaled to 8 bits.
    pub(crate) flat_codes: Histogram,
    /// CIE xy, row by row from y = 0.
    pub(crate) chromaticities: Histogram,
    /// Summed over frames: the fraction of pixels that are flat and outside the mastering gamut.
    outside_gamut: f64,
    /// Summed over frames: the fraction of pixels that are repeated exactly, some way off.
    repeated: f64,
    /// The highest mean luminance of a frame, in nits.
    pub(crate) max_mean_luminance: f64,
    format_meter: FormatMeter,
}

/// Converts and measures the pixels of one format.
#[derive(Debug)]
struct FormatMeter {
    format: Format,
    /// To linear light in the source's primaries, with white at 1.0.
    to_light: Converter,
    /// Measures every pixel, as CTA-861.3 requires. `None` for SDR, which declares no light levels.
    meter: Option<LightMeter>,
    to_mastering: Option<Mat3>,
}

impl FormatMeter {
    fn new(format: Format) -> Result<FormatMeter> {
        let (mut linear, signal) = (Signal::EDR, format.signal);
        linear.primaries = signal.primaries;
        let options = Options::new().backend(Backend::Cpu).threads(1);
        let mastering = signal.metadata.mastering.and_then(|display| display.primaries);
        Ok(FormatMeter {
            format,
            to_light: Converter::new(format, Format::new(linear, PixelFormat::RGB_F32), &options)?,
            meter: signal.transfer.is_hdr().then(|| LightMeter::new(format)).transpose()?,
            to_mastering: mastering
                .map(|to| signal.primaries.conversion_to(&to, Adaptation::Bradford)),
        })
    }
}

impl ContentStats {
    pub(crate) fn new(format: Format) -> Result<ContentStats> {
        Ok(ContentStats {
            frames: 0,
            timeline: Vec::new(),
            frames_per_point: 1,
            luminance: LightHistogram::new(),
            flat_max_rgb: LightHistogram::new(),
            flat_codes: Histogram(vec![0.0; 256]),
            chromaticities: Histogram(vec![0.0; XY_CELLS * XY_CELLS]),
            outside_gamut: 0.0,
            repeated: 0.0,
            max_mean_luminance: 0.0,
            format_meter: FormatMeter::new(format)?,
        })
    }

    pub(crate) fn add(&mut self, picture: &Picture, seconds: f64) -> Result<TimelinePoint> {
        if picture.format() != self.format_meter.format {
            self.format_meter = FormatMeter::new(picture.format())?;
        }
        let frame = picture.frame();
        self.format_meter.to_light.plan_for(frame.side_data())?;
        let mut point = TimelinePoint { seconds, ..self.sample(&frame) };
        if let Some(meter) = &mut self.format_meter.meter {
            let light = meter.measure(&frame)?;
            (point.max, point.average) = (light.max.0, light.average.0);
        }
        if self.frames == self.frames_per_point * MAX_TIMELINE_POINTS as u64 {
            self.timeline = self.timeline.chunks(2).map(|two| two[0].merge(two[1])).collect();
            self.frames_per_point *= 2;
        }
        match self.timeline.last_mut() {
            Some(last) if !self.frames.is_multiple_of(self.frames_per_point) => {
                *last = last.merge(point)
            }
            _ => self.timeline.push(point),
        }
        self.frames += 1;
        Ok(point)
    }

    /// MaxCLL and MaxFALL.
    pub(crate) fn maximum(&self) -> TimelinePoint {
        self.timeline.iter().copied().fold(TimelinePoint::default(), TimelinePoint::merge)
    }

    pub(crate) fn share_outside_mastering_gamut(&self) -> f64 {
        self.outside_gamut / self.frames.max(1) as f64
    }

    /// Whether the picture was drawn, as bars, ramps and patches are. A camera's has noise.
    pub(crate) fn is_chart(&self) -> bool {
        self.repeated > CHART_SHARE * self.frames as f64
    }

    fn sample(&mut self, frame: &Frame<&[u8]>) -> TimelinePoint {
        let Format { signal, pixels, .. } = self.format_meter.format;
        let to_xyz = signal.primaries.to_xyz();
        let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE).0;
        let (width, height) = (frame.width(), frame.height());
        let count = match self.frames {
            0 => FIRST_FRAME_SAMPLES.min(width * height * 4),
            _ => LATER_FRAME_SAMPLES.min((width * height).div_ceil(64)),
        };
        let (weight, mut point) = (1.0 / count as f64, TimelinePoint::default());
        let mut mean_luminance = 0.0;
        let one_code = (f64::from(pixels.bits()) - 8.0).exp2();
        for (u, v) in sample_positions(self.frames * FIRST_FRAME_SAMPLES as u64).take(count) {
            let (x, y) = ((u * width as f64) as usize, (v * height as f64) as usize);
            let pixel = frame.pixel(x, y);
            let stored = self.format_meter.format.unquantised(pixel);
            let light = self.format_meter.to_light.plan().apply(stored).map(|share| share * white);
            let ([big_x, luminance, big_z], max_rgb) =
                (to_xyz.apply(light), light.into_iter().fold(0.0, f64::max));
            (point.max, point.average) = (point.max.max(max_rgb), point.average + max_rgb * weight);
            self.luminance.0.add(LightHistogram::bin(luminance), weight);
            mean_luminance += luminance * weight;
            let further = [((x + REPEAT_DISTANCE) % width, y), (x, (y + REPEAT_DISTANCE) % height)];
            let is_repeated = further.into_iter().any(|(x, y)| frame.pixel(x, y) == pixel);
            self.repeated += f64::from(is_repeated) * weight;
            if max_rgb > MIN_CHROMA_NITS {
                let cell = |part: f64| {
                    (part / (big_x + luminance + big_z) / XY_SPAN * XY_CELLS as f64)
                        .floor()
                        .clamp(0.0, XY_CELLS as f64 - 1.0)
                };
                self.chromaticities.add(cell(luminance) * XY_CELLS as f64 + cell(big_x), weight);
            }

            let neighbours = [
                (x.saturating_sub(FLAT_RADIUS), y.saturating_sub(FLAT_RADIUS)),
                ((x + FLAT_RADIUS).min(width - 1), (y + FLAT_RADIUS).min(height - 1)),
            ];
            let is_flat = neighbours.into_iter().all(|(x, y)| {
                let other = frame.pixel(x, y);
                (0..3).all(|c| (other[c] - pixel[c]).abs() <= FLAT_TOLERANCE * one_code)
            });
            if is_flat {
                self.flat_max_rgb.0.add(LightHistogram::bin(max_rgb), weight);
                self.flat_codes.add(pixel[usize::from(pixels.is_rgb())] / one_code + 0.5, weight);
                let gamut = self.format_meter.to_mastering.filter(|_| max_rgb > MIN_CHROMA_NITS);
                self.outside_gamut +=
                    f64::from(gamut.is_some_and(|gamut| is_outside(gamut, light))) * weight;
            }
        }
        self.max_mean_luminance = self.max_mean_luminance.max(mean_luminance);
        point
    }
}

/// Whether `light` has a negative channel after `matrix`, even allowing for [`CHANNEL_ERROR`].
fn is_outside(matrix: Mat3, light: [f64; 3]) -> bool {
    let margin = 0.01 * light.into_iter().fold(0.0, f64::max);
    matrix.0.iter().any(|row| {
        let terms = std::iter::zip(row, light).map(|(weight, channel)| weight * channel);
        terms.map(|term| term + term.abs() * CHANNEL_ERROR).sum::<f64>() < -margin
    })
}

/// The R2 low-discrepancy sequence from index `first`, which covers the unit square evenly.
fn sample_positions(first: u64) -> impl Iterator<Item = (f64, f64)> {
    let fraction =
        |index: u64, step: u32| f64::from((index as u32).wrapping_mul(step)) / (1_u64 << 32) as f64;
    (first..).map(move |index| (fraction(index, 0xC13F_A9A9), fraction(index, 0x91E1_0DA5)))
}
