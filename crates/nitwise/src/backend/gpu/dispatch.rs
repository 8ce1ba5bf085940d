//! Binds images to a shader, and dispatches the compute shader of a pass.

use std::ops::Range;
use std::sync::Arc;

use wgpu::{BindingResource, BindingType, BufferBindingType, BufferUsages, ShaderStages};

use super::device::{Gpu, Pipeline};
use super::image::{BufferPlane, Image, Storage};
use super::wgsl::{self, SOURCE, TABLE, TARGET};
use crate::backend::shader::{Code, entries};
use crate::plan::Op;
use crate::plan::{Pass, Taps};
use crate::{Lut, Result};

/// The rows above and below a band that its chroma can depend on.
pub(super) const MARGIN: usize = 4;

/// The look-up table that was last sent to the GPU.
#[derive(Debug, Default)]
pub(super) struct TableCache(Option<(Arc<Lut>, wgpu::Buffer)>);

impl TableCache {
    fn get(&mut self, gpu: &Gpu, ops: &[Op]) -> Result<Option<wgpu::Buffer>> {
        let Some(lut) =
            ops.iter().find_map(|op| if let Op::Lut { lut, .. } = op { Some(lut) } else { None })
        else {
            return Ok(None);
        };
        if self.0.as_ref().is_none_or(|(held, _)| !Arc::ptr_eq(held, lut)) {
            let table: Vec<_> = entries(ops).copied().collect();
            self.0 = Some((
                lut.clone(),
                gpu.filled_buffer(bytemuck::cast_slice(&table), BufferUsages::STORAGE)?,
            ));
        }
        Ok(self.0.as_ref().map(|(_, buffer)| buffer.clone()))
    }
}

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
}

impl Bindings {
    /// Finishes `code`, and binds its parameters and its LUT. Images are added later.
    pub(super) fn new(
        gpu: &Gpu,
        code: &mut Code,
        ops: &[Op],
        tables: &mut TableCache,
    ) -> Result<Bindings> {
        wgsl::finish(code);
        let mut parameters = code.parameters.take().unwrap_or_default();
        parameters.resize((parameters.len() / 4 + 1) * 4, 0.0);
        let mut bindings = Bindings {
            resources: Vec::new(),
            size: [0; 4],
            planes: [[0; 4]; 8],
            extra: [[0.0; 4]; 4],
            parameters,
        };
        tables.get(gpu, ops)?.into_iter().for_each(|table| bindings.add_buffer(TABLE, table, true));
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

    pub(super) fn layout(&self, gpu: &Gpu, visibility: ShaderStages) -> wgpu::PipelineLayout {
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

    pub(super) fn group(
        &self,
        gpu: &Gpu,
        layout: &wgpu::BindGroupLayout,
    ) -> Result<wgpu::BindGroup> {
        use bytemuck::cast_slice;
        let parts: [&[u8]; 4] = [
            cast_slice(&self.size),
            cast_slice(&self.planes),
            cast_slice(&self.extra),
            cast_slice(&self.parameters),
        ];
        let uniforms = gpu.filled_buffer(&parts.concat(), BufferUsages::UNIFORM)?;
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
        Ok(gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        }))
    }

    /// Records a run of the compute shader in `source`, over so many invocations across and down.
    pub(super) fn dispatch(
        &self,
        gpu: &Gpu,
        pass: &mut wgpu::ComputePass<'_>,
        source: &str,
        (across, down): (usize, usize),
    ) -> Result<()> {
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
        if let Pipeline::Compute(pipeline) = gpu.pipeline(source, "", make)? {
            pass.set_pipeline(&pipeline);
            pass.set_bind_group(0, &self.group(gpu, &pipeline.get_bind_group_layout(0))?, &[]);
            pass.dispatch_workgroups(across.div_ceil(8) as u32, down.div_ceil(8) as u32, 1);
        }
        Ok(())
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

impl Image {
    /// The rows of a plane that cover some rows of pixels: always at least one.
    pub(super) fn plane_rows(&self, plane: usize, rows: &Range<usize>) -> Range<usize> {
        let (down, count) = (self.pixels.block(self.pixels.planes[plane][0]).1, self.rows[plane]);
        (rows.start / down).min(count - 1)..rows.end.div_ceil(down).min(count)
    }
}

/// The rows, in bands of an even height, such that no band of `images` is too large to bind.
pub(super) fn bands(
    gpu: &Gpu,
    images: &[&Image],
    rows: Range<usize>,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let strides = images.iter().flat_map(|image| &image.planes).map(|storage| match storage {
        Storage::Buffer(plane, _) => plane.stride as usize,
        Storage::Texture(_) => 1,
    });
    let limit = (gpu.device.limits().max_storage_buffer_binding_size as usize).saturating_sub(256);
    let height =
        (limit / strides.max().unwrap_or(1)).saturating_sub(2 * MARGIN).clamp(2, 1 << 18) / 2 * 2;
    rows.clone().step_by(height).map(move |top| top..rows.end.min(top + height))
}

/// The fused compute shader of a pass, from an image into buffers.
pub(super) struct Kernel {
    source: String,
    bindings: Bindings,
}

impl Kernel {
    pub(super) fn new(
        gpu: &Gpu,
        pass: &Pass<'_>,
        taps: [Taps; 2],
        source: &Image,
        tables: &mut TableCache,
    ) -> Result<Kernel> {
        let mut code = Code::with_parameters();
        wgsl::unpack(&mut code, &pass.source, source, taps);
        wgsl::convert(&mut code, pass.ops);
        Kernel::finish(gpu, code, pass, taps, tables)
    }

    /// Completes `code`, which unpacks and converts, by adding the packing.
    pub(super) fn finish(
        gpu: &Gpu,
        mut code: Code,
        pass: &Pass<'_>,
        taps: [Taps; 2],
        tables: &mut TableCache,
    ) -> Result<Kernel> {
        wgsl::pack(&mut code, pass, taps);
        Ok(Kernel { bindings: Bindings::new(gpu, &mut code, pass.ops, tables)?, source: code.text })
    }

    /// Records the conversion of `rows`, which start at an even one.
    pub(super) fn record(
        &self,
        gpu: &Gpu,
        pass: &mut wgpu::ComputePass<'_>,
        source: &Image,
        target: &Image,
        rows: Range<usize>,
    ) -> Result<()> {
        let (width, height) = wgsl::unit(target.pixels);
        bands(gpu, &[source, target], rows).try_for_each(|band| {
            let mut bindings = self.bindings.clone();
            bindings.add_source(gpu, source, band.clone());
            bindings.add_image(gpu, TARGET, target, band.clone());
            bindings.dispatch(
                gpu,
                pass,
                &self.source,
                (source.size.0.div_ceil(width), band.len().div_ceil(height)),
            )
        })
    }
}
