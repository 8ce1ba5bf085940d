//! The C function that writes a conversion as a LUT or a shader.

use std::ffi::c_char;

use nitwise::{Format, Lut, Options, PixelFormat, Signal};

use crate::NitwiseConverter;
use crate::boundary::*;
use crate::converter::filter_ref;

/// Writes the converter's conversion as a file of this `kind`: "cube", with `lut_size` points per
/// axis (2 to 129), or the shader "wgsl", "glsl", "hlsl", "metal" or "spv". Each takes and gives
/// full-range R'G'B', and has a fixed curve, for the source's stated peak.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_export(
    converter: *const NitwiseConverter,
    kind: *const c_char,
    lut_size: u32,
    buffer: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (filter, kind) = (filter_ref(converter)?, text(kind, "kind")?);
        let (source, options) = (filter.plan().source(), filter.settings().options());
        if source.signal.matrix == nitwise::Matrix::IptC2 {
            return Err(invalid(
                "Dolby Vision in IPT changes with each frame, so it cannot be exported",
            ));
        }
        let [from, to] = [*source, filter.settings().target_format(source)?]
            .map(|format| Format::new(format.signal, PixelFormat::RGB_F32).signal);
        let file = match kind {
            "cube" => Lut::bake(from, to, &options, lut_size as usize)?.0.to_cube().into_bytes(),
            _ => shader(kind, from, to, &options)?,
        };
        copy_to_caller(&file, buffer, capacity, size)
    })
}

#[cfg(feature = "shaders")]
fn shader(kind: &str, from: Signal, to: Signal, options: &Options) -> Result<Vec<u8>> {
    let language = nitwise::ShaderLanguage::from_extension(kind).ok_or_else(|| {
        invalid(format!("unknown kind {kind:?}; choose from cube, wgsl, glsl, hlsl, metal, spv"))
    })?;
    Ok(language.export(from, to, options)?)
}

#[cfg(not(feature = "shaders"))]
fn shader(kind: &str, _: Signal, _: Signal, _: &Options) -> Result<Vec<u8>> {
    Err(invalid(format!("cannot export {kind:?}: this build, without `shaders`, has only cube")))
}
