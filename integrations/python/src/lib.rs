//! `nitwise._native`: a [`Filter`] over Python's buffers. The package beside it is the public API.

mod planes;

use std::collections::BTreeMap;
use std::num::NonZero;

use nitwise::{ChromaSiting, Cicp, HdrMetadata, PixelFormat, Range, Signal};
use nitwise_filter::{CodedSideData, Filter, Settings, Source};
use nitwise_metadata::Description;
use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::platform::{FfmpegContentLight, FfmpegMastering};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::planes::Planes;

pyo3::create_exception!(
    nitwise,
    Error,
    PyValueError,
    "An option or a picture is not valid, or does not go with another."
);

fn error(cause: impl ToString) -> PyErr {
    Error::new_err(cause.to_string())
}

/// The fields of the package's `Tags`.
#[derive(FromPyObject)]
struct Tags {
    pixel_format: String,
    size: (usize, usize),
    pixel_aspect: f64,
    is_transposed: bool,
    /// Primaries, transfer, matrix, range and chroma location, as FFmpeg numbers them.
    colour: [u8; 5],
    /// The integers of FFmpeg's two structures.
    mastering: Option<[i32; 22]>,
    content_light: Option<[u32; 2]>,
    rpu: Option<Vec<u8>>,
}

impl Tags {
    fn description(&self) -> Description {
        let [primaries, transfer, matrix, range, chroma] = self.colour;
        let range = [None, Some(Range::Limited), Some(Range::Full)].get(usize::from(range));
        let mastering = self.mastering.map(|fields| {
            let ratio = |index: usize| [fields[2 * index], fields[2 * index + 1]];
            let point = |index: usize| [ratio(2 * index), ratio(2 * index + 1)];
            let display = FfmpegMastering {
                display_primaries: [0, 1, 2].map(point),
                white_point: point(3),
                min_luminance: ratio(8),
                max_luminance: ratio(9),
                has_primaries: fields[20],
                has_luminance: fields[21],
            };
            display.into()
        });
        let light = self
            .content_light
            .map(|[max_cll, max_fall]| FfmpegContentLight { max_cll, max_fall }.into());
        let mut description = Description::from(HdrMetadata::new(mastering, light));
        description.cicp = Cicp { primaries, transfer, matrix, range: range.copied().flatten() };
        description.chroma = chroma.checked_sub(1).and_then(ChromaSiting::from_code);
        description
    }
}

#[pyclass(name = "Filter")]
struct NativeFilter {
    /// Boxed, since its vectors need more alignment than Python gives an object.
    filter: Box<Filter>,
    /// The process whose threads the filter uses.
    process: u32,
}

fn settings(options: &BTreeMap<String, String>) -> nitwise::Result<Settings> {
    let mut settings = Settings::default();
    for (name, value) in options {
        settings.set(name, value)?;
    }
    // The shared pool would hang in a forked child, such as a data loader's worker.
    if options.get("threads").is_none_or(|threads| threads.trim().parse() == Ok(0)) {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        settings.set("threads", &cores.min(1024).to_string())?;
    }
    let transfer = settings.to.over(Signal::SRGB).transfer;
    let pixels = *settings.pixels.get_or_insert(match transfer {
        _ if transfer.is_linear() => PixelFormat::RGB_F32,
        _ if transfer.is_hdr() => PixelFormat::RGB48,
        _ => PixelFormat::RGB24,
    });
    settings.default_signal = if pixels.is_rgb() { Signal::SRGB } else { Signal::SDR };
    Ok(settings)
}

#[pymethods]
impl NativeFilter {
    #[new]
    fn new(options: BTreeMap<String, String>) -> PyResult<NativeFilter> {
        let placeholder = Source::new(PixelFormat::YUV444P10, (1, 1));
        let filter = settings(&options).and_then(|settings| Filter::new(settings, placeholder));
        Ok(NativeFilter { filter: filter.map_err(error)?.into(), process: std::process::id() })
    }

