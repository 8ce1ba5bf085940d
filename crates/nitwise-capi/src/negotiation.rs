//! The C functions that tell a converter what its frames are, and ask what they become.

use std::ffi::c_char;
use std::sync::LazyLock;

use nitwise::PixelFormat;
use nitwise_filter::{CodedSideData, Source};

use crate::boundary::*;
use crate::converter::{filter_mut, filter_ref};
use crate::{NitwiseConverter, NitwiseDescription};

/// All that a decoder says of a frame.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseInput {
    /// `sizeof(NitwiseInput)`.
    pub struct_size: u32,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// A pixel's width over its height, which matters to "resize"; 0 is square.
    pub pixel_aspect: f32,
    /// The pixel format, by FFmpeg's name.
    pub pixels: *const c_char,
    /// The tags and the static metadata, or null if there are none.
    pub description: *const NitwiseDescription,
    /// The Dolby Vision RPU, or null. It may have its NAL unit's header and emulation prevention.
    /// Profile 5 is reconstructed by it, whatever the tags say.
    pub rpu: *const u8,
    /// The size of `rpu`. With 0, the frame has an RPU that the decoder does not hand out: an error
    /// if the picture needs it.
    pub rpu_size: usize,
    /// The ITU-T T.35 message of HDR10+, from its country code on, or null.
    pub hdr10_plus: *const u8,
    /// The size of `hdr10_plus`.
    pub hdr10_plus_size: usize,
}

/// Output flag: the source's bytes are right as they are. Only its tags may need to change.
pub const NITWISE_OUTPUT_PASSTHROUGH: u32 = 1;
/// Output flag: the source's HDR10+ and Dolby Vision metadata is still true. Otherwise, remove it.
pub const NITWISE_OUTPUT_KEEPS_DYNAMIC_METADATA: u32 = 2;
/// Output flag: the conversion depends on the content, so looking ahead is worth while.
pub const NITWISE_OUTPUT_ADAPTIVE: u32 = 4;
/// Output flag: the picture is scaled, and its pixels are square.
pub const NITWISE_OUTPUT_RESIZED: u32 = 8;

/// The frame that a conversion fills.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseOutput {
    /// `sizeof(NitwiseOutput)`.
    pub struct_size: u32,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// `NITWISE_OUTPUT_*` flags. Later versions may set others.
    pub flags: u32,
    /// The pixel format, by FFmpeg's name. The string is never freed.
    pub pixels: *const c_char,
}

/// The name of each pixel format in turn, and then null. The strings are never freed.
#[unsafe(no_mangle)]
pub extern "C" fn nitwise_pixel_format_name(index: usize) -> *const c_char {
    // Held in place, since a leak checker would report strings on the heap.
    static NAMES: LazyLock<[[u8; 16]; 128]> = LazyLock::new(|| {
        let mut names = [[0; 16]; 128];
        for (name, pixels) in names.iter_mut().zip(PixelFormat::all()) {
            name[..pixels.name().len()].copy_from_slice(pixels.name().as_bytes());
        }
        names
    });
    NAMES
        .get(index)
        .filter(|name| name[0] != 0)
        .map_or(std::ptr::null(), |name| name.as_ptr().cast())
}

/// Sets the source's tags and static metadata, at the start or when they change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_source(
    converter: *mut NitwiseConverter,
    description: *const NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let filter = filter_mut(converter)?;
        let mut source = *filter.source();
        source.description = sized_ref(description, "description")?.get();
        Ok(filter.set_source(source, CodedSideData::default())?)
    })
}

/// As `nitwise_converter_set_source`, with the layout and the dynamic metadata too. Call it for
/// each frame, before that is first passed in. Frames in the look-ahead keep what they had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_input(
    converter: *mut NitwiseConverter,
    input: *const NitwiseInput,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (filter, input) = (filter_mut(converter)?, sized_ref(input, "input")?);
        let size = (input.width as usize, input.height as usize);
        let mut source = Source::new(parsed(input.pixels, "input->pixels")?, size);
        source.pixel_aspect = match input.pixel_aspect {
            0.0 => 1.0,
            aspect @ 1e-3..=1e3 => aspect.into(),
            aspect => return Err(invalid(format!("input->pixel_aspect cannot be {aspect}"))),
        };
        if !input.description.is_null() {
            source.description = sized_ref(input.description, "input->description")?.get();
        }
        let optional =
            |start: *const u8, size, name| (!start.is_null()).then(|| bytes(start, size, name));
        let coded = CodedSideData {
            rpu: optional(input.rpu, input.rpu_size, "input->rpu").transpose()?,
            hdr10_plus: optional(input.hdr10_plus, input.hdr10_plus_size, "input->hdr10_plus")
                .transpose()?,
        };
        Ok(filter.set_source(source, coded)?)
    })
}

/// Sets the target by its tags, which override the option "to" where they are specified. PQ is
/// tone-mapped to the description's MaxCLL, or else to its mastering display's peak.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_target(
    converter: *mut NitwiseConverter,
    description: *const NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let required = sized_ref(description, "description")?.get();
        Ok(filter_mut(converter)?.change(|settings| {
            settings.required = required;
            Ok(())
        })?)
    })
}

/// Gets the tags and the static metadata that the next frame to be converted will have.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_describe_target(
    converter: *const NitwiseConverter,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let signal = &filter_ref(converter)?.plan().target().signal;
        sized_mut(description, "description").map(|out| out.set(signal.into()))
    })
}

/// Gets the layout that the next frame to be converted will have, at the size that
/// `nitwise_converter_set_input` gave.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_get_output(
    converter: *const NitwiseConverter,
    output: *mut NitwiseOutput,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (target, output) = (filter_ref(converter)?.target()?, sized_mut(output, "output")?);
        let index = PixelFormat::all().take_while(|other| *other != target.format.pixels).count();
        (output.width, output.height) = (target.size.0 as u32, target.size.1 as u32);
        output.pixels = nitwise_pixel_format_name(index);
        output.flags = u32::from(target.is_passthrough) * NITWISE_OUTPUT_PASSTHROUGH
            + u32::from(target.keeps_dynamic_metadata) * NITWISE_OUTPUT_KEEPS_DYNAMIC_METADATA
            + u32::from(target.is_adaptive) * NITWISE_OUTPUT_ADAPTIVE
            + u32::from(target.is_resized) * NITWISE_OUTPUT_RESIZED;
        Ok(())
    })
}
