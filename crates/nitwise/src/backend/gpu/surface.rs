//! Chooses a surface's format and colour space from those that a display offers.

use wgpu::{DisplayHdrInfo, SurfaceColorSpace, SurfaceFormatCapabilities, TextureFormat};

use super::image::rgb_pixels;
use crate::plan::DEFAULT_PEAK;
use crate::{Format, Nits, Signal};

/// How to configure a surface, and what to convert to for it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceChoice {
    /// The texture format for the surface's configuration.
    pub format: TextureFormat,
    /// The colour space for the surface's configuration.
    pub color_space: SurfaceColorSpace,
    /// The target of a converter that draws to it, with the display's white and its peak or headroom.
    pub target: Format,
}

impl SurfaceChoice {
    /// The best of what is `offered`: linear float, else HDR10, else SDR. HDR is skipped unless the
    /// `display` reports some. Choose again whenever either changes.
    ///
    /// On Linux wgpu reports nothing, and drivers offer HDR on any monitor. There, fill in `display`
    /// with the headroom of the compositor's preferred image description.
    pub fn new(
        offered: &[SurfaceFormatCapabilities],
        display: &DisplayHdrInfo,
    ) -> Option<SurfaceChoice> {
        use SurfaceColorSpace::{Bt2100Pq, ExtendedSrgbLinear, Srgb};
        use TextureFormat::*;
        let level = |nits: Option<f32>| {
            nits.filter(|nits| (10.0..=1e4).contains(nits)).map(|nits| Nits(nits.into()))
        };
        let (white, peak) = display
            .luminance
            .map_or((None, None), |light| (level(light.sdr_white_nits), level(light.max_nits)));
        let (current, potential) = display
            .headroom
            .map_or((None, None), |headroom| (headroom.current, headroom.potential));
        let has_hdr = match potential.or(current) {
            Some(headroom) => headroom > 1.0,
            None => (display.coarse.and_then(|coarse| coarse.high_dynamic_range))
                .unwrap_or(peak.is_some()),
        };

        let bounded = |mut signal: Signal| {
            signal.white = white;
            match current.filter(|headroom| headroom.is_finite()) {
                Some(headroom) => signal.headroom = Some(f64::from(headroom).clamp(1.0, 1e4)),
                None => signal.peak = peak.or(Some(DEFAULT_PEAK)),
            }
            signal
        };
        // Where headroom is reported, 1.0 is white; elsewhere it is 80 nits.
        let linear = if current.is_some() { Signal::EDR } else { Signal::SCRGB };
        let hdr = [
            (Rgba16Float, ExtendedSrgbLinear, bounded(linear)),
            (Rgb10a2Unorm, Bt2100Pq, bounded(Signal::HDR10)),
            (Rgba16Float, Bt2100Pq, bounded(Signal::HDR10)),
        ];
        let sdr = [Bgra8Unorm, Rgba8Unorm, Bgra8UnormSrgb, Rgba8UnormSrgb, Rgb10a2Unorm]
            .map(|format| (format, Srgb, Signal::SRGB));
        let (format, color_space, signal) =
            hdr.into_iter().filter(|_| has_hdr).chain(sdr).find(|(format, space, _)| {
                let has_space = |offer: &SurfaceFormatCapabilities| {
                    space.to_color_spaces().is_some_and(|space| offer.color_spaces.contains(space))
                };
                offered.iter().any(|offer| offer.format == *format && has_space(offer))
            })?;
        Some(SurfaceChoice {
            format,
            color_space,
            target: Format::new(signal, rgb_pixels(format)?),
        })
    }
}
