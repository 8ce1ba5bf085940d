//! Converting frames.

use std::ffi::c_char;
use std::ops::Range;
use std::slice;

use nitwise::{Converter, Format, Options, Signal, SignalSpec, Tags};

use crate::boundary::*;
use crate::{NitwiseDescription, NitwiseFrame};

/// Missing tags are guessed as they are for high-definition video.
const ASSUMED_SIZE: (usize, usize) = (1920, 1080);

/// What to convert, in the words of the `nitwise` command. Only the pixel formats are required: any
/// other string that is null has the command's default.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseConverterConfig {
    /// `sizeof(NitwiseConverterConfig)`.
    pub struct_size: u32,
    /// 1 works on the caller's thread; 0 shares one thread for each core with other converters.
    pub threads: u32,
    /// The source's signal, such as "hdr10". It lies over the tags of `nitwise_converter_set_source`.
    pub from: *const c_char,
    /// The source's pixel format, by FFmpeg's name, such as "p010le".
    pub from_pixels: *const c_char,
    /// The target's signal.
    pub to: *const c_char,
    /// The target's pixel format.
    pub to_pixels: *const c_char,
    /// As `--tone-map`.
    pub tone_map: *const c_char,
    /// As `--gamut-map`.
    pub gamut_map: *const c_char,
    /// As `--expand`.
    pub expand: *const c_char,
    /// As `--exposure`.
    pub exposure: *const c_char,
    /// As `--dither`.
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
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        non_null(converter, "converter").map(|()| converter.write(std::ptr::null_mut()))?;
        let config = sized(config, "config")?;
        let (from, to) = (or_default(config.from, "from")?, or_default(config.to, "to")?);
        let pixels = parsed(config.from_pixels, "from_pixels")?;
        let (source, _) = Format::for_source(&Tags::default(), &from, pixels, ASSUMED_SIZE)?;
        let target =
            Format::for_target(&source, Signal::SDR, &to, parsed(config.to_pixels, "to_pixels")?)?;
        let options = Options::new()
            .tone_map(or_default(config.tone_map, "tone_map")?)
            .gamut_map(or_default(config.gamut_map, "gamut_map")?)
            .expand(or_default(config.expand, "expand")?)
            .exposure(or_default(config.exposure, "exposure")?)
            .dither(or_default(config.dither, "dither")?)
            .threads(config.threads.min(1024) as usize);
        let made =
            NitwiseConverter { converter: Converter::new(source, target, &options)?, from, to };
        converter.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Gives the source's tags and static metadata, at first or when they change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_source(
    converter: *mut NitwiseConverter,
    description: *const NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let NitwiseConverter { converter, from, to } = exclusive(converter, "converter")?;
        let (description, mut tags) = (sized(description, "description")?.get(), Tags::default());
        (tags.cicp, tags.metadata) = (description.effective_cicp(), description.hdr);
        tags.described.chroma = description.chroma;
        let (source, _) =
            Format::for_source(&tags, from, converter.plan().source().pixels, ASSUMED_SIZE)?;
        let target =
            Format::for_target(&source, Signal::SDR, to, converter.plan().target().pixels)?;
        converter.set_source(source)?;
        Ok(converter.set_target(target)?)
    })
}

/// Fills in the tags and the static metadata that are true of the converted frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_describe_target(
    converter: *const NitwiseConverter,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let signal = &shared(converter, "converter")?.converter.plan().target().signal;
        sized_mut(description, "description").map(|out| out.set(signal.into()))
    })
}

/// Converts the next frame into `target`, which has the same size and memory of its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_convert(
    converter: *mut NitwiseConverter,
    source: *const NitwiseFrame,
    target: *const NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the crate's contract, and no plane that is written overlaps another.
    guard(|| unsafe {
        let converter = &mut exclusive(converter, "converter")?.converter;
        let (source, target) = (sized(source, "source")?, sized(target, "target")?);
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
            source.lend(from, &read, |start, length| slice::from_raw_parts(start, length))?;
        let mut target =
            target.lend(to, &written, |start, length| slice::from_raw_parts_mut(start, length))?;
        Ok(converter.convert(&source, &mut target)?)
    })
}

/// Frees a converter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_free(converter: *mut NitwiseConverter) -> NitwiseStatus {
    // SAFETY: the crate's contract.
    unsafe { free(converter, "converter") }
}
