//! Drawing an image into a texture, which may be a swapchain's.

use std::fmt::Write;
use std::ops::Range;

use super::bands::RowScaling;
use super::commands::Commands;
use super::dispatch::Bindings;
use super::wgsl::{self, AlphaModes, emit};
use super::{Gpu, Image};
use crate::backend::shader::{Code, literal};
use crate::pixel_format::ALPHA;
use crate::plan::Op;
use crate::plan::{Field, Pass};
use crate::{Alpha, Error, Result, Transfer};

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

/// The fused fragment shader of a pass, from an image into a texture of any size.
pub(super) struct DrawKernel {
    source: String,
    bindings: Bindings,
    blend: Option<wgpu::BlendState>,
}

impl DrawKernel {
    pub(super) fn new(
        gpu: &Gpu,
        pass: &Pass<'_>,
        [source, target]: [&Image; 2],
        model: Model,
        alpha: AlphaModes,
    ) -> Result<DrawKernel> {
        let (format, transfer) = (target.render_target()?.format(), pass.target.signal.transfer);
        let blends_light = if format.has_srgb_suffix() {
            transfer == Transfer::Srgb
        } else {
            transfer.is_linear()
        };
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
        wgsl::convert(&mut code, &Pass { ops: &before, ..*pass }, alpha.source);
        code.function("encode", &after);
        let blend = (model == Model::ManagedOver).then_some(wgpu::BlendState::ALPHA_BLENDING);
        // Where the hardware blends, it multiplies by alpha itself.
        wgsl::premultiply(
            &mut code,
            pass,
            if blend.is_some() { Alpha::Straight } else { alpha.target },
        );
        // The hardware will encode what it is given. This undoes it exactly.
        let undone = format.has_srgb_suffix().then_some(Op::Decode(Transfer::Srgb));
        code.function("stored", undone.as_slice());
        entry_points(&mut code, pass, model, source.size != target.size);
        let mut bindings = Bindings::new(gpu, &mut code, pass.ops)?;
        let ([left, top, _], (width, height)) = (target.origin, target.size);
        bindings.extra[0] = [
            left as f32,
            top as f32,
            source.size.0 as f32 / width as f32,
            source.size.1 as f32 / height as f32,
        ];
        Ok(DrawKernel { source: code.text, bindings, blend })
    }

    /// Records the drawing of the target's `rows`.
    pub(super) fn record(
        &self,
        commands: &mut Commands<'_>,
        source: &Image,
        target: &Image,
        rows: Range<usize>,
    ) -> Result<()> {
        let scaling = RowScaling { crop: 0..source.size.1, top: 0, height: target.size.1 };
        scaling.bands(commands.gpu, source, rows)?.into_iter().try_for_each(|[band, read]| {
            let mut bindings = self.bindings.clone();
            bindings.add_source(commands.gpu, source, read);
            bindings.draw(commands, &self.source, target, band, self.blend)
        })
    }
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
    wgsl::vertex(code);
    emit!(
        code,
        "@fragment
fn shade(@builtin(position) position: vec4f) -> @location(0) vec4f {{
    let at = position.xy - uniforms.extra[0].xy;
    let pixel = {pixel};
    let colour = premultiplied(vec4f(encode(pixel.rgb), pixel.a));
    let codes = vec4f({codes});
    return vec4f(stored(codes.rgb), codes.a);
}}"
    );
}
