//! The display model: the luminance that a signal produces, with black level and ambient light.

use std::f64::consts::PI;

use crate::mapping::Rendering;
use crate::{Nits, Signal, Transfer, TransferKind, hlg, pq};

/// The share of ambient light that a typical panel reflects.
const REFLECTANCE: f64 = 0.01;

/// A signal's light levels, with every default filled in.
///
/// A curve's output `x`, after the OOTF for HLG or a log's rendering, is seen as `x * gain + offset`. For SDR that is
/// the gain-offset-gamma model, (peak - black) x + black + reflected.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DisplayModel {
    /// Diffuse white.
    pub white: Nits,
    /// The luminance that one unit of the EOTF's output adds.
    pub gain: Nits,
    /// The luminance when the EOTF gives zero.
    pub offset: Nits,
    /// The lowest luminance: the black level plus reflected ambient light.
    pub floor: Nits,
    /// The highest luminance, if there is a limit.
    pub ceiling: Option<Nits>,
    transfer: Transfer,
    black: Nits,
}

impl DisplayModel {
    /// The model of `signal`, with `white` unless the signal states its own.
    pub fn new(signal: &Signal, white: Nits) -> DisplayModel {
        let white = signal.white.unwrap_or(white);
        let stated_peak = signal.peak.or(signal.headroom.map(|headroom| white * headroom));
        let black = signal.black.unwrap_or_default();
        let reflected = REFLECTANCE * signal.ambient.unwrap_or(0.0) / PI;
        let (gain, pedestal, peak) = match signal.transfer.kind() {
            TransferKind::Pq => {
                (pq::PEAK, 0.0, stated_peak.map(|peak| Nits(peak.0.min(pq::PEAK.0))))
            }
            TransferKind::Linear => (white, 0.0, stated_peak),
            TransferKind::Scrgb => (Nits::SCRGB_UNIT, 0.0, stated_peak),
            TransferKind::Hlg => {
                let peak = stated_peak.unwrap_or(hlg::NOMINAL_PEAK);
                (peak, 0.0, Some(peak))
            }
            TransferKind::Log => {
                let nominal = white * (hlg::NOMINAL_PEAK / Nits::REFERENCE_WHITE);
                (white, 0.0, stated_peak.or(Some(nominal)))
            }
            TransferKind::Sdr => {
                let peak = stated_peak.unwrap_or(white);
                (Nits(peak.0 - black.0), black.0, Some(peak))
            }
        };
        DisplayModel {
            white,
            gain,
            offset: Nits(pedestal + reflected),
            floor: Nits(black.0 + reflected),
            ceiling: peak.map(|peak| Nits(peak.0 + reflected)),
            transfer: signal.transfer,
            black,
        }
    }

    /// For HLG, the system gamma and the black lift β.
    #[doc(hidden)]
    pub fn hlg_terms(&self) -> Option<(f64, f64)> {
        let terms = || (hlg::system_gamma(self.gain), hlg::black_lift(self.black, self.gain));
        (self.transfer == Transfer::Hlg).then(terms)
    }

    /// For a log, the level that its rendering rolls off toward, as a multiple of white.
    #[doc(hidden)]
    pub fn rendering_ceiling(&self) -> Option<f64> {
        let ceiling = self.ceiling.filter(|_| self.transfer.kind() == TransferKind::Log)?;
        Some((ceiling.0 - self.offset.0) / self.white.0)
    }

    /// The luminance of a grey signal.
    pub fn light(&self, signal: f64) -> Nits {
        let (gamma, lift) = self.hlg_terms().unwrap_or((1.0, 0.0));
        let output = self.transfer.decode(signal * (1.0 - lift) + lift).powf(gamma);
        let output =
            self.rendering_ceiling().map_or(output, |top| Rendering::new(top).grey(output));
        Nits(output * self.gain.0 + self.offset.0)
    }

    /// The grey signal that produces `light`, clamped to the display's range.
    pub fn signal(&self, light: Nits) -> f64 {
        let (gamma, lift) = self.hlg_terms().unwrap_or((1.0, 0.0));
        let shown = self.ceiling.map_or(light.0, |ceiling| light.0.min(ceiling.0));
        let output = ((shown - self.offset.0) / self.gain.0).max(0.0);
        if let Some(ceiling) = self.rendering_ceiling() {
            return self.transfer.encode(Rendering::new(ceiling).scene_grey(output)).min(1.0);
        }
        ((self.transfer.encode(output.powf(1.0 / gamma)) - lift) / (1.0 - lift)).max(0.0)
    }
}

impl Signal {
    /// The brightest grey that a display with `headroom` shows unclipped: a float, or with `bits`
    /// an integer code.
    ///
    /// ```
    /// use nitwise_color::Signal;
    ///
    /// assert_eq!(Signal::EDR.brightest_value(2.0, None), 2.0);
    /// assert_eq!(Signal::HDR10.brightest_value(1000.0 / 203.0, Some(10)), 722.0);
    /// ```
    pub fn brightest_value(&self, headroom: f64, bits: Option<u8>) -> f64 {
        let display = DisplayModel::new(self, Nits::REFERENCE_WHITE);
        let value = display.signal(display.white * headroom);
        bits.map_or(value, |bits| {
            let (scale, offset) = self.range.luma_codes(bits);
            (value.min(1.0) * scale + offset + 1e-3).floor()
        })
    }
}

/// How far above SDR white a display reaches, in the three senses that platforms report.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Headroom {
    /// The headroom now. This moves with the brightness setting: tone-map to it on every frame.
    pub current: f64,
    /// The most headroom at any setting. Use it to decide whether to use HDR at all.
    pub potential: f64,
    /// The headroom with reference accuracy, if the display has a reference mode.
    pub reference: Option<f64>,
}

impl Headroom {
    /// From a platform's three figures. A reference headroom of zero means that there is none.
    pub fn new(current: f64, potential: f64, reference: f64) -> Headroom {
        let usable = |headroom: f64| (headroom >= 1.0).then_some(headroom.min(1e4));
        let current = usable(current).unwrap_or(1.0);
        let potential = usable(potential).map_or(current, |potential| potential.max(current));
        Headroom { current, potential, reference: usable(reference) }
    }

    /// Whether the display can show anything above SDR white, now or at another setting.
    pub fn supports_hdr(&self) -> bool {
        self.potential > 1.0
    }
}
