//! A filter's options, under the names and in the text that the command takes.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use nitwise::{Backend, Error, Fit, Lut, LutPlacement, Options, PixelFormat, Result};
use nitwise::{Signal, SignalSpec};
use nitwise_metadata::Description;
use nitwise_metadata::edid::Edid;

const NAMES: &str = "from, to, pixel-format, tone-map, gamut-map, expand, exposure, lut, \
    lut-placement, dither, chroma-filter, crop, resize, threads, simd, backend";

/// The options of a [`Filter`](crate::Filter).
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Overrides the source's tags.
    pub from: SignalSpec,
    /// The target's signal, over `default_signal`.
    pub to: SignalSpec,
    /// The target's signal if nothing names one.
    pub default_signal: Signal,
    /// Tags that the host requires of the target. They override `to`.
    pub required: Description,
    /// The target's pixel format, or `None` for planar Y'CbCr at the signal's usual depth.
    pub pixels: Option<PixelFormat>,
    /// The look-up table.
    pub lut: Option<Arc<Lut>>,
    lut_placement: LutPlacement,
    /// Left, top, width and height.
    pub(crate) crop: Option<[usize; 4]>,
    pub(crate) resize: Option<Fit>,
    /// All but the look-up table.
    options: Options,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            from: SignalSpec::default(),
            to: SignalSpec::default(),
            default_signal: Signal::SDR,
            required: Description::default(),
            pixels: None,
            lut: None,
            lut_placement: LutPlacement::default(),
            crop: None,
            resize: None,
            // A host does not expect a filter to load a GPU driver unasked.
            options: Options::new().backend(Backend::Cpu),
        }
    }
}

impl Settings {
    /// Sets one option. A name may have `_` for `-`. An empty value removes `from`, `to`, `lut`,
    /// `crop` or `resize`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.parse(name, value).map_err(|error| Error::Invalid(format!("{name}: {error}")))
    }

    /// The engine's options.
    pub fn options(&self) -> Options {
        match &self.lut {
            Some(lut) => self.options.clone().lut(lut.clone(), self.lut_placement),
            None => self.options.clone(),
        }
    }

    fn parse(&mut self, name: &str, value: &str) -> Result<()> {
        let (options, given) = (self.options.clone(), Some(value).filter(|text| !text.is_empty()));
        match &*name.replace('_', "-") {
            "from" => self.from = given.map(parse_signal).transpose()?.unwrap_or_default(),
            "to" => self.to = given.map(parse_signal).transpose()?.unwrap_or_default(),
            "pixel-format" => self.pixels = (value != "auto").then(|| value.parse()).transpose()?,
            "tone-map" => self.options = options.tone_map(value.parse()?),
            "gamut-map" => self.options = options.gamut_map(value.parse()?),
            "expand" => self.options = options.expand(value.parse()?),
            "exposure" => self.options = options.exposure(value.parse()?),
            "lut" => self.lut = given.map(read_lut).transpose()?,
            "lut-placement" => self.lut_placement = value.parse()?,
            "dither" => self.options = options.dither(value.parse()?),
            "chroma-filter" => self.options = options.chroma_filter(value.parse()?),
            "crop" => self.crop = given.map(parse_crop).transpose()?,
            "resize" => self.resize = given.map(str::parse).transpose()?,
            "threads" => self.options = options.threads(parse_threads(value)?),
            "simd" => self.options = options.simd(value.parse()?),
            "backend" => self.options = options.backend(value.parse()?),
            _ => return Err(Error::Invalid(format!("unknown option; choose from {NAMES}"))),
        }
        Ok(())
    }
}

/// A signal in which `edid=FILE` may stand for the preset.
fn parse_signal(text: &str) -> Result<SignalSpec> {
    let Some(rest) = text.strip_prefix("edid=") else { return Ok(text.parse()?) };
    let (path, keys) = rest.split_once(',').unwrap_or((rest, ""));
    let mut bytes = Vec::new();
    let read = open(path)?.take(Edid::MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| in_file(path, error))?;
    let display = Edid::parse(&bytes).map_err(|error| in_file(path, error))?.signal();
    let mut spec: SignalSpec = keys.parse()?;
    match spec.preset.replace(display) {
        None => Ok(spec),
        Some(_) => Err(Error::Invalid("give either a preset or edid=FILE".into())),
    }
}

fn read_lut(path: &str) -> Result<Arc<Lut>> {
    Lut::read_cube(open(path)?).map(Arc::new).map_err(|error| in_file(path, error))
}

fn open(path: &str) -> Result<File> {
    File::open(path).map_err(|error| in_file(path, error))
}

fn in_file(path: &str, error: impl Display) -> Error {
    Error::Invalid(format!("{path}: {error}"))
}

fn parse_crop(text: &str) -> Result<[usize; 4]> {
    let numbers = text.split(':').map(|number| number.trim().parse().ok());
    match numbers.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[left, top, width @ (1..), height @ (1..)]) => Ok([left, top, width, height]),
        _ => Err(Error::Invalid(format!("{text:?} is not X:Y:W:H, such as 0:140:1920:800"))),
    }
}

fn parse_threads(text: &str) -> Result<usize> {
    text.trim().parse().map_err(|_| Error::Invalid(format!("{text:?} is not from 0 to 1024")))
}
