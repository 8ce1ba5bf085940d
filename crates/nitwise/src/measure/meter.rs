//! Light levels from every pixel, by CTA-861.3.

use crate::cpu::Cpu;
use crate::{ContentLight, Format, Frame, Nits, Options, PixelFormat, Plan, Result, Signal, Simd};

/// The light in one frame, by the largest of R, G and B in each pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameLight {
    /// The largest in the frame.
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
        let (mut max, mut sum) = (0.0_f32, 0.0_f64);
        self.cpu.scan(&self.plan.measuring_pass(), &frame.view(), |[r, g, b]| {
            // Eight partial results let the compiler vectorise.
            let (mut maxima, mut sums) = ([0.0_f32; 8], [0.0_f32; 8]);
            let larger = |a: f32, b: f32| if a > b { a } else { b };
            for ((r, g), b) in r.chunks(8).zip(g.chunks(8)).zip(b.chunks(8)) {
                for (lane, ((&r, &g), &b)) in r.iter().zip(g).zip(b).enumerate() {
                    let level = larger(larger(r, g), larger(b, 0.0));
                    (maxima[lane], sums[lane]) = (larger(maxima[lane], level), sums[lane] + level);
                }
            }
            max = maxima.into_iter().fold(max, larger);
            sum += f64::from(sums.into_iter().sum::<f32>());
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
