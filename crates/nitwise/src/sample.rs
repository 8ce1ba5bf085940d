//! How one sample is stored: reading and writing integers and floats of each size.

use half::f16;

/// The magnitude at which input floats are clamped, so that no Op overflows on them.
pub(crate) const MAX_FLOAT: f32 = 1e8;

/// A float from a frame as every back end takes it: NaN is zero, and infinity is [`MAX_FLOAT`].
#[inline(always)]
pub(crate) fn sanitised(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value.clamp(-MAX_FLOAT, MAX_FLOAT) }
}

/// The storage type of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sample {
    U8,
    /// This many bits, at the bottom of 16.
    Low(u8),
    /// This many bits, at the top of 16.
    High(u8),
    /// Three of ten bits and one of two in a 32-bit word, the first lowest.
    Packed10,
    F16,
    F32,
}

impl Sample {
    /// The sample at `index` in a row.
    #[inline(always)]
    pub(crate) fn read(self, row: &[u8], index: usize) -> f32 {
        let short = || u16::from_le_bytes(row.as_chunks().0[index]);
        match self {
            Sample::U8 => row[index].into(),
            Sample::Low(_) => short().into(),
            Sample::High(bits) => (short() >> (16 - bits)).into(),
            Sample::Packed10 => {
                (u32::from_le_bytes(row.as_chunks().0[index / 4]) >> (index % 4 * 10) & 1023) as f32
            }
            Sample::F16 => f16::from_bits(short()).into(),
            Sample::F32 => f32::from_le_bytes(row.as_chunks().0[index]),
        }
    }

    pub(crate) fn write(self, row: &mut [u8], index: usize, value: f64) {
        let code = |bits: u8| (value.round_ties_even() as u32).min((1 << bits) - 1);
        let mut put_short =
            |short: u32| row.as_chunks_mut().0[index] = (short as u16).to_le_bytes();
        match self {
            Sample::U8 => row[index] = code(8) as u8,
            Sample::Low(bits) => put_short(code(bits)),
            Sample::High(bits) => put_short(code(bits) << (16 - bits)),
            Sample::Packed10 => {
                let (word, shift) = (&mut row.as_chunks_mut().0[index / 4], index % 4 * 10);
                let field = code(if shift == 30 { 2 } else { 10 }) << shift;
                *word = (u32::from_le_bytes(*word) & !(1023 << shift) | field).to_le_bytes();
            }
            Sample::F16 => {
                let finite = value.clamp(f16::MIN.into(), f16::MAX.into());
                put_short(f16::from_f64(finite).to_bits().into());
            }
            Sample::F32 => row.as_chunks_mut().0[index] = (value as f32).to_le_bytes(),
        }
    }
}
