//! Running a plan on frame after frame.

use std::time::Duration;

use crate::backend::Runner;
use crate::director::Director;
use crate::measure::Survey;
use crate::pass::Pass;
use crate::plan::Op;
use crate::{Backend, Error, Format, Frame, Options, PixelFormat, Plan, Result, Signal, Simd};

/// Converts the frames of one video, or one still. On the CPU, it allocates nothing for a frame.
///
/// Used alone, [`convert`](Converter::convert) adapts to each frame as it comes, which suits live
/// video. For a file, show it the coming frames with [`look_ahead`](Converter::look_ahead).
///
/// ```
/// use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};
///
/// let source = Format::new(Signal::HDR10, PixelFormat::P010);
/// let target = Format::new(Signal::SDR, PixelFormat::NV12);
/// let mut converter = Converter::new(source, target, &Options::new())?;
///
/// let mut hdr = Frame::new(source.pixels, 1, 1)?;
/// hdr.set_pixel(0, 0, [64.0, 512.0, 512.0, 0.0]);
/// let mut sdr = Frame::new(target.pixels, 1, 1)?;
/// converter.convert(&hdr, &mut sdr)?;
/// assert_eq!(sdr.pixel(0, 0)[..3], [16.0, 128.0, 128.0]);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Debug)]
pub struct Converter {
    director: Director,
    runner: Runner,
}

impl Converter {
    /// How many frames beyond the current one are taken into account.
    pub const LOOK_AHEAD: usize = 8;

    /// A converter from one format to another.
    pub fn new(source: Format, target: Format, options: &Options) -> Result<Converter> {
        Ok(Converter {
            director: Director::new(source, target, options)?,
            runner: Runner::new(options)?,
        })
    }

    /// The plan, as it was last revised.
    pub fn plan(&self) -> &Plan {
        &self.director.plan
    }

    /// The back end in use, which is never `Auto`.
    pub fn backend(&self) -> Backend {
        self.runner.backend
    }

    /// Why [`Backend::Auto`] is on the CPU, if it tried a GPU first.
    pub fn fallback(&self) -> Option<&str> {
        self.runner.fallback.as_deref()
    }

    /// The name of the GPU in use.
    pub fn adapter(&self) -> Option<&str> {
        self.runner.adapter()
    }

    /// The time that the GPU spent computing the last frame, by its own clock, if it has one.
    pub fn gpu_time(&self) -> Option<Duration> {
        self.runner.gpu_time()
    }

    /// The CPU's instruction set in use, which is never `Auto`.
    pub fn simd(&self) -> Simd {
        match self.plan().options().simd {
            Simd::Auto => Simd::available().last().unwrap_or(Simd::Baseline),
            chosen => chosen,
        }
    }

    /// How many threads share a frame.
    pub fn threads(&self) -> usize {
        if self.backend() == Backend::Cpu { self.runner.cpu.threads() } else { 1 }
    }

    /// Follows a change in the source. Convert the frames that have been looked at first: unless
    /// only the static metadata changes, what was learnt from them is dropped.
    pub fn set_source(&mut self, source: Format) -> Result<()> {
        self.director.set_source(source)
    }

    /// Follows a change in the target. It is cheap enough to give a new `headroom` on every frame.
    pub fn set_target(&mut self, target: Format) -> Result<()> {
        self.director.set_target(target)
    }

    /// Forgets earlier frames, as after a seek.
    pub fn reset(&mut self) {
        self.director.reset();
    }

    /// Measures a frame that will be converted later. Show it every frame once, in order, up to
    /// [`LOOK_AHEAD`](Converter::LOOK_AHEAD) frames before converting it.
    pub fn look_ahead(&mut self, frame: &Frame<impl AsRef<[u8]>>) -> Result<()> {
        self.plan().source().require("source", frame.pixel_format())?;
        self.look_at(&frame.view())
    }

    /// Converts the next frame into `target`, which has the same size.
    pub fn convert(
        &mut self,
        source: &Frame<impl AsRef<[u8]>>,
        target: &mut Frame<impl AsMut<[u8]>>,
    ) -> Result<()> {
        target.set_interlaced(source.is_interlaced());
        self.convert_views(&source.view(), &mut target.view_mut())
    }

    /// Converts the next frame into a new one.
    pub fn convert_to_new(&mut self, source: &Frame<impl AsRef<[u8]>>) -> Result<Frame> {
        let mut target = Frame::new(self.plan().target().pixels, source.width(), source.height())?;
        self.convert(source, &mut target).map(|()| target)
    }

    fn look_at(&mut self, frame: &Frame<&[u8]>) -> Result<()> {
        self.director.look(|plan| Ok(Survey::of(&mut self.runner.cpu, plan, frame)))
    }

    fn convert_views(
        &mut self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        self.plan().source().require("source", source.pixel_format())?;
        self.plan().target().require("target", target.pixel_format())?;
        let (width, height) = (source.width(), source.height());
        if (target.width(), target.height()) != (width, height) {
            return Err(Error::Invalid(format!(
                "the target is {target:?}, and the source is {width}x{height}"
            )));
        }
        let Converter { director, runner } = self;
        let whole = director.advance(|plan| Ok(Survey::of(&mut runner.cpu, plan, source)))?.pass();
        let local = whole.ops.iter().enumerate().find_map(|(index, op)| match op {
            Op::Icam06(model) => Some((index, model)),
            _ => None,
        });
        let Some((index, model)) = local else { return runner.run(whole, source, target) };
        let pixels = if whole.source.pixels.has_alpha() {
            PixelFormat::GBRAP_F32
        } else {
            PixelFormat::GBRP_F32
        };
        let (linear, mut light) =
            (Format::new(Signal::EDR, pixels), Frame::new(pixels, width, height)?);
        light.set_interlaced(source.is_interlaced());
        runner.run(
            Pass { target: linear, ops: &whole.ops[..index], ..whole },
            source,
            &mut light.view_mut(),
        )?;
        model.apply(&mut light);
        runner.run(
            Pass { source: linear, ops: &whole.ops[index + 1..], ..whole },
            &light.view(),
            target,
        )
    }
}
