//! The C functions that convert frames.

use std::ffi::c_char;
use std::ops::Range;
use std::slice;

use nitwise::{Converter, Format, Options, Signal, SignalSpec, Tags};

use crate::boundary::*;
use crate::{NitwiseDescription, NitwiseFrame};

/// Missing tags are guessed as they are for high-definition video.
const ASSUMED_SIZE: (usize, usize) = (1920, 1080);

/// A converter's settings, as the strings that the `nitwise` command takes. Only the pixel formats
/// are required; any other null string means the default.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseConverterConfig {
    /// `sizeof(NitwiseConverterConfig)`.
    pub struct_size: u32,
    /// The number of threads, up to 1024. 1 uses the caller's thread; 0 uses a pool with one thread
    /// per core, shared with other converters.
    pub threads: u32,
    /// The source's signal, such as "hdr10". Overrides the tags from `nitwise_converter_set_source`.
    pub from: *const c_char,
    /// The source's pixel format, by FFmpeg's name, such as "p010le".
    pub from_pixels: *const c_char,
    /// The target's signal; "sdr" by default.
    pub to: *const c_char,
    /// The target's pixel format.
    pub to_pixels: *const c_char,
    /// The tone mapper. "auto" measures each scene; a static curve such as "bt2390" or "hable"
    /// depends on the metadata's peak; "clip" loses highlight detail.
    pub tone_map: *const c_char,
    /// The gamut mapper: "auto" keeps hue, "clip" shifts it, "desaturate" keeps luminance, and
    /// "warn" marks out-of-gamut pixels.
    pub gamut_map: *const c_char,
    /// The inverse tone mapper: "none", "auto", "bt2446a", "mid-level" or "statistics". Any but
    /// "none" changes the SDR grade.
    pub expand: *const c_char,
    /// A gain on linear light, in stops, or "auto". Raising it compresses or clips more highlights.
    pub exposure: *const c_char,
    /// "auto" (when the bit depth drops), "none" or "ordered". Dither hides banding, but adds a
    /// pattern.
    pub dither: *const c_char,
}

/// Converts the frames of one video. Use it from one thread at a time.
#[derive(Debug)]
pub struct NitwiseConverter {
    converter: Converter,
    from: SignalSpec,
    to: SignalSpec,
}

/// Makes a converter, to be freed with `nitwise_converter_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_new(
    config: *const NitwiseConverterConfig,
    converter: *mut *mut NitwiseConverter,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(converter, "converter").map(|()| converter.write(std::ptr::null_mut()))?;
        let config = sized_ref(config, "config")?;
        let (from, to) =
            (parsed_or_default(config.from, "from")?, parsed_or_default(config.to, "to")?);
        let pixels = parsed(config.from_pixels, "from_pixels")?;
        let (source, _) = Format::for_source(&Tags::default(), &from, pixels, ASSUMED_SIZE)?;
        let target =
            Format::for_target(&source, Signal::SDR, &to, parsed(config.to_pixels, "to_pixels")?)?;
        let options = Options::new()
            .tone_map(parsed_or_default(config.tone_map, "tone_map")?)
            .gamut_map(parsed_or_default(config.gamut_map, "gamut_map")?)
            .expand(parsed_or_default(config.expand, "expand")?)
            .exposure(parsed_or_default(config.exposure, "exposure")?)
            .dither(parsed_or_default(config.dither, "dither")?)
            .threads(config.threads.min(1024) as usize);
        let made =
            NitwiseConverter { converter: Converter::new(source, target, &options)?, from, to };
        converter.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Sets the source's tags and static metadata, at the start or when they change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_source(
    converter: *mut NitwiseConverter,
    description: *const NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let NitwiseConverter { converter, from, to } = handle_mut(converter, "converter")?;
        let tags = Tags::from(&sized_ref(description, "description")?.get());
        let (source, _) =
            Format::for_source(&tags, from, converter.plan().source().pixels, ASSUMED_SIZE)?;
        let target =
            Format::for_target(&source, Signal::SDR, to, converter.plan().target().pixels)?;
        converter.set_source(source)?;
        Ok(converter.set_target(target)?)
    })
}

/// Gets the tags and the static metadata of the converted frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_describe_target(
    converter: *const NitwiseConverter,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let signal = &handle_ref(converter, "converter")?.converter.plan().target().signal;
        sized_mut(description, "description").map(|out| out.set(signal.into()))
    })
}

/// Converts the next frame into `target`, which must have the same size and not overlap the source.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_convert(
    converter: *mut NitwiseConverter,
    source: *const NitwiseFrame,
    target: *const NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs, and no plane that is written overlaps another.
    ffi_call(|| unsafe {
        let converter = &mut handle_mut(converter, "converter")?.converter;
        let (source, target) = (sized_ref(source, "source")?, sized_ref(target, "target")?);
        let (from, to) = (converter.plan().source().pixels, converter.plan().target().pixels);
        let (read, written) = (source.extents(from, "source")?, target.extents(to, "target")?);
        for (index, plane) in written.iter().enumerate() {
            let overlaps =
                |other: &Range<usize>| plane.start < other.end && other.start < plane.end;
            if read.iter().chain(&written[..index]).any(overlaps) {
                return Err(invalid(format!("target->planes[{index}] overlaps another plane")));
            }
        }
        let source =
            source.as_frame(from, &read, |start, length| slice::from_raw_parts(start, length))?;
        let mut target = target
            .as_frame(to, &written, |start, length| slice::from_raw_parts_mut(start, length))?;
        Ok(converter.convert(&source, &mut target)?)
    })
}

/// Frees a converter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_free(converter: *mut NitwiseConverter) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { free(converter, "converter") }
}
