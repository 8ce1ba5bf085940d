//! The converter: measures each frame, revises the plan, and runs it on a back end.

use std::time::Duration;

use crate::backend::{Executor, latest};
use crate::measure::LOOK_AHEAD;
use crate::plan::AdaptivePlan;
use crate::{
    Backend, Error, Format, Frame, Geometry, Measurement, Options, Plan, Result, SideData, Simd,
};

/// Converts the frames of one video, or one still.
///
/// Used alone, [`convert`](Converter::convert) adapts to each frame as it comes, which suits live
/// video. For a file, pass the coming frames to [`look_ahead`](Converter::look_ahead) first. A host
/// that gets frames out of order calls [`measure`](Converter::measure), [`adapt`](Converter::adapt)
/// and [`apply`](Converter::apply) itself.
///
/// After the first frame, the CPU back end allocates nothing, unless it crops, resizes, applies a
/// gain map or runs iCAM06.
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
    adaptive: AdaptivePlan,
    executor: Executor,
}

impl Converter {
    /// How many frames beyond the current one are taken into account.
    pub const LOOK_AHEAD: usize = LOOK_AHEAD;

    /// A converter from one format to another.
    pub fn new(source: Format, target: Format, options: &Options) -> Result<Converter> {
        Ok(Converter {
            adaptive: AdaptivePlan::new(source, target, options)?,
            executor: Executor::new(options)?,
        })
    }

    /// The plan, as it was last revised.
    pub fn plan(&self) -> &Plan {
        self.adaptive.plan()
    }

    /// The back end in use, which is never `Auto`.
    pub fn backend(&self) -> Backend {
        self.executor.backend
    }

    /// Why [`Backend::Auto`] fell back to the CPU, if it tried a GPU first.
    pub fn fallback(&self) -> Option<&str> {
        self.executor.fallback.as_deref()
    }

    /// The name of the GPU in use.
    pub fn adapter(&self) -> Option<&str> {
        self.executor.adapter()
    }

    /// The time that the GPU spent computing the last frame, if it has timestamp queries.
    pub fn gpu_time(&self) -> Option<Duration> {
        self.executor.gpu_time()
    }

    /// The CPU's instruction set in use, which is never `Auto`.
    pub fn simd(&self) -> Simd {
        self.executor.cpu.simd
    }

    /// How many threads share a frame.
    pub fn threads(&self) -> usize {
        if self.backend() == Backend::Cpu { self.executor.cpu.threads.count() } else { 1 }
    }

    /// Changes the source format. Convert the frames in the look-ahead first: unless only the
    /// static metadata changes, their measurements are dropped.
    pub fn set_source(&mut self, source: Format) -> Result<()> {
        self.adaptive.set_source(source)
    }

    /// Changes the target format. It is cheap enough to give a new `headroom` on every frame.
    pub fn set_target(&mut self, target: Format) -> Result<()> {
        self.adaptive.set_target(target)
    }

    /// Crops and resizes the frames that follow, on the CPU and before their colour is converted.
    pub fn set_geometry(&mut self, geometry: Geometry) -> Result<()> {
        self.adaptive.set_geometry(geometry)
    }

    /// Revises the plan for frames with this side data. Every method that takes a frame does so
    /// itself; call this to read the [`plan`](Converter::plan) before the first frame.
    pub fn plan_for(&mut self, side_data: &SideData) -> Result<()> {
        self.adaptive.set_side_data(side_data)
    }

    /// Forgets earlier frames, as after a seek.
    pub fn reset(&mut self) {
        self.adaptive.reset();
    }

    /// Measures a frame that will be converted later. Pass every frame once, in order, up to
    /// [`LOOK_AHEAD`](Converter::LOOK_AHEAD) frames before converting it.
    pub fn look_ahead(&mut self, frame: &Frame<impl AsRef<[u8]>>) -> Result<()> {
        let measurement = self.measure(frame)?;
        self.adaptive.queue(&measurement);
        Ok(())
    }

    /// Converts the next frame into `target`, which has the same size unless a
    /// [`Geometry`] gives another.
    pub fn convert(
        &mut self,
        source: &Frame<impl AsRef<[u8]>>,
        target: &mut Frame<impl AsMut<[u8]>>,
    ) -> Result<()> {
        target.set_interlaced(source.is_interlaced());
        self.run(&source.view(), &mut target.view_mut(), true)
    }

