//! Chooses a back end for frames in memory, and runs a plan's stages and passes on it.

use std::time::Duration;

use super::cpu::Cpu;
#[cfg(feature = "gpu")]
use super::gpu::GpuStaging;
use super::reference;
use crate::plan::{Pass, Resampling};
use crate::sample::Sample;
use crate::spatial::resample::{Filter, Scaling};
use crate::spatial::{SpatialStep, alpha, gain_map};
use crate::{
    Backend, Error, Format, Frame, GainMap, Geometry, Options, PixelFormat, Plan, Result, Simd,
};

/// With this many threads, the CPU converts a frame faster than it can be uploaded and downloaded.
const THREADS_THAT_BEAT_A_GPU: usize = 4;

#[derive(Debug)]
pub(crate) struct Executor {
    /// Frames are measured on the CPU, whichever back end converts them.
    pub(crate) cpu: Cpu,
    pub(crate) backend: Backend,
    gpu: Option<GpuStaging>,
    may_fall_back: bool,
    pub(crate) fallback: Option<String>,
    /// The last resized frame. Reusing it saves clearing new memory for the next.
    pub(crate) spare: Option<Frame>,
}

impl Executor {
    pub(crate) fn new(options: &Options) -> Result<Executor> {
        let cpu = Cpu::new(options.simd, options.threads)?;
        let may_fall_back = options.backend == Backend::Auto;
        let wants_cpu = options.threads > 0 || options.simd != Simd::Auto;
        let opened = match options.backend {
            Backend::Gpu => Some(Ok(GpuStaging::open(true)?)),
            Backend::Auto if !wants_cpu && cpu.threads.count() < THREADS_THAT_BEAT_A_GPU => {
                Some(GpuStaging::open(false))
            }
            _ => None,
        };
        let (gpu, fallback) = opened.map_or((None, None), |opened| match opened {
            Ok(gpu) => (Some(gpu), None),
            Err(error) => (None, Some(error.to_string())),
        });
        let backend = match options.backend {
            Backend::Reference => Backend::Reference,
            _ if gpu.is_some() => Backend::Gpu,
            _ => Backend::Cpu,
        };
        Ok(Executor { cpu, backend, gpu, may_fall_back, fallback, spare: None })
    }

    pub(crate) fn adapter(&self) -> Option<&str> {
        self.gpu.as_ref().map(GpuStaging::adapter)
    }

    pub(crate) fn gpu_time(&self) -> Option<Duration> {
        self.gpu.as_ref().and_then(GpuStaging::time)
    }

