//! Reads EDIDs, LUTs and container metadata from paths, with errors that name the file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use nitwise::Lut;
use nitwise_metadata::edid::Edid;
use nitwise_metadata::file::{self, Extent, FileReport};

use crate::error::{Error, Result};

/// Reads a display's EDID, binary or as a hex dump.
pub fn read_edid(path: impl AsRef<Path>) -> Result<Edid> {
    let path = path.as_ref();
    let bytes = read_head(path, Edid::MAX_BYTES as u64 + 1)?;
    Edid::parse(&bytes).map_err(|error| Error::in_file(path, error))
}

/// Reads a `.cube` LUT.
pub fn read_lut(path: impl AsRef<Path>) -> Result<Lut> {
    let path = path.as_ref();
    let file = File::open(path).map_err(|error| Error::in_file(path, error))?;
    Lut::read_cube(file).map_err(|error| Error::in_file(path, error))
}

/// Up to `limit` bytes from the start of a file.
pub(crate) fn read_head(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    read.map_err(|error| Error::in_file(path, error))?;
    Ok(bytes)
}

/// The metadata in a file's container and bitstream, read without decoding.
pub(crate) fn read_metadata(path: &Path, extent: Extent) -> Result<FileReport> {
    let file = File::open(path).map_err(|error| Error::in_file(path, error))?;
    file::probe(file, extent).map_err(|error| Error::in_file(path, error))
}

/// As [`read_metadata`], but it reads only as far as any damage, and returns that too. There is no
/// report for a pipe, an image sequence, or a format that needs a decoder.
pub(crate) fn read_metadata_if_supported(
    path: &Path,
    extent: Extent,
) -> Result<(Option<FileReport>, Option<String>)> {
    if !path.is_file() {
        return Ok((None, None));
    }
    let file = File::open(path).map_err(|error| Error::in_file(path, error))?;
    match file::probe_until_damage(file, extent) {
        Ok((report, damage)) => Ok((Some(report), damage.map(|damage| damage.to_string()))),
        Err(nitwise_metadata::Error::Unsupported(_)) => Ok((None, None)),
        Err(error) => Err(Error::in_file(path, error)),
    }
}
