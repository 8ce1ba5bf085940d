//! The C functions that convert a colour description to and from each platform's byte layout.

use nitwise::HdrMetadata;
use nitwise_metadata::platform::{DxgiOutput, FfmpegContentLight, FfmpegMastering};
use nitwise_metadata::platform::{VulkanHdrMetadata, WaylandImageDescription};
use nitwise_metadata::{Carrier, Description};

use crate::NitwiseDescription;
use crate::boundary::*;

/// A byte layout that holds part of a colour description.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum NitwiseCarrier {
    /// SEI 137's payload, MP4's `mdcv`, and Apple's mastering display attachment.
    SeiMastering = 1,
    /// SEI 144's payload, MP4's `clli`, and Apple's content light attachment.
    SeiContentLight = 2,
    /// SEI 147's payload.
    SeiPreferredTransfer = 3,
    /// SEI 148's payload, and MP4's `amve`.
    SeiAmbient = 4,
    /// AV1's `metadata_hdr_mdcv`.
    Av1Mastering = 5,
    /// AV1's `metadata_hdr_cll`.
    Av1ContentLight = 6,
    /// The body of MP4's `colr`.
    Mp4Colour = 7,
    /// The body of Matroska's `Colour`.
    MatroskaColour = 8,
    /// The body of PNG's `cICP`.
    PngCicp = 9,
    /// The body of PNG's `mDCV`.
    PngMastering = 10,
    /// The body of PNG's `cLLI`.
    PngContentLight = 11,
    /// `DXGI_HDR_METADATA_HDR10`.
    Dxgi = 12,
    /// Android's `hdr-static-info`.
    Android = 13,
    /// Linux's `struct hdr_output_metadata`.
    Drm = 14,
    /// Moonlight's HDR mode message.
    Moonlight = 15,
    /// The 0xCE datagram.
    Punktfunk = 16,
    /// Options for x265, with no terminating zero.
    X265 = 17,
    /// Options for x264, with no terminating zero.
    X264 = 18,
    /// Options for SVT-AV1, with no terminating zero.
    SvtAv1 = 19,
    /// `VkHdrMetadataEXT`, from `displayPrimaryRed` on.
    Vulkan = 20,
    /// `AVMasteringDisplayMetadata`.
    FfmpegMastering = 21,
    /// `AVContentLightMetadata`.
    FfmpegContentLight = 22,
    /// `DXGI_OUTPUT_DESC1`, from `RedPrimary` on. It can only be read.
    DxgiOutput = 23,
    /// Fourteen `uint32_t` for `wp_image_description_creator_params_v1`: the named primaries and
    /// transfer, eight mastering coordinates, its minimum and maximum, MaxCLL and MaxFALL. Leave out
    /// a request whose arguments are all 0.
    Wayland = 24,
}

const VULKAN: u32 = NitwiseCarrier::Vulkan as u32;
const FFMPEG_MASTERING: u32 = NitwiseCarrier::FfmpegMastering as u32;
const FFMPEG_CONTENT_LIGHT: u32 = NitwiseCarrier::FfmpegContentLight as u32;
const DXGI_OUTPUT: u32 = NitwiseCarrier::DxgiOutput as u32;
const WAYLAND: u32 = NitwiseCarrier::Wayland as u32;

/// The carriers that have the same name in Rust.
fn rust_carrier(code: u32) -> Result<Carrier> {
    macro_rules! pairs {
        ($($name:ident),*) => { [$((NitwiseCarrier::$name as u32, Carrier::$name)),*] };
    }
    let pairs = pairs!(
        SeiMastering,
        SeiContentLight,
        SeiPreferredTransfer,
        SeiAmbient,
        Av1Mastering,
        Av1ContentLight,
        Mp4Colour,
        MatroskaColour,
        PngCicp,
        PngMastering,
        PngContentLight,
        Dxgi,
        Android,
        Drm,
        Moonlight,
        Punktfunk,
        X265,
        X264,
        SvtAv1
    );
    let found = pairs.into_iter().find(|(known, _)| *known == code);
    found
        .map(|(_, carrier)| carrier)
        .ok_or_else(|| invalid(format!("{code} is not a carrier that this function supports")))
}

