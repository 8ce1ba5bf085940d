//! Between the bytes of a row and runs of floats. These loops are left for the compiler to vectorise.

use half::f16;
use half::slice::HalfFloatSliceExt;

use super::lanes::ROUNDER;
use super::tile::{PAIRS, Run};
use crate::pass::LARGEST_FLOAT;
use crate::pixel_format::Sample;

/// The most samples in a pair of pixels.
pub(super) const MOST_RUNS: usize = 8;

/// The bytes of one sample.
trait Word: bytemuck::Pod {
    fn value(self, shift: u32) -> f32;
    fn new(value: f32, noise: f32, highest: f32, shift: u32) -> Self;
}

#[inline(always)]
fn quantise(value: f32, highest: f32) -> u32 {
    // Unlike `clamp`, these compile to one instruction each.
    let value = if value > 0.0 { value } else { 0.0 };
    (if value < highest { value } else { highest } + ROUNDER).to_bits()
}

impl Word for [u8; 1] {
    #[inline(always)]
    fn value(self, _: u32) -> f32 {
        self[0].into()
    }

    #[inline(always)]
    fn new(value: f32, noise: f32, highest: f32, _: u32) -> Self {
        [quantise(value + noise, highest) as u8]
    }
}

impl Word for [u8; 2] {
    #[inline(always)]
    fn value(self, shift: u32) -> f32 {
        (u16::from_le_bytes(self) >> shift).into()
    }

    #[inline(always)]
    fn new(value: f32, noise: f32, highest: f32, shift: u32) -> Self {
        ((quantise(value + noise, highest) as u16) << shift).to_le_bytes()
    }
}

impl Word for [u8; 4] {
    #[inline(always)]
    fn value(self, _: u32) -> f32 {
        let value = f32::from_le_bytes(self);
        if value.is_nan() { 0.0 } else { value.clamp(-LARGEST_FLOAT, LARGEST_FLOAT) }
    }

    #[inline(always)]
    fn new(value: f32, _: f32, _: f32, _: u32) -> Self {
        value.to_le_bytes()
    }
}

impl Sample {
    fn shift(self) -> u32 {
        if let Sample::High(bits) = self { 16 - u32::from(bits) } else { 0 }
    }
}

/// Calls `$function::<$word, N>` with N equal to `$count`.
macro_rules! with_count {
    ($count:expr, $function:ident::<$word:ty>$arguments:tt) => {
        match $count {
            1 => $function::<$word, 1>$arguments,
            2 => $function::<$word, 2>$arguments,
            4 => $function::<$word, 4>$arguments,
            6 => $function::<$word, 6>$arguments,
            _ => $function::<$word, 8>$arguments,
        }
    };
}

/// Deals the samples in `bytes` out to `runs` in turn, less `offset`.
#[inline(always)]
pub(super) fn split(sample: Sample, bytes: &[u8], offset: f32, runs: &mut [Run]) {
    let shift = sample.shift();
    match sample {
        Sample::U8 => with_count!(runs.len(), deal::<[u8; 1]>(bytes, shift, offset, runs)),
        Sample::Low(_) | Sample::High(_) => {
            with_count!(runs.len(), deal::<[u8; 2]>(bytes, shift, offset, runs))
        }
        Sample::F32 => with_count!(runs.len(), deal::<[u8; 4]>(bytes, shift, offset, runs)),
        Sample::F16 => {
            let (mut halves, mut floats) =
                ([f16::ZERO; PAIRS * MOST_RUNS], [0.0; PAIRS * MOST_RUNS]);
            let count = bytes.len() / 2;
            bytemuck::cast_slice_mut(&mut halves[..count]).copy_from_slice(bytes);
            halves[..count].convert_to_f32_slice(&mut floats[..count]);
            let bytes = bytemuck::cast_slice(&floats[..count]);
            with_count!(runs.len(), deal::<[u8; 4]>(bytes, shift, offset, runs));
        }
        Sample::Packed10 => {
            let mut fields = [[0_u16; 4]; PAIRS * 2];
            for (fields, word) in fields.iter_mut().zip(bytes.as_chunks().0) {
                let word = u32::from_le_bytes(*word);
                *fields = [
                    word as u16 & 1023,
                    (word >> 10) as u16 & 1023,
                    (word >> 20) as u16 & 1023,
                    (word >> 30) as u16,
                ];
            }
            deal::<[u8; 2], 8>(bytemuck::cast_slice(&fields[..bytes.len() / 4]), 0, offset, runs);
        }
    }
}

