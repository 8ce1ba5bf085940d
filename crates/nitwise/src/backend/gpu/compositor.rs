//! Compositing on the GPU: one compute shader for each layer, into a canvas of floats.

use std::fmt::Write;

use super::dispatch::{Bindings, Kernel, TableCache, bands};
use super::wgsl::{self, TARGET, emit};
use super::{Gpu, Image};
use crate::backend::PlacedLayer;
use crate::backend::shader::Code;
use crate::plan::Op;
use crate::plan::{Field, Pass};
use crate::rectangle::Rectangle;
use crate::{Format, Frame, PixelFormat, Result};

#[derive(Debug)]
pub(crate) struct GpuCompositor {
    gpu: Gpu,
    tables: TableCache,
}

impl GpuCompositor {
    pub(crate) fn open() -> Result<GpuCompositor> {
        Ok(GpuCompositor { gpu: Gpu::open()?, tables: TableCache::default() })
    }

    /// As `Cpu::composite`, but layers may be scaled too.
    pub(crate) fn composite(
        &mut self,
        layers: &[PlacedLayer<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let (gpu, all, is_transparent) =
            (self.gpu.clone(), Rectangle::of(target), pass.source.pixels.has_alpha());
        let [canvas, result] = [PixelFormat::RGBA_F32, pass.target.pixels]
            .map(|pixels| gpu.image(pixels, all.size[0], all.size[1]));
        let (canvas, result) = (canvas?, result?);
        gpu.checked(|| {
            for layer in layers {
                layer
                    .place
                    .intersection(all)
                    .into_iter()
                    .try_for_each(|shown| self.blend(layer, shown, &canvas))?;
            }
            let (pass, mut encoder) = (
                Pass { source: Format::new(pass.source.signal, canvas.pixels), ..*pass },
                gpu.encoder(),
            );
            let mut code = Code::with_parameters();
            wgsl::unpack(&mut code, &pass.source, &canvas, pass.taps(Field::WHOLE));
            wgsl::convert_as(&mut code, pass.ops, is_transparent, !is_transparent);
            let kernel =
                Kernel::finish(&gpu, code, &pass, pass.taps(Field::WHOLE), &mut self.tables)?;
            kernel.record(
                &gpu,
                &mut encoder.begin_compute_pass(&Default::default()),
                &canvas,
                &result,
                0..all.size[1],
            )?;
            gpu.queue.submit([encoder.finish()]);
            Ok(())
        })?;
        target.copy_from(&gpu.download(&result)?);
        Ok(())
    }

    fn blend(&mut self, layer: &PlacedLayer<'_>, shown: Rectangle, canvas: &Image) -> Result<()> {
        let (gpu, pass, mut code) = (&self.gpu, layer.pass(), Code::with_parameters());
        let source = gpu.upload(&layer.frame)?;
        wgsl::unpack(&mut code, &layer.format, &source, pass.taps(Field::WHOLE));
        wgsl::convert_as(&mut code, pass.ops, layer.is_premultiplied, false);
        wgsl::filter(&mut code);
        let curves = layer.gamma.map(Op::extended);
        code.function("encode", curves.as_ref().map_or(&[], |curves| &curves[..1]));
        code.function("decode", curves.as_ref().map_or(&[], |curves| &curves[1..]));
        emit!(code, "@group(0) @binding({TARGET}) var<storage, read_write> canvas: array<vec4f>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {{
    let shown = vec4u(uniforms.extra[0]);
    if any(id.xy >= shown.zw) {{ return; }}
    let at = vec2f(id.xy) + uniforms.extra[1].xy + 0.5;
    let pixel = filtered(at, uniforms.extra[1].zw, vec4i(uniforms.extra[2]), 1e9);
    let alpha = clamp(pixel.a, 0.0, 1.0) * uniforms.extra[3].x;
    let index = (uniforms.planes[4].x + (shown.y + id.y) * uniforms.planes[4].y) / 16u + shown.x + id.x;
    let below = canvas[index];
    if alpha > 0.0 {{
        canvas[index] = vec4f(decode(mix(encode(below.rgb), encode(pixel.rgb), alpha)), mix(below.a, 1.0, alpha));
    }}
}}");
        let mut bindings = Bindings::new(gpu, &mut code, pass.ops, &mut self.tables)?;
        bindings.add_source(gpu, &source, 0..source.size.1);
        let (PlacedLayer { crop, place, .. }, [left, top], mut encoder) =
            (layer, shown.origin, gpu.encoder());
        let [across, down] = [0, 1].map(|axis| crop.size[axis] as f32 / place.size[axis] as f32);
        for band in bands(gpu, &[canvas], top as usize..top as usize + shown.size[1]) {
            let mut bindings = bindings.clone();
            bindings.add_image(gpu, TARGET, canvas, band.clone());
            bindings.extra = [
                [left as f32, band.start as f32, shown.size[0] as f32, band.len() as f32],
                [
                    (left - place.origin[0]) as f32,
                    (band.start as i64 - place.origin[1]) as f32,
                    across,
                    down,
                ],
                [
                    crop.origin[0] as f32,
                    crop.origin[1] as f32,
                    crop.size[0] as f32,
                    crop.size[1] as f32,
                ],
                [layer.opacity; 4],
            ];
            bindings.dispatch(
                gpu,
                &mut encoder.begin_compute_pass(&Default::default()),
                &code.text,
                (shown.size[0], band.len()),
            )?;
        }
        gpu.queue.submit([encoder.finish()]);
        Ok(())
    }
}
