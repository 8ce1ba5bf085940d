//! The colour capabilities that an EDID declares.

use nitwise_color::{Nits, Primaries};

/// A display's colour capabilities, from its EDID.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Edid {
    /// The manufacturer's three-letter PNP id.
    pub manufacturer: String,
    /// The product's name.
    pub name: Option<String>,
    /// The panel's native primaries and white point.
    pub primaries: Option<Primaries>,
    /// The panel's SDR gamma.
    pub gamma: Option<f64>,
    /// Whether the display treats untagged input as sRGB, whatever its native primaries.
    pub defaults_to_srgb: bool,
    /// The maximum input bit depth per channel.
    pub bit_depth: Option<u8>,
    /// The supported wide-gamut colour spaces.
    pub colorimetry: Colorimetry,
    /// The supported HDR formats. Every display supports SDR.
    pub hdr: HdrSupport,
    /// The desired content maximum luminance.
    pub max: Option<Nits>,
    /// The desired content maximum frame-average luminance.
    pub max_frame_average: Option<Nits>,
    /// The desired content minimum luminance.
    pub min: Option<Nits>,
    /// Problems in the EDID that did not prevent parsing.
    pub warnings: Vec<String>,
}

/// The colour spaces of CTA-861's colorimetry block that matter to HDR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Colorimetry {
    /// BT.2020 as R'G'B'.
    pub bt2020_rgb: bool,
    /// BT.2020 as Y'CbCr.
    pub bt2020_ycc: bool,
    /// BT.2020 with constant luminance.
    pub bt2020_cycc: bool,
    /// P3, as defined in SMPTE ST 2113.
    pub p3: bool,
    /// ICtCp.
    pub ictcp: bool,
}

/// The HDR transfer functions and dynamic metadata that a display supports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HdrSupport {
    /// PQ.
    pub pq: bool,
    /// HLG.
    pub hlg: bool,
    /// Traditional gamma over an HDR luminance range.
    pub gamma: bool,
    /// HDR10+.
    pub hdr10_plus: bool,
    /// Dolby Vision.
    pub dolby_vision: bool,
}

impl Colorimetry {
    /// Whether the display supports BT.2020 in a form that Nitwise writes: R'G'B' or Y'CbCr.
    pub fn bt2020(self) -> bool {
        self.bt2020_rgb || self.bt2020_ycc
    }
}
