//! The capabilities of a display and of the CRTC and connector that drive it.

use nitwise::PixelFormat;
use nitwise_metadata::edid::Edid;

/// The pixel format that plans are made for, before any framebuffer is known.
pub(super) const RGB: PixelFormat = PixelFormat::RGB48;

/// A display, and what the CRTC and the connector that drive it can do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// The display's EDID. Without one, only SDR is sent.
    pub edid: Option<Edid>,
    /// `DEGAMMA_LUT_SIZE`, or 0 without that LUT.
    pub degamma_size: usize,
    /// Whether the CRTC has `CTM`. Without it, a change of primaries needs the pixel path.
    pub has_ctm: bool,
    /// `GAMMA_LUT_SIZE`, or 0 without that LUT.
    pub gamma_size: usize,
    /// Whether the connector has `HDR_OUTPUT_METADATA`. Without it, only SDR is sent.
    pub has_hdr_metadata: bool,
    /// Whether the connector's `Colorspace` offers `BT2020_RGB`.
    pub has_bt2020: bool,
    /// The maximum of `max bpc`, if the connector has that property.
    pub max_bpc: Option<u64>,
    /// Whether the primary plane takes linear framebuffers of 10 bits or more.
    pub has_deep_pixels: bool,
}

impl Output {
    /// A display on a driver that has every property, and LUTs of 4096 entries.
    pub fn new(edid: Option<Edid>) -> Output {
        Output {
            edid,
            degamma_size: 4096,
            has_ctm: true,
            gamma_size: 4096,
            has_hdr_metadata: true,
            has_bt2020: true,
            max_bpc: Some(16),
            has_deep_pixels: true,
        }
    }
}
