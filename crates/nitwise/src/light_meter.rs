//! Measures MaxCLL and MaxFALL over every pixel, as CTA-861.3 defines them.

use crate::backend::cpu::Cpu;
use crate::{ContentLight, Format, Frame, Nits, Options, PixelFormat, Plan, Result, Signal, Simd};

/// The light levels of one frame, from each pixel's max RGB.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameLight {
    /// The maximum over the frame.
    pub max: Nits,
    /// The mean over the frame.
    pub average: Nits,
}

/// Measures MaxCLL and MaxFALL.
///
/// ```
/// use nitwise::{Format, Frame, LightMeter, PixelFormat, Signal};
///
/// let mut frame = Frame::new(PixelFormat::RGB24, 2, 1)?;
/// frame.set_pixel(0, 0, [255.0; 4]);
/// let light = LightMeter::new(Format::new(Signal::SRGB, PixelFormat::RGB24))?.measure(&frame)?;
/// assert!((light.max.0 - 203.0).abs() < 0.01 && (light.average.0 - 101.5).abs() < 0.01);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Debug)]
pub struct LightMeter {
    plan: Plan,
    cpu: Cpu,
    content_light: ContentLight,
}

impl LightMeter {
    /// A meter for frames in `format`.
    pub fn new(format: Format) -> Result<LightMeter> {
        let mut linear = Signal::EDR;
        linear.primaries = format.signal.primaries;
        let plan = Plan::new(format, Format::new(linear, PixelFormat::RGB_F32), &Options::new())?;
        Ok(LightMeter {
            plan,
            cpu: Cpu::new(Simd::Auto, 1)?,
            content_light: ContentLight::default(),
        })
    }

    /// Measures one more frame.
    pub fn measure(&mut self, frame: &Frame<impl AsRef<[u8]>>) -> Result<FrameLight> {
        self.plan.source().require("source", frame.pixel_format())?;
        self.plan.set_dynamic_metadata(frame.side_data())?;
        let (mut max, mut sum) = (0.0_f32, 0.0_f64);
        self.cpu.scan(&self.plan.measuring_pass(), &frame.view(), |runs| {
            let (run_max, run_sum) = max_and_sum(runs);
            (max, sum) = (max.max(run_max), sum + f64::from(run_sum));
        });
        let white = self.plan.source().signal.white.unwrap_or(Nits::REFERENCE_WHITE);
        let light = FrameLight {
            max: white * f64::from(max),
            average: white * (sum / (frame.width() * frame.height()) as f64),
        };
        let raised = |so_far: Option<Nits>, level: Nits| {
            Some(Nits(so_far.unwrap_or_default().0.max(level.0)))
        };
        let ContentLight { max_cll, max_fall } = self.content_light;
        self.content_light = ContentLight {
            max_cll: raised(max_cll, light.max),
            max_fall: raised(max_fall, light.average),
        };
        Ok(light)
    }

    /// MaxCLL and MaxFALL of the frames so far.
    pub fn content_light(&self) -> ContentLight {
        self.content_light
    }
}

/// The maximum and the sum of max RGB. Eight partial results let the compiler vectorise.
fn max_and_sum(runs: [&[f32]; 3]) -> (f32, f32) {
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    let (mut maxima, mut sums) = ([0.0; 8], [0.0; 8]);
    let mut add = |lane: usize, r: f32, g: f32, b: f32| {
        let level = larger(larger(r, g), larger(b, 0.0));
        (maxima[lane], sums[lane]) = (larger(maxima[lane], level), sums[lane] + level);
    };
    let [r, g, b] = runs.map(<[f32]>::as_chunks::<8>);
    for ((r, g), b) in r.0.iter().zip(g.0).zip(b.0) {
        (0..8).for_each(|lane| add(lane, r[lane], g[lane], b[lane]));
    }
    r.1.iter().zip(g.1).zip(b.1).for_each(|((&r, &g), &b)| add(0, r, g, b));
    (maxima.into_iter().fold(0.0, larger), sums.into_iter().sum())
}