    /// Runs `stages` on `source`. Returns the frame that they produce, or `None` if there are none.
    pub(crate) fn run_stages<'a>(
        &mut self,
        stages: impl Iterator<Item = (Pass<'a>, &'a SpatialStep)>,
        source: &Frame<&[u8]>,
    ) -> Result<Option<Frame>> {
        let mut result = None;
        for (pass, step) in stages {
            let input = &latest(&result, source);
            let frame = match step {
                SpatialStep::GainMap(weighting) => {
                    let mut frame = self.run_to_new(pass, input)?;
                    if let Some(map) = &source.side_data().gain_map {
                        weighting.apply(&mut frame, map, &self.unpack_gain_map(map)?);
                    }
                    frame
                }
                SpatialStep::Resize(geometry) => self.resize(geometry, pass, input)?,
                SpatialStep::Icam06(model) => {
                    let mut frame = self.run_to_new(pass, input)?;
                    model.apply(&mut frame);
                    frame
                }
            };
            result = Some(frame);
        }
        Ok(result)
    }

    fn unpack_gain_map(&mut self, map: &GainMap) -> Result<Frame> {
        let floats = Format::new(map.format().signal, gain_map::MAP_PIXELS);
        let unpacking = Plan::new(*map.format(), floats, &Options::new())?;
        self.run_to_new(unpacking.pass(), &map.frame().view())
    }

    /// Crops and resizes a frame, without changing its format. `copy` is that format's empty pass.
    fn resize(
        &mut self,
        geometry: &Geometry,
        copy: Pass<'_>,
        source: &Frame<&[u8]>,
    ) -> Result<Frame> {
        let size: [usize; 2] = geometry.output_size((source.width(), source.height()))?.into();
        let crop = geometry.crop_of([source.width(), source.height()]);
        let origin = crop.origin.map(|offset| offset as usize);
        let is_aligned = |axis: usize| origin[axis].is_multiple_of(source.alignment()[axis]);
        if crop.size == size && is_aligned(0) && is_aligned(1) {
            return self.run_to_new(copy, &source.window(origin, size));
        }
        let axes = [0, 1].map(|axis| Scaling {
            filter: Filter::Lanczos3,
            crop: origin[axis]..origin[axis] + crop.size[axis],
            length: size[axis],
            first: 0,
        });
        let format = copy.source;
        if !format.pixels.has_alpha()
            && !matches!(format.pixels.sample, Sample::F16 | Sample::Packed10)
        {
            return self.resample(&Resampling { format, axes }, source, size);
        }
        // With no Ops in these passes, the floats hold the stored components, even if they are Y'CbCr.
        let floats = Format::new(format.signal, PixelFormat::RGBA_F32);
        let mut unpacked = self.run_to_new(Pass { target: floats, ..copy }, source)?;
        alpha::premultiply(&mut unpacked);
        let mut resized =
            self.resample(&Resampling { format: floats, axes }, &unpacked.view(), size)?;
        alpha::unpremultiply(&mut resized);
        self.run_to_new(Pass { source: floats, ..copy }, &resized.view())
    }

    fn resample(
        &mut self,
        resampling: &Resampling,
        source: &Frame<&[u8]>,
        [width, height]: [usize; 2],
    ) -> Result<Frame> {
        let shape = (source.pixel_format(), width, height);
        let spare = self
            .spare
            .take()
            .filter(|frame| (frame.pixel_format(), frame.width(), frame.height()) == shape);
        let mut target =
            spare.map_or_else(|| Frame::new(source.pixel_format(), width, height), Ok)?;
        target.set_interlaced(source.is_interlaced());
        match self.backend {
            Backend::Reference => reference::resample(resampling, source, &mut target.view_mut()),
            _ => self.cpu.resample(resampling, source, &mut target.view_mut()),
        }
        Ok(target)
    }

    fn run_to_new(&mut self, pass: Pass<'_>, source: &Frame<&[u8]>) -> Result<Frame> {
        let mut target = Frame::new(pass.target.pixels, source.width(), source.height())?;
        target.set_interlaced(source.is_interlaced());
        self.run(pass, source, &mut target.view_mut()).map(|()| target)
    }

    pub(crate) fn run(
        &mut self,
        pass: Pass<'_>,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        match &mut self.gpu {
            _ if pass.is_copy() => target.copy_from(source),
            Some(gpu) => match gpu.run(&pass, source, target) {
                Err(Error::Backend(fault)) if self.may_fall_back => {
                    (self.gpu, self.backend, self.fallback) = (None, Backend::Cpu, Some(fault));
                    self.cpu.run(&pass, source, target);
                }
                result => result?,
            },
            None if self.backend == Backend::Reference => reference::run(&pass, source, target),
            None => self.cpu.run(&pass, source, target),
        }
        Ok(())
    }
}

/// The frame that some stages `produced`, or their `source` if there were none.
pub(crate) fn latest<'a>(produced: &'a Option<Frame>, source: &'a Frame<&[u8]>) -> Frame<&'a [u8]> {
    produced.as_ref().map_or_else(|| source.view(), Frame::view)
}

/// An uninhabited stand-in, for builds without the `gpu` feature.
#[cfg(not(feature = "gpu"))]
#[derive(Debug)]
enum GpuStaging {}

#[cfg(not(feature = "gpu"))]
impl GpuStaging {
    fn open(_: bool) -> Result<GpuStaging> {
        Err(Error::Backend("this build has no GPU back end".to_owned()))
    }

    fn adapter(&self) -> &str {
        match *self {}
    }

    fn time(&self) -> Option<Duration> {
        match *self {}
    }

    fn run(&mut self, _: &Pass<'_>, _: &Frame<&[u8]>, _: &mut Frame<&mut [u8]>) -> Result<()> {
        match *self {}
    }
}
