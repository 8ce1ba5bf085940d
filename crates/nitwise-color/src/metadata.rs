//! Colour tags and static HDR metadata as files declare them, and the checks on their plausibility.

use crate::names::UNSPECIFIED;
use crate::{Nits, Primaries, Range, pq};

/// The code points of H.273 as they were found, reserved and unsupported ones included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cicp {
    /// `ColourPrimaries`.
    pub primaries: u8,
    /// `TransferCharacteristics`.
    pub transfer: u8,
    /// `MatrixCoefficients`.
    pub matrix: u8,
    /// `VideoFullRangeFlag`, where the carrier has one.
    pub range: Option<Range>,
}

impl Cicp {
    /// Nothing declared.
    pub const UNSPECIFIED: Cicp =
        Cicp { primaries: UNSPECIFIED, transfer: UNSPECIFIED, matrix: UNSPECIFIED, range: None };
}

impl Default for Cicp {
    fn default() -> Cicp {
        Cicp::UNSPECIFIED
    }
}

/// The display on which the content was graded (SMPTE ST 2086).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MasteringDisplay {
    /// The display's primaries and white point.
    pub primaries: Option<Primaries>,
    /// The display's maximum luminance.
    pub max: Option<Nits>,
    /// The display's minimum luminance.
    pub min: Option<Nits>,
}

/// The content's own light levels (CTA-861.3).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ContentLight {
    /// MaxCLL: the highest max RGB of any pixel.
    pub max_cll: Option<Nits>,
    /// MaxFALL: the highest frame average of max RGB.
    pub max_fall: Option<Nits>,
}

/// Static HDR metadata.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct HdrMetadata {
    /// The mastering display.
    pub mastering: Option<MasteringDisplay>,
    /// MaxCLL and MaxFALL.
    pub content_light: Option<ContentLight>,
}

/// Nothing is graded this dim: a lower peak is a mistake of unit, or a placeholder.
const LOWEST_PEAK: Nits = Nits(48.0);
/// The top of ST 2086's range for minimum luminance.
const HIGHEST_BLACK: Nits = Nits(5.0);

impl HdrMetadata {
    /// No metadata.
    pub const NONE: HdrMetadata = HdrMetadata::new(None, None);

    /// Metadata from its two parts.
    pub const fn new(
        mastering: Option<MasteringDisplay>,
        content_light: Option<ContentLight>,
    ) -> HdrMetadata {
        HdrMetadata { mastering, content_light }
    }

    /// This metadata without its implausible values, and with the primaries in R, G, B order.
    pub fn plausible(self) -> HdrMetadata {
        let is_peak = |peak: &Nits| (LOWEST_PEAK..=pq::PEAK).contains(peak);
        let mastering = self.mastering.map(|display| MasteringDisplay {
            primaries: display.primaries.filter(Primaries::is_valid).map(Primaries::in_order),
            max: display.max.filter(is_peak),
            min: display.min.filter(|min| (Nits(0.0)..=HIGHEST_BLACK).contains(min)),
        });
        let content_light = self.content_light.map(|light| {
            let average_exceeds_peak = light.max_cll.is_some() && light.max_fall > light.max_cll;
            if average_exceeds_peak {
                return ContentLight::default();
            }
            ContentLight {
                max_cll: light.max_cll.filter(is_peak),
                max_fall: light.max_fall.filter(|fall| fall.0 > 0.0 && *fall <= pq::PEAK),
            }
        });
        HdrMetadata {
            mastering: mastering.filter(|display| *display != MasteringDisplay::default()),
            content_light: content_light.filter(|light| *light != ContentLight::default()),
        }
    }

    /// The content's peak by a plausible MaxCLL, or else by a plausible mastering peak.
    pub fn peak(self) -> Option<Nits> {
        let HdrMetadata { mastering, content_light } = self.plausible();
        content_light.and_then(|light| light.max_cll).or(mastering.and_then(|display| display.max))
    }
}
