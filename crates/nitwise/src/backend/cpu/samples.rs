//! Converts between interleaved samples and planar runs of floats. The compiler vectorises these loops.

use fearless_simd::Simd;
use half::f16;
use half::slice::HalfFloatSliceExt;

use super::lanes::ROUNDING_BIAS;
use super::tile::{PAIRS, Run, kernel};
use crate::PixelFormat;
use crate::sample::{Sample, sanitised};

/// The most samples in a pair of pixels.
pub(super) const MAX_RUNS: usize = 8;

/// The bytes of one sample.
trait Word: bytemuck::Pod {
    fn value(self, shift: u32) -> f32;
    fn new(value: f32, noise: f32, max_code: f32, shift: u32) -> Self;
}

#[inline(always)]
fn quantise(value: f32, max_code: f32) -> u32 {
    // Unlike `clamp`, these compile to one instruction each.
    let value = if value > 0.0 { value } else { 0.0 };
    (if value < max_code { value } else { max_code } + ROUNDING_BIAS).to_bits()
}

impl Word for [u8; 1] {
    #[inline(always)]
    fn value(self, _: u32) -> f32 {
        self[0].into()
    }

    #[inline(always)]
    fn new(value: f32, noise: f32, max_code: f32, _: u32) -> Self {
        [quantise(value + noise, max_code) as u8]
    }
}

impl Word for [u8; 2] {
    #[inline(always)]
    fn value(self, shift: u32) -> f32 {
        (i32::from(u16::from_le_bytes(self)) >> shift) as f32
    }

    #[inline(always)]
    fn new(value: f32, noise: f32, max_code: f32, shift: u32) -> Self {
        ((quantise(value + noise, max_code) << shift) as u16).to_le_bytes()
    }
}

impl Word for [u8; 4] {
    #[inline(always)]
    fn value(self, _: u32) -> f32 {
        sanitised(f32::from_le_bytes(self))
    }

    #[inline(always)]
    fn new(value: f32, _: f32, _: f32, _: u32) -> Self {
        value.to_le_bytes()
    }
}

impl Sample {
    pub(super) fn shift(self) -> u32 {
        if let Sample::High(bits) = self { 16 - u32::from(bits) } else { 0 }
    }
}

/// Calls `$function::<S, $word, N>` with N equal to `$count`.
macro_rules! with_count {
    ($count:expr, $function:ident::<$word:ty>$arguments:tt) => {
        match $count {
            1 => $function::<S, $word, 1>$arguments,
            2 => $function::<S, $word, 2>$arguments,
            4 => $function::<S, $word, 4>$arguments,
            6 => $function::<S, $word, 6>$arguments,
            _ => $function::<S, $word, 8>$arguments,
        }
    };
}

/// Deinterleaves the samples in `bytes` into `runs`, and subtracts `offset`.
pub(super) fn split<S: Simd>(simd: S, sample: Sample, bytes: &[u8], offset: f32, runs: &mut [Run]) {
    let shift = sample.shift();
    match sample {
        Sample::U8 => {
            with_count!(runs.len(), deinterleave::<[u8; 1]>(simd, bytes, shift, offset, runs))
        }
        Sample::Low(_) | Sample::High(_) => {
            with_count!(runs.len(), deinterleave::<[u8; 2]>(simd, bytes, shift, offset, runs))
        }
        Sample::F32 => {
            with_count!(runs.len(), deinterleave::<[u8; 4]>(simd, bytes, shift, offset, runs))
        }
        Sample::F16 => kernel!(simd, || {
            let (mut halves, mut floats) = ([f16::ZERO; PAIRS * MAX_RUNS], [0.0; PAIRS * MAX_RUNS]);
            let count = bytes.len() / 2;
            bytemuck::cast_slice_mut(&mut halves[..count]).copy_from_slice(bytes);
            halves[..count].convert_to_f32_slice(&mut floats[..count]);
            let bytes = bytemuck::cast_slice(&floats[..count]);
            with_count!(runs.len(), deinterleave::<[u8; 4]>(simd, bytes, shift, offset, runs));
        },),
        Sample::Packed10 => unreachable!("its fields are read as words"),
    }
}

fn deinterleave<S: Simd, W: Word, const N: usize>(
    simd: S,
    bytes: &[u8],
    shift: u32,
    offset: f32,
    runs: &mut [Run],
) {
    let (groups, rest) = bytemuck::cast_slice::<u8, W>(bytes).as_chunks::<N>();
    // An odd width is padded by repeating the last pixel.
    for (run, word) in runs.iter_mut().zip(rest.iter().cycle()) {
        run.0[groups.len()] = word.value(shift) - offset;
    }
    #[inline(always)]
    fn all<W: Word, const N: usize>(
        groups: &[[W; N]],
        shift: u32,
        offset: f32,
        runs: &mut [Run; N],
    ) {
        #[expect(
            clippy::needless_range_loop,
            reason = "with one exit, the whole loop is vectorised"
        )]
        for index in 0..groups.len().min(PAIRS) {
            for place in 0..N {
                runs[place].0[index] = groups[index][place].value(shift) - offset;
            }
        }
    }
    if let Some(runs) = runs.first_chunk_mut() {
        kernel!(simd, move || all(groups, shift, offset, runs),);
    }
}

