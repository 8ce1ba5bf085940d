//! Measures an image with a compute shader. Only the histograms are read back.

use std::fmt::Write;

use wgpu::BufferUsages;

use super::bands::bands;
use super::dispatch::Bindings;
use super::wgsl::{self, TARGET, emit};
use super::{Gpu, Image};
use crate::backend::shader::{Code, literal};
use crate::measure::{BLACK, DIM, FrameStats, GRID, Histogram};
use crate::plan::Taps;
use crate::{Alpha, Plan, Result};

/// Atomics add only integers, so sums are in fixed point. These are the fractional bits of a
/// value's position in its bin, and of a cell's biased log2 level: as many as cannot overflow.
const PLACE_BITS: u32 = 15;
const STOP_BITS: u32 = 8;
const CELLS: usize = 3 * Histogram::BINS;

impl Gpu {
    /// Waits for the histograms of `image`, whose colours are first made straight from `alpha`.
    pub(crate) fn measure(&self, plan: &Plan, image: &Image, alpha: Alpha) -> Result<FrameStats> {
        self.checked(|| count(self, plan, image, alpha)).map(|sums| stats(&sums))
    }
}

/// The count and the sum of each bin, and then of each cell.
fn count(gpu: &Gpu, plan: &Plan, image: &Image, alpha: Alpha) -> Result<Vec<[u32; 2]>> {
    let (pass, (width, height)) = (plan.measuring_pass(), image.size);
    let mut code = Code::with_parameters();
    wgsl::unpack(&mut code, &pass.source, image, [Taps::HOLD; 2]);
    wgsl::convert(&mut code, &pass, Some(alpha));
    entry_point(&mut code);
    let mut bindings = Bindings::new(gpu, &mut code, pass.ops)?;

    let (step, size) = (FrameStats::step(width, height), (CELLS + GRID * GRID) * 8);
    let [r, g, b] = plan.luminance_weights().unwrap_or_default();
    bindings.extra[0] = [r, g, b, step as f32];
    let buffer = |usage| gpu.buffer(size, usage | BufferUsages::COPY_DST);
    let [sums, readback] = match gpu.shared.histograms.take() {
        Some(buffers) => buffers,
        None => [
            buffer(BufferUsages::STORAGE | BufferUsages::COPY_SRC)?,
            buffer(BufferUsages::MAP_READ)?,
        ],
    };
    bindings.add_buffer(TARGET, sums.clone(), false);
    let submission = gpu.submit(|commands| {
        commands.encoder.clear_buffer(&sums, 0, None);
        for band in bands(gpu, &[image], 0..height) {
            let mut bindings = bindings.clone();
            bindings.add_source(gpu, image, band);
            bindings.dispatch(
                commands,
                &code.text,
                (width.div_ceil(step), height.div_ceil(step)),
            )?;
        }
        commands.encoder.copy_buffer_to_buffer(&sums, 0, &readback, 0, size as u64);
        Ok(())
    })?;
    let counted = gpu.read(&readback, submission, bytemuck::pod_collect_to_vec)?;
    gpu.shared.histograms.put([sums, readback]);
    Ok(counted)
}

fn stats(sums: &[[u32; 2]]) -> FrameStats {
    let mut stats = FrameStats::EMPTY;
    let histograms = [&mut stats.levels, &mut stats.luminances, &mut stats.gamut_excesses];
    for (histogram, sums) in histograms.into_iter().zip(sums.chunks(Histogram::BINS)) {
        for ((bin, &[count, places]), first) in
            histogram.bins.iter_mut().zip(sums).zip(Histogram::FIRST_BIN..)
        {
            let mean = f32::from_bits(
                first << Histogram::SHIFT
                    | (places / count.max(1)) << (Histogram::SHIFT - PLACE_BITS),
            );
            *bin = [count as f32, count as f32 * mean];
        }
    }
    for (cell, &[count, stops]) in stats.cells.iter_mut().zip(&sums[CELLS..]) {
        *cell = [count as f32, stops as f32 / (1 << STOP_BITS) as f32 - 127.0 * count as f32];
    }
    stats
}

/// The same sampling and counting as `Cpu::measure`.
fn entry_point(code: &mut Code) {
    let (bins, shift, first) = (Histogram::BINS, Histogram::SHIFT, Histogram::FIRST_BIN);
    let [black, dim] = [BLACK, DIM].map(|level| literal(level.into()));
    emit!(code, "@group(0) @binding({TARGET}) var<storage, read_write> sums: array<atomic<u32>>;

fn add(index: u32, amount: u32) {{
    atomicAdd(&sums[2u * index], 1u);
    atomicAdd(&sums[2u * index + 1u], amount);
}}

fn count(histogram: u32, value: f32) {{
    let bits = clamp(bitcast<u32>(value), {first}u << {shift}u, (({first}u + {bins}u) << {shift}u) - 1u);
    add(histogram * {bins}u + (bits >> {shift}u) - {first}u, extractBits(bits, {shift}u - {PLACE_BITS}u, {PLACE_BITS}u));
}}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {{
    let size = uniforms.size;
    let spacing = i32(uniforms.extra[0].w);
    let line = i32(id.y);
    let x = i32(id.x) * spacing + ((line * 633 % 1024 * min(spacing, size.x)) >> 10u);
    let y = line * spacing + min(spacing / 2, size.y - 1);
    if x >= size.x || y < size.z || y >= size.w {{ return; }}

    let light = converted(x, y).rgb;
    let level = max(max(light.r, light.g), light.b);
    let least = min(min(light.r, light.g), light.b);
    let cell = y * {GRID} / size.y * {GRID} + x * {GRID} / size.x;
    add({CELLS}u + u32(cell), bitcast<u32>(max(level, {dim} / 16.0)) >> (23u - {STOP_BITS}u));
    if level > {black} {{
        count(0u, level);
        count(1u, max(dot(light, uniforms.extra[0].rgb), {black}));
    }}
    if least < 0.0 && level > {dim} {{
        count(2u, -least / level);
    }}
}}");
}
