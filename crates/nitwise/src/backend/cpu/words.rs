//! Unpacks and packs pixels that fill one 32-bit word, as in framebuffers: 8:8:8:8 and 2:10:10:10.

use fearless_simd::prelude::*;

use super::lanes::ROUNDING_BIAS;
use super::samples::OutputRun;
use super::tile::{MAX_LANES, Row, kernel, load, store, vector_starts};
use crate::pixel_format::{Channel, PADDING};
use crate::sample::Sample;

/// The size in bytes of the widest vector of pixel pairs.
const MAX_VECTOR_BYTES: usize = 8 * MAX_LANES;

/// The bits from one field to the next, if `samples` of this kind fill a word.
pub(super) fn field_bits(sample: Sample, samples: usize) -> Option<u32> {
    match (sample, samples) {
        (Sample::U8, 4) => Some(8),
        (Sample::Packed10, _) => Some(10),
        _ => None,
    }
}

/// Unpacks `bytes` into `row`. `channels` gives each field's channel, and the offset to subtract.
pub(super) fn split<S: Simd>(
    simd: S,
    bits: u32,
    bytes: &[u8],
    channels: [(Channel, f32); 4],
    row: &mut Row,
) {
    // An odd width is padded by repeating the last pixel.
    let (whole, rest) = bytes.split_at(bytes.len() / MAX_VECTOR_BYTES * MAX_VECTOR_BYTES);
    let mut padded = [0; MAX_VECTOR_BYTES];
    if let Some(last) = rest.last_chunk::<4>() {
        padded.as_chunks_mut().0.fill(*last);
        padded[..rest.len()].copy_from_slice(rest);
    }
    kernel!(simd, move || {
        let len = 4 * S::u32s::LEN;
        for at in vector_starts::<S>(bytes.len().div_ceil(8)) {
            let bytes = if 8 * at < whole.len() {
                &whole[8 * at..]
            } else {
                &padded[8 * at % MAX_VECTOR_BYTES..]
            };
            let left: S::u32s = S::u8s::from_slice(simd, &bytes[..len]).bitcast();
            let right: S::u32s = S::u8s::from_slice(simd, &bytes[len..2 * len]).bitcast();
            let (mut even, mut odd) = left.deinterleave(right);
            for (channel, offset) in channels {
                if channel != PADDING {
                    for (run, words) in row[channel].iter_mut().zip([even, odd]) {
                        let codes = (words & ((1 << bits) - 1)).bitcast::<S::i32s>();
                        store::<S>(codes.to_float::<S::f32s>() - offset, &mut run.0, at);
                    }
                }
                (even, odd) = (even >> bits, odd >> bits);
            }
        }
    });
}

/// Fills `bytes` from the four fields of the even pixels and then of the odd ones.
pub(super) fn merge<S: Simd>(simd: S, bits: u32, runs: &[OutputRun<'_>], bytes: &mut [u8]) {
    let runs: [OutputRun<'_>; 8] = std::array::from_fn(|place| runs[place]);
    let pairs = bytes.len().div_ceil(8);
    let (whole, rest) = bytes.split_at_mut(bytes.len() / MAX_VECTOR_BYTES * MAX_VECTOR_BYTES);
    let mut padded = [0; MAX_VECTOR_BYTES];
    kernel!(simd, || {
        let (len, max_code) = (4 * S::u32s::LEN, ((1 << bits) - 1) as f32);
        for at in vector_starts::<S>(pairs) {
            let mut words = [S::u32s::splat(simd, 0); 2];
            for (words, runs) in words.iter_mut().zip(runs.as_chunks::<4>().0) {
                for run in runs.iter().rev() {
                    let value =
                        load(simd, &run.values.0, at) + run.offset + load(simd, &run.noise.0, at);
                    let code = (value.max(0.0).min(max_code) + ROUNDING_BIAS).to_bits();
                    *words = *words << bits | code & ((1 << bits) - 1);
                }
            }
            let bytes = if 8 * at < whole.len() {
                &mut whole[8 * at..]
            } else {
                &mut padded[8 * at % MAX_VECTOR_BYTES..]
            };
            let (left, right) = words[0].interleave(words[1]);
            left.bitcast::<S::u8s>().store_slice(&mut bytes[..len]);
            right.bitcast::<S::u8s>().store_slice(&mut bytes[len..2 * len]);
        }
    });
    rest.copy_from_slice(&padded[..rest.len()]);
}
