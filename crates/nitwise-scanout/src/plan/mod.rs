//! What to send a display, and what does the converting.

mod signalling;
mod tables;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use nitwise::{Format, HdrMetadata, PixelFormat, Plan, Range, Signal, SignalSpec};
use nitwise_metadata::edid::Edid;
use serde::{Deserialize, Serialize};

use self::tables::Tables;
use crate::settings::Look;
use crate::{Property, Result, Settings, Value};

/// The pixels that plans are judged in, before any framebuffer is looked at.
const RGB: PixelFormat = PixelFormat::RGB48;

/// A display, and what the CRTC and the connector that drive it can do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// What the display says of itself.
    pub edid: Option<Edid>,
    /// `DEGAMMA_LUT_SIZE`, or 0 without that table.
    pub degamma_size: usize,
    /// Whether the CRTC has `CTM`.
    pub has_ctm: bool,
    /// `GAMMA_LUT_SIZE`, or 0 without that table.
    pub gamma_size: usize,
    /// Whether the connector has `HDR_OUTPUT_METADATA`.
    pub has_hdr_metadata: bool,
    /// Whether the connector's `Colorspace` offers `BT2020_RGB`.
    pub has_bt2020: bool,
    /// The top of the range of `max bpc`, if the connector has it.
    pub max_bpc: Option<u64>,
    /// Whether the primary plane takes linear framebuffers of 10 bits or more.
    pub has_deep_pixels: bool,
}

impl Output {
    /// A display on a driver that has every property, and tables of 4096 entries.
    pub fn new(edid: Option<Edid>) -> Output {
        Output {
            edid,
            degamma_size: 4096,
            has_ctm: true,
            gamma_size: 4096,
            has_hdr_metadata: true,
            has_bt2020: true,
            max_bpc: Some(16),
            has_deep_pixels: true,
        }
    }
}

/// What converts a program's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Path {
    /// Nothing: frames and colour state are the program's own.
    #[default]
    Off,
    /// Nothing needs to: the frames are in the display's signal already.
    Direct,
    /// The CRTC's tables and matrix.
    Hardware,
    /// The GPU or the CPU, into shadow framebuffers.
    Pixels,
}

/// How a program's frames reach a display.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decision {
    /// What converts them.
    pub path: Path,
    /// Why that is not the hardware, if it is [`Path::Pixels`].
    pub reason: Option<String>,
    /// What the display is sent.
    pub signal: Signal,
    /// Where that falls short of what was asked for or what the content holds, and why.
    pub fallbacks: Vec<String>,
    /// The properties to set. One that is absent stays as the program has it.
    pub properties: BTreeMap<Property, Value>,
    /// One for each of the content's planes, or one if it has none.
    pub(crate) conversions: Vec<Arc<Conversion>>,
}

/// What a program shows on one output, and what has been learnt by trying.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Content {
    /// The signal that the program announces, if it knows of HDR.
    pub(crate) announced: Option<Signal>,
    /// The planes that show something, with the primary one first.
    pub(crate) planes: Vec<u32>,
    /// Whether the program loads the CRTC's tables itself, as for a night light.
    pub(crate) has_tables: bool,
    pub(crate) obstacle_to_tables: Option<&'static str>,
    pub(crate) obstacle_to_hdr: Option<&'static str>,
}

/// From one plane's signal to the display's.
#[derive(Debug)]
pub(crate) struct Conversion {
    pub(crate) source: Signal,
    pub(crate) look: Look,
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

    /// What the primary plane is taken to hold.
    pub fn source(&self) -> Signal {
        self.conversions[0].source
    }

    /// [`signal`](Decision::signal) as `--to` would name it.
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
        let mut looks: Vec<_> = content.planes.iter().map(|&id| settings.look(Some(id))).collect();
        looks.extend(looks.is_empty().then(|| settings.look(None)));
        let sources: Vec<_> = looks.iter().map(|look| source(look, content)).collect();
        let mut fallbacks = Vec::new();
        let signal = signalling::choose(
            &sources,
            &looks[0].to,
            output,
            content.obstacle_to_hdr,
            &mut fallbacks,
        )?;
        let convert = |(&look, &source): (&&Look, &Signal)| {
            Conversion::new(source, look, signal).map(Arc::new)
        };
        let conversions = looks.iter().zip(&sources).map(convert).collect::<Result<Vec<_>>>()?;
        let (path, properties) = (Path::Off, BTreeMap::new());
        let mut decision =
            Decision { path, reason: None, signal, fallbacks, properties, conversions };
        if looks[0].is_off {
            return Ok(Decision { signal: sources[0], fallbacks: Vec::new(), ..decision });
        }

