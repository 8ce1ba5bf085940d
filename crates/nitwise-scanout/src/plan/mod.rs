//! Decides the signal to send a display, and whether the CRTC or the pixel path converts to it.

mod output;
mod signalling;
mod tables;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use nitwise::{Format, HdrMetadata, PixelFormat, Plan, Range, Signal, SignalSpec};
use serde::{Deserialize, Serialize};

pub use self::output::Output;
use self::output::RGB;
use self::tables::Tables;
use crate::settings::PlaneSettings;
use crate::{Property, Result, Settings, Value};

/// What converts a program's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Path {
    /// Nothing: the frames and the colour state are left as the program made them.
    #[default]
    Off,
    /// Nothing is needed: the frames are already in the display's signal.
    Direct,
    /// The CRTC's LUTs and matrix.
    Hardware,
    /// The GPU or the CPU, into shadow framebuffers.
    Pixels,
}

/// How a program's frames reach a display.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decision {
    /// What converts the frames.
    pub path: Path,
    /// For [`Path::Pixels`], why the hardware cannot do the conversion.
    pub reason: Option<String>,
    /// The signal sent to the display.
    pub signal: Signal,
    /// Each way in which the signal falls short of the settings or the content, and why.
    pub fallbacks: Vec<String>,
    /// The properties to set. Any other keeps the program's value.
    pub properties: BTreeMap<Property, Value>,
    /// One for each of the content's planes, or one if it has none.
    pub(crate) conversions: Vec<Arc<Conversion>>,
}

/// What a program shows on one output, and what the driver has refused so far.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Content {
    /// The signal that the program announces, if it knows of HDR.
    pub(crate) announced: Option<Signal>,
    /// The planes that show something, with the primary one first.
    pub(crate) planes: Vec<u32>,
    /// Whether the program loads the CRTC's tables itself, as for a night light.
    pub(crate) has_tables: bool,
    pub(crate) why_no_luts: Option<&'static str>,
    pub(crate) why_no_hdr: Option<&'static str>,
}

/// The conversion from one plane's signal to the display's.
#[derive(Debug)]
pub(crate) struct Conversion {
    pub(crate) source: Signal,
    pub(crate) settings: PlaneSettings,
    pub(crate) target: Signal,
    pub(crate) plan: Plan,
}

impl Decision {
    /// The decision for a program with one plane.
    pub fn new(settings: &Settings, output: &Output) -> Result<Decision> {
        Decision::for_content(settings, output, &Content::default())
    }

    /// The engine's plan for the primary plane, in 16-bit RGB.
    pub fn plan(&self) -> &Plan {
        &self.conversions[0].plan
    }

    /// The signal that the primary plane is assumed to hold.
    pub fn source(&self) -> Signal {
        self.conversions[0].source
    }

    /// The shortest name of [`signal`](Decision::signal).
    #[doc(hidden)]
    pub fn signal_name(&self) -> String {
        let mut as_video = self.signal;
        if as_video.range == Range::Full {
            as_video = Format::new(as_video, PixelFormat::P010).signal;
        }
        [self.signal, as_video]
            .map(|signal| signal.to_string())
            .into_iter()
            .min_by_key(String::len)
            .unwrap_or_default()
    }

    pub(crate) fn for_content(
        settings: &Settings,
        output: &Output,
        content: &Content,
    ) -> Result<Decision> {
        let mut planes: Vec<_> =
            content.planes.iter().map(|&id| settings.for_plane(Some(id))).collect();
        planes.extend(planes.is_empty().then(|| settings.for_plane(None)));
        let sources: Vec<_> = planes.iter().map(|settings| source(settings, content)).collect();
        let mut fallbacks = Vec::new();
        let signal = signalling::choose(
            &sources,
            &planes[0].to,
            output,
            content.why_no_hdr,
            &mut fallbacks,
        )?;
        let convert = |(&settings, &source): (&&PlaneSettings, &Signal)| {
            Conversion::new(source, settings, signal).map(Arc::new)
        };
        let conversions = planes.iter().zip(&sources).map(convert).collect::<Result<Vec<_>>>()?;
        let (path, properties) = (Path::Off, BTreeMap::new());
        let mut decision =
            Decision { path, reason: None, signal, fallbacks, properties, conversions };
        if planes[0].is_off {
            return Ok(Decision { signal: sources[0], fallbacks: Vec::new(), ..decision });
        }

        decision.choose_path(output, content);
        if decision.path == Path::Pixels && signal.transfer.is_hdr() && !output.has_deep_pixels {
            let why_no_hdr = Some("the primary plane takes no 10-bit pixels");
            return Decision::for_content(
                settings,
                output,
                &Content { why_no_hdr, ..content.clone() },
            );
        }
        let (metadata, is_converted) = (decision.metadata(), decision.path != Path::Direct);
        decision.properties.extend(signalling::properties(signal, metadata, is_converted, output));
        Ok(decision)
    }