    fn set_options(&mut self, options: BTreeMap<String, String>) -> PyResult<()> {
        self.filter()?.change(|old| settings(&options).map(|new| *old = new)).map_err(error)
    }

    fn set_source(&mut self, tags: Tags) -> PyResult<()> {
        let mut source = Source::new(tags.pixel_format.parse().map_err(error)?, tags.size);
        (source.pixel_aspect, source.is_transposed) = (tags.pixel_aspect, tags.is_transposed);
        source.description = tags.description();
        let coded = CodedSideData { rpu: tags.rpu.as_deref(), hdr10_plus: None };
        self.filter()?.set_source(source, coded).map_err(error)
    }

    /// The next frame's pixel format and size, and whether looking ahead is worth while.
    fn target(&self) -> PyResult<(&'static str, (usize, usize), bool)> {
        let target = self.filter.target().map_err(error)?;
        Ok((target.format.pixels.name(), target.size, target.is_adaptive))
    }

    fn look_ahead(&mut self, python: Python<'_>, source: Planes) -> PyResult<()> {
        let filter = self.filter()?;
        let source = source.frame(filter.source().pixels)?;
        python.detach(|| filter.look_ahead(source)).map_err(error)
    }

    fn convert(&mut self, python: Python<'_>, source: Planes, mut target: Planes) -> PyResult<()> {
        let filter = self.filter()?;
        let mut target = target.frame_mut(filter.plan().target().pixels, &source)?;
        let source = source.frame(filter.plan().source().pixels)?;
        python.detach(|| filter.convert(source, &mut target)).map_err(error)
    }

    fn reset(&mut self) -> PyResult<()> {
        self.filter()?.reset().map_err(error)
    }

    fn next_warning(&mut self) -> Option<&str> {
        self.filter.next_warning()
    }
}

impl NativeFilter {
    /// Threads do not survive a fork, so a child starts again with its own.
    fn filter(&mut self) -> PyResult<&mut Filter> {
        if self.process != std::process::id() {
            let fresh = Filter::new(self.filter.settings().clone(), *self.filter.source());
            std::mem::forget(std::mem::replace(&mut *self.filter, fresh.map_err(error)?));
            self.process = std::process::id();
        }
        Ok(&mut self.filter)
    }
}

/// NumPy's type for a pixel format's samples, and each plane's rows, columns and channels.
#[pyfunction]
fn layout(name: &str, size: (usize, usize)) -> PyResult<(&'static str, Vec<[usize; 3]>)> {
    let pixels: PixelFormat = name.parse().map_err(error)?;
    nitwise::PixelLimit::default().check(size.0, size.1).map_err(error)?;
    let (dtype, bytes) = match (pixels.is_float(), pixels.bits()) {
        (true, 16) => ("<f2", 2),
        (true, _) => ("<f4", 4),
        (_, 8) => ("u1", 1),
        (_, 10) if pixels.is_rgb() && pixels.plane_count() == 1 => ("<u4", 4),
        _ => ("<u2", 2),
    };
    let shape = |plane| {
        let (step, (row, rows)) =
            (pixels.plane_size(plane, 1, 1).0, pixels.plane_size(plane, size.0, size.1));
        [rows, row / step, step / bytes]
    };
    Ok((dtype, (0..pixels.plane_count()).map(shape).collect()))
}

/// The chroma location in a codec's private data, as FFmpeg numbers it. PyAV's frames lack it.
#[pyfunction]
fn chroma_location(codec: &str, config: &[u8]) -> u8 {
    let codec = match codec {
        "h264" => Codec::H264,
        "hevc" => Codec::Hevc,
        "av1" => Codec::Av1,
        _ => return 0,
    };
    let report = Syntax::of_config(codec, config).read_config(config);
    report.ok().and_then(|report| report.description.chroma).map_or(0, |siting| siting.code() + 1)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Error, NativeFilter, chroma_location, layout};

    #[pymodule_export]
    const LOOK_AHEAD: usize = nitwise::Converter::LOOK_AHEAD;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
