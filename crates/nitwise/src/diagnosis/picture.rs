//! One of the two pictures to compare.

use crate::{Format, Frame, GamutMap, Options, PixelFormat, Plan, Result, Signal, ToneMap};

/// A frame and its format, as input to [`diagnose`](super::diagnose).
#[derive(Clone, Debug)]
pub struct Picture<'a> {
    pub(super) frame: Frame<&'a [u8]>,
    pub(super) source: Format,
    /// The R'G'B' in which it is compared.
    pub(super) target: Format,
    pub(super) pixel_aspect: f64,
}

/// Options that only clip, and so leave every colour within the target's range unchanged.
pub(super) fn exact() -> Options {
    Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip)
}

impl<'a> Picture<'a> {
    /// Borrows `frame`, which is in `format`.
    pub fn new(frame: &'a Frame<impl AsRef<[u8]>>, format: Format) -> Result<Picture<'a>> {
        format.require("diagnosed", frame.pixel_format())?;
        let mut signal = format.signal;
        // Differences in linear light say little about what is seen.
        if signal.transfer.is_linear() {
            (signal.primaries, signal.transfer) = (Signal::HDR10.primaries, Signal::HDR10.transfer);
        }
        let target = Format::new(signal, PixelFormat::RGB_F32);
        // A format that cannot be converted is refused here, and not in the middle of a search.
        Plan::new(format, target, &exact())?;
        Ok(Picture { frame: frame.view(), source: format, target, pixel_aspect: 1.0 })
    }

    /// With pixels that are this many times as wide as they are high.
    #[doc(hidden)]
    #[must_use]
    pub fn with_pixel_aspect(self, aspect: f64) -> Picture<'a> {
        Picture { pixel_aspect: aspect.clamp(0.25, 4.0), ..self }
    }
}
