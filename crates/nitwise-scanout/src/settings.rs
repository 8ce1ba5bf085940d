//! What the user asks for, for all planes and for each.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs;
use std::str::FromStr;
use std::sync::Arc;

use nitwise::{
    Backend, Format, HdrMetadata, Lut, Options, PixelFormat, Plan, Range, Signal, SignalSpec,
    ToneMap,
};
use nitwise_metadata::{parse_content_light, parse_mastering_display};
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error, Result};

const MOST_PLANES: usize = 64;
/// Takes away a table or metadata that was set before, or that is set for all planes.
const NONE: &str = "none";

/// A setting. Each takes the text that the command's flag of the same name does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Key {
    /// What the program draws.
    From,
    /// What the display is sent.
    To,
    /// The content's mastering display.
    MasterDisplay,
    /// The content's MaxCLL and MaxFALL.
    MaxCll,
    /// The tone mapper.
    ToneMap,
    /// The gamut mapper.
    GamutMap,
    /// The inverse tone mapper.
    Expand,
    /// A gain on light.
    Exposure,
    /// The path of a .cube file.
    Lut,
    /// Where that applies.
    LutPlacement,
    /// What converts pixels.
    Backend,
    /// `auto`, `pixels` to leave the CRTC's tables unused, or `off`.
    Path,
}

/// New values for some settings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Change {
    /// The id of the plane that they are for; without it, they are for all.
    pub plane: Option<u32>,
    /// Whether to forget first what was set for that plane, or for all.
    pub clear: bool,
    /// The values.
    pub values: BTreeMap<Key, String>,
}

impl Change {
    /// A change of nothing, for all planes.
    pub fn new() -> Change {
        Change::default()
    }

    /// The same, with one more value.
    #[must_use]
    pub fn with(mut self, key: Key, value: impl Into<String>) -> Change {
        self.values.insert(key, value.into());
        self
    }
}

/// Every setting, checked and with its files read. A plane's own lie over those for all.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    layers: BTreeMap<Option<u32>, Layer>,
    for_all: Look,
    for_planes: BTreeMap<u32, Look>,
}

#[derive(Clone, Debug, Default)]
struct Layer {
    values: BTreeMap<Key, String>,
    lut: Option<Arc<Lut>>,
}

/// The settings of one plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Look {
    pub(crate) from: SignalSpec,
    pub(crate) to: SignalSpec,
    pub(crate) metadata: HdrMetadata,
    pub(crate) options: Options,
    pub(crate) backend: Backend,
    pub(crate) is_off: bool,
    /// Why the CRTC's tables will not do, whatever a test of them would find.
    pub(crate) needs_pixels: Option<&'static str>,
}

impl Settings {
    /// The defaults.
    pub fn new() -> Settings {
        Settings::default()
    }

    /// These settings with all of `change`, or an error if any of it is wrong.
    pub fn changed(&self, change: &Change) -> Result<Settings> {
        let mut layers = self.layers.clone();
        let mut layer = layers.remove(&change.plane).filter(|_| !change.clear).unwrap_or_default();
        if let Some(path) = change.values.get(&Key::Lut) {
            layer.lut = (path != NONE).then(|| read_lut(path)).transpose()?;
        }
        layer.values.extend(change.values.clone());
        if !layer.values.is_empty() {
            layers.insert(change.plane, layer);
        }

        let for_all = layers.get(&None).cloned().unwrap_or_default();
        let own = layers.iter().filter_map(|(plane, layer)| Some(((*plane)?, layer)));
        let for_planes: BTreeMap<_, _> = own
            .map(|(plane, layer)| Ok((plane, layer.over(&for_all).look()?)))
            .collect::<Result<_>>()?;
        if for_planes.len() > MOST_PLANES {
            return Err(Error::Invalid(format!("at most {MOST_PLANES} planes can have settings")));
        }
        Ok(Settings { for_all: for_all.look()?, for_planes, layers })
    }

