//! Exports a conversion as a shader, translated from WGSL by naga.

use std::fmt::{self, Write};

use naga::back::{glsl, hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::backend::shader::{Code, entries, literal};
use crate::{Error, Format, Options, PixelFormat, Plan, Result, Signal};

/// A language that a conversion can be exported in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShaderLanguage {
    /// WGSL, for WebGPU.
    Wgsl,
    /// Desktop GLSL 4.30.
    Glsl,
    /// HLSL, shader model 5.1.
    Hlsl,
    /// The Metal Shading Language, version 2.0.
    Metal,
    /// SPIR-V 1.0, for Vulkan, as little-endian words.
    SpirV,
}

const MAIN: &str = "\
@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var result: texture_storage_2d<rgba16float, write>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if all(id.xy < textureDimensions(result)) {
        let pixel = textureLoad(source, id.xy, 0);
        textureStore(result, id.xy, vec4f(nitwise_convert(pixel.rgb), pixel.a));
    }
}
";

impl ShaderLanguage {
    /// The language that files with this extension are in: `wgsl`, `glsl`, `hlsl`, `metal` or `spv`.
    pub fn from_extension(extension: &str) -> Option<ShaderLanguage> {
        use ShaderLanguage::*;
        let known =
            [("wgsl", Wgsl), ("glsl", Glsl), ("hlsl", Hlsl), ("metal", Metal), ("spv", SpirV)];
        known
            .into_iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(extension))
            .map(|(_, language)| language)
    }

    /// A complete compute shader from one texture to another, around `nitwise_convert`: a plain
    /// function from the source's full-range R'G'B' to the target's.
    ///
    /// As in [`Lut::bake`](crate::Lut::bake), the curve is fixed: it cannot adapt to the content.
    pub fn export(self, source: Signal, target: Signal, options: &Options) -> Result<Vec<u8>> {
        let [from, to] = [source, target].map(|signal| Format::new(signal, PixelFormat::RGB_F32));
        let plan = Plan::new(from, to, options)?;
        plan.require_per_pixel("be exported")?;

        let mut code = Code::default();
        let count = entries(plan.ops()).count();
        if count > 0 {
            _ = writeln!(code.text, "const table = array<vec3f, {count}>(");
            for entry in entries(plan.ops()) {
                let [r, g, b, _] = entry.map(|value| literal(value.into()));
                _ = writeln!(code.text, "    vec3f({r}, {g}, {b}),");
            }
            code.text.push_str(");\n\n");
        }
        code.function("nitwise_convert", plan.ops());
        let wgsl = code.text + MAIN;
        let heading = format!("// From {source} to {target}, made by Nitwise.\n");
        let text = match self {
            ShaderLanguage::Wgsl => wgsl,
            other => return other.translate(&wgsl, &heading),
        };
        Ok((heading + &text).into_bytes())
    }

    fn translate(self, wgsl: &str, heading: &str) -> Result<Vec<u8>> {
        let module = naga::front::wgsl::parse_str(wgsl).map_err(failed)?;
        let info = Validator::new(ValidationFlags::all(), Capabilities::default())
            .validate(&module)
            .map_err(failed)?;
        let bindings =
            [0, 1].map(|binding| (naga::ResourceBinding { group: 0, binding }, binding as u8));
        let mut text = String::new();
        match self {
            ShaderLanguage::Glsl => {
                let options = glsl::Options {
                    version: glsl::Version::Desktop(430),
                    binding_map: bindings.into(),
                    ..Default::default()
                };
                let entry = glsl::PipelineOptions {
                    shader_stage: naga::ShaderStage::Compute,
                    entry_point: "main".to_owned(),
                    multiview: None,
                };
                let writer = glsl::Writer::new(
                    &mut text,
                    &module,
                    &info,
                    &options,
                    &entry,
                    Default::default(),
                );
                writer.and_then(|mut writer| writer.write()).map_err(failed)?;
            }
            ShaderLanguage::Hlsl => {
                let (options, entry) = Default::default();
                hlsl::Writer::new(&mut text, &options, &entry)
                    .write(&module, &info, None)
                    .map_err(failed)?;
                text = with_plain_table(text);
            }
            ShaderLanguage::Metal => {
                let texture = |(binding, slot)| {
                    (
                        binding,
                        msl::BindTarget {
                            texture: Some(slot),
                            mutable: slot == 1,
                            ..Default::default()
                        },
                    )
                };
                let resources = msl::EntryPointResources {
                    resources: bindings.map(texture).into(),
                    ..Default::default()
                };
                let per_entry_point_map = [("main".to_owned(), resources)].into();
                let options = msl::Options {
                    lang_version: (2, 0),
                    per_entry_point_map,
                    ..Default::default()
                };
                text = msl::write_string(&module, &info, &options, &Default::default())
                    .map_err(failed)?
                    .0;
            }
            _ => {
                let words =
                    spv::write_vec(&module, &info, &Default::default(), None).map_err(failed)?;
                return Ok(words.into_iter().flat_map(u32::to_le_bytes).collect());
            }
        }
        Ok([heading, &text].concat().into_bytes())
    }
}

fn failed(error: impl fmt::Display) -> Error {
    Error::Backend(format!("the shader could not be translated: {error}"))
}

/// naga fills an array through a function with one argument for each entry, which is more than
/// compilers take. A list in braces does the same.
fn with_plain_table(hlsl: String) -> String {
    let rewritten = || {
        let (declaration, rest) =
            hlsl[hlsl.find("static const float3 table")?..].split_once(" = ")?;
        let (entries, rest) = rest.split_once('(')?.1.split_once(");")?;
        Some(format!("{declaration} = {{\n    {}\n}};{rest}", entries.replace("), ", "),\n    ")))
    };
    rewritten().unwrap_or(hlsl)
}
