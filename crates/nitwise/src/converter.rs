//! Running a plan on frame after frame.

use crate::cpu::Cpu;
use crate::measure::{Survey, Tracker};
use crate::pass::Pass;
use crate::plan::Op;
use crate::{
    Backend, Error, Format, Frame, Options, PixelFormat, Plan, Result, Signal, Simd, reference,
};

/// Converts the frames of one video, or one still. After the first frame it allocates nothing.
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
    plan: Plan,
    tracker: Tracker,
    cpu: Cpu,
    backend: Backend,
}

impl Converter {
    /// How many frames beyond the current one are taken into account.
    pub const LOOK_AHEAD: usize = 8;

    /// A converter from one format to another.
    pub fn new(source: Format, target: Format, options: &Options) -> Result<Converter> {
        let plan = Plan::new(source, target, options)?;
        let backend = match options.backend {
            Backend::Auto => Backend::Cpu,
            Backend::Gpu => {
                return Err(Error::Backend("this build has no GPU back end".to_owned()));
            }
            chosen => chosen,
        };
        Ok(Converter {
            plan,
            tracker: Tracker::new(),
            cpu: Cpu::new(options.simd, options.threads)?,
            backend,
        })
    }

    /// The plan, as it was last revised.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The back end in use, which is never `Auto`.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The CPU's instruction set in use, which is never `Auto`.
    pub fn simd(&self) -> Simd {
        match self.plan.options().simd {
            Simd::Auto => Simd::available().last().unwrap_or(Simd::Baseline),
            chosen => chosen,
        }
    }

    /// How many threads share a frame.
    pub fn threads(&self) -> usize {
        if self.backend == Backend::Cpu { self.cpu.threads() } else { 1 }
    }

    /// Follows a change in the source. Convert the frames that have been looked at first: unless
    /// only the static metadata changes, what was learnt from them is dropped.
    pub fn set_source(&mut self, source: Format) -> Result<()> {
        let (mut before, target) = self.plan.formats();
        self.plan.set_formats(source, target)?;
        before.signal.metadata = source.signal.metadata;
        if before != source {
            self.tracker.clear();
        }
        Ok(())
    }

    /// Follows a change in the target. It is cheap enough to give a new `headroom` on every frame.
    pub fn set_target(&mut self, target: Format) -> Result<()> {
        let (source, before) = self.plan.formats();
        self.plan.set_formats(source, target)?;
        if before.signal.primaries != target.signal.primaries {
            self.tracker.cut();
        }
        Ok(())
    }

    /// Forgets earlier frames, as after a seek.
    pub fn reset(&mut self) {
        self.tracker.clear();
    }

    /// Measures a frame that will be converted later. Show it every frame once, in order, up to
    /// [`LOOK_AHEAD`](Converter::LOOK_AHEAD) frames before converting it.
    pub fn look_ahead(&mut self, frame: &Frame<impl AsRef<[u8]>>) -> Result<()> {
        check_frame("source", frame, self.plan.source())?;
        self.measure(&frame.view());
        Ok(())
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
        let mut target = Frame::new(self.plan.target().pixels, source.width(), source.height())?;
        self.convert(source, &mut target).map(|()| target)
    }

    fn measure(&mut self, frame: &Frame<&[u8]>) {
        // An entry for every frame keeps the queue in step if the plan becomes adaptive later.
        let survey = if self.plan.is_adaptive() {
            Survey::of(&mut self.cpu, &self.plan, frame)
        } else {
            Survey::EMPTY
        };
        self.tracker.push(&survey, self.plan.options().exposure);
        if !self.plan.is_adaptive() {
            self.tracker.cut();
        }
    }

    fn convert_views(
        &mut self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        check_frame("source", source, self.plan.source())?;
        check_frame("target", target, self.plan.target())?;
        let (width, height) = (source.width(), source.height());
        if (target.width(), target.height()) != (width, height) {
            return Err(Error::Invalid(format!(
                "the target is {target:?}, and the source is {width}x{height}"
            )));
        }
        if self.tracker.frames_ahead() == 0 {
            self.measure(source);
        }
        let scene = self.tracker.next(self.plan.planner.ceiling());
        if self.plan.is_adaptive() {
            self.plan.set_scene(scene)?;
        }

        let Converter { plan, cpu, backend, .. } = self;
        let mut run =
            |pass: Pass<'_>, source: &Frame<&[u8]>, target: &mut Frame<&mut [u8]>| match backend {
                _ if pass.is_a_copy() => target.copy_from(source),
                Backend::Reference => reference::run(&pass, source, target),
                _ => cpu.run(&pass, source, target),
            };
        let whole = plan.pass();
        let local = whole.ops.iter().enumerate().find_map(|(index, op)| match op {
            Op::Icam06(model) => Some((index, model)),
            _ => None,
        });
        let Some((index, model)) = local else {
            run(whole, source, target);
            return Ok(());
        };
        let pixels = if whole.source.pixels.has_alpha() {
            PixelFormat::GBRAP_F32
        } else {
            PixelFormat::GBRP_F32
        };
        let (linear, mut light) =
            (Format::new(Signal::EDR, pixels), Frame::new(pixels, width, height)?);
        light.set_interlaced(source.is_interlaced());
        run(
            Pass { target: linear, ops: &whole.ops[..index], ..whole },
            source,
            &mut light.view_mut(),
        );
        model.apply(&mut light);
        run(Pass { source: linear, ops: &whole.ops[index + 1..], ..whole }, &light.view(), target);
        Ok(())
    }
}

pub(crate) fn check_frame<B>(role: &str, frame: &Frame<B>, format: &Format) -> Result<()> {
    let (given, planned) = (frame.pixel_format(), format.pixels);
    if given == planned {
        return Ok(());
    }
    Err(Error::Invalid(format!("the {role} frame is {given}, and the plan is for {planned}")))
}
