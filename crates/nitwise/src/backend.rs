//! Choosing a back end for frames in memory, and running a pass on it.

use std::time::Duration;

use crate::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::gpu::Relay;
use crate::pass::Pass;
use crate::{Backend, Error, Frame, Options, Result, Simd, reference};

/// With this many threads, the CPU converts a frame in less time than it takes to cross the bus.
const THREADS_THAT_BEAT_A_GPU: usize = 4;

#[derive(Debug)]
pub(crate) struct Runner {
    /// Measures, whatever converts.
    pub(crate) cpu: Cpu,
    pub(crate) backend: Backend,
    gpu: Option<Relay>,
    may_fall_back: bool,
    pub(crate) fallback: Option<String>,
}

impl Runner {
    pub(crate) fn new(options: &Options) -> Result<Runner> {
        let cpu = Cpu::new(options.simd, options.threads)?;
        let may_fall_back = options.backend == Backend::Auto;
        let wants_cpu = options.threads > 0 || options.simd != Simd::Auto;
        let opened = match options.backend {
            Backend::Gpu => Some(Ok(Relay::open(true)?)),
            Backend::Auto if !wants_cpu && cpu.threads() < THREADS_THAT_BEAT_A_GPU => {
                Some(Relay::open(false))
            }
            _ => None,
        };
        let (gpu, fallback) = opened.map_or((None, None), |opened| match opened {
            Ok(relay) => (Some(relay), None),
            Err(error) => (None, Some(error.to_string())),
        });
        let backend = match options.backend {
            Backend::Reference => Backend::Reference,
            _ if gpu.is_some() => Backend::Gpu,
            _ => Backend::Cpu,
        };
        Ok(Runner { cpu, backend, gpu, may_fall_back, fallback })
    }

    pub(crate) fn adapter(&self) -> Option<&str> {
        self.gpu.as_ref().map(Relay::adapter)
    }

    pub(crate) fn gpu_time(&self) -> Option<Duration> {
        self.gpu.as_ref().and_then(Relay::time)
    }

    pub(crate) fn run(
        &mut self,
        pass: Pass<'_>,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        match &mut self.gpu {
            _ if pass.is_a_copy() => target.copy_from(source),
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

/// Without the feature, there is never one.
#[cfg(not(feature = "gpu"))]
#[derive(Debug)]
enum Relay {}

#[cfg(not(feature = "gpu"))]
impl Relay {
    fn open(_: bool) -> Result<Relay> {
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
