//! The display-management part of an RPU: its colour matrices, and its blocks of metadata.

use nitwise_color::{
    DolbyVisionRpu, HdrMetadata, MasteringDisplay, Mat3, Nits, Primaries, SceneLevels, pq,
};

use crate::bitstream::bits::{BitReader, BitWriter};
use crate::description::{content_light_from, known_level};

const SCENE_LIGHT: u8 = 1;
const ACTIVE_AREA: u8 = 5;
const STATIC_LIGHT: u8 = 6;
const MASTERING_PRIMARIES: u8 = 9;
/// The levels that a compressed RPU takes from the last whole one.
const UNCHANGING: [u8; 5] = [6, 10, 32, 254, 255];
const MAX_BLOCKS: u32 = 32;

#[derive(Clone, Debug)]
pub(super) struct DisplayData {
    /// Two identifiers, and `scene_refresh_flag`.
    start: BitWriter,
    starts_scene: bool,
    pub(super) colour: Colour,
    /// The blocks of content mapping version 2.9, and those of version 4.
    blocks: [Vec<Block>; 2],
}

#[derive(Clone, Debug)]
pub(super) struct Colour {
    pub(super) to_curve: Mat3,
    pub(super) offsets: [f64; 3],
    pub(super) to_lms: Mat3,
    /// The mastering display's black and peak.
    range: [Nits; 2],
    bits: BitWriter,
}

#[derive(Clone, Debug)]
struct Block {
    level: u8,
    bytes: Vec<u8>,
}

impl DisplayData {
    /// `earlier` is given for a compressed RPU, and supplies what that leaves out.
    pub(super) fn read(bits: &mut BitReader, earlier: Option<&DisplayData>) -> Option<DisplayData> {
        let position = bits.position;
        bits.skip_golombs(2)?;
        let (starts_scene, start) = (bits.golomb()? != 0, bits.since(position));
        let colour = match earlier {
            Some(earlier) => earlier.colour.clone(),
            None => Colour::read(bits)?,
        };
        let first = read_blocks(bits)?;
        let second = if bits.remaining() > 8 { read_blocks(bits)? } else { Vec::new() };
        let mut blocks = [first, second];
        for (own, earlier) in blocks.iter_mut().zip(earlier.iter().flat_map(|data| &data.blocks)) {
            let is_left_out = |block: &&Block| {
                UNCHANGING.contains(&block.level) && own.iter().all(|own| own.level != block.level)
            };
            own.extend(Vec::from_iter(earlier.iter().filter(is_left_out).cloned()));
            own.sort_by_key(|block| block.level);
        }
        Some(DisplayData { start, starts_scene, colour, blocks })
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        bits.append(&self.start);
        bits.append(&self.colour.bits);
        let versions = if self.blocks[1].is_empty() { 1 } else { 2 };
        for blocks in &self.blocks[..versions] {
            bits.golomb(blocks.len() as u8);
            bits.pad(false);
            for Block { level, bytes } in blocks {
                bits.golomb(bytes.len() as u8);
                bits.bytes(&[*level]);
                bits.bytes(bytes);
            }
        }
    }

    pub(super) fn describe(&self, rpu: &mut DolbyVisionRpu) {
        rpu.starts_scene = self.starts_scene;
        rpu.levels = self.blocks.iter().flatten().map(|block| block.level).collect();
        rpu.levels.sort_unstable();
        rpu.levels.dedup();
        rpu.light = self.fields(SCENE_LIGHT, 12).map(|codes| {
            let [min, max, average] = codes.map(from_pq);
            SceneLevels { min, average, max }
        });

        let [max, min, max_cll, max_fall] =
            self.fields(STATIC_LIGHT, 16).unwrap_or_default().map(f64::from);
        // Version 2.9 does not name the primaries, and takes them to be P3.
        let primaries = match self.fields(MASTERING_PRIMARIES, 8) {
            None | Some([0]) => Some(Primaries::DISPLAY_P3),
            Some([1]) => Some(Primaries::BT709),
            Some([2]) => Some(Primaries::BT2020),
            Some(_) => None,
        };
        let [black, peak] = self.colour.range;
        let display = MasteringDisplay {
            primaries,
            max: known_level(max).or(known_level(rounded(peak, 3))),
            min: known_level(min / 1e4).or(Some(Nits((black.0 * 1e4).round() / 1e4))),
        };
        rpu.metadata = HdrMetadata::new(Some(display), content_light_from(max_cll, max_fall));
    }

    /// Returns `None` if there are no bars, or they stay the same.
    pub(super) fn change_bars(&mut self, change: impl FnOnce([u32; 4]) -> [u32; 4]) -> Option<()> {
        let old = self.fields(ACTIVE_AREA, 13)?;
        let new = Some(change(old)).filter(|new| *new != old)?;
        let mut bits = BitWriter::default();
        new.into_iter().for_each(|bar| bits.bits(bar.min(8191), 13));
        let block = self.blocks.iter_mut().flatten().find(|block| block.level == ACTIVE_AREA)?;
        block.bytes = bits.into_bytes();
        Some(())
    }

    /// The first fields of the block of `level`, each `width` bits wide.
    fn fields<const N: usize>(&self, level: u8, width: u32) -> Option<[u32; N]> {
        let block = self.blocks.iter().flatten().find(|block| block.level == level)?;
        BitReader::new(&block.bytes).array(width)
    }
}

impl Colour {
    fn read(bits: &mut BitReader) -> Option<Colour> {
        let start = bits.position;
        let matrix = |bits: &mut BitReader, unit: f64| {
            let rows: [[u32; 3]; 3] = [bits.array(16)?, bits.array(16)?, bits.array(16)?];
            Some(Mat3(rows.map(|row| row.map(|element| f64::from(element as i16) / unit))))
        };
        let to_curve = matrix(bits, 8192.0)?;
        let offsets = bits.array(32)?.map(|offset| f64::from(offset) / f64::from(1 << 28));
        let to_lms = matrix(bits, 16384.0)?;
        // The EOTF and its parameters, the depth, the colour space, the chroma format and the range.
        bits.skip(80 + 11)?;
        let range = bits.array(12)?.map(from_pq);
        // The display's diagonal.
        bits.skip(10)?;
        Some(Colour { to_curve, offsets, to_lms, range, bits: bits.since(start) })
    }
}

fn read_blocks(bits: &mut BitReader) -> Option<Vec<Block>> {
    let count = bits.golomb_up_to(MAX_BLOCKS)?;
    bits.position = bits.position.next_multiple_of(8);
    let block = |_| {
        let (length, level) = (bits.golomb_up_to(255)?, bits.byte()?);
        Some(Block { level, bytes: (0..length).map(|_| bits.byte()).collect::<Option<_>>()? })
    };
    (0..count).map(block).collect()
}

fn from_pq(code: u32) -> Nits {
    pq::PEAK * pq::eotf(f64::from(code) / 4095.0)
}

/// `light` to some significant `digits`. A 12-bit code misses 1000 nits by 0.6.
fn rounded(light: Nits, digits: i32) -> f64 {
    let step = 10_f64.powi(light.0.log10().ceil() as i32 - digits);
    (light.0 / step).round() * step
}
