//! A bit reader and writer, most significant bit first. Reads past the end return `None`.

use std::ops::Range;

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    pub(super) position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> BitReader<'a> {
        BitReader { bytes, position: 0 }
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
        self.position += 1;
        Some(bit == 1)
    }

    /// Reads `count` bits, at most 32.
    pub(super) fn bits(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        Some(self.bits(8)? as u8)
    }

    pub(super) fn skip(&mut self, count: u32) -> Option<()> {
        self.position += count as usize;
        (self.position <= self.bytes.len() * 8).then_some(())
    }

    /// Reads a flag, and skips `count` bits if the flag is set.
    pub(super) fn skip_if_flag(&mut self, count: u32) -> Option<()> {
        if self.flag()? { self.skip(count) } else { Some(()) }
    }

    /// Reads an Exp-Golomb code: `ue(v)` in H.264 and H.265, `uvlc()` in AV1.
    pub(super) fn golomb(&mut self) -> Option<u32> {
        for zeros in 0..32 {
            if self.flag()? {
                return Some((1 << zeros) - 1 + self.bits(zeros)?);
            }
        }
        None
    }

    pub(super) fn golomb_up_to(&mut self, limit: u32) -> Option<u32> {
        self.golomb().filter(|&value| value <= limit)
    }

    pub(super) fn skip_golombs(&mut self, count: u32) -> Option<()> {
        (0..count).try_for_each(|_| self.golomb().map(drop))
    }
}

#[derive(Default)]
pub(super) struct BitWriter {
    bits: Vec<bool>,
}

impl BitWriter {
    pub(super) fn flag(&mut self, bit: bool) {
        self.bits.push(bit);
    }

    pub(super) fn bits(&mut self, value: u32, count: u32) {
        self.bits.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
    }

    pub(super) fn golomb(&mut self, value: u8) {
        let code = u32::from(value) + 1;
        self.bits(code, 2 * code.ilog2() + 1);
    }

    /// Returns `payload` with the written bits in place of `span`, and new trailing bits. `None` if
    /// `payload` has no stop bit after `span`.
    pub(super) fn spliced_into(self, payload: &[u8], span: Range<usize>) -> Option<Vec<u8>> {
        let mut reader = BitReader::new(payload);
        let mut bits: Vec<bool> = std::iter::from_fn(|| reader.flag()).collect();
        let stop = bits.iter().rposition(|&bit| bit).filter(|&stop| stop >= span.end)?;
        bits.truncate(stop + 1);
        bits.splice(span, self.bits);
        let pack = |bits: &[bool]| (0..bits.len()).map(|i| u8::from(bits[i]) << (7 - i)).sum();
        Some(bits.chunks(8).map(pack).collect())
    }
}
