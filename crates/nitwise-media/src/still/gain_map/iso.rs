//! The binary metadata of an ISO 21496-1 gain map.

use nitwise::Primaries;
use nitwise::color::GainMapMetadata;
use nitwise_metadata::cursor::Cursor;

use crate::{Error, Result};

/// The minimum version and the writer's, which are all that a JPEG's base holds.
pub(in crate::still) const VERSIONS: [u8; 4] = [0; 4];
const THREE_CHANNELS: u8 = 0x80;
const IN_BASE_PRIMARIES: u8 = 0x40;
/// From a draft of the standard, which early libultrahdr followed.
const COMMON_DENOMINATOR: u8 = 0x08;
const DENOMINATOR: u32 = 1_000_000;

/// `alternate` is the primaries of the alternate picture, if the file gives them.
pub(in crate::still) fn parse(
    bytes: &[u8],
    alternate: Option<Primaries>,
) -> Result<GainMapMetadata> {
    let mut fields = Cursor::new(bytes, 0, "its ISO 21496-1 metadata");
    let (minimum_version, _writer_version, flags) = (fields.be(2)?, fields.be(2)?, fields.byte()?);
    if minimum_version > 0 {
        return Err(Error::unsupported(format!(
            "version {minimum_version} of ISO 21496-1 is not supported"
        )));
    }
    let common = (flags & COMMON_DENOMINATOR != 0).then(|| fields.be(4)).transpose()?;
    // `GainMap::new` refuses what a zero denominator gives.
    let mut fraction = |is_signed: bool| -> Result<f32> {
        let numerator = fields.be(4)? as u32;
        let numerator =
            if is_signed { numerator.cast_signed().into() } else { f64::from(numerator) };
        Ok((numerator / common.map_or_else(|| fields.be(4), Ok)? as f64) as f32)
    };
    let mut metadata = GainMapMetadata::default();
    (metadata.base_headroom, metadata.alternate_headroom) =
        (fraction(false)?, Some(fraction(false)?));
    for index in 0..if flags & THREE_CHANNELS == 0 { 1 } else { 3 } {
        let mut channel = metadata.channels[index];
        (channel.min_stops, channel.max_stops) = (fraction(true)?, fraction(true)?);
        channel.gamma = fraction(false)?;
        (channel.base_offset, channel.alternate_offset) = (fraction(true)?, fraction(true)?);
        metadata.channels[index..].fill(channel);
    }
    metadata.primaries = alternate.filter(|_| flags & IN_BASE_PRIMARIES == 0);
    Ok(metadata)
}

/// Writes the first channel's parameters, to be applied in the base's primaries.
pub(in crate::still) fn write(metadata: &GainMapMetadata) -> Vec<u8> {
    let channel = metadata.channels[0];
    let values = [
        metadata.base_headroom,
        metadata.alternate_headroom.unwrap_or(channel.max_stops),
        channel.min_stops,
        channel.max_stops,
        channel.gamma,
        channel.base_offset,
        channel.alternate_offset,
    ];
    let fractions = values.map(|value| {
        let numerator = (f64::from(value) * f64::from(DENOMINATOR)).round() as i32;
        [numerator.to_be_bytes(), DENOMINATOR.to_be_bytes()]
    });
    [&VERSIONS[..], &[IN_BASE_PRIMARIES], fractions.as_flattened().as_flattened()].concat()
}
