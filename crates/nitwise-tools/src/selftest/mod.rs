//! Checks every back end on this machine against the reference, and times it.

mod case;
#[cfg(feature = "gpu")]
mod gpu;

use nitwise::compose::{Compositor, Still};
use nitwise::{Backend, Converter, Frame, Options, PixelLimit, Simd};

use self::case::Case;
pub use self::case::Deviation;
use crate::bench::median_ms;
use crate::error::Result;

/// How often each case is timed, after one run to warm up.
const RUNS: u64 = 5;

/// The results of one back end.
#[derive(Clone, Debug)]
pub struct BackendReport {
    /// `cpu` or `gpu`.
    pub backend: Backend,
    /// The instruction set, or the adapter with its driver.
    pub name: String,
    /// Each case's name, and its result or why it did not run.
    pub cases: Vec<(&'static str, Result<Outcome, String>)>,
}

/// How one case went.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// How far the picture is from the reference's.
    pub deviation: Deviation,
    /// The median time of a frame, in milliseconds.
    pub ms: f64,
}

impl BackendReport {
    /// Whether every case ran, and is within the manual's bounds.
    pub fn has_passed(&self) -> bool {
        self.cases.iter().all(|(_, result)| result.as_ref().is_ok_and(|it| it.deviation.is_allowed))
    }

    fn new(
        backend: Backend,
        name: String,
        cases: &[Case],
        run: impl Fn(&Case) -> Result<(Frame, f64)>,
    ) -> BackendReport {
        let outcome = |case: &Case| {
            let (frame, ms) = run(case).map_err(|error| error.to_string())?;
            Ok(Outcome { deviation: case.deviation(&frame), ms })
        };
        BackendReport {
            backend,
            name,
            cases: cases.iter().map(|it| (it.name, outcome(it))).collect(),
        }
    }
}

/// Runs each case on frames of `size`, with each instruction set and each GPU adapter. `starting` is
/// told each one's name first, so that a driver's crash can be placed.
pub fn run(size: (usize, usize), mut starting: impl FnMut(&str)) -> Result<Vec<BackendReport>> {
    PixelLimit::default().check(size.0, size.1)?;
    starting("the reference");
    let (cases, mut reports) = (Case::all(size)?, Vec::new());
    for simd in Simd::available() {
        let (name, options) = (simd.to_string(), Options::new().backend(Backend::Cpu).simd(simd));
        starting(&name);
        reports.push(BackendReport::new(Backend::Cpu, name, &cases, |it| in_memory(it, &options)));
    }
    #[cfg(feature = "gpu")]
    reports.extend(gpu::run(&cases, &mut starting));
    Ok(reports)
}

/// Converts from one frame in memory to another.
fn in_memory(case: &Case, options: &Options) -> Result<(Frame, f64)> {
    let mut frame = Frame::new(case.to.pixels, case.source.width(), case.source.height())?;
    let ms = if case.is_scene {
        let mut scene = case.scene(Still::new(case.source.clone(), case.from))?;
        let mut compositor = Compositor::new(case.to, options)?;
        time(|| Ok(compositor.render(&mut scene, Default::default(), &mut frame)?))?
    } else {
        let mut converter = Converter::new(case.from, case.to, options)?;
        time(|| Ok(converter.convert(&case.source, &mut frame)?))?
    };
    Ok((frame, ms))
}

fn time(work: impl FnMut() -> Result<()>) -> Result<f64> {
    median_ms(Some(RUNS), work).map(|(ms, _)| ms)
}
