//! Generates the WGSL that unpacks, filters and packs pixels, as the reference back end does.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::image::{Image, Storage, rgb_pixels};
use crate::backend::shader::{Code, literal};
use crate::pixel_format::{ALPHA, Channel, PADDING};
use crate::plan::{Op, Pass, Taps};
use crate::sample::{MAX_FLOAT, Sample};
use crate::{Alpha, Format, PixelFormat, Transfer};

/// The bindings, after the uniforms at 0.
pub(super) const TABLE: u32 = 1;
pub(super) const SOURCE: u32 = 2;
pub(super) const TARGET: u32 = 6;

macro_rules! emit {
    ($code:expr, $($text:tt)*) => { _ = writeln!($code.text, $($text)*) };
}
pub(super) use emit;

/// The non-zero weights, each with its offset. The first weight is for an offset of -1.
fn nonzero_taps(weights: &[f64]) -> Vec<(i32, f64)> {
    (-1..).zip(weights.iter().copied()).filter(|(_, weight)| *weight != 0.0).collect()
}

/// Writes `unpack(x, y)`, which gives a pixel's four values. Beyond an edge, the edge repeats.
pub(super) fn unpack(code: &mut Code, format: &Format, image: &Image, taps: [Taps; 2]) {
    let pixels = format.pixels;
    if image
        .planes
        .iter()
        .any(|storage| matches!(storage, Storage::Texture(texture) if texture.format().has_srgb_suffix()))
    {
        code.function("encode_srgb", &[Op::Encode(Transfer::Srgb)]);
    }
    image
        .planes
        .iter()
        .enumerate()
        .for_each(|(plane, storage)| read_plane(code, pixels, plane, storage));

    let value = |channel: Channel| {
        let Some((plane, place)) = pixels.locate(channel) else {
            return literal(if channel == ALPHA { 1.0 } else { 0.0 });
        };
        let ((across, down), (scale, offset)) = (pixels.block(channel), format.codes(channel));
        let either =
            |[even, odd]: [[f64; 3]; 2]| nonzero_taps(&[0, 1, 2].map(|tap| even[tap] + odd[tap]));
        let weight = |axis: usize, offset: i32| {
            let [even, odd] = taps[axis].up.map(|weights| literal(weights[(offset + 1) as usize]));
            format!("select({even}, {odd}, ({} & 1) == 1)", ["x", "y"][axis])
        };
        let mut terms = Vec::new();
        for (dy, _) in either(taps[1].up).into_iter().filter(|_| across == 2) {
            for (dx, _) in either(taps[0].up) {
                let sample = format!(
                    "read_{plane}((x >> 1u) + {dx}, (y >> {}u) + {dy}, {place}u)",
                    down - 1
                );
                terms.push(format!("{} * {} * {sample}", weight(0, dx), weight(1, dy)));
            }
        }
        let sum =
            if across == 2 { terms.join(" + ") } else { format!("read_{plane}(x, y, {place}u)") };
        format!("({sum} - {}) * {}", literal(offset), literal(1.0 / scale))
    };
    emit!(
        code,
        "fn unpack(left: i32, top: i32) -> vec4f {{
    let x = clamp(left, 0, uniforms.size.x - 1);
    let y = clamp(top, 0, uniforms.size.y - 1);
    return vec4f({});
}}",
        [0, 1, 2, ALPHA].map(value).join(",\n        ")
    );
}

