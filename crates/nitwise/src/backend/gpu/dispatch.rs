//! Binds images to a shader, and records its compute or render pass.

use std::ops::Range;

use wgpu::{BindingResource, BindingType, BufferBindingType, ShaderStages};

use super::bands::MARGIN;
use super::commands::Commands;
use super::device::{Gpu, Pipeline};
use super::image::{BufferPlane, Image, Storage};
use super::wgsl::{self, SOURCE, TABLE};
use crate::Result;
use crate::backend::shader::Code;
use crate::plan::Op;

#[derive(Clone)]
enum Resource {
    Buffer(wgpu::Buffer, Range<u64>, BufferBindingType),
    Texture(wgpu::TextureView, BindingType),
}

/// The resources and uniforms of one dispatch.
#[derive(Clone)]
pub(super) struct Bindings {
    resources: Vec<(u32, Resource)>,
    size: [u32; 4],
    planes: [[u32; 4]; 8],
    /// For the entry point's own use.
    pub(super) extra: [[f32; 4]; 4],
    parameters: Vec<f32>,
    imported: Vec<Storage>,
    /// Where a compute pass writes the times of its start and its end.
    pub(super) timestamps: Option<wgpu::QuerySet>,
}

impl Bindings {
    /// Finishes `code`, and binds its parameters and its LUT. Images are added later.
    pub(super) fn new(gpu: &Gpu, code: &mut Code, ops: &[Op]) -> Result<Bindings> {
        wgsl::finish(code);
        let mut parameters = code.parameters.take().unwrap_or_default();
        parameters.resize((parameters.len() / 4 + 1) * 4, 0.0);
        let mut bindings = Bindings {
            resources: Vec::new(),
            size: [0; 4],
            planes: [[0; 4]; 8],
            extra: [[0.0; 4]; 4],
            parameters,
            imported: Vec::new(),
            timestamps: None,
        };
        gpu.table(ops)?.into_iter().for_each(|table| bindings.add_buffer(TABLE, table, true));
        Ok(bindings)
    }

    pub(super) fn add_buffer(&mut self, binding: u32, buffer: wgpu::Buffer, read_only: bool) {
        let range = 0..buffer.size();
        self.resources.push((
            binding,
            Resource::Buffer(buffer, range, BufferBindingType::Storage { read_only }),
        ));
    }

    /// Binds as much of `source` as converting `rows` reads.
    pub(super) fn add_source(&mut self, gpu: &Gpu, source: &Image, rows: Range<usize>) {
        self.size = [source.size.0, source.size.1, rows.start, rows.end].map(|value| value as u32);
        self.add_image(gpu, SOURCE, source, rows.start.saturating_sub(MARGIN)..rows.end + MARGIN);
    }

    pub(super) fn add_image(
        &mut self,
        gpu: &Gpu,
        first_binding: u32,
        image: &Image,
        rows: Range<usize>,
    ) {
        self.imported.extend_from_slice(image.imported_planes());
        for ((plane, storage), binding) in image.planes.iter().enumerate().zip(first_binding..) {
            let (rows, last_row) = (image.plane_rows(plane, &rows), image.rows[plane] as u32 - 1);
            let (resource, [x, y, layer]) = match storage {
                Storage::Buffer(BufferPlane { buffer, offset, stride }, first_row) => {
                    let row_start =
                        |row: usize| offset + (row - first_row) as u64 * u64::from(*stride);
                    let length =
                        image.pixels.plane_size(plane, image.size.0, 1).0.next_multiple_of(4)
                            as u64;
                    let (start, alignment) = (
                        row_start(rows.start),
                        gpu.device.limits().min_storage_buffer_offset_alignment,
                    );
                    let skipped = (start % u64::from(alignment)) as u32;
                    let kind = BufferBindingType::Storage { read_only: first_binding == SOURCE };
                    let resource = Resource::Buffer(
                        buffer.clone(),
                        start - u64::from(skipped)..row_start(rows.end - 1) + length,
                        kind,
                    );
                    // Row zero may lie before the binding: the shader's sum wraps round to the right place.
                    (
                        resource,
                        [skipped.wrapping_sub(stride.wrapping_mul(rows.start as u32)), *stride, 0],
                    )
                }
                Storage::Texture(texture) => (sampled(texture), image.plane_origin(plane)),
            };
            self.planes[(binding - SOURCE) as usize] = [x, y, last_row, layer];
            self.resources.push((binding, resource));
        }
    }

