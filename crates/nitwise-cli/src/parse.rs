//! Parsers for option values.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap_lex::OsStrExt;
use nitwise::SignalSpec;
use nitwise_media::Crop;
use nitwise_tools::read_edid;

/// A library enum's value, its name followed by any aliases, and its help.
pub(crate) type Choice<T> = (T, &'static [&'static str], &'static str);

/// Parses one of `choices`, and lists them in the help and in shell completions.
pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [Choice<T>],
) -> impl TypedValueParser<Value = T> {
    let listed = |&(_, names, help): &Choice<T>| {
        PossibleValue::new(names[0]).aliases(names[1..].iter().copied()).help(help)
    };
    PossibleValuesParser::new(choices.iter().map(listed)).try_map(move |given: String| {
        let found = choices.iter().find(|(_, names, _)| names.contains(&&*given.to_lowercase()));
        found.map(|&(value, ..)| value).context("unknown name")
    })
}

/// `HOST:PORT`, or a port alone, which is on loopback.
#[cfg(feature = "streaming")]
pub(crate) fn parse_address(text: &str) -> Result<String> {
    let port = text.trim().trim_start_matches(':').parse::<u16>();
    Ok(port.map_or_else(|_| text.trim().to_owned(), |port| format!("127.0.0.1:{port}")))
}

/// A signal in which `edid=FILE` may stand for the preset.
pub(crate) fn parse_signal(text: OsString) -> Result<SignalSpec> {
    let parse =
        |parts: &[&OsStr]| parts.join(OsStr::new(",")).to_string_lossy().parse::<SignalSpec>();
    let mut parts: Vec<&OsStr> = text.split(",").collect();
    let is_edid = |key: &OsStr| key.to_string_lossy().trim().eq_ignore_ascii_case("edid");
    let named = |(index, part)| {
        Some((index, OsStr::split_once(part, "=").filter(|(key, _)| is_edid(key))?.1))
    };
    let Some((start, name)) = parts.iter().copied().enumerate().find_map(named) else {
        return Ok(parse(&parts)?);
    };
    parts[start] = name;
    // A file's name may hold commas too.
    let path_up_to = |end: usize| parts[start..=end].join(OsStr::new(","));
    let end =
        (start..parts.len()).rfind(|&end| Path::new(&path_up_to(end)).exists()).unwrap_or(start);
    let edid = read_edid(path_up_to(end))?;
    parts.drain(start..=end);
    let mut spec = parse(&parts)?;
    ensure!(spec.preset.replace(edid.signal()).is_none(), "give either a preset or edid=FILE");
    Ok(spec)
}

pub(crate) fn parse_size(text: &str) -> Result<(usize, usize)> {
    let side = |digits: &str| digits.trim().parse().ok().filter(|&pixels| pixels > 0);
    let size =
        text.split_once(['x', 'X', '×']).and_then(|(width, height)| side(width).zip(side(height)));
    size.context("give a width and a height, such as 1920x1080")
}

pub(crate) fn parse_time(text: &str) -> Result<Duration> {
    let add = |total: f64, part: &str| {
        part.parse::<f64>()
            .ok()
            .filter(|part| part.is_sign_positive())
            .map(|part| total * 60.0 + part)
    };
    let seconds = text.trim().trim_end_matches('s').splitn(3, ':').try_fold(0.0, add);
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.context("give seconds, or [HH:]MM:SS, such as 90 or 1:30.5")
}

/// A rectangle, or `None` for `auto`.
pub(crate) fn parse_crop(text: &str) -> Result<CropChoice> {
    let is_auto = text.trim().eq_ignore_ascii_case("auto");
    Ok(CropChoice(if is_auto { None } else { Some(text.parse()?) }))
}

/// The value of `--crop`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CropChoice(pub(crate) Option<Crop>);

/// FFmpeg's name for a codec or an encoder that goes by another one too.
pub(crate) fn parse_codec(text: &str) -> Result<String> {
    Ok(String::from(match &*text.to_lowercase().replace('.', "") {
        "h265" => "hevc",
        "h264" | "avc" => "h264",
        "x264" => "libx264",
        "x265" => "libx265",
        _ => text,
    }))
}

pub(crate) fn parse_pair(text: &str) -> Result<(String, String)> {
    let (key, value) = text.split_once('=').context("give KEY=VALUE, such as preset=slow")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}