/// Writes `read_N(x, y, place)`, which gives one code.
fn read_plane(code: &mut Code, pixels: PixelFormat, plane: usize, storage: &Storage) {
    let (binding, count) = (SOURCE + plane as u32, pixels.planes[plane].len());
    let shift = if let Sample::High(bits) = pixels.sample { 16 - bits } else { 0 };
    let (declaration, fetch, value) = match storage {
        Storage::Buffer(..) => {
            let (size, step) = (
                pixels.step(plane) / count * usize::from(pixels.sample != Sample::Packed10),
                pixels.step(plane),
            );
            let value = match pixels.sample {
                Sample::U8 => "f32(word & 255u)".to_owned(),
                Sample::Low(_) | Sample::High(_) => format!("f32((word & 65535u) >> {shift}u)"),
                Sample::Packed10 => "f32((word >> (10u * place)) & 1023u)".to_owned(),
                Sample::F16 => "sanitised_half(word & 65535u)".to_owned(),
                Sample::F32 => "sanitised(word)".to_owned(),
            };
            let fetch = format!(
                "let byte = plane.x + at.y * plane.y + at.x * {step}u + place * {size}u;\n    let word = source_{plane}[byte >> 2u] >> ((byte & 3u) * 8u);"
            );
            (format!("var<storage, read> source_{plane}: array<u32>"), fetch, value)
        }
        Storage::Texture(texture) => {
            let format = texture.format();
            let is_unsigned = format.sample_type(None, None) == Some(wgpu::TextureSampleType::Uint);
            let (array, layer) = if texture.depth_or_array_layers() > 1 {
                ("_array", "plane.w, ")
            } else {
                ("", "")
            };
            let mut texel = format!("textureLoad(source_{plane}, plane.xy + at, {layer}0)");
            if format.has_srgb_suffix() {
                // The hardware has decoded what may not have been sRGB at all. This undoes it exactly.
                texel = format!("vec4f(encode_srgb({texel}.rgb), {texel}.a)");
            }
            let order = if rgb_pixels(format) == Some(PixelFormat::BGRA) { ".bgra" } else { "" };
            let value = match pixels.sample {
                _ if is_unsigned => format!("f32(texel >> {shift}u)"),
                Sample::U8 => "round(texel * 255.0)".to_owned(),
                Sample::Low(_) | Sample::High(_) => {
                    format!("f32(u32(round(texel * 65535.0)) >> {shift}u)")
                }
                Sample::Packed10 => "round(texel * select(1023.0, 3.0, place == 3u))".to_owned(),
                Sample::F16 | Sample::F32 => "sanitised(bitcast<u32>(texel))".to_owned(),
            };
            let kind = if is_unsigned { "u32" } else { "f32" };
            (
                format!("var source_{plane}: texture_2d{array}<{kind}>"),
                format!("let texel = {texel}{order}[place];"),
                value,
            )
        }
    };
    let across = pixels.block(pixels.planes[plane][0]).0 - 1;
    emit!(code, "@group(0) @binding({binding}) {declaration};
fn read_{plane}(x: i32, y: i32, place: u32) -> f32 {{
    let plane = uniforms.planes[{plane}];
    let at = vec2u(clamp(vec2i(x, y), vec2i(0), vec2i((uniforms.size.x - 1) >> {across}u, i32(plane.z))));
    {fetch}
    return {value};
}}");
}

/// The pixels that one invocation packs: the fewest that fill whole words in every plane.
pub(super) fn unit(pixels: PixelFormat) -> (usize, usize) {
    let fills_words = |width: &usize| {
        let is_whole = |plane: usize| pixels.plane_size(plane, *width, 1).0.is_multiple_of(4);
        width.is_multiple_of(pixels.block(1).0) && (0..pixels.plane_count()).all(is_whole)
    };
    ([1, 2, 4].into_iter().find(fills_words).unwrap_or(8), pixels.block(1).1)
}

/// An expression for the code of `channel` at a position, given one for its value.
pub(super) fn quantised(pass: &Pass<'_>, channel: Channel, value: &str, position: &str) -> String {
    let (pixels, (scale, offset)) = (pass.target.pixels, pass.target.codes(channel));
    let noise =
        if pass.dithers(channel) { format!(" + dither({position})") } else { String::new() };
    let [scale, offset, highest] = [scale, offset, pixels.full_scale(channel)].map(literal);
    match pixels.sample {
        Sample::F32 => value.to_owned(),
        Sample::F16 => format!("clamp({value}, -65504.0, 65504.0)"),
        _ => format!("clamp(round(({value}) * {scale}{noise}) + {offset}, 0.0, {highest})"),
    }
}

/// Writes the entry point, which converts one unit and packs it into buffers.
pub(super) fn pack(code: &mut Code, pass: &Pass<'_>, taps: [Taps; 2]) {
    let (pixels, mut needed, mut stores) = (pass.target.pixels, BTreeSet::new(), String::new());
    let (width, height) = unit(pixels);
    let name = |(x, y): (i32, i32)| format!("p_{}_{}", x + 1, y + 1);
    for (plane, channels) in pixels.planes.iter().enumerate() {
        emit!(
            code,
            "@group(0) @binding({}) var<storage, read_write> target_{plane}: array<u32>;",
            TARGET + plane as u32
        );
        let ((across, down), step) = (pixels.block(channels[0]), pixels.step(plane));
        let filter = if across == 2 {
            taps.map(|taps| nonzero_taps(&taps.down))
        } else {
            [vec![(0, 1.0)], vec![(0, 1.0)]]
        };
        for y in (0..height as i32).step_by(down) {
            let mut words = vec![Vec::new(); width / across * step / 4];
            for (column, x) in (0..width as i32).step_by(across).enumerate() {
                for (place, &channel) in channels.iter().enumerate() {
                    let mut terms = Vec::new();
                    for (&(dy, tall), &(dx, wide)) in
                        filter[1].iter().flat_map(|row| filter[0].iter().map(move |tap| (row, tap)))
                    {
                        needed.insert((x + dx, y + dy));
                        terms.push(format!(
                            "{} * {}[{channel}]",
                            literal(tall * wide),
                            name((x + dx, y + dy))
                        ));
                    }
                    let value = if channel == PADDING { literal(1.0) } else { terms.join(" + ") };
                    let code = quantised(
                        pass,
                        channel,
                        &value,
                        &format!("(left + {x}) / {across}, (top + {y}) / {down}"),
                    );
                    let (bits, size) = match pixels.sample {
                        Sample::U8 => (format!("u32({code})"), 8),
                        Sample::Low(_) => (format!("u32({code})"), 16),
                        Sample::High(bits) => (format!("(u32({code}) << {}u)", 16 - bits), 16),
                        Sample::Packed10 => (format!("u32({code})"), 10),
                        Sample::F16 => (format!("pack2x16float(vec2f({code}, 0.0))"), 16),
                        Sample::F32 => (format!("bitcast<u32>({code})"), 32),
                    };
                    let bit = column * step * 8 + place * size;
                    words[bit / 32].push(format!("({bits} << {}u)", bit % 32));
                }
            }
            _ = writeln!(
                stores,
                "    {{
        let plane = uniforms.planes[{}];
        let row = u32(top + {y}) / {down}u;
        let byte = u32(left) / {across}u * {step}u;
        let end = select(0u, u32(uniforms.size.x + {}) / {across}u * {step}u, row <= plane.z);
        let word = (plane.x + row * plane.y + byte) >> 2u;",
                4 + plane,
                across - 1
            );
            for (index, fields) in words.iter().enumerate() {
                _ = writeln!(
                    stores,
                    "        if byte + {}u < end {{ target_{plane}[word + {index}u] = {}; }}",
                    4 * index,
                    fields.join(" | ")
                );
            }
            stores.push_str("    }\n");
        }
    }
    emit!(
        code,
        "@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {{
    let left = i32(id.x) * {width};
    let top = uniforms.size.z + i32(id.y) * {height};
    if left >= uniforms.size.x || top >= uniforms.size.w {{ return; }}"
    );
    needed.into_iter().for_each(|(x, y)| {
        emit!(code, "    let {} = premultiplied(converted(left + {x}, top + {y}));", name((x, y)))
    });
    emit!(code, "{stores}}}");
}

/// The alpha of a pass's two ends. A source with `None` is read as opaque.
#[derive(Clone, Copy, Debug)]
pub(super) struct AlphaModes {
    pub(super) source: Option<Alpha>,
    pub(super) target: Alpha,
}

impl AlphaModes {
    pub(super) const STRAIGHT: AlphaModes =
        AlphaModes { source: Some(Alpha::Straight), target: Alpha::Straight };
}

/// An expression for `pixel.rgb` times `factor`, in the domain that `alpha` names. It writes the
/// functions that it needs, under names that start with `prefix`.
fn times(code: &mut Code, prefix: &str, format: &Format, alpha: Alpha, factor: &str) -> String {
    match alpha {
        Alpha::Straight => "pixel.rgb".to_owned(),
        Alpha::Premultiplied => format!("pixel.rgb * {factor}"),
        Alpha::PremultipliedLinear => {
            code.function(&format!("{prefix}_decode"), &[Op::Decode(format.signal.transfer)]);
            code.function(&format!("{prefix}_encode"), &[Op::Encode(format.signal.transfer)]);
            format!("{prefix}_encode({prefix}_decode(pixel.rgb) * {factor})")
        }
    }
}

/// Writes `converted(x, y)`, which unpacks a pixel, makes its alpha straight, and runs the Ops on it.
pub(super) fn convert(code: &mut Code, pass: &Pass<'_>, alpha: Option<Alpha>) {
    let reciprocal = "select(0.0, 1.0 / pixel.a, pixel.a > 1e-6)";
    let straight = times(code, "source", &pass.source, alpha.unwrap_or_default(), reciprocal);
    let alpha = if alpha.is_some() { "pixel.a" } else { "1.0" };
    code.function("convert", pass.ops);
    emit!(
        code,
        "fn converted(x: i32, y: i32) -> vec4f {{
    let pixel = unpack(x, y);
    return vec4f(convert({straight}), {alpha});
}}"
    );
}

