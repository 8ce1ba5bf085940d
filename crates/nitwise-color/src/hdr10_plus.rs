//! HDR10+: what a frame's dynamic metadata says (SMPTE ST 2094-40).

use crate::Nits;

/// One frame's HDR10+ metadata, for the whole picture. `nitwise-metadata` reads it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hdr10Plus {
    /// The scene's highest max(R, G, B), without its brightest 0.02 %.
    pub peak: Nits,
    /// The scene's average max(R, G, B).
    pub average: Nits,
    /// The author's tone curve. Profile A has none.
    pub curve: Option<Hdr10PlusCurve>,
    /// The ITU-T T.35 message, from its country code on.
    #[doc(hidden)]
    pub bytes: Vec<u8>,
}

/// A tone curve that is straight up to a knee, and a Bézier curve above it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hdr10PlusCurve {
    /// The peak of the display that the curve is made for.
    pub display_peak: Nits,
    /// The knee, as shares of the scene's peak and of the display's.
    pub knee: [f64; 2],
    /// The Bézier curve's inner control points, from 0 to 1. There are at most 15.
    pub anchors: Vec<f64>,
}
