//! An RPU's outer syntax: its header, the order of its parts, and its CRC.

use std::collections::BTreeMap;

use super::display::DisplayData;
use super::mapping::Mapping;
use crate::bitstream::bits::{BitReader, BitWriter};
use crate::error::{Error, Result};

const PREFIX: u8 = 0x19;
const LAST_BYTE: u8 = 0x80;
/// Real RPUs have a few hundred bytes.
const MAX_BYTES: usize = 4096;

pub(super) struct Unit {
    pub(super) header: Header,
    pub(super) mapping: Mapping,
    pub(super) display: Option<DisplayData>,
    /// Whether it took nothing from an earlier RPU.
    pub(super) is_self_contained: bool,
}

pub(super) struct Header {
    /// `vdr_rpu_profile`.
    kind: u32,
    is_full_range: bool,
    /// The bits in a coefficient's fraction, or `None` if coefficients are floats.
    pub(super) fraction_bits: Option<u32>,
    pub(super) base_bits: u32,
    /// The depth of the enhancement layer, if one is used.
    pub(super) residual_bits: Option<u32>,
    /// Whether display data that does not change is left out.
    is_compressed: bool,
    /// The header's bits, saying that nothing is left out.
    bits: BitWriter,
}

impl Unit {
    pub(super) fn read(
        bytes: &[u8],
        mappings: &BTreeMap<u32, Mapping>,
        earlier: Option<&DisplayData>,
    ) -> Result<Unit> {
        let fault = |problem: &str| Error::malformed(format!("an RPU {problem}"), 0);
        let end = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let body = match &bytes[..end] {
            _ if end > MAX_BYTES => return Err(fault("is too long")),
            &[PREFIX, ref body @ .., a, b, c, d, LAST_BYTE] if crc(body) == [a, b, c, d] => body,
            _ => return Err(fault("fails its checksum")),
        };
        let unit = Unit::parse(&mut BitReader::new(body), mappings, earlier);
        unit.ok_or_else(|| fault("has an unknown layout, or refers to one that is missing"))
    }

    fn parse(
        bits: &mut BitReader,
        mappings: &BTreeMap<u32, Mapping>,
        earlier: Option<&DisplayData>,
    ) -> Option<Unit> {
        let header = Header::read(bits)?;
        let (has_display, reuses_mapping) = (bits.flag()?, bits.flag()?);
        let mapping = match reuses_mapping {
            true => mappings.get(&bits.golomb()?)?.clone(),
            false => Mapping::read(bits, &header)?,
        };
        let display = match (has_display, header.is_compressed) {
            (false, _) => None,
            (true, false) => Some(DisplayData::read(bits, None)?),
            (true, true) => Some(DisplayData::read(bits, Some(earlier?))?),
        };
        let is_self_contained = !reuses_mapping && !header.is_compressed;
        Some(Unit { header, mapping, display, is_self_contained })
    }

    /// Serialises the RPU with nothing left to an earlier one, so that it can go in any order.
    pub(super) fn write(&self) -> Vec<u8> {
        let mut bits = self.header.bits.clone();
        bits.flag(self.display.is_some());
        bits.flag(false);
        bits.append(&self.mapping.bits);
        self.display.iter().for_each(|display| display.write(&mut bits));
        let body = bits.into_bytes();
        [&[PREFIX][..], &body, &crc(&body), &[LAST_BYTE]].concat()
    }
}

impl Header {
    fn read(bits: &mut BitReader) -> Option<Header> {
        let (rpu_type, format, kind) = (bits.bits(6)?, bits.bits(11)?, bits.bits(4)?);
        let (_level, has_sequence_info) = (bits.bits(4)?, bits.flag()?);
        if rpu_type != 2 || format & 0x700 != 0 || !has_sequence_info {
            return None;
        }
        // `chroma_resampling_explicit_filter_flag`.
        bits.skip(1)?;
        let fraction_bits = match bits.bits(2)? {
            0 => Some(bits.golomb_up_to(32)?),
            1 => None,
            _ => return None,
        };
        // `vdr_rpu_normalized_idc`.
        bits.skip(2)?;
        let (is_full_range, base_bits) = (bits.flag()?, 8 + bits.golomb_up_to(8)?);
        // The upper bits of the enhancement layer's depth hold another field.
        let layer_bits = 8 + Some(bits.golomb()? & 0xFF).filter(|&bits| bits <= 8)?;
        // The output's depth, and `spatial_resampling_filter_flag`.
        bits.skip_golombs(1).and(bits.skip(1))?;

        let mut written = bits.since(0);
        let is_compressed = Some(bits.bits(3)?).filter(|&method| method <= 1)? == 1;
        let (resamples_layer, ignores_residual) = (bits.flag()?, bits.flag()?);
        written.bits(0, 3);
        written.flag(resamples_layer);
        written.flag(ignores_residual);
        Some(Header {
            kind,
            is_full_range,
            fraction_bits,
            base_bits,
            residual_bits: (!ignores_residual).then_some(layer_bits),
            is_compressed,
            bits: written,
        })
    }

    pub(super) fn profile(&self) -> u8 {
        match (self.kind, self.is_full_range, self.residual_bits) {
            (0, true, _) => 5,
            (_, _, Some(_)) => 7,
            _ => 8,
        }
    }

    pub(super) fn full_scale(&self) -> f64 {
        f64::from((1 << self.base_bits) - 1)
    }
}

/// The CRC of MPEG-2 (H.222.0 annex A).
fn crc(bytes: &[u8]) -> [u8; 4] {
    let shift = |crc: u32, _| (crc << 1) ^ if crc >> 31 == 1 { 0x04C1_1DB7 } else { 0 };
    let add = |crc: u32, &byte: &u8| (0..8).fold(crc ^ (u32::from(byte) << 24), shift);
    bytes.iter().fold(u32::MAX, add).to_be_bytes()
}