#[inline(always)]
fn deal<W: Word, const N: usize>(bytes: &[u8], shift: u32, offset: f32, runs: &mut [Run]) {
    let (groups, rest) = bytemuck::cast_slice::<u8, W>(bytes).as_chunks::<N>();
    let runs = &mut runs[..N];
    for (index, group) in groups.iter().take(PAIRS).enumerate() {
        for place in 0..N {
            runs[place].0[index] = group[place].value(shift) - offset;
        }
    }
    // The last pixel of an odd row stands in for its missing partner too.
    for (run, word) in runs.iter_mut().zip(rest.iter().cycle()) {
        run.0[groups.len()] = word.value(shift) - offset;
    }
}

/// A run on its way out, and what is added to it: its offset and its dither.
#[derive(Clone, Copy)]
pub(super) struct Outgoing<'a> {
    pub(super) values: &'a Run,
    pub(super) noise: &'a Run,
    pub(super) offset: f32,
}

/// Fills `bytes` from `runs` in turn, rounding to codes up to `highest`.
#[inline(always)]
pub(super) fn merge(sample: Sample, runs: &[Outgoing<'_>], highest: f32, bytes: &mut [u8]) {
    let shift = sample.shift();
    match sample {
        Sample::U8 => with_count!(runs.len(), collect::<[u8; 1]>(runs, highest, shift, bytes)),
        Sample::Low(_) | Sample::High(_) => {
            with_count!(runs.len(), collect::<[u8; 2]>(runs, highest, shift, bytes))
        }
        Sample::F32 => with_count!(runs.len(), collect::<[u8; 4]>(runs, highest, shift, bytes)),
        Sample::F16 => {
            let (mut halves, mut floats) =
                ([f16::ZERO; PAIRS * MOST_RUNS], [0.0_f32; PAIRS * MOST_RUNS]);
            let count = bytes.len() / 2;
            let (halves, floats) = (&mut halves[..count], &mut floats[..count]);
            with_count!(
                runs.len(),
                collect::<[u8; 4]>(runs, highest, shift, bytemuck::cast_slice_mut(floats))
            );
            floats.iter_mut().for_each(|value| *value = value.clamp(-65504.0, 65504.0));
            halves.convert_from_f32_slice(floats);
            bytes.copy_from_slice(bytemuck::cast_slice(halves));
        }
        Sample::Packed10 => {
            let mut fields = [[0_u16; 4]; PAIRS * 2];
            collect::<[u8; 2], 8>(
                runs,
                highest,
                0,
                bytemuck::cast_slice_mut(&mut fields[..bytes.len() / 4]),
            );
            for (word, &[a, b, c, d]) in bytes.as_chunks_mut().0.iter_mut().zip(&fields) {
                *word =
                    (u32::from(a) | u32::from(b) << 10 | u32::from(c) << 20 | u32::from(d) << 30)
                        .to_le_bytes();
            }
        }
    }
}

#[inline(always)]
fn collect<W: Word, const N: usize>(
    runs: &[Outgoing<'_>],
    highest: f32,
    shift: u32,
    bytes: &mut [u8],
) {
    let (groups, rest) = bytemuck::cast_slice_mut::<u8, W>(bytes).as_chunks_mut::<N>();
    let runs: [Outgoing<'_>; N] = std::array::from_fn(|place| runs[place]);
    let word = |place: usize, index: usize| {
        let Outgoing { values, noise, offset } = runs[place];
        W::new(values.0[index] + offset, noise.0[index], highest, shift)
    };
    for (index, group) in groups.iter_mut().take(PAIRS).enumerate() {
        for (place, slot) in group.iter_mut().enumerate() {
            *slot = word(place, index);
        }
    }
    for (place, slot) in rest.iter_mut().enumerate() {
        *slot = word(place, groups.len());
    }
}