    fn choose_path(&mut self, output: &Output, content: &Content) {
        let mut tables = Tables::default();
        self.path = if self.conversions.iter().all(|conversion| conversion.is_identity()) {
            Path::Direct
        } else {
            match self.fit_tables(output, content) {
                Ok(fitted) => tables = fitted,
                Err(reason) => self.reason = Some(reason),
            }
            if self.reason.is_some() { Path::Pixels } else { Path::Hardware }
        };
        self.fallbacks.extend(tables.shortfall.take());
        // The program made its tables for the signal that it thinks the display is sent.
        let hdr_curve = |signal: Signal| Some(signal.transfer).filter(|curve| curve.is_hdr());
        let (expected, sent) = (content.announced.and_then(hdr_curve), hdr_curve(self.signal));
        if content.has_tables && expected == sent {
            return;
        } else if content.has_tables {
            self.fallbacks.push(
                "the program's own tables are held back, since they are for another signal"
                    .to_owned(),
            );
        }
        self.properties.extend(Property::TABLES.into_iter().zip(tables.values()));
    }

    /// A CRTC's LUTs apply after blending, so one set must serve all planes.
    fn fit_tables(&self, output: &Output, content: &Content) -> Result<Tables, String> {
        let first = &self.conversions[0];
        let reason = (first.settings.needs_pixels.or(content.why_no_luts))
            .or(self.conversions.iter().any(|other| other != first).then_some("the planes differ"))
            .or(content.has_tables.then_some("the program uses the CRTC's tables itself"));
        let fit = || Tables::fit(&first.plan, output, first.settings.takes_short_tables);
        reason.map_or_else(fit, |reason| Err(reason.to_owned()))
    }

    /// The static metadata of the brightest plane.
    fn metadata(&self) -> HdrMetadata {
        let brightness = |conversion: &Conversion| {
            let peak = conversion.plan.target().signal.metadata.peak();
            (conversion.source.transfer.is_hdr(), peak.map(|peak| peak.0 as u32))
        };
        let brightest = self.conversions.iter().max_by_key(|conversion| brightness(conversion));
        brightest.map_or(HdrMetadata::NONE, |conversion| conversion.plan.target().signal.metadata)
    }
}

fn source(settings: &PlaneSettings, content: &Content) -> Signal {
    let mut signal = settings.from.over(content.announced.unwrap_or(Signal::SRGB));
    let (given, announced) = (settings.metadata, signal.metadata);
    let metadata = HdrMetadata::new(
        given.mastering.or(announced.mastering),
        given.content_light.or(announced.content_light),
    );
    signal.metadata =
        if signal.transfer.is_hdr() { metadata.plausible() } else { HdrMetadata::NONE };
    signal
}

impl Conversion {
    /// A link carries one transfer function and one set of primaries, so only the light levels of a
    /// plane's own target apply.
    fn new(source: Signal, settings: &PlaneSettings, sent: Signal) -> Result<Conversion> {
        let (mut levels, wanted) = (SignalSpec::default(), settings.to.over(sent));
        if wanted.transfer.is_hdr() == sent.transfer.is_hdr() {
            (levels.white, levels.peak, levels.headroom) =
                (wanted.white, wanted.peak, wanted.headroom);
            (levels.black, levels.ambient) = (wanted.black, wanted.ambient);
        }
        let target = levels.over(sent);
        let plan =
            Plan::new(Format::new(source, RGB), Format::new(target, RGB), &settings.options)?;
        Ok(Conversion { source, settings: settings.clone(), target, plan })
    }

    pub(crate) fn is_identity(&self) -> bool {
        let is_empty = self.plan.is_empty() && !self.plan.is_adaptive();
        self.settings.is_off || (is_empty && self.settings.needs_pixels.is_none())
    }
}

impl PartialEq for Conversion {
    fn eq(&self, other: &Conversion) -> bool {
        std::ptr::eq(self, other)
            || (self.source, self.target, &self.settings)
                == (other.source, other.target, &other.settings)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Path::Off => "off",
            Path::Direct => "direct",
            Path::Hardware => "hardware",
            Path::Pixels => "pixels",
        })
    }
}
