//! Compositing on the GPU: one compute shader for each layer, into a canvas of floats. A canvas that
//! is larger than one binding is drawn in bands.

use std::fmt::Write;
use std::ops::Range;

use wgpu::BufferUsages;

use super::bands::{MARGIN, RowScaling, band_height, split};
use super::commands::Commands;
use super::dispatch::Bindings;
use super::draw::DrawKernel;
use super::image::Storage;
use super::kernel::Kernel;
use super::wgsl::{self, AlphaModes, TARGET, emit};
use super::{BufferPlane, Gpu, Image, Model};
use crate::backend::shader::Code;
use crate::backend::{Picture, PlacedLayer, PlacedPicture};
use crate::plan::{Field, Op, Pass};
use crate::rectangle::Rectangle;
use crate::{Alpha, Format, Frame, PixelFormat, Result};

const CANVAS: PixelFormat = PixelFormat::RGBA_F32;

/// When an image was last used.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Use {
    ThisSubmission,
    ThisFrame,
    LastFrame,
}

#[derive(Debug)]
pub(crate) struct GpuCompositor {
    pub(crate) gpu: Gpu,
    canvas: Option<wgpu::Buffer>,
    readback: Option<wgpu::Buffer>,
    /// Images that stand in for CPU frames.
    copies: Vec<(Image, Use)>,
}

impl GpuCompositor {
    pub(crate) fn new(gpu: Gpu) -> GpuCompositor {
        GpuCompositor { gpu, canvas: None, readback: None, copies: Vec::new() }
    }

    /// Frees the images that the last frame did not need, and offers the rest to the next.
    pub(crate) fn start_frame(&mut self) {
        self.copies
            .retain_mut(|(_, used)| std::mem::replace(used, Use::LastFrame) != Use::LastFrame);
    }