        decision.choose_path(output, content);
        if decision.path == Path::Pixels && signal.transfer.is_hdr() && !output.has_deep_pixels {
            let obstacle_to_hdr = Some("the primary plane takes no 10-bit pixels");
            return Decision::for_content(
                settings,
                output,
                &Content { obstacle_to_hdr, ..content.clone() },
            );
        }
        let (metadata, is_converted) = (decision.metadata(), decision.path != Path::Direct);
        decision.properties.extend(signalling::properties(signal, metadata, is_converted, output));
        Ok(decision)
    }

    fn choose_path(&mut self, output: &Output, content: &Content) {
        let mut tables = Tables::default();
        self.path = if self.conversions.iter().all(|conversion| conversion.is_needless()) {
            Path::Direct
        } else {
            match self.fit_tables(output, content) {
                Ok(fitted) => tables = fitted,
                Err(reason) => self.reason = Some(reason),
            }
            if self.reason.is_some() { Path::Pixels } else { Path::Hardware }
        };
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

    /// A CRTC's tables come after its planes are blended, so one set must do for them all.
    fn fit_tables(&self, output: &Output, content: &Content) -> Result<Tables, String> {
        let first = &self.conversions[0];
        let obstacle = (first.look.needs_pixels.or(content.obstacle_to_tables))
            .or(self.conversions.iter().any(|other| other != first).then_some("the planes differ"))
            .or(content.has_tables.then_some("the program uses the CRTC's tables itself"));
        obstacle.map_or_else(|| Tables::fit(&first.plan, output), |reason| Err(reason.to_owned()))
    }

    /// That of the brightest plane.
    fn metadata(&self) -> HdrMetadata {
        let brightness = |conversion: &Conversion| {
            let peak = conversion.plan.target().signal.metadata.peak();
            (conversion.source.transfer.is_hdr(), peak.map(|peak| peak.0 as u32))
        };
        let brightest = self.conversions.iter().max_by_key(|conversion| brightness(conversion));
        brightest.map_or(HdrMetadata::NONE, |conversion| conversion.plan.target().signal.metadata)
    }
}

fn source(look: &Look, content: &Content) -> Signal {
    let mut signal = look.from.over(content.announced.unwrap_or(Signal::SRGB));
    let (given, announced) = (look.metadata, signal.metadata);
    let metadata = HdrMetadata::new(
        given.mastering.or(announced.mastering),
        given.content_light.or(announced.content_light),
    );
    signal.metadata =
        if signal.transfer.is_hdr() { metadata.plausible() } else { HdrMetadata::NONE };
    signal
}

impl Conversion {
    /// A cable carries one curve and one set of primaries, so a plane's own sink gives only levels.
    fn new(source: Signal, look: &Look, sent: Signal) -> Result<Conversion> {
        let (mut levels, wished) = (SignalSpec::default(), look.to.over(sent));
        if wished.transfer.is_hdr() == sent.transfer.is_hdr() {
            (levels.white, levels.peak, levels.headroom) =
                (wished.white, wished.peak, wished.headroom);
            (levels.black, levels.ambient) = (wished.black, wished.ambient);
        }
        let target = levels.over(sent);
        let plan = Plan::new(Format::new(source, RGB), Format::new(target, RGB), &look.options)?;
        Ok(Conversion { source, look: look.clone(), target, plan })
    }

    pub(crate) fn is_needless(&self) -> bool {
        let is_empty = self.plan.is_empty() && !self.plan.is_adaptive();
        self.look.is_off || (is_empty && self.look.needs_pixels.is_none())
    }
}

impl PartialEq for Conversion {
    fn eq(&self, other: &Conversion) -> bool {
        std::ptr::eq(self, other)
            || (self.source, self.target, &self.look) == (other.source, other.target, &other.look)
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