/// Writes a description as a `NitwiseCarrier`'s bytes, rounded to its units.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_carrier_write(
    carrier: u32,
    description: *const NitwiseDescription,
    buffer: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let description = sized_ref(description, "description")?.get();
        let hdr = description.hdr;
        let written = match carrier {
            VULKAN => VulkanHdrMetadata::from(hdr).to_bytes(),
            FFMPEG_MASTERING => FfmpegMastering::from(hdr.mastering.unwrap_or_default()).to_bytes(),
            FFMPEG_CONTENT_LIGHT => {
                FfmpegContentLight::from(hdr.content_light.unwrap_or_default()).to_bytes()
            }
            WAYLAND => WaylandArguments::from(&description).to_bytes(),
            code => rust_carrier(code)?.write(&description),
        };
        copy_to_caller(&written, buffer, capacity, size)
    })
}

/// Reads a `NitwiseCarrier`'s bytes into a description. Fields that it lacks are kept, so several
/// carriers can be merged. Start with `nitwise_describe("", ...)`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_carrier_read(
    carrier: u32,
    data: *const u8,
    size: usize,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (data, out) = (bytes(data, size, "data")?, sized_mut(description, "description")?);
        let read: Description = match carrier {
            VULKAN => HdrMetadata::from(VulkanHdrMetadata::from_bytes(data)?).into(),
            FFMPEG_MASTERING => {
                HdrMetadata::new(Some(FfmpegMastering::from_bytes(data)?.into()), None).into()
            }
            FFMPEG_CONTENT_LIGHT => {
                HdrMetadata::new(None, Some(FfmpegContentLight::from_bytes(data)?.into())).into()
            }
            DXGI_OUTPUT => DxgiOutput::from_bytes(data)?.into(),
            WAYLAND => WaylandArguments::from_bytes(data)?.into(),
            code => rust_carrier(code)?.read(data)?,
        };
        out.set(read.or(out.get()));
        Ok(())
    })
}

#[repr(C)]
#[derive(Clone, Copy)]
struct WaylandArguments {
    named: [u32; 2],
    primaries: [i32; 8],
    luminance: [u32; 2],
    light: [u32; 2],
}

impl From<&Description> for WaylandArguments {
    fn from(description: &Description) -> WaylandArguments {
        let given = WaylandImageDescription::from(description);
        WaylandArguments {
            named: [given.primaries_named, given.tf_named].map(Option::unwrap_or_default),
            primaries: given.mastering_display_primaries.unwrap_or_default(),
            luminance: given.mastering_luminance.unwrap_or_default(),
            light: [given.max_cll, given.max_fall].map(Option::unwrap_or_default),
        }
    }
}

impl From<WaylandArguments> for Description {
    fn from(arguments: WaylandArguments) -> Description {
        fn stated<T: Default + PartialEq>(value: T) -> Option<T> {
            (value != T::default()).then_some(value)
        }
        let mut given = WaylandImageDescription::default();
        [given.primaries_named, given.tf_named] = arguments.named.map(stated);
        given.mastering_display_primaries = stated(arguments.primaries);
        given.mastering_luminance = stated(arguments.luminance);
        [given.max_cll, given.max_fall] = arguments.light.map(stated);
        given.into()
    }
}

/// # Safety
/// The type is `repr(C)` with only 32-bit numbers, so it has no padding and any bytes are valid.
unsafe trait PlainData: Copy {
    fn to_bytes(self) -> Vec<u8> {
        // SAFETY: the trait's promise.
        unsafe { std::slice::from_raw_parts((&raw const self).cast(), size_of::<Self>()) }.to_vec()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.len() < size_of::<Self>() {
            let message =
                format!("the structure has {} bytes, not {}", size_of::<Self>(), bytes.len());
            return Err(Failure(NitwiseStatus::Malformed, message));
        }
        // SAFETY: the trait's promise, and there are enough bytes.
        Ok(unsafe { bytes.as_ptr().cast::<Self>().read_unaligned() })
    }
}

// SAFETY: all `f32`.
unsafe impl PlainData for VulkanHdrMetadata {}
// SAFETY: all `f32`.
unsafe impl PlainData for DxgiOutput {}
// SAFETY: all `i32`.
unsafe impl PlainData for FfmpegMastering {}
// SAFETY: all `u32`.
unsafe impl PlainData for FfmpegContentLight {}
// SAFETY: all `u32` and `i32`.
unsafe impl PlainData for WaylandArguments {}