    /// As `Cpu::composite`, but layers may be scaled too.
    pub(crate) fn composite_to_frame(
        &mut self,
        layers: &[PlacedPicture<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let result = self.image_like(target)?;
        self.composite(layers, pass, &result)?;
        self.download(&result, target)
    }

    pub(crate) fn download(&mut self, image: &Image, target: &mut Frame<&mut [u8]>) -> Result<()> {
        self.gpu.download_into(image, target, &mut self.readback)
    }

    /// The same into buffers or a texture, in one submission.
    pub(crate) fn composite(
        &mut self,
        layers: &[PlacedPicture<'_>],
        pass: &Pass<'_>,
        target: &Image,
    ) -> Result<()> {
        let gpu = self.gpu.clone();
        let result =
            gpu.checked(|| gpu.submit(|commands| self.record(commands, layers, pass, target)));
        for (_, used) in self.copies.iter_mut().filter(|(_, used)| *used == Use::ThisSubmission) {
            *used = Use::ThisFrame;
        }
        result.map(drop)
    }

    fn record(
        &mut self,
        commands: &mut Commands<'_>,
        layers: &[PlacedPicture<'_>],
        pass: &Pass<'_>,
        target: &Image,
    ) -> Result<()> {
        let (gpu, (width, height)) = (commands.gpu, target.size);
        let all = Rectangle { origin: [0; 2], size: [width, height] };
        let mut blends = Vec::new();
        for layer in layers.iter().filter(|layer| layer.place.intersection(all).is_some()) {
            let image = match &layer.picture {
                Picture::Image(image) => Image::clone(image),
                Picture::Frame(frame) => {
                    let image = self.image_like(frame)?;
                    commands.upload(frame, &image).map(|()| image)?
                }
            };
            blends.push(Blend::new(gpu, layer.with_picture(image))?);
        }

        let stride = CANVAS.plane_size(0, width, 1).0;
        let band_height = band_height(gpu, stride);
        let size = stride * height.min(band_height + 2 * MARGIN);
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_DST;
        let buffer = gpu.reserve(&mut self.canvas, size, usage)?;
        let canvas_from = |first_row| {
            let plane = BufferPlane { buffer: buffer.clone(), offset: 0, stride: stride as u32 };
            Image::new(CANVAS, target.size, vec![Storage::Buffer(plane, first_row)])
        };
        let output = Output::new(gpu, pass, &canvas_from(0)?, target)?;
        for band in split(0..height, band_height) {
            let rows = band.start.saturating_sub(MARGIN)..height.min(band.end + MARGIN);
            let canvas = canvas_from(rows.start)?;
            commands.encoder.clear_buffer(&buffer, 0, Some(size as u64));
            blends.iter().try_for_each(|blend| blend.record(commands, &canvas, rows.clone()))?;
            match &output {
                Output::Buffers(kernel) => kernel.record(commands, &canvas, target, band)?,
                Output::Texture(kernel) => kernel.record(commands, &canvas, target, band)?,
            }
        }
        Ok(())
    }

    /// An image in buffers, with the shape of `frame`, that nothing else in this submission uses.
    fn image_like<B>(&mut self, frame: &Frame<B>) -> Result<Image> {
        let (pixels, size) = (frame.pixel_format(), (frame.width(), frame.height()));
        let fits = |(image, used): &(Image, Use)| {
            (image.pixels, image.size) == (pixels, size) && *used != Use::ThisSubmission
        };
        let image = match self.copies.iter().position(fits) {
            Some(index) => self.copies.swap_remove(index).0,
            None => self.gpu.image(pixels, size.0, size.1)?,
        };
        self.copies.push((image.clone(), Use::ThisSubmission));
        Ok(image)
    }
}

/// The shader from the canvas to the target.
enum Output {
    Buffers(Kernel),
    Texture(DrawKernel),
}

impl Output {
    fn new(gpu: &Gpu, pass: &Pass<'_>, canvas: &Image, target: &Image) -> Result<Output> {
        let source = pass.source.pixels.has_alpha().then_some(Alpha::Premultiplied);
        let alpha = AlphaModes { source, target: Alpha::Straight };
        let pass = &Pass { source: Format::new(pass.source.signal, CANVAS), ..*pass };
        match target.planes[0] {
            Storage::Buffer(..) => {
                Kernel::new(gpu, pass, Field::WHOLE, canvas, alpha).map(Output::Buffers)
            }
            Storage::Texture(_) => {
                DrawKernel::new(gpu, pass, [canvas, target], Model::Passthrough, alpha)
                    .map(Output::Texture)
            }
        }
    }
}

/// The shader that puts one layer over the premultiplied canvas.
struct Blend {
    layer: PlacedLayer<Image>,
    source: String,
    bindings: Bindings,
}

impl Blend {
    fn new(gpu: &Gpu, layer: PlacedLayer<Image>) -> Result<Blend> {
        let (pass, mut code) = (layer.pass(), Code::with_parameters());
        wgsl::unpack(&mut code, &layer.format, &layer.picture, pass.taps(Field::WHOLE));
        wgsl::convert(&mut code, &pass, Some(layer.alpha));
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
        let bindings = Bindings::new(gpu, &mut code, pass.ops)?;
        Ok(Blend { layer, source: code.text, bindings })
    }

    /// Records the blending of the canvas's `rows`.
    fn record(
        &self,
        commands: &mut Commands<'_>,
        canvas: &Image,
        rows: Range<usize>,
    ) -> Result<()> {
        let (gpu, PlacedLayer { picture, crop, place, opacity, .. }) = (commands.gpu, &self.layer);
        let held = Rectangle { origin: [0, rows.start as i64], size: [canvas.size.0, rows.len()] };
        let Some(shown) = place.intersection(held) else { return Ok(()) };
        let rows_of = |it: &Rectangle| it.origin[1] as usize..it.origin[1] as usize + it.size[1];
        let scaling =
            RowScaling { crop: rows_of(crop), top: place.origin[1], height: place.size[1] };
        let [across, down] = [0, 1].map(|axis| crop.size[axis] as f32 / place.size[axis] as f32);
        let (left, width) = (shown.origin[0], shown.size[0]);
        for [band, read] in scaling.bands(gpu, picture, rows_of(&shown))? {
            let (mut bindings, top) = (self.bindings.clone(), band.start as i64);
            bindings.add_source(gpu, picture, read);
            bindings.add_image(gpu, TARGET, canvas, band.clone());
            let ([crop_left, crop_top], [crop_width, crop_height]) = (crop.origin, crop.size);
            bindings.extra = [
                [left as f32, top as f32, width as f32, band.len() as f32],
                [(left - place.origin[0]) as f32, (top - place.origin[1]) as f32, across, down],
                [crop_left as f32, crop_top as f32, crop_width as f32, crop_height as f32],
                [*opacity; 4],
            ];
            bindings.dispatch(commands, &self.source, (width, band.len()))?;
        }
        Ok(())
    }
}
