//! The shaders of the built-in filters and transitions, and the textures that effects work in.

use std::fmt::Write;

use wgpu::{Texture, TextureFormat};

use super::dispatch::Bindings;
use super::wgsl::{self, SOURCE, emit};
use super::{Gpu, Image};
use crate::backend::shader::Code;
use crate::plan::Op;
use crate::{PixelFormat, Result};

/// A picture in a texture, and a second texture for an effect to write its result in.
#[derive(Debug)]
pub(crate) struct TexturePair {
    gpu: Gpu,
    front: (Texture, Image),
    back: Option<(Texture, Image)>,
}

impl TexturePair {
    /// The `kept` pair if it fits, or else a new one. `None` if the device can have no such texture.
    pub(crate) fn reuse(
        kept: Option<TexturePair>,
        gpu: &Gpu,
        pixels: PixelFormat,
        size: (usize, usize),
    ) -> Result<Option<TexturePair>> {
        let sides = 1..=gpu.device.limits().max_texture_dimension_2d as usize;
        let is_possible = sides.contains(&size.0)
            && sides.contains(&size.1)
            && (!pixels.is_float() || gpu.renders_to_floats());
        let fits = |pair: &TexturePair| {
            pair.gpu.device == gpu.device
                && (pair.image().pixels, pair.image().size) == (pixels, size)
        };
        match kept.filter(fits) {
            None if is_possible => Ok(Some(TexturePair {
                gpu: gpu.clone(),
                front: blank(gpu, pixels, size)?,
                back: None,
            })),
            kept => Ok(kept),
        }
    }

    pub(crate) fn image(&self) -> &Image {
        &self.front.1
    }

    pub(crate) fn texture(&self) -> &Texture {
        &self.front.0
    }

    /// Has `effect` draw the picture into the other texture, which takes its place if it did.
    pub(crate) fn apply(
        &mut self,
        effect: impl FnOnce(&Gpu, &Texture, &Texture) -> Result<bool>,
    ) -> Result<bool> {
        let TexturePair { gpu, front, back } = self;
        let kept = back.take().map_or_else(|| blank(gpu, front.1.pixels, front.1.size), Ok)?;
        let back = back.insert(kept);
        let is_drawn = gpu.checked(|| effect(gpu, &front.0, &back.0))?;
        if is_drawn {
            std::mem::swap(front, back);
        }
        Ok(is_drawn)
    }
}

/// A texture for a working space's `pixels`.
fn blank(gpu: &Gpu, pixels: PixelFormat, size: (usize, usize)) -> Result<(Texture, Image)> {
    let format =
        if pixels.is_float() { TextureFormat::Rgba32Float } else { TextureFormat::Rgba8Unorm };
    let texture = gpu.texture(format, size)?;
    Ok((texture.clone(), Image::from_texture(texture)?))
}

impl Gpu {
    /// Some GL drivers do not, and a device cannot be asked except by trying.
    fn renders_to_floats(&self) -> bool {
        let attempt = || self.texture(TextureFormat::Rgba32Float, (1, 1)).is_ok();
        *self.shared.renders_to_floats.get_or_init(attempt)
    }

    /// Runs `ops` on each pixel's colour. If they take only SDR, a colour above white is scaled down
    /// to white before them, and back after.
    pub(crate) fn run_ops(
        &self,
        ops: &[Op],
        take_only_sdr: bool,
        source: &Texture,
        target: &Texture,
    ) -> Result<()> {
        let excess = if take_only_sdr {
            "max(max(pixel_0.r, pixel_0.g), max(pixel_0.b, 1.0))"
        } else {
            "1.0"
        };
        let body = format!(
            "let excess = {excess};
    return vec4f(convert(pixel_0.rgb / excess) * excess, pixel_0.a);"
        );
        self.shade(&[source], target, ops, &body, 0.0)
    }

    /// Mixes two pictures by `progress`, with colours weighted by their alpha.
    pub(crate) fn cross_fade(
        &self,
        sources: [&Texture; 2],
        target: &Texture,
        progress: f64,
    ) -> Result<()> {
        let body = "let outgoing = pixel_0.a * (1.0 - amount);
    let incoming = pixel_1.a * amount;
    let sum = pixel_0.rgb * outgoing + pixel_1.rgb * incoming;
    return vec4f(sum / max(outgoing + incoming, 1e-9), outgoing + incoming);";
        self.shade(&sources, target, &[], body, progress as f32)
    }

    /// Fills `target` from `body`, which sees `pixel_N` of each source, `ops` as `convert`, and `amount`.
    fn shade(
        &self,
        sources: &[&Texture],
        target: &Texture,
        ops: &[Op],
        body: &str,
        amount: f32,
    ) -> Result<()> {
        let (mut code, mut loads) = (Code::with_parameters(), String::new());
        code.function("convert", ops);
        wgsl::vertex(&mut code);
        for (index, binding) in (SOURCE..).take(sources.len()).enumerate() {
            emit!(code, "@group(0) @binding({binding}) var source_{index}: texture_2d<f32>;");
            _ = writeln!(
                loads,
                "    let pixel_{index} = textureLoad(source_{index}, vec2u(at.xy), 0);"
            );
        }
        emit!(
            code,
            "@fragment
fn shade(@builtin(position) at: vec4f) -> @location(0) vec4f {{
{loads}    let amount = uniforms.extra[0].x;
    {body}
}}"
        );
        let mut bindings = Bindings::new(self, &mut code, ops)?;
        bindings.extra[0][0] = amount;
        let target = Image::from_texture(target.clone())?;
        let rows = 0..target.size.1;
        for (&source, binding) in sources.iter().zip(SOURCE..) {
            bindings.add_image(self, binding, &Image::from_texture(source.clone())?, rows.clone());
        }
        self.checked(|| {
            self.submit(|commands| bindings.draw(commands, &code.text, &target, rows, None))
                .map(drop)
        })
    }
}
