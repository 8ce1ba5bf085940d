//! Parses and validates a scene's TOML file, without opening its sources.

use std::path::PathBuf;
use std::time::Duration;

use nitwise::compose::Blending;
use nitwise::{Nits, Signal, SignalSpec, ToneMap};

use super::table::{self, Table, Value};
use crate::{Error, Ratio, Result};

const VERSION: i32 = 1;
pub(super) const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_COORDINATE: i32 = 1 << 24;

#[derive(Debug)]
pub(super) struct SceneFile {
    pub(super) size: (usize, usize),
    pub(super) signal: SignalSpec,
    pub(super) frames: Option<u64>,
    pub(super) rate: Option<Ratio>,
    pub(super) layers: Vec<LayerEntry>,
}

#[derive(Debug)]
pub(super) struct LayerEntry {
    pub(super) line: usize,
    pub(super) source: Source,
    pub(super) crop: Option<[i32; 4]>,
    pub(super) position: [i32; 2],
    pub(super) size: Option<(usize, usize)>,
    pub(super) opacity: f64,
    pub(super) is_premultiplied: bool,
    pub(super) blending: Blending,
    pub(super) use_audio: Option<bool>,
    pub(super) filters: Vec<FilterEntry>,
    pub(super) transition: Option<TransitionEntry>,
}

#[derive(Debug)]
pub(super) struct Source {
    pub(super) line: usize,
    pub(super) content: Content,
    pub(super) signal: SignalSpec,
}

#[derive(Debug)]
pub(super) enum Content {
    File(PathBuf),
    Colour([u8; 4]),
}

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a scene has a handful")]
pub(super) enum FilterEntry {
    Exposure(f64),
    Lut { line: usize, file: PathBuf, signal: Signal },
    ToneMap(ToneMap, Option<Nits>),
}

#[derive(Debug)]
pub(super) struct TransitionEntry {
    pub(super) to: Source,
    pub(super) start: Duration,
    /// Zero for a cut.
    pub(super) duration: Duration,
}

impl SceneFile {
    pub(super) fn parse(bytes: &[u8]) -> Result<SceneFile> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Error::new(
                crate::ErrorKind::TooLarge,
                "a scene file may have at most 1 MiB",
            ));
        }
        let text = nitwise::decode_text(bytes);
        let entries = table::parse(&text)?;
        let root = Table::root(&text, entries.get_ref());
        if let Some(version) =
            root.get("version").filter(|version| version.integer(VERSION..=VERSION).is_err())
        {
            return Err(version.error(format_args!("this Nitwise reads version {VERSION}")));
        }
        let root = root.allow_keys(&["version", "canvas", "layer"])?;
        let canvas = root
            .require("canvas")?
            .table("the canvas")?
            .allow_keys(&["size", "signal", "frames", "rate"])?;
        let layers = root.optional("layer", |layers| layers.tables("a layer"))?.unwrap_or_default();
        Ok(SceneFile {
            size: size(canvas.require("size")?)?,
            signal: canvas.optional("signal", signal)?.unwrap_or_default(),
            frames: canvas
                .optional("frames", |frames| frames.integer(1..=i32::MAX))?
                .map(|frames| frames as u64),
            rate: canvas.optional("rate", rate)?,
            layers: layers.into_iter().map(layer).collect::<Result<_>>()?,
        })
    }
}

fn size(value: Value<'_>) -> Result<(usize, usize)> {
    value.integers(1..=MAX_COORDINATE).map(|[width, height]| (width as usize, height as usize))
}

fn signal(value: Value<'_>) -> Result<SignalSpec> {
    let spec: SignalSpec = value.parsed()?;
    spec.over(Signal::HDR10).validate().map(|()| spec).map_err(|error| value.error(error))
}

/// A number, or a fraction in quotes.
fn rate(value: Value<'_>) -> Result<Ratio> {
    let text = value
        .text()
        .map(str::to_owned)
        .or_else(|_| value.number(0.001..=1000.0).map(|rate| rate.to_string()))?;
    text.parse().map_err(|error| value.error(error))
}

fn nits(value: Value<'_>) -> Result<Nits> {
    value.number(1.0..=1e4).map(Nits)
}

fn seconds(value: Value<'_>) -> Result<Duration> {
    value.number(0.0..=1e7).map(Duration::from_secs_f64)
}

