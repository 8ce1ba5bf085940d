//! A bit reader and writer, most significant bit first. Reads past the end return `None`.

use std::ops::Range;

pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    pub(crate) position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> BitReader<'a> {
        BitReader { bytes, position: 0 }
    }

    pub(crate) fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
        self.position += 1;
        Some(bit == 1)
    }

    /// Reads `count` bits, at most 32.
    pub(crate) fn bits(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    pub(crate) fn byte(&mut self) -> Option<u8> {
        Some(self.bits(8)? as u8)
    }

    /// Reads `N` fields of `width` bits.
    pub(crate) fn array<const N: usize>(&mut self, width: u32) -> Option<[u32; N]> {
        let mut fields = [0; N];
        fields.iter_mut().try_for_each(|field| self.bits(width).map(|value| *field = value))?;
        Some(fields)
    }

    pub(crate) fn remaining(&self) -> usize {
        (self.bytes.len() * 8).saturating_sub(self.position)
    }

    /// A copy of the bits that were read from `start` on.
    pub(crate) fn since(&self, start: usize) -> BitWriter {
        let mut again = BitReader { bytes: self.bytes, position: start };
        BitWriter { bits: (start..self.position).map_while(|_| again.flag()).collect() }
    }

    pub(crate) fn skip(&mut self, count: u32) -> Option<()> {
        self.position += count as usize;
        (self.position <= self.bytes.len() * 8).then_some(())
    }

    /// Reads a flag, and skips `count` bits if the flag is set.
    pub(crate) fn skip_if_flag(&mut self, count: u32) -> Option<()> {
        if self.flag()? { self.skip(count) } else { Some(()) }
    }

    /// Reads an Exp-Golomb code: `ue(v)` in H.264 and H.265, `uvlc()` in AV1.
    pub(crate) fn golomb(&mut self) -> Option<u32> {
        for zeros in 0..32 {
            if self.flag()? {
                return Some((1 << zeros) - 1 + self.bits(zeros)?);
            }
        }
        None
    }

    /// Reads `se(v)`.
    pub(crate) fn signed_golomb(&mut self) -> Option<f64> {
        let code = self.golomb()?;
        Some(f64::from(code.div_ceil(2)) * if code % 2 == 0 { -1.0 } else { 1.0 })
    }

    pub(crate) fn golomb_up_to(&mut self, limit: u32) -> Option<u32> {
        self.golomb().filter(|&value| value <= limit)
    }

    pub(crate) fn skip_golombs(&mut self, count: u32) -> Option<()> {
        (0..count).try_for_each(|_| self.golomb().map(drop))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct BitWriter {
    bits: Vec<bool>,
}

impl BitWriter {
    pub(crate) fn flag(&mut self, bit: bool) {
        self.bits.push(bit);
    }

    pub(crate) fn bits(&mut self, value: u32, count: u32) {
        self.bits.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
    }

    pub(crate) fn golomb(&mut self, value: u8) {
        let code = u32::from(value) + 1;
        self.bits(code, 2 * code.ilog2() + 1);
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.bits(byte.into(), 8));
    }

    pub(crate) fn append(&mut self, other: &BitWriter) {
        self.bits.extend(&other.bits);
    }

    /// Fills the last byte with `bit`.
    pub(crate) fn pad(&mut self, bit: bool) {
        self.bits.resize(self.bits.len().next_multiple_of(8), bit);
    }

    /// The bits, padded with zeros.
    pub(crate) fn into_bytes(self) -> Vec<u8> {
        let pack = |bits: &[bool]| (0..bits.len()).map(|i| u8::from(bits[i]) << (7 - i)).sum();
        self.bits.chunks(8).map(pack).collect()
    }

    /// Returns `payload` with the written bits in place of `span`, and new trailing bits. `None` if
    /// `payload` has no stop bit after `span`.
    pub(crate) fn spliced_into(self, payload: &[u8], span: Range<usize>) -> Option<Vec<u8>> {
        let mut reader = BitReader::new(payload);
        let mut bits: Vec<bool> = std::iter::from_fn(|| reader.flag()).collect();
        let stop = bits.iter().rposition(|&bit| bit).filter(|&stop| stop >= span.end)?;
        bits.truncate(stop + 1);
        bits.splice(span, self.bits);
        Some(BitWriter { bits }.into_bytes())
    }
}
