//! DRM format modifiers, as `drm_fourcc.h` defines them.

/// `DRM_FORMAT_MOD_LINEAR`.
pub const LINEAR: u64 = 0;
/// `DRM_FORMAT_MOD_INVALID`: the layout is unknown.
pub const INVALID: u64 = 0x00FF_FFFF_FFFF_FFFF;

/// By the top byte of a modifier.
const VENDORS: [&str; 13] = [
    "none",
    "Intel",
    "AMD",
    "NVIDIA",
    "Samsung",
    "Qualcomm",
    "Vivante",
    "Broadcom",
    "Arm",
    "Allwinner",
    "Amlogic",
    "MediaTek",
    "Apple",
];

fn vendor(modifier: u64) -> &'static str {
    VENDORS.get((modifier >> 56) as usize).unwrap_or(&"unknown vendor")
}

/// Whether pixels with this modifier are compressed, or may be. The number of planes does not tell:
/// recent GPUs keep the compression's state where no plane describes it.
pub fn is_compressed(modifier: u64) -> bool {
    let field = |shift: u32, bits: u32| modifier >> shift & ((1 << bits) - 1);
    match vendor(modifier) {
        "none" | "Samsung" | "Broadcom" | "Allwinner" => false,
        // X, Y, Yf and Tile 4. Every other has a control surface.
        "Intel" => !matches!(field(0, 56), 1..=3 | 9),
        // AMD_FMT_MOD_DCC.
        "AMD" => field(13, 1) != 0,
        // The compression type of a block-linear layout.
        "NVIDIA" => field(23, 3) != 0,
        // TILED2 and TILED3.
        "Qualcomm" => !matches!(field(0, 56), 2 | 3),
        // Tile status and compression.
        "Vivante" => field(48, 8) != 0,
        // The types other than MISC are AFBC and AFRC.
        "Arm" => field(52, 4) != 1,
        "MediaTek" => field(8, 8) != 0,
        "Apple" => field(0, 56) != 1,
        _ => true,
    }
}

/// The modifier's number and its vendor, for a message.
pub fn name(modifier: u64) -> String {
    match modifier {
        INVALID => "DRM_FORMAT_MOD_INVALID".to_owned(),
        _ => format!("{modifier:#018x} ({})", vendor(modifier)),
    }
}
