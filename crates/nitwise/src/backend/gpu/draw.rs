//! Drawing an image into a texture, which may be a swapchain's.

use std::fmt::Write;

use super::device::{Gpu, Pipeline};
use super::dispatch::{Bindings, TableCache};
use super::image::{Image, Storage, rgb_pixels};
use super::wgsl::{self, emit};
use crate::backend::shader::{Code, literal};
use crate::pixel_format::ALPHA;
use crate::plan::Op;
use crate::plan::{Field, Pass};
use crate::{Error, Result, Transfer};

/// How an image is filtered and blended on its way into a texture.
///
/// In each, the texture's bytes come out in the target's signal, whether or not its format is
/// sRGB-typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// Filters the encoded values, and overwrites the target. Between equal signals and sizes every
    /// byte is unchanged, but scaling darkens fine bright detail.
    Passthrough,
    /// Decodes, filters in linear light, encodes exactly once, and overwrites the target.
    Managed,
    /// As `Managed`, but blends over the target in linear light. The texture must be linear, or
    /// sRGB-typed with an sRGB signal, since its hardware does the blending.
    ManagedOver,
}

/// The largest filter radius, in source pixels. Shrinking by more than this aliases.
const MAX_FILTER_RADIUS: f64 = 4.0;

pub(super) fn draw(
    gpu: &Gpu,
    pass: &Pass<'_>,
    source: &Image,
    target: &Image,
    model: Model,
    tables: &mut TableCache,
) -> Result<()> {
    let texture = match &target.planes[..] {
        [Storage::Texture(texture)] if rgb_pixels(texture.format()) == Some(target.pixels) => {
            texture
        }
        _ => {
            return Err(Error::Invalid(format!(
                "{} cannot be drawn into: use one RGB texture, or buffers",
                target.pixels
            )));
        }
    };
    let (format, transfer) = (texture.format(), pass.target.signal.transfer);
    let blends_light =
        if format.has_srgb_suffix() { transfer == Transfer::Srgb } else { transfer.is_linear() };
    if model == Model::ManagedOver && !blends_light {
        return Err(Error::Invalid(format!(
            "{transfer} in {format:?} would be blended on encoded values: use a linear or an sRGB-typed texture"
        )));
    }

    let mut code = Code::with_parameters();
    wgsl::unpack(&mut code, &pass.source, source, pass.taps(Field::WHOLE));
    let (mut before, mut after) = (pass.ops.to_vec(), Vec::new());
    if model != Model::Passthrough && !transfer.is_linear() {
        if before.pop_if(|op| *op == Op::Encode(transfer)).is_none() {
            before.push(Op::Decode(transfer));
        }
        after.push(Op::Encode(transfer));
    }
    wgsl::convert(&mut code, &before);
    code.function("encode", &after);
    // The hardware will encode what it is given. This undoes it exactly.
    code.function(
        "stored",
        Vec::from_iter(format.has_srgb_suffix().then_some(Op::Decode(Transfer::Srgb))).as_slice(),
    );
    entry_points(&mut code, pass, model, source.size != target.size);
    let mut bindings = Bindings::new(gpu, &mut code, pass.ops, tables)?;
    bindings.add_source(gpu, source, 0..source.size.1);
    let ([left, top, layer], (width, height)) = (target.origin, target.size);
    bindings.extra[0] = [
        left as f32,
        top as f32,
        source.size.0 as f32 / width as f32,
        source.size.1 as f32 / height as f32,
    ];

    let blend = (model == Model::ManagedOver).then_some(wgpu::BlendState::ALPHA_BLENDING);
    let make = |module: &wgpu::ShaderModule| {
        let targets =
            &[Some(wgpu::ColorTargetState { format, blend, write_mask: wgpu::ColorWrites::ALL })];
        Pipeline::Render(gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some("nitwise"),
            layout: Some(&bindings.layout(gpu, wgpu::ShaderStages::FRAGMENT)),
            vertex: wgpu::VertexState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                buffers: &[],
            },
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                targets,
            }),
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        }))
    };
    let Pipeline::Render(pipeline) =
        gpu.pipeline(&code.text, &format!("{format:?} {model:?}"), make)?
    else {
        return Ok(());
    };

    let view = texture.create_view(&wgpu::TextureViewDescriptor {
        dimension: Some(wgpu::TextureViewDimension::D2),
        base_array_layer: layer,
        array_layer_count: Some(1),
        mip_level_count: Some(1),
        usage: Some(wgpu::TextureUsages::RENDER_ATTACHMENT),
        ..Default::default()
    });
    let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Store };
    let color_attachments = &[Some(wgpu::RenderPassColorAttachment {
        view: &view,
        depth_slice: None,
        resolve_target: None,
        ops,
    })];
    let mut encoder = gpu.encoder();
    let mut render = encoder
        .begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    render.set_pipeline(&pipeline);
    render.set_bind_group(0, &bindings.group(gpu, &pipeline.get_bind_group_layout(0))?, &[]);
    render.set_scissor_rect(left, top, width as u32, height as u32);
    render.draw(0..3, 0..1);
    drop(render);
    gpu.queue.submit([encoder.finish()]);
    Ok(())
}

fn entry_points(code: &mut Code, pass: &Pass<'_>, model: Model, is_scaled: bool) {
    let channel = |channel: usize| {
        let value = format!("colour[{channel}]");
        let code = wgsl::quantised(pass, channel, &value, "i32(at.x), i32(at.y)");
        let is_final = model != Model::ManagedOver || channel < ALPHA;
        if is_final {
            format!("{code} / {}", literal(pass.target.pixels.full_scale(channel)))
        } else {
            value
        }
    };
    let (codes, widest) = ([0, 1, 2, ALPHA].map(channel).join(", "), literal(MAX_FILTER_RADIUS));
    let filtered =
        format!("filtered(at, uniforms.extra[0].zw, vec4i(0, 0, uniforms.size.xy), {widest})");
    let pixel = if is_scaled { &filtered } else { "converted(i32(at.x), i32(at.y))" };
    wgsl::filter(code);
    emit!(
        code,
        "@vertex
fn corner(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {{
    return vec4f(f32(index & 1u) * 4.0 - 1.0, f32(index & 2u) * 2.0 - 1.0, 0.0, 1.0);
}}

@fragment
fn shade(@builtin(position) position: vec4f) -> @location(0) vec4f {{
    let at = position.xy - uniforms.extra[0].xy;
    let pixel = {pixel};
    let colour = vec4f(encode(pixel.rgb), pixel.a);
    let codes = vec4f({codes});
    return vec4f(stored(codes.rgb), codes.a);
}}"
    );
}