/// A run to be quantised, with the offset and the dither that are added first.
#[derive(Clone, Copy)]
pub(super) struct OutputRun<'a> {
    pub(super) values: &'a Run,
    pub(super) noise: &'a Run,
    pub(super) offset: f32,
}

/// Interleaves `runs` into `bytes`, rounding to code values up to `max_code`.
pub(super) fn merge<S: Simd>(
    simd: S,
    sample: Sample,
    runs: &[OutputRun<'_>],
    max_code: f32,
    bytes: &mut [u8],
) {
    let shift = sample.shift();
    match sample {
        Sample::U8 => {
            with_count!(runs.len(), interleave::<[u8; 1]>(simd, runs, max_code, shift, bytes))
        }
        Sample::Low(_) | Sample::High(_) => {
            with_count!(runs.len(), interleave::<[u8; 2]>(simd, runs, max_code, shift, bytes))
        }
        Sample::F32 => {
            with_count!(runs.len(), interleave::<[u8; 4]>(simd, runs, max_code, shift, bytes))
        }
        Sample::F16 => kernel!(simd, || {
            let (mut halves, mut floats) =
                ([f16::ZERO; PAIRS * MAX_RUNS], [0.0_f32; PAIRS * MAX_RUNS]);
            let count = bytes.len() / 2;
            let (halves, floats) = (&mut halves[..count], &mut floats[..count]);
            with_count!(
                runs.len(),
                interleave::<[u8; 4]>(
                    simd,
                    runs,
                    max_code,
                    shift,
                    bytemuck::cast_slice_mut(floats)
                )
            );
            floats.iter_mut().for_each(|value| *value = value.clamp(-65504.0, 65504.0));
            halves.convert_from_f32_slice(floats);
            bytes.copy_from_slice(bytemuck::cast_slice(halves));
        },),
        Sample::Packed10 => unreachable!("its fields are written as words"),
    }
}

fn interleave<S: Simd, W: Word, const N: usize>(
    simd: S,
    runs: &[OutputRun<'_>],
    max_code: f32,
    shift: u32,
    bytes: &mut [u8],
) {
    let (groups, rest) = bytemuck::cast_slice_mut::<u8, W>(bytes).as_chunks_mut::<N>();
    let runs: [OutputRun<'_>; N] = std::array::from_fn(|place| runs[place]);
    for (slot, run) in rest.iter_mut().zip(&runs) {
        *slot = run.word(groups.len(), max_code, shift);
    }
    #[inline(always)]
    fn all<W: Word, const N: usize>(
        runs: [OutputRun<'_>; N],
        max_code: f32,
        shift: u32,
        groups: &mut [[W; N]],
    ) {
        for index in 0..groups.len().min(PAIRS) {
            for place in 0..N {
                groups[index][place] = runs[place].word(index, max_code, shift);
            }
        }
    }
    kernel!(simd, move || all(runs, max_code, shift, groups),);
}

impl OutputRun<'_> {
    #[inline(always)]
    fn word<W: Word>(&self, index: usize, max_code: f32, shift: u32) -> W {
        W::new(self.values.0[index] + self.offset, self.noise.0[index], max_code, shift)
    }
}

/// Converts the 8-bit, 16-bit or `f32` samples in `bytes` to floats, in their order.
pub(super) fn read_row<S: Simd>(simd: S, sample: Sample, bytes: &[u8], row: &mut [f32]) {
    #[inline(always)]
    fn all<W: Word>(bytes: &[u8], shift: u32, row: &mut [f32]) {
        for (value, word) in row.iter_mut().zip(bytemuck::cast_slice::<u8, W>(bytes)) {
            *value = word.value(shift);
        }
    }
    kernel!(simd, move || match sample {
        Sample::U8 => all::<[u8; 1]>(bytes, 0, row),
        Sample::F32 => all::<[u8; 4]>(bytes, 0, row),
        _ => all::<[u8; 2]>(bytes, sample.shift(), row),
    });
}

/// The inverse of [`read_row`], rounding to the nearest code value.
pub(super) fn write_row<S: Simd>(simd: S, pixels: PixelFormat, row: &[f32], bytes: &mut [u8]) {
    #[inline(always)]
    fn all<W: Word>(row: &[f32], max_code: f32, shift: u32, bytes: &mut [u8]) {
        for (word, &value) in bytemuck::cast_slice_mut::<u8, W>(bytes).iter_mut().zip(row) {
            *word = W::new(value, 0.0, max_code, shift);
        }
    }
    let (max_code, shift) = (pixels.full_scale(0) as f32, pixels.sample.shift());
    kernel!(simd, move || match pixels.sample {
        Sample::U8 => all::<[u8; 1]>(row, max_code, shift, bytes),
        Sample::F32 => all::<[u8; 4]>(row, max_code, shift, bytes),
        _ => all::<[u8; 2]>(row, max_code, shift, bytes),
    });
}