    /// Converts the next frame into a new one.
    pub fn convert_to_new(&mut self, source: &Frame<impl AsRef<[u8]>>) -> Result<Frame> {
        let (width, height) =
            self.plan().geometry().output_size((source.width(), source.height()))?;
        let mut target = Frame::new(self.plan().target().pixels, width, height)?;
        self.convert(source, &mut target).map(|()| target)
    }

    /// Measures any frame, in any order, without moving the tone curve. It costs nothing if the
    /// plan is not [adaptive](Plan::is_adaptive).
    pub fn measure(&mut self, frame: &Frame<impl AsRef<[u8]>>) -> Result<Measurement> {
        self.measure_view(&frame.view())
    }

    /// Revises the plan for the measured `frame`, given the measurements of up to
    /// [`LOOK_AHEAD`](Converter::LOOK_AHEAD) frames `following` it. They replace the look-ahead.
    ///
    /// The curve moves smoothly from where the last call left it, so calls in frame order give what
    /// `look_ahead` and `convert` give. Call [`reset`](Converter::reset) first for a result that
    /// depends on the arguments alone.
    pub fn adapt(&mut self, frame: &Measurement, following: &[Measurement]) -> Result<()> {
        self.adaptive.adapt(frame, following)
    }

    /// Runs the plan as it stands on `source`, without measuring it.
    ///
    /// ```
    /// use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};
    ///
    /// let source = Format::new(Signal::HDR10, PixelFormat::P010);
    /// let target = Format::new(Signal::SDR, PixelFormat::NV12);
    /// let mut converter = Converter::new(source, target, &Options::new())?;
    /// let (hdr, mut sdr) = (Frame::new(source.pixels, 64, 36)?, Frame::new(target.pixels, 64, 36)?);
    ///
    /// let measurement = converter.measure(&hdr)?;
    /// converter.adapt(&measurement, &[])?;
    /// converter.apply(&hdr, &mut sdr)?;
    /// # Ok::<(), nitwise::Error>(())
    /// ```
    pub fn apply(
        &mut self,
        source: &Frame<impl AsRef<[u8]>>,
        target: &mut Frame<impl AsMut<[u8]>>,
    ) -> Result<()> {
        target.set_interlaced(source.is_interlaced());
        self.run(&source.view(), &mut target.view_mut(), false)
    }

    /// Checks a source frame's format, and follows its side data.
    fn accept(&mut self, source: &Frame<&[u8]>) -> Result<()> {
        self.plan().source().require("source", source.pixel_format())?;
        self.plan_for(source.side_data())
    }

    fn measure_view(&mut self, frame: &Frame<&[u8]>) -> Result<Measurement> {
        self.accept(frame)?;
        let Converter { adaptive, executor } = self;
        adaptive.measure(|plan| {
            let prepared = executor.run_stages(plan.source_stages(), frame)?;
            Ok(executor.cpu.measure(plan, &plan.geometry().visible(&latest(&prepared, frame))?))
        })
    }

    fn run(
        &mut self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
        adapts: bool,
    ) -> Result<()> {
        if self.backend() != Backend::Cpu {
            return self.run_steps(source, target, adapts);
        }
        // The threads are woken once for all the steps, since a small frame's are brief.
        self.executor.cpu.threads.clone().install(|| self.run_steps(source, target, adapts))
    }

    fn run_steps(
        &mut self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
        adapts: bool,
    ) -> Result<()> {
        self.accept(source)?;
        self.plan().target().require("target", target.pixel_format())?;
        let geometry = self.plan().geometry();
        let (width, height) = geometry.output_size((source.width(), source.height()))?;
        if (target.width(), target.height()) != (width, height) {
            let source = if geometry == Geometry::new() { "source" } else { "resized source" };
            return Err(Error::Invalid(format!(
                "the target is {target:?}, and the {source} is {width}x{height}"
            )));
        }
        let Converter { adaptive, executor } = self;
        let prepared = executor.run_stages(adaptive.plan().source_stages(), source)?;
        let source = &latest(&prepared, source);
        if adapts {
            adaptive.advance(|plan| {
                Ok(executor.cpu.measure(plan, &plan.geometry().visible(source)?))
            })?;
        }
        let plan = adaptive.plan();
        let mapped = executor.run_stages(plan.conversion_stages(), source)?;
        executor.run(plan.pass(), &latest(&mapped, source), target)?;
        executor.spare = mapped.filter(|_| geometry != Geometry::new());
        Ok(())
    }
}
