//! The light and the codes in a run of frames, in a fixed amount of memory.

use anyhow::Result;
use nitwise::color::{Adaptation, Mat3};
use nitwise::{Format, Frame, LightMeter, Nits, Options, PixelFormat, Plan, Signal};

/// The pixels that are sampled in the first frame, which may be the only one, and in each later one.
const FIRST_SAMPLES: usize = 1 << 15;
const LATER_SAMPLES: usize = 1 << 10;
/// Compression and subsampling overshoot at edges. A pixel is calm, and so believed, if those this
/// far from it are within this many 8-bit codes.
const CALM_REACH: usize = 2;
const CALM_CODES: f64 = 6.0;
/// The share by which compression may change a channel's light: about eight 10-bit codes of PQ.
const CHANNEL_ERROR: f64 = 0.08;
/// The hue of anything darker than this many nits is noise.
const DIM: f64 = 1.0;
const MOST_MOMENTS: usize = 1024;

/// The cells along each side of the square from x, y = 0 to [`XY_SPAN`].
pub(crate) const XY_CELLS: usize = 120;
pub(crate) const XY_SPAN: f64 = 0.9;

/// Weights in bins.
#[derive(Clone, Debug)]
pub(crate) struct Tally(pub(crate) Vec<f64>);

impl Tally {
    fn add(&mut self, bin: f64, weight: f64) {
        let last = self.0.len() - 1;
        self.0[(bin as usize).min(last)] += weight;
    }

    /// The share of all the weight that is in some bins.
    pub(crate) fn share(&self, bins: impl std::slice::SliceIndex<[f64], Output = [f64]>) -> f64 {
        let part = self.0.get(bins).map_or(0.0, |part| part.iter().sum());
        part / self.0.iter().sum::<f64>().max(1e-12)
    }

    /// The bin at which the weight so far passes `share`.
    pub(crate) fn quantile(&self, share: f64) -> usize {
        (0..self.0.len()).find(|&bin| self.share(..=bin) > share).unwrap_or(0)
    }
}

/// A tally of light from 0.01 nit to beyond 10000, on a logarithmic scale.
#[derive(Clone, Debug)]
pub(crate) struct Levels(pub(crate) Tally);

impl Levels {
    const BINS_IN_A_DECADE: f64 = 40.0;
    const LEAST: f64 = 0.01;

    fn new() -> Levels {
        Levels(Tally(vec![0.0; 6 * Levels::BINS_IN_A_DECADE as usize + 1]))
    }

    fn bin(nits: f64) -> f64 {
        (nits / Levels::LEAST).log10() * Levels::BINS_IN_A_DECADE
    }

    /// Where a bin starts.
    pub(crate) fn nits(bin: usize) -> f64 {
        Levels::LEAST * 10_f64.powf(bin as f64 / Levels::BINS_IN_A_DECADE)
    }

    pub(crate) fn share_above(&self, nits: f64) -> f64 {
        self.0.share(Levels::bin(nits).ceil() as usize..)
    }

    pub(crate) fn quantile(&self, share: f64) -> f64 {
        Levels::nits(self.0.quantile(share))
    }
}

/// The most light in a frame, or in a run of them, by the largest of R, G and B.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub(crate) seconds: f64,
    pub(crate) max: f64,
    pub(crate) average: f64,
}

impl Moment {
    fn with(self, later: Moment) -> Moment {
        Moment { max: self.max.max(later.max), average: self.average.max(later.average), ..self }
    }
}

#[derive(Debug)]
pub(crate) struct Census {
    pub(crate) frames: u64,
    /// Each stands for `frames_in_a_moment`, which doubles when there are too many.
    pub(crate) moments: Vec<Moment>,
    frames_in_a_moment: u64,
    pub(crate) luminance: Levels,
    /// The largest of R, G and B, in calm pixels.
    pub(crate) calm_levels: Levels,
    /// The 8-bit luma codes of calm pixels, or their green.
    pub(crate) calm_codes: Tally,
    /// By rows, from y = 0.
    pub(crate) chromaticities: Tally,
    /// The sum of each frame's share that is calm and outside the mastering gamut.
    outside: f64,
    gauge: Gauge,
}

/// What turns one format's pixels into light.
#[derive(Debug)]
struct Gauge {
    format: Format,
    /// To the source's own primaries, with 1.0 at white.
    plan: Plan,
    /// Every pixel of HDR is measured, as CTA-861.3 asks. SDR declares no levels to hold it to.
    meter: Option<LightMeter>,
    to_mastering: Option<Mat3>,
}

impl Gauge {
    fn new(format: Format) -> Result<Gauge> {
        let (mut linear, signal) = (Signal::EDR, format.signal);
        linear.primaries = signal.primaries;

        let mastering = signal.metadata.mastering.and_then(|display| display.primaries);
        Ok(Gauge {
            format,
            plan: Plan::new(format, Format::new(linear, PixelFormat::RGB_F32), &Options::new())?,
            meter: signal.transfer.is_hdr().then(|| LightMeter::new(format)).transpose()?,
            to_mastering: mastering
                .map(|to| signal.primaries.conversion_to(&to, Adaptation::Bradford)),
        })
    }
}

