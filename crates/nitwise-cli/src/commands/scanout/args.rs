//! The options that the `scanout` subcommands share.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use clap::builder::{OsStringValueParser, TypedValueParser};
use nitwise::{Signal, SignalSpec};
use nitwise_scanout::{Change, Key, control};

use crate::parse::parse_signal;

#[derive(Debug, clap::Args)]
pub(super) struct SocketArgs {
    /// The control socket [default: $XDG_RUNTIME_DIR/nitwise/scanout.sock]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl SocketArgs {
    /// An absolute path, since the program may change its working directory.
    pub(super) fn path(&self) -> Result<PathBuf> {
        let socket = self.socket.clone().map_or_else(control::default_socket, Ok)?;
        path::absolute(socket).context("--socket")
    }

    /// Where `run` saves the original colour state, in case it is killed itself.
    pub(super) fn saved_state(&self) -> Result<PathBuf> {
        Ok(self.path()?.with_added_extension("saved"))
    }
}

// These have no defaults, so that `set` changes only the settings that it is given.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Settings")]
pub(super) struct SettingArgs {
    /// The signal that the program draws in [default: what it signals itself, or else srgb]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(signal_text))]
    from: Option<String>,
    /// The signal sent to the display: a preset, or keys that override the default. Falls back to
    /// SDR if unsupported [default: the best that its EDID lists]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(signal_text))]
    to: Option<String>,
    /// The content's mastering display, such as p3,1000,0.005, or none
    #[arg(long, value_name = "DISPLAY")]
    master_display: Option<String>,
    /// The content's MaxCLL and MaxFALL, such as 1000,400, or none
    #[arg(long, value_name = "CLL,FALL")]
    max_cll: Option<String>,
    /// The tone mapper, as for convert. One that measures the scene needs the pixel path [default:
    /// auto]
    #[arg(long, value_name = "NAME")]
    tone_map: Option<String>,
    /// The gamut mapper, as for convert: auto, clip, desaturate or warn
    #[arg(long, value_name = "NAME")]
    gamut_map: Option<String>,
    /// The inverse tone mapper, as for convert: none, auto, bt2446a, mid-level or statistics
    #[arg(long, value_name = "NAME")]
    expand: Option<String>,
    /// A gain on linear light, in stops, or auto
    #[arg(long, value_name = "STOPS", allow_negative_numbers = true)]
    exposure: Option<String>,
    /// A .cube LUT, or none. A 3D LUT needs the pixel path
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    /// Where the LUT applies: before, after or instead (of the conversion) [default: after]
    #[arg(long, value_name = "PLACE")]
    lut_placement: Option<String>,
    /// The back end of the pixel path: auto, cpu, gpu or reference
    #[arg(long, value_name = "NAME")]
    backend: Option<String>,
    /// auto uses the CRTC's LUTs where they are accurate; hardware also takes short ones, which
    /// are off near black; pixels converts every frame, which adds latency; off leaves the program
    /// alone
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

/// Returns a signal's text unchanged, or with `edid=FILE` replaced by the signal in that EDID.
fn signal_text(text: OsString) -> Result<String> {
    let plain = text.to_str().filter(|text| text.parse::<SignalSpec>().is_ok()).map(str::to_owned);
    let spec = parse_signal(text)?;
    Ok(plain.unwrap_or_else(|| {
        let mut signal = spec.over(Signal::SRGB);
        // A framebuffer is full range, even if the display's link is limited range.
        (signal.matrix, signal.range) =
            (nitwise::Matrix::Rgb, spec.range.unwrap_or(nitwise::Range::Full));
        signal.to_string()
    }))
}

/// An absolute path, since another process reads the file.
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
