//! Reads a display's colour capabilities from EDID 1.3 and 1.4, with CTA-861 and DisplayID
//! extensions.

mod block;
mod capabilities;
mod cta;
mod display_id;
mod hex_dump;

use nitwise_color::{Nits, Primaries, Signal, Transfer};

use self::block::{
    BLOCK_BYTES, Block, CTA_EXTENSION, DISPLAY_ID_EXTENSION, HEADER, MAX_INPUT_BYTES,
    declared_blocks, has_good_checksum,
};
pub use self::capabilities::{Colorimetry, Edid, HdrSupport};
use crate::description::primaries_at;
use crate::error::{Error, Result};

impl Edid {
    /// The maximum input size, in bytes.
    pub const MAX_BYTES: usize = MAX_INPUT_BYTES;

    /// Whether `input` contains an EDID header, in binary or as a hex dump. The rest is not
    /// validated.
    pub fn is_in(input: &[u8]) -> bool {
        input.starts_with(&HEADER) || hex_dump::decode(input).is_some()
    }

    /// Parses an EDID, in binary or as any common kind of hex dump. Repeated blocks are ignored,
    /// and a bad checksum is only a warning.
    pub fn parse(input: &[u8]) -> Result<Edid> {
        if input.len() > Edid::MAX_BYTES {
            return Err(Error::Invalid("this is larger than an EDID may be: 64 KiB".to_owned()));
        } else if input.starts_with(&HEADER) {
            return Edid::from_binary(input);
        }
        let bytes = hex_dump::decode(input).ok_or_else(|| {
            Error::Invalid(
                "this is not an EDID: it lacks the header 00 ff ff ff ff ff ff 00".to_owned(),
            )
        })?;
        // One byte too many or too few would shift all that follows.
        let (blocks, rest) = bytes.as_chunks::<BLOCK_BYTES>();
        if let Some(index) = blocks.iter().position(|block| !has_good_checksum(block))
            && !rest.is_empty()
        {
            return Err(Error::Invalid(format!(
                "the hex dump has bytes added or missing in block {index}"
            )));
        }
        Edid::from_binary(&bytes)
    }

    /// The signal to send this display.
    ///
    /// An HDR display gets PQ if supported, or else HLG, with the peak and black level that it
    /// declares. The primaries are BT.2020 if supported, or else BT.709. An SDR display gets its
    /// native primaries and gamma. The matrix and range are the usual ones for video, since they
    /// depend on the link and not on the panel.
    pub fn signal(&self) -> Signal {
        let mut signal = Signal::SDR;
        if self.hdr.pq || self.hdr.hlg {
            signal = if self.colorimetry.bt2020() { Signal::HDR10 } else { signal };
            signal.transfer = if self.hdr.pq { Transfer::Pq } else { Transfer::Hlg };
            let rounded = |level: Nits, steps: f64| Nits((level.0 * steps).round() / steps);
            signal.peak =
                self.max.map(|max| rounded(max, 10.0)).filter(|max| (50.0..=1e4).contains(&max.0));
            signal.black =
                self.min.map(|min| rounded(min, 1e4)).filter(|min| min.0 > 0.0 && min.0 <= 5.0);
        } else {
            let own = self.primaries.filter(|own| own.is_valid() && !self.defaults_to_srgb);
            // An EDID's coordinates have ten bits.
            signal.primaries = own.map_or(Primaries::BT709, |own| own.snapped(1.0 / 1024.0));
            signal.transfer = Transfer::Power(self.gamma.unwrap_or(2.2));
        }
        signal
    }

    fn from_binary(bytes: &[u8]) -> Result<Edid> {
        let cut_short = || Error::cut_short("the EDID", bytes.len() as u64);
        let (blocks, rest) = bytes.as_chunks::<BLOCK_BYTES>();
        let mut edid = Edid::from_base(blocks.first().ok_or_else(cut_short)?);
        let declared = declared_blocks(bytes);
        if blocks.len() < declared && !rest.is_empty() {
            return Err(cut_short());
        } else if blocks.len() < declared {
            let count = blocks.len();
            edid.warnings.push(format!(
                "only {count} of its {declared} blocks are here, so HDR support may be missed"
            ));
        }
        let mut native = None;
        for (index, block) in blocks.iter().take(declared).enumerate() {
            if !has_good_checksum(block) {
                edid.warnings.push(format!("block {index} has a bad checksum"));
            }
            match block[0] {
                CTA_EXTENSION => cta::read_extension(block, &mut edid),
                DISPLAY_ID_EXTENSION => native = display_id::read(block, &mut edid).or(native),
                _ => {}
            }
        }
        if let Some(levels) = native.filter(|_| edid.hdr.pq && edid.max.is_none()) {
            [edid.max_frame_average, edid.max, edid.min] = levels;
        }
        Ok(edid)
    }

    /// Parses the base block (E-EDID 1.4, section 3).
    fn from_base(base: &Block) -> Edid {
        let id = u16::from_be_bytes([base[8], base[9]]);
        let low_bits = u16::from_be_bytes([base[25], base[26]]);
        let coordinate = |i: usize| {
            f64::from(u16::from(base[27 + i]) << 2 | low_bits >> (14 - 2 * i) & 3) / 1024.0
        };
        let states_depth = base[19] >= 4 && base[20] >> 7 == 1;
        let name = base[54..126]
            .chunks(18)
            .find_map(|descriptor| descriptor.strip_prefix(&[0, 0, 0, 0xFC, 0]));
        let text = |bytes: &[u8]| {
            let printable = bytes.iter().take_while(|byte| matches!(byte, b' '..=b'~'));
            printable.map(|&byte| char::from(byte)).collect::<String>().trim().to_owned()
        };
        Edid {
            manufacturer: text(&[10, 5, 0].map(|shift| b'@' + (id >> shift & 0x1F) as u8)),
            name: name.map(text).filter(|name| !name.is_empty()),
            primaries: primaries_at(std::array::from_fn(coordinate)),
            gamma: (base[23] != 0xFF).then(|| (f64::from(base[23]) + 100.0) / 100.0),
            defaults_to_srgb: base[24] & 0b100 != 0,
            bit_depth: Some(base[20] >> 4 & 7)
                .filter(|code| states_depth && (1..=6).contains(code))
                .map(|code| 4 + 2 * code),
            ..Edid::default()
        }
    }
}
