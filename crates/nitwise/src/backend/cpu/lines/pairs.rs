//! Vectors whose 32-bit lanes each hold a pair of 16-bit numbers.

use fearless_simd::prelude::*;

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, words: &[u32], at: usize) -> S::u32s {
    S::u32s::from_slice(simd, &words[at..][..S::u32s::LEN])
}

#[inline(always)]
pub(super) fn store<S: Simd>(vector: S::u32s, words: &mut [u32], at: usize) {
    vector.store_slice(&mut words[at..][..S::u32s::LEN]);
}

/// Swaps the two halves of each lane.
#[inline(always)]
pub(super) fn swapped<S: Simd>(pairs: S::u16s) -> S::u16s {
    let words = pairs.bitcast::<S::u32s>();
    (words >> 16_u32 | words << 16_u32).bitcast()
}