/// Writes `premultiplied(pixel)`, which gives a converted pixel the target's `alpha` mode.
pub(super) fn premultiply(code: &mut Code, pass: &Pass<'_>, alpha: Alpha) {
    let colour = times(code, "target", &pass.target, alpha, "pixel.a");
    emit!(code, "fn premultiplied(pixel: vec4f) -> vec4f {{ return vec4f({colour}, pixel.a); }}");
}

/// Writes the vertex shader: one triangle that covers the target.
pub(super) fn vertex(code: &mut Code) {
    emit!(
        code,
        "@vertex
fn corner(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {{
    return vec4f(f32(index & 1u) * 4.0 - 1.0, f32(index & 2u) * 2.0 - 1.0, 0.0, 1.0);
}}"
    );
}

/// Writes `filtered(at, scale, crop, widest)`: a tent filter over the converted pixels of a crop,
/// with colours weighted by their alpha.
pub(super) fn filter(code: &mut Code) {
    emit!(
        code,
        "fn filtered(at: vec2f, scale: vec2f, crop: vec4i, widest: f32) -> vec4f {{
    let centre = at * scale - 0.5;
    let radius = clamp(scale, vec2f(1.0), vec2f(widest));
    let first = vec2i(floor(centre - radius)) + 1;
    let last = vec2i(ceil(centre + radius)) - 1;
    var sum = vec4f(0.0);
    var total = 0.0;
    for (var y = first.y; y <= last.y; y++) {{
        for (var x = first.x; x <= last.x; x++) {{
            let near = radius - abs(vec2f(vec2i(x, y)) - centre);
            let inside = crop.xy + clamp(vec2i(x, y), vec2i(0), crop.zw - 1);
            let pixel = converted(inside.x, inside.y);
            sum += vec4f(pixel.rgb, 1.0) * (near.x * near.y * max(pixel.a, 1e-12));
            total += near.x * near.y;
        }}
    }}
    return vec4f(sum.rgb / sum.a, sum.a / total);
}}"
    );
}