impl Census {
    pub(crate) fn new(format: Format) -> Result<Census> {
        Ok(Census {
            frames: 0,
            moments: Vec::new(),
            frames_in_a_moment: 1,
            luminance: Levels::new(),
            calm_levels: Levels::new(),
            calm_codes: Tally(vec![0.0; 256]),
            chromaticities: Tally(vec![0.0; XY_CELLS * XY_CELLS]),
            outside: 0.0,
            gauge: Gauge::new(format)?,
        })
    }

    pub(crate) fn add(&mut self, picture: &nitwise_media::Picture) -> Result<Moment> {
        if picture.format() != self.gauge.format {
            self.gauge = Gauge::new(picture.format())?;
        }
        let frame = picture.frame();
        let mut moment = Moment { seconds: picture.timing.start_seconds(), ..self.sample(&frame) };
        if let Some(meter) = &mut self.gauge.meter {
            let light = meter.measure(&frame)?;
            (moment.max, moment.average) = (light.max.0, light.average.0);
        }
        if self.frames == self.frames_in_a_moment * MOST_MOMENTS as u64 {
            self.moments = self.moments.chunks(2).map(|two| two[0].with(two[1])).collect();
            self.frames_in_a_moment *= 2;
        }
        match self.moments.last_mut() {
            Some(last) if !self.frames.is_multiple_of(self.frames_in_a_moment) => {
                *last = last.with(moment)
            }
            _ => self.moments.push(moment),
        }
        self.frames += 1;
        Ok(moment)
    }

    /// MaxCLL and MaxFALL.
    pub(crate) fn most(&self) -> Moment {
        self.moments.iter().copied().fold(Moment::default(), Moment::with)
    }

    pub(crate) fn share_outside_mastering_gamut(&self) -> f64 {
        self.outside / self.frames.max(1) as f64
    }

    fn sample(&mut self, frame: &Frame<&[u8]>) -> Moment {
        let Format { signal, pixels, .. } = self.gauge.format;
        let to_xyz = signal.primaries.to_xyz();
        let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE).0;
        let (width, height) = (frame.width(), frame.height());
        let count = match self.frames {
            0 => FIRST_SAMPLES.min(width * height * 4),
            _ => LATER_SAMPLES.min((width * height).div_ceil(64)),
        };
        let (weight, mut moment) = (1.0 / count as f64, Moment::default());
        let one_code = (f64::from(pixels.bits()) - 8.0).exp2();
        for (across, down) in scatter(self.frames * FIRST_SAMPLES as u64).take(count) {
            let (x, y) = ((across * width as f64) as usize, (down * height as f64) as usize);
            let pixel = frame.pixel(x, y);
            let stored = self.gauge.format.unquantised(pixel);
            let light = self.gauge.plan.apply(stored).map(|share| share * white);
            let ([big_x, luminance, big_z], level) =
                (to_xyz.apply(light), light.into_iter().fold(0.0, f64::max));
            (moment.max, moment.average) = (moment.max.max(level), moment.average + level * weight);
            self.luminance.0.add(Levels::bin(luminance), weight);
            if level > DIM {
                let cell = |part: f64| {
                    (part / (big_x + luminance + big_z) / XY_SPAN * XY_CELLS as f64)
                        .floor()
                        .clamp(0.0, XY_CELLS as f64 - 1.0)
                };
                self.chromaticities.add(cell(luminance) * XY_CELLS as f64 + cell(big_x), weight);
            }

            let neighbours = [
                (x.saturating_sub(CALM_REACH), y.saturating_sub(CALM_REACH)),
                ((x + CALM_REACH).min(width - 1), (y + CALM_REACH).min(height - 1)),
            ];
            let is_calm = neighbours.into_iter().all(|(x, y)| {
                let other = frame.pixel(x, y);
                (0..3).all(|c| (other[c] - pixel[c]).abs() <= CALM_CODES * one_code)
            });
            if is_calm {
                self.calm_levels.0.add(Levels::bin(level), weight);
                self.calm_codes.add(pixel[usize::from(pixels.is_rgb())] / one_code + 0.5, weight);
                let gamut = self.gauge.to_mastering.filter(|_| level > DIM);
                self.outside +=
                    f64::from(gamut.is_some_and(|gamut| is_outside(gamut, light))) * weight;
            }
        }
        moment
    }
}

/// Whether `light` has a negative channel after `matrix`, even if each of its own is off in its favour.
fn is_outside(matrix: Mat3, light: [f64; 3]) -> bool {
    let margin = 0.01 * light.into_iter().fold(0.0, f64::max);
    matrix.0.iter().any(|row| {
        let terms = std::iter::zip(row, light).map(|(weight, channel)| weight * channel);
        terms.map(|term| term + term.abs() * CHANNEL_ERROR).sum::<f64>() < -margin
    })
}

/// Points that cover the unit square evenly, from the `first` on: the R2 sequence, in fixed point.
fn scatter(first: u64) -> impl Iterator<Item = (f64, f64)> {
    let fraction =
        |index: u64, step: u32| f64::from((index as u32).wrapping_mul(step)) / (1_u64 << 32) as f64;
    (first..).map(move |index| (fraction(index, 0xC13F_A9A9), fraction(index, 0x91E1_0DA5)))
}
