//! What a display says that it can show: EDID 1.3 and 1.4, with CTA-861 and DisplayID extensions.

mod cta;
mod display_id;
mod hex_dump;

use nitwise_color::{Nits, Primaries, Signal, Transfer};

use crate::description::primaries_at;
use crate::error::{Error, Result};

const HEADER: [u8; 8] = [0x00, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x00];
const BLOCK_BYTES: usize = 128;
const EXTENSION_COUNT: usize = 126;
const CTA_EXTENSION: u8 = 0x02;
const DISPLAY_ID_EXTENSION: u8 = 0x70;

type Block = [u8; BLOCK_BYTES];

/// The colour facts in an EDID.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Edid {
    /// The maker's three-letter id.
    pub manufacturer: String,
    /// The product's name.
    pub name: Option<String>,
    /// The panel's own primaries and white.
    pub primaries: Option<Primaries>,
    /// The power of its SDR curve.
    pub gamma: Option<f64>,
    /// Whether it takes plain input for sRGB, whatever its own primaries.
    pub defaults_to_srgb: bool,
    /// The most bits a channel that it takes.
    pub bit_depth: Option<u8>,
    /// The wide colour spaces that it takes.
    pub colorimetry: Colorimetry,
    /// The kinds of HDR that it takes. Every display takes SDR.
    pub hdr: HdrSupport,
    /// The peak that it wants HDR content to have.
    pub max: Option<Nits>,
    /// The same, for the average of a frame.
    pub max_frame_average: Option<Nits>,
    /// The same, for black.
    pub min: Option<Nits>,
    /// What is wrong with the EDID, but did not stop it from being read.
    pub warnings: Vec<String>,
}

/// The colour spaces of CTA-861's colorimetry block that matter to HDR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Colorimetry {
    /// BT.2020 as R'G'B'.
    pub bt2020_rgb: bool,
    /// BT.2020 as Y'CbCr.
    pub bt2020_ycc: bool,
    /// BT.2020 with constant luminance.
    pub bt2020_cycc: bool,
    /// P3, as SMPTE ST 2113 has it.
    pub p3: bool,
    /// ICtCp.
    pub ictcp: bool,
}

/// The HDR curves and dynamic metadata that a display takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HdrSupport {
    /// PQ.
    pub pq: bool,
    /// HLG.
    pub hlg: bool,
    /// A power curve over an HDR range.
    pub gamma: bool,
    /// HDR10+.
    pub hdr10_plus: bool,
    /// Dolby Vision.
    pub dolby_vision: bool,
}

impl Colorimetry {
    /// Whether BT.2020 is taken in a form that Nitwise writes.
    pub fn bt2020(self) -> bool {
        self.bt2020_rgb || self.bt2020_ycc
    }
}

impl Edid {
    /// The longest input that is read.
    pub const MAX_BYTES: usize = 64 << 10;

    /// Whether `input` is meant as an EDID, sound or not.
    pub fn is_in(input: &[u8]) -> bool {
        input.starts_with(&HEADER) || hex_dump::decode(input).is_some()
    }

    /// Reads an EDID, binary or as a hex dump of any usual kind. Repeated blocks are passed over, and
    /// a bad checksum is only a warning.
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
    /// That is PQ, or else HLG, if it takes either: in BT.2020 if it takes that and in BT.709 if not,
    /// with its peak and black if it states them. Otherwise it is SDR with the panel's own primaries
    /// and gamma. The matrix and range are those of video, since they belong to the link.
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

    /// E-EDID 1.4, section 3.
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

fn has_good_checksum(block: &Block) -> bool {
    block.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == 0
}

/// HDMI 2.1 displays declare one extension for old sources, and the true count inside that one.
fn declared_blocks(bytes: &[u8]) -> usize {
    let extensions = match bytes.get(BLOCK_BYTES..) {
        Some(&[CTA_EXTENSION, _, _, _, 0xE2..=0xFF, 0x78, count, ..]) => count,
        _ => bytes.get(EXTENSION_COUNT).copied().unwrap_or_default(),
    };
    usize::from(extensions) + 1
}