/// Writes what every shader shares, once its parameters are all known.
pub(super) fn finish(code: &mut Code) {
    let vectors = code.parameters.as_ref().map_or(0, Vec::len) / 4 + 1;
    let largest = literal(MAX_FLOAT.into());
    emit!(code, "struct Uniforms {{
    // The source's width and height, and the first row to convert and the one after the last.
    size: vec4i,
    // Four of the source and four of the target: a buffer's first byte, stride and last row, or a
    // texture's left, top, last row and layer.
    planes: array<vec4u, 8>,
    extra: array<vec4f, 4>,
    parameters: array<vec4f, {vectors}>,
}}
@group(0) @binding(0) var<uniform> uniforms: Uniforms;
@group(0) @binding({TABLE}) var<storage, read> table: array<vec4f>;

fn sanitised(bits: u32) -> f32 {{
    let size = min(bits & 0x7FFFFFFFu, bitcast<u32>({largest}));
    return select(bitcast<f32>(size | (bits & 0x80000000u)), 0.0, (bits & 0x7FFFFFFFu) > 0x7F800000u);
}}

// Unpacking an infinity or a NaN is not defined, so their bits are widened here.
fn sanitised_half(bits: u32) -> f32 {{
    let widened = ((bits & 0x8000u) << 16u) | 0x7F800000u | (bits & 0x3FFu);
    return select(unpack2x16float(bits).x, sanitised(widened), (bits & 0x7C00u) == 0x7C00u);
}}

fn dither(x: i32, y: i32) -> f32 {{
    let z = x ^ y;
    let rank = ((z & 1) << 5u) | ((y & 1) << 4u) | ((z & 2) << 2u) | ((y & 2) << 1u) | ((z & 4) >> 1u) | ((y & 4) >> 2u);
    return (f32(rank) - 31.5) / 64.0;
}}");
}
