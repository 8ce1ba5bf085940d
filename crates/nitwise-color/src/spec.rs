//! Partial signals, as users write them.

use std::str::FromStr;

use crate::cameras::{self, CAMERAS};
use crate::names::same_word;
use crate::signal::PRESETS;
use crate::{ChromaSiting, Matrix, Nits, Primaries, Range, Signal, SignalError, Transfer};

/// A preset, `key=value` overrides, or both: `hdr10`, `hdr10,peak=600`, `range=full`.
///
/// A camera's name, such as `s-log3`, gives only the transfer and the primaries, since cameras record
/// each log with several matrices and in both ranges.
///
/// Each field means what it does in [`Signal`]. `None` keeps the base signal's value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are documented on Signal")]
pub struct SignalSpec {
    /// Gives the primaries, transfer, matrix and range, and any light levels that it states.
    pub preset: Option<Signal>,
    pub primaries: Option<Primaries>,
    pub transfer: Option<Transfer>,
    pub matrix: Option<Matrix>,
    pub range: Option<Range>,
    pub chroma: Option<ChromaSiting>,
    pub white: Option<Nits>,
    pub peak: Option<Nits>,
    pub black: Option<Nits>,
    pub headroom: Option<f64>,
    pub ambient: Option<f64>,
}

const KEYS: &str =
    "primaries, transfer, matrix, range, chroma, white, peak, black, headroom, ambient";

impl SignalSpec {
    /// `base`, overridden by the preset and then by the keys.
    pub fn over(&self, base: Signal) -> Signal {
        let named = self.preset.unwrap_or(base);
        // Peak and headroom are one fact, so the topmost layer that gives either gives both.
        let (peak, headroom) = [self.peak, named.peak, base.peak]
            .into_iter()
            .zip([self.headroom, named.headroom, base.headroom])
            .find(|(peak, headroom)| peak.is_some() || headroom.is_some())
            .unwrap_or_default();
        Signal {
            primaries: self.primaries.unwrap_or(named.primaries),
            transfer: self.transfer.unwrap_or(named.transfer),
            matrix: self.matrix.unwrap_or(named.matrix),
            range: self.range.unwrap_or(named.range),
            chroma: self.chroma.unwrap_or(base.chroma),
            white: self.white.or(named.white).or(base.white),
            peak,
            black: self.black.or(named.black).or(base.black),
            headroom,
            ambient: self.ambient.or(named.ambient).or(base.ambient),
            metadata: base.metadata,
        }
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), SignalError> {
        let number = |unit: &str| {
            let digits = value.to_ascii_lowercase();
            let digits = digits.trim().trim_end_matches(unit).trim_end();
            digits.parse::<f64>().ok().filter(|number| number.is_finite()).ok_or_else(|| {
                SignalError::Invalid(format!("{key} must be a number, not {value:?}"))
            })
        };
        match key {
            "primaries" => self.primaries = Some(value.parse()?),
            "transfer" => self.transfer = Some(value.parse()?),
            "matrix" => self.matrix = Some(value.parse()?),
            "range" => self.range = Some(value.parse()?),
            "chroma" => self.chroma = Some(value.parse()?),
            "white" => self.white = Some(Nits(number("nits")?)),
            "peak" => self.peak = Some(Nits(number("nits")?)),
            "black" => self.black = Some(Nits(number("nits")?)),
            "headroom" => self.headroom = Some(number("x")?),
            "ambient" => self.ambient = Some(number("lux")?),
            _ => {
                let (given, choices) = (key.to_owned(), KEYS.to_owned());
                return Err(SignalError::Unknown { kind: "key", given, choices });
            }
        }
        Ok(())
    }
}

fn preset(word: &str) -> Result<Signal, SignalError> {
    let aliases = [
        ("pq", Signal::HDR10),
        ("bt709", Signal::SDR),
        ("rec709", Signal::SDR),
        ("p3", Signal::DISPLAY_P3),
    ];
    let found = PRESETS.iter().chain(&aliases).find(|(name, _)| same_word(name, word));
    found.map(|&(_, signal)| signal).ok_or_else(|| SignalError::Unknown {
        kind: "signal",
        given: word.trim().to_owned(),
        choices: [PRESETS.map(|row| row.0).join(", "), CAMERAS.map(|row| row.0).join(", ")]
            .join(", "),
    })
}

impl From<Signal> for SignalSpec {
    fn from(signal: Signal) -> SignalSpec {
        SignalSpec { preset: Some(signal), ..SignalSpec::default() }
    }
}

impl FromStr for SignalSpec {
    type Err = SignalError;

    fn from_str(text: &str) -> Result<SignalSpec, SignalError> {
        let (mut spec, mut is_named) = (SignalSpec::default(), false);
        for part in text.split(',').filter(|part| !part.trim().is_empty()) {
            if let Some((key, value)) = part.split_once('=') {
                spec.set(&key.trim().to_ascii_lowercase(), value)?;
                continue;
            } else if let Some((curve, primaries)) = cameras::named(part) {
                spec.transfer.get_or_insert(Transfer::Log(curve));
                spec.primaries.get_or_insert(primaries);
            } else {
                spec.preset = Some(preset(part)?);
            }
            if std::mem::replace(&mut is_named, true) {
                return Err(SignalError::Invalid(format!("{text:?} names two presets: give one")));
            }
        }
        Ok(spec)
    }
}

/// Parses a [`SignalSpec`], and applies it to `sdr`.
impl FromStr for Signal {
    type Err = SignalError;

    fn from_str(text: &str) -> Result<Signal, SignalError> {
        let spec: SignalSpec = text.parse()?;
        // The cameras whose usual gamut is BT.2020 use its matrix too.
        let is_bt2020_log = matches!(spec.transfer, Some(Transfer::Log(curve)) if curve.primaries() == Primaries::BT2020);
        let signal = spec.over(if is_bt2020_log { Signal::HDR10 } else { Signal::SDR });
        signal.validate().map(|()| signal)
    }
}