fn colour(value: Value<'_>) -> Result<[u8; 4]> {
    let digits: Option<Vec<_>> = value
        .text()?
        .trim()
        .trim_start_matches('#')
        .chars()
        .map(|digit| digit.to_digit(16))
        .collect();
    let mut rgba = [255; 4];
    match digits.as_deref() {
        Some(short @ [_, _, _]) => {
            rgba.iter_mut().zip(short).for_each(|(byte, digit)| *byte = 17 * *digit as u8)
        }
        Some(long) if matches!(long.len(), 6 | 8) => {
            rgba.iter_mut()
                .zip(long.chunks(2))
                .for_each(|(byte, pair)| *byte = (16 * pair[0] + pair[1]) as u8);
        }
        _ => return Err(value.error("give \"#rrggbb\" or \"#rrggbbaa\"")),
    }
    Ok(rgba)
}

fn source(table: Table<'_>) -> Result<Source> {
    let (line, content) = match (table.get("source"), table.get("color")) {
        (Some(path), None) => (path.line(), Content::File(path.text()?.into())),
        (None, Some(value)) => (value.line(), Content::Colour(colour(value)?)),
        _ => return Err(table.error("give one of `source` and `color`")),
    };
    let mut signal = table.optional("signal", signal)?.unwrap_or_default();
    signal.white = table.optional("white", nits)?.or(signal.white);
    Ok(Source { line, content, signal })
}

fn layer(table: Table<'_>) -> Result<LayerEntry> {
    let keys = [
        "source",
        "color",
        "signal",
        "white",
        "position",
        "size",
        "crop",
        "opacity",
        "alpha",
        "blend",
        "audio",
        "filter",
        "transition",
    ];
    let table = table.allow_keys(&keys)?;
    let is = |key, choices: [&'static str; 2]| {
        Ok::<_, Error>(table.optional(key, |value| value.choice(&choices))? == Some(choices[1]))
    };
    let filters =
        table.optional("filter", |filters| filters.tables("a filter"))?.unwrap_or_default();
    Ok(LayerEntry {
        line: table.line(),
        source: source(table)?,
        crop: table.optional("crop", |crop| crop.integers(0..=MAX_COORDINATE))?,
        position: table
            .optional("position", |position| position.integers(-MAX_COORDINATE..=MAX_COORDINATE))?
            .unwrap_or_default(),
        size: table.optional("size", size)?,
        opacity: table.optional("opacity", |opacity| opacity.number(0.0..=1.0))?.unwrap_or(1.0),
        is_premultiplied: is("alpha", ["straight", "premultiplied"])?,
        blending: if is("blend", ["linear", "gamma"])? {
            Blending::Gamma
        } else {
            Blending::Linear
        },
        use_audio: table.optional("audio", Value::flag)?,
        filters: filters.into_iter().map(filter).collect::<Result<_>>()?,
        transition: table
            .optional("transition", |value| transition(value.table("a transition")?))?,
    })
}

fn filter(table: Table<'_>) -> Result<FilterEntry> {
    let table = table.allow_keys(&["kind", "stops", "file", "signal", "curve", "peak"])?;
    Ok(match table.require("kind")?.choice(&["exposure", "lut", "tone-map"])? {
        "exposure" => FilterEntry::Exposure(
            table.allow_keys(&["kind", "stops"])?.require("stops")?.number(-20.0..=20.0)?,
        ),
        "lut" => {
            let file = table.allow_keys(&["kind", "file", "signal"])?.require("file")?;
            let signal = table.optional("signal", signal)?.unwrap_or_default().over(Signal::SRGB);
            FilterEntry::Lut { line: file.line(), file: file.text()?.into(), signal }
        }
        _ => {
            let curve =
                table.allow_keys(&["kind", "curve", "peak"])?.optional("curve", Value::parsed)?;
            FilterEntry::ToneMap(curve.unwrap_or_default(), table.optional("peak", nits)?)
        }
    })
}

fn transition(table: Table<'_>) -> Result<TransitionEntry> {
    let keys = ["kind", "start", "source", "color", "signal", "white", "duration"];
    let duration = match table.allow_keys(&keys)?.require("kind")?.choice(&["cut", "cross-fade"])? {
        "cut" => table.allow_keys(&keys[..6]).map(|_| Duration::ZERO)?,
        _ => table.optional("duration", seconds)?.unwrap_or(Duration::from_secs(1)),
    };
    Ok(TransitionEntry { to: source(table)?, start: seconds(table.require("start")?)?, duration })
}