    fn layout(&self, gpu: &Gpu, visibility: ShaderStages) -> wgpu::PipelineLayout {
        let buffer =
            |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        let kinds = self.resources.iter().map(|(binding, resource)| match *resource {
            Resource::Buffer(_, _, kind) => (*binding, buffer(kind)),
            Resource::Texture(_, kind) => (*binding, kind),
        });
        let entry =
            |(binding, ty)| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
        let entries: Vec<_> =
            kinds.chain([(0, buffer(BufferBindingType::Uniform))]).map(entry).collect();
        let group = gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&group)],
            ..Default::default()
        })
    }

    /// Records the upload of the uniforms, for the next pass.
    fn group(
        &self,
        commands: &mut Commands<'_>,
        layout: &wgpu::BindGroupLayout,
    ) -> Result<wgpu::BindGroup> {
        use bytemuck::cast_slice;
        let parts: [&[u8]; 4] = [
            cast_slice(&self.size),
            cast_slice(&self.planes),
            cast_slice(&self.extra),
            cast_slice(&self.parameters),
        ];
        let uniforms = commands.set_uniforms(&parts.concat())?;
        commands.borrow(&self.imported);
        let resources = self.resources.iter().map(|(binding, resource)| match resource {
            Resource::Buffer(buffer, range, _) => {
                let size = wgpu::BufferSize::new(range.end - range.start);
                (
                    *binding,
                    BindingResource::Buffer(wgpu::BufferBinding {
                        buffer,
                        offset: range.start,
                        size,
                    }),
                )
            }
            Resource::Texture(view, _) => (*binding, BindingResource::TextureView(view)),
        });
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> =
            resources.chain([(0, uniforms.as_entire_binding())]).map(entry).collect();
        Ok(commands.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        }))
    }

    /// Records a run of the compute shader in `source`, over so many invocations across and down.
    pub(super) fn dispatch(
        &self,
        commands: &mut Commands<'_>,
        source: &str,
        (across, down): (usize, usize),
    ) -> Result<()> {
        let gpu = commands.gpu;
        let make = |module: &wgpu::ShaderModule| {
            Pipeline::Compute(gpu.device.create_compute_pipeline(
                &wgpu::ComputePipelineDescriptor {
                    label: Some("nitwise"),
                    layout: Some(&self.layout(gpu, ShaderStages::COMPUTE)),
                    module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    cache: None,
                },
            ))
        };
        let Pipeline::Compute(pipeline) = gpu.pipeline(source, "", make)? else { return Ok(()) };
        let group = self.group(commands, &pipeline.get_bind_group_layout(0))?;
        let timestamp_writes =
            self.timestamps.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(1),
            });
        let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
        let mut pass = commands.encoder.begin_compute_pass(&descriptor);
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(across.div_ceil(8) as u32, down.div_ceil(8) as u32, 1);
        Ok(())
    }

    /// Records a run of the fragment shader in `source`, over some `rows` of `target`.
    pub(super) fn draw(
        &self,
        commands: &mut Commands<'_>,
        source: &str,
        target: &Image,
        rows: Range<usize>,
        blend: Option<wgpu::BlendState>,
    ) -> Result<()> {
        let (texture, [left, top, layer]) = (target.render_target()?, target.origin);
        let (gpu, format) = (commands.gpu, texture.format());
        let state = wgpu::ColorTargetState { format, blend, write_mask: wgpu::ColorWrites::ALL };
        let variant = format!("{state:?}");
        let make = |module: &_| Pipeline::Render(self.render_pipeline(gpu, module, state));
        let Pipeline::Render(pipeline) = gpu.pipeline(source, &variant, make)? else {
            return Ok(());
        };
        let group = self.group(commands, &pipeline.get_bind_group_layout(0))?;

        let view = texture.create_view(&wgpu::TextureViewDescriptor {
            dimension: Some(wgpu::TextureViewDimension::D2),
            base_array_layer: layer,
            array_layer_count: Some(1),
            mip_level_count: Some(1),
            usage: Some(wgpu::TextureUsages::RENDER_ATTACHMENT),
            ..Default::default()
        });
        let color_attachments = &[Some(wgpu::RenderPassColorAttachment {
            view: &view,
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Store },
        })];
        let descriptor = wgpu::RenderPassDescriptor { color_attachments, ..Default::default() };
        let mut pass = commands.encoder.begin_render_pass(&descriptor);
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.set_scissor_rect(
            left,
            top + rows.start as u32,
            target.size.0 as u32,
            rows.len() as u32,
        );
        pass.draw(0..3, 0..1);
        Ok(())
    }

    fn render_pipeline(
        &self,
        gpu: &Gpu,
        module: &wgpu::ShaderModule,
        target: wgpu::ColorTargetState,
    ) -> wgpu::RenderPipeline {
        gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some("nitwise"),
            layout: Some(&self.layout(gpu, ShaderStages::FRAGMENT)),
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
                targets: &[Some(target)],
            }),
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        })
    }
}

fn sampled(texture: &wgpu::Texture) -> Resource {
    use wgpu::{TextureSampleType, TextureViewDimension};
    let sample_type = match texture.format().sample_type(None, None) {
        Some(TextureSampleType::Uint) => TextureSampleType::Uint,
        _ => TextureSampleType::Float { filterable: false },
    };
    let view_dimension = if texture.depth_or_array_layers() > 1 {
        TextureViewDimension::D2Array
    } else {
        TextureViewDimension::D2
    };
    let view = texture.create_view(&wgpu::TextureViewDescriptor {
        dimension: Some(view_dimension),
        ..Default::default()
    });
    Resource::Texture(
        view,
        BindingType::Texture { sample_type, view_dimension, multisampled: false },
    )
}