    /// The changes that make these settings from the defaults.
    pub fn changes(&self) -> Vec<Change> {
        let change = |(&plane, layer): (_, &Layer)| Change {
            plane,
            clear: false,
            values: layer.values.clone(),
        };
        self.layers.iter().map(change).collect()
    }

    pub(crate) fn from_changes(changes: &[Change]) -> Result<Settings> {
        changes.iter().try_fold(Settings::new(), |settings, change| settings.changed(change))
    }

    pub(crate) fn look(&self, plane: Option<u32>) -> &Look {
        plane.and_then(|plane| self.for_planes.get(&plane)).unwrap_or(&self.for_all)
    }
}

impl Layer {
    fn over(&self, beneath: &Layer) -> Layer {
        let mut values = beneath.values.clone();
        values.extend(self.values.clone());
        let lut = if self.values.contains_key(&Key::Lut) { &self.lut } else { &beneath.lut };
        Layer { values, lut: lut.clone() }
    }

    fn parsed<T: FromStr<Err: Display> + Default>(&self, key: Key) -> Result<T> {
        self.values.get(&key).map_or_else(|| Ok(T::default()), |text| text.parse().map_err(invalid))
    }

    fn look(&self) -> Result<Look> {
        let (from, to): (SignalSpec, SignalSpec) = (self.parsed(Key::From)?, self.parsed(Key::To)?);
        let given = |key| self.values.get(&key).map(String::as_str).filter(|text| *text != NONE);
        let metadata = HdrMetadata::new(
            given(Key::MasterDisplay).map(parse_mastering_display).transpose().map_err(invalid)?,
            given(Key::MaxCll).map(parse_content_light).transpose().map_err(invalid)?,
        );
        let (tone_map, placement) = (self.parsed(Key::ToneMap)?, self.parsed(Key::LutPlacement)?);
        let mut options = Options::new()
            .tone_map(tone_map)
            .gamut_map(self.parsed(Key::GamutMap)?)
            .expand(self.parsed(Key::Expand)?)
            .exposure(self.parsed(Key::Exposure)?);
        if let Some(lut) = &self.lut {
            options = options.lut(lut.clone(), placement);
        }

        let [source, target] =
            [from, to].map(|spec| Format::new(spec.over(Signal::SRGB), PixelFormat::RGB48));
        if target.signal.transfer.is_linear() {
            return Err(invalid(
                "a display takes no linear light: give --to an SDR signal, hdr10 or hlg",
            ));
        }
        Plan::new(source, target, &options)?;

        let path = self.values.get(&Key::Path).map(|path| path.trim().to_ascii_lowercase());
        let needs_pixels = match path.as_deref() {
            Some("pixels") => Some("--path pixels asks for it"),
            Some(other) if !["auto", "off"].contains(&other) => {
                return Err(invalid(format!(
                    "unknown path {other:?}; choose from auto, pixels, off"
                )));
            }
            _ if self.lut.as_ref().is_some_and(|lut| lut.size_3d().is_some()) => {
                Some("a CRTC has no 3D LUT")
            }
            _ if matches!(tone_map, ToneMap::Icam06 { .. }) => Some("icam06 needs the whole frame"),
            _ if from.matrix.is_some()
                || from.range.is_some()
                || to.range == Some(Range::Limited) =>
            {
                Some("a CRTC changes neither matrix nor range")
            }
            _ => None,
        };
        let (backend, is_off) = (self.parsed(Key::Backend)?, path.as_deref() == Some("off"));
        Ok(Look { from, to, metadata, options, backend, is_off, needs_pixels })
    }
}

fn invalid(fault: impl Display) -> Error {
    Error::Invalid(fault.to_string())
}

/// The program reads it after the command has, so a pipe will not do.
fn read_lut(path: &str) -> Result<Arc<Lut>> {
    if !fs::metadata(path).context(path)?.is_file() {
        return Err(invalid(format!("{path}: a LUT must be an ordinary file")));
    }
    let lut = Lut::read_cube(fs::File::open(path).context(path)?);
    lut.map(Arc::new).map_err(|error| invalid(format!("{path}: {error}")))
}
