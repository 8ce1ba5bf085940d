//! The user's settings: common ones, and overrides for single planes.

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

const MAX_PLANES: usize = 64;
/// The value that removes a LUT or metadata that was set earlier, or set for all planes.
const NONE: &str = "none";

/// The name of a setting. Values are text, as the engine's option types parse it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Key {
    /// The signal that the program draws in. By default, what it signals itself, or else `srgb`.
    From,
    /// The signal to send: a preset, or keys that override the display's best. One that cannot be
    /// signalled falls back to SDR.
    To,
    /// The content's mastering display, such as `p3,1000,0.005`, or `none`.
    MasterDisplay,
    /// The content's MaxCLL and MaxFALL, such as `1000,400`, or `none`.
    MaxCll,
    /// A [`ToneMap`]. One that measures the scene needs the pixel path.
    ToneMap,
    /// A [`GamutMap`](nitwise::GamutMap). One that measures the scene needs the pixel path.
    GamutMap,
    /// An [`Expand`](nitwise::Expand) method, for SDR on an HDR display. It changes the SDR grade.
    Expand,
    /// A gain on linear light, in stops, or `auto`.
    Exposure,
    /// The path of a `.cube` file, or `none`. A 3D LUT needs the pixel path.
    Lut,
    /// Where the LUT applies: `before`, `after` or `instead` of the conversion.
    LutPlacement,
    /// The [`Backend`] of the pixel path.
    Backend,
    /// `auto`; `hardware`, which also takes CRTC LUTs that are inexact near black; `pixels`, which
    /// never uses the CRTC's LUTs and adds latency; or `off`.
    Path,
}

/// New values for some settings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Change {
    /// The id of the plane to change. `None` changes the common settings.
    pub plane: Option<u32>,
    /// Whether to clear that plane's settings, or the common ones, first.
    pub clear: bool,
    /// The new values. Settings that are not listed keep theirs.
    pub values: BTreeMap<Key, String>,
}

impl Change {
    /// An empty change to the common settings.
    pub fn new() -> Change {
        Change::default()
    }

    /// Adds one value.
    #[must_use]
    pub fn with(mut self, key: Key, value: impl Into<String>) -> Change {
        self.values.insert(key, value.into());
        self
    }
}

/// All settings, validated and with their LUTs loaded. A plane's own override the common ones.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    layers: BTreeMap<Option<u32>, Layer>,
    for_all: PlaneSettings,
    for_planes: BTreeMap<u32, PlaneSettings>,
}

#[derive(Clone, Debug, Default)]
struct Layer {
    values: BTreeMap<Key, String>,
    lut: Option<Arc<Lut>>,
}

/// The settings of one plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PlaneSettings {
    pub(crate) from: SignalSpec,
    pub(crate) to: SignalSpec,
    pub(crate) metadata: HdrMetadata,
    pub(crate) options: Options,
    pub(crate) backend: Backend,
    pub(crate) is_off: bool,
    pub(crate) takes_short_tables: bool,
    /// Why the CRTC's LUTs cannot be used, whatever a simulation of them would show.
    pub(crate) needs_pixels: Option<&'static str>,
}

impl Settings {
    /// The defaults.
    pub fn new() -> Settings {
        Settings::default()
    }

    /// These settings with `change` applied, or an error if any part of it is invalid.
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
            .map(|(plane, layer)| Ok((plane, layer.over(&for_all).resolve()?)))
            .collect::<Result<_>>()?;
        if for_planes.len() > MAX_PLANES {
            return Err(Error::Invalid(format!("at most {MAX_PLANES} planes can have settings")));
        }
        Ok(Settings { for_all: for_all.resolve()?, for_planes, layers })
    }

    /// The changes that reproduce these settings from the defaults.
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

    pub(crate) fn for_plane(&self, plane: Option<u32>) -> &PlaneSettings {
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

    fn resolve(&self) -> Result<PlaneSettings> {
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
                "a display takes no linear light: send it an SDR signal, hdr10 or hlg",
            ));
        }
        Plan::new(source, target, &options)?;

        let path = self.values.get(&Key::Path).map(|path| path.trim().to_ascii_lowercase());
        let needs_pixels = match path.as_deref() {
            Some("pixels") => Some("the path is set to pixels"),
            Some(other) if !["auto", "hardware", "off"].contains(&other) => {
                return Err(invalid(format!(
                    "unknown path {other:?}; choose from auto, hardware, pixels, off"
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
        let takes_short_tables = path.as_deref() == Some("hardware");
        Ok(PlaneSettings {
            from,
            to,
            metadata,
            options,
            backend,
            is_off,
            takes_short_tables,
            needs_pixels,
        })
    }
}

fn invalid(fault: impl Display) -> Error {
    Error::Invalid(fault.to_string())
}

/// The file is read once by the launcher and again by the program, so it cannot be a pipe.
fn read_lut(path: &str) -> Result<Arc<Lut>> {
    if !fs::metadata(path).context(path)?.is_file() {
        return Err(invalid(format!("{path}: a LUT must be an ordinary file")));
    }
    let lut = Lut::read_cube(fs::File::open(path).context(path)?);
    lut.map(Arc::new).map_err(|error| invalid(format!("{path}: {error}")))
}
