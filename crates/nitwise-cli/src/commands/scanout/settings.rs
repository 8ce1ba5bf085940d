//! The flags that `run`, `set` and `plan` share. They have no defaults, so `set` changes only what it names.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use clap::builder::{OsStringValueParser, TypedValueParser};
use nitwise::{Signal, SignalSpec};
use nitwise_scanout::{Change, Key};

use crate::display::parse_signal;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Settings")]
pub(super) struct SettingArgs {
    /// What the program draws [default: what it signals itself, or else srgb]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(signal_text))]
    from: Option<String>,
    /// What the display is sent: a preset, or keys over the default [default: the best that its EDID lists]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(signal_text))]
    to: Option<String>,
    /// The content's mastering display, such as p3,1000,0.005, or none
    #[arg(long, value_name = "DISPLAY")]
    master_display: Option<String>,
    /// The content's MaxCLL and MaxFALL, such as 1000,400, or none
    #[arg(long, value_name = "CLL,FALL")]
    max_cll: Option<String>,
    /// How light that does not fit is brought down, as for convert [default: auto]
    #[arg(long, value_name = "NAME")]
    tone_map: Option<String>,
    /// How colours that do not fit are brought in: auto, clip, desaturate or warn
    #[arg(long, value_name = "NAME")]
    gamut_map: Option<String>,
    /// How SDR is expanded to HDR: none, auto, bt2446a, mid-level or statistics
    #[arg(long, value_name = "NAME")]
    expand: Option<String>,
    /// A gain on the program's light, in stops, or auto
    #[arg(long, value_name = "STOPS", allow_negative_numbers = true)]
    exposure: Option<String>,
    /// A .cube look-up table, or none
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    /// Where the table applies: before, after or instead (of the conversion) [default: after]
    #[arg(long, value_name = "PLACE")]
    lut_placement: Option<String>,
    /// What converts pixels where the display hardware cannot: auto, cpu, gpu or reference
    #[arg(long, value_name = "NAME")]
    backend: Option<String>,
    /// auto; pixels, to leave the display hardware's tables unused; or off
    #[arg(long, value_name = "NAME")]
    path: Option<String>,
}

impl SettingArgs {
    pub(super) fn change(&self) -> Result<Change> {
        let lut = self.lut.as_deref().map(lut_text).transpose()?;
        let given = [
            (Key::From, &self.from),
            (Key::To, &self.to),
            (Key::MasterDisplay, &self.master_display),
            (Key::MaxCll, &self.max_cll),
            (Key::ToneMap, &self.tone_map),
            (Key::GamutMap, &self.gamut_map),
            (Key::Expand, &self.expand),
            (Key::Exposure, &self.exposure),
            (Key::Lut, &lut),
            (Key::LutPlacement, &self.lut_placement),
            (Key::Backend, &self.backend),
            (Key::Path, &self.path),
        ];
        let mut change = Change::new();
        change
            .values
            .extend(given.into_iter().filter_map(|(key, value)| Some((key, value.clone()?))));
        Ok(change)
    }
}

/// The text as it is, unless it names an EDID's file, which is read here.
fn signal_text(text: OsString) -> Result<String> {
    let plain = text.to_str().filter(|text| text.parse::<SignalSpec>().is_ok()).map(str::to_owned);
    let spec = parse_signal(text)?;
    Ok(plain.unwrap_or_else(|| {
        let mut signal = spec.over(Signal::SRGB);
        // A framebuffer is not limited in range just because its display's cable may be.
        (signal.matrix, signal.range) =
            (nitwise::Matrix::Rgb, spec.range.unwrap_or(nitwise::Range::Full));
        signal.to_string()
    }))
}

/// In full, since another process reads it.
fn lut_text(path: &Path) -> Result<String> {
    let full =
        if path == "none" { path.to_owned() } else { path::absolute(path).context("--lut")? };
    let text = full.to_str().map(str::to_owned);
    text.with_context(|| {
        format!(
            "{}: the control socket takes only names in UTF-8; link to it under one",
            full.display()
        )
    })
}
