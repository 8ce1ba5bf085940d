//! Displays, by their EDID files.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, ensure};
use clap_lex::OsStrExt;
use nitwise::SignalSpec;
use nitwise_metadata::edid::Edid;

/// Up to `limit` bytes from the start of a file.
pub(crate) fn read_head(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    read.map_err(|error| nitwise_media::Error::from(error).at(path))?;
    Ok(bytes)
}

pub(crate) fn read_edid(path: &Path) -> Result<Edid> {
    let bytes = read_head(path, Edid::MAX_BYTES as u64 + 1)?;
    Edid::parse(&bytes).map_err(|error| nitwise_media::Error::from(error).at(path).into())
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
    let edid = read_edid(path_up_to(end).as_ref())?;
    parts.drain(start..=end);
    let mut spec = parse(&parts)?;
    ensure!(spec.preset.replace(edid.signal()).is_none(), "give either a preset or edid=FILE");
    Ok(spec)
}
