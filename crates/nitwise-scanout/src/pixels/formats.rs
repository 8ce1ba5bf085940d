//! Maps DRM fourccs to pixel formats, and chooses the format of a shadow framebuffer.

use nitwise::PixelFormat;

use crate::{Error, Result};

const fn fourcc(name: &[u8; 4]) -> u32 {
    u32::from_le_bytes(*name)
}

pub(crate) const ARGB8888: u32 = fourcc(b"AR24");
/// The engine has no such format, so it is expanded to 8 bits first.
pub(super) const RGB565: u32 = fourcc(b"RG16");

/// DRM names the bits of a little-endian word from the top, and FFmpeg the bytes in order.
const FORMATS: &[(&[&[u8; 4]], &str)] = &[
    (&[b"XR24", b"RG16"], "bgr0"),
    (&[b"XB24"], "rgb0"),
    (&[b"AR24"], "bgra"),
    (&[b"AB24"], "rgba"),
    (&[b"RX24", b"RA24"], "abgr"),
    (&[b"BX24", b"BA24"], "argb"),
    (&[b"RG24"], "bgr24"),
    (&[b"BG24"], "rgb24"),
    (&[b"XR30"], "x2rgb10le"),
    (&[b"XB30"], "x2bgr10le"),
    (&[b"AR30"], "a2rgb10le"),
    (&[b"AB30"], "a2bgr10le"),
    (&[b"XR48", b"AR48"], "bgra64le"),
    (&[b"XB48", b"AB48"], "rgba64le"),
    (&[b"XR4H", b"AR4H"], "bgraf16le"),
    (&[b"XB4H", b"AB4H"], "rgbaf16le"),
    (&[b"NV12"], "nv12"),
    (&[b"NV21"], "nv21"),
    (&[b"NV16"], "nv16"),
    (&[b"NV24"], "nv24"),
    (&[b"P010"], "p010le"),
    (&[b"P012"], "p012le"),
    (&[b"P016"], "p016le"),
    (&[b"P210"], "p210le"),
    (&[b"YU12", b"YV12"], "yuv420p"),
    (&[b"YU16", b"YV16"], "yuv422p"),
    (&[b"YU24", b"YV24"], "yuv444p"),
];

const HIGH_DEPTH: [&[u8; 4]; 4] = [b"XR30", b"XB30", b"XR48", b"XB48"];
const EIGHT_BIT: [&[u8; 4]; 2] = [b"XR24", b"XB24"];
/// AR30 is left out: 2-bit alpha harms edges more than 8-bit PQ harms colour.
const HIGH_DEPTH_WITH_ALPHA: [&[u8; 4]; 2] = [b"AR48", b"AB48"];
const EIGHT_BIT_WITH_ALPHA: [&[u8; 4]; 2] = [b"AR24", b"AB24"];

pub(super) fn name(code: u32) -> String {
    code.to_le_bytes().escape_ascii().to_string()
}

pub(super) fn pixel_format(code: u32) -> Result<PixelFormat> {
    let row = FORMATS.iter().find(|(codes, _)| codes.contains(&&code.to_le_bytes()));
    let (_, pixels) =
        row.ok_or_else(|| Error::Invalid(format!("pixels in {} cannot be converted", name(code))))?;
    Ok(pixels.parse()?)
}

pub(super) fn has_alpha(code: u32) -> bool {
    code.to_le_bytes().contains(&b'A')
}

/// Whether Cr's plane comes before Cb's.
pub(super) fn has_swapped_chroma(code: u32) -> bool {
    code.to_le_bytes().starts_with(b"YV")
}

pub(crate) fn has_10_bit(offered: &[u32]) -> bool {
    HIGH_DEPTH.iter().any(|name| offered.contains(&fourcc(name)))
}

/// The best of a plane's formats for a shadow.
pub(super) fn for_shadow(offered: &[u32], is_hdr: bool, needs_alpha: bool) -> Result<u32> {
    let tiers: &[&[&[u8; 4]]] = match (is_hdr, needs_alpha) {
        (true, true) => &[&HIGH_DEPTH_WITH_ALPHA, &EIGHT_BIT_WITH_ALPHA],
        (true, false) => &[&HIGH_DEPTH, &EIGHT_BIT, &EIGHT_BIT_WITH_ALPHA],
        (false, true) => &[&EIGHT_BIT_WITH_ALPHA],
        (false, false) => &[&EIGHT_BIT, &EIGHT_BIT_WITH_ALPHA],
    };
    let best = tiers
        .iter()
        .copied()
        .flatten()
        .map(|name| fourcc(name))
        .find(|code| offered.contains(code));
    best.ok_or_else(|| Error::Invalid("the plane takes no linear RGB framebuffer".to_owned()))
}
