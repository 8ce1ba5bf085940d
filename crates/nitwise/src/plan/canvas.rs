//! The colour policy of a composition: how each layer reaches the canvas, and the canvas the output.
//!
//! The canvas holds linear BT.709 light, with 1.0 at diffuse white.

use nitwise_color::{DisplayModel, TransferKind, hlg};

use super::endpoint::primaries_matrix;
use super::planner::DEFAULT_PEAK;
use super::{Op, Plan};
use crate::{
    Format, GamutMap, HdrMetadata, MasteringDisplay, Nits, Options, PixelFormat, Primaries, Result,
    Signal, ToneMap, Transfer,
};

/// The light levels and curves of a canvas, which follow from its output.
#[derive(Clone, Debug)]
pub(crate) struct Canvas {
    pub(crate) white: Nits,
    /// The transfer function for layers that are blended on encoded values.
    pub(crate) blend_curve: Transfer,
    is_hdr: bool,
    /// The peak that HDR layers are limited to, if the output is PQ or HLG or states a peak.
    nominal_peak: Option<Nits>,
    options: Options,
}

/// How to convert one layer: a plan from `source` to `target`, followed by `to_canvas`.
pub(crate) struct LayerConversion {
    pub(crate) source: Format,
    pub(crate) target: Format,
    pub(crate) options: Options,
    pub(crate) to_canvas: Op,
}

impl Canvas {
    pub(crate) fn new(output: &Signal, options: &Options) -> Canvas {
        let (white, is_hdr) =
            (output.white.unwrap_or(Nits::REFERENCE_WHITE), output.transfer.is_hdr());
        let stated_peak = output.peak.or(output.headroom.map(|headroom| white * headroom));
        let default_peak =
            matches!(output.transfer, Transfer::Pq | Transfer::Hlg).then_some(DEFAULT_PEAK);
        Canvas {
            white,
            blend_curve: if is_hdr { Transfer::Srgb } else { output.transfer },
            is_hdr,
            nominal_peak: stated_peak.or(default_peak).filter(|_| is_hdr),
            options: options.clone(),
        }
    }

    /// The conversion of a layer in `source`, which either keeps its HDR or tone-maps it to SDR.
    pub(crate) fn layer_conversion(&self, mut source: Format, keeps_hdr: bool) -> LayerConversion {
        let (mut target, mut gain) = (self.format(keeps_hdr), 1.0);
        let signal = &mut source.signal;
        let stated_peak = DisplayModel::new(signal, self.white)
            .ceiling
            .filter(|_| signal.peak.is_some() || signal.headroom.is_some());
        match (signal.transfer.kind(), self.nominal_peak) {
            (TransferKind::Pq, Some(nominal)) if keeps_hdr => {
                signal.peak = stated_peak.or(signal.metadata.peak());
                signal.headroom = None;
                target.signal.peak = signal.peak.is_some().then_some(nominal);
            }
            (TransferKind::Hlg | TransferKind::Log, Some(nominal)) if stated_peak.is_none() => {
                signal.peak = Some(hlg_peak(nominal))
            }
            (TransferKind::Pq | TransferKind::Hlg | TransferKind::Log | TransferKind::Scrgb, _) => {
            }
            (TransferKind::Sdr | TransferKind::Linear, _) => {
                gain = signal.white.filter(|_| self.is_hdr).map_or(1.0, |own| own / self.white)
            }
        }
        let options = if keeps_hdr {
            // HDR is mapped in its own primaries, where no channel is inflated.
            let is_log = signal.transfer.kind() == TransferKind::Log;
            target.signal.primaries = if is_log { Primaries::BT2020 } else { signal.primaries };
            Options::new().tone_map(ToneMap::Bt2390)
        } else {
            Options::new().tone_map(self.options.tone_map).gamut_map(self.options.gamut_map)
        };
        let matrix = primaries_matrix(target.signal.primaries, Primaries::BT709);
        LayerConversion { source, target, options, to_canvas: Op::on_light(matrix * gain) }
    }

    /// The plan from the canvas to `target`. The layers already fit, so it only clips, except where
    /// the nominal peak is above HLG's.
    pub(crate) fn output_plan(&self, holds_hdr: bool, mut target: Format) -> Result<Plan> {
        let mut source = self.format(holds_hdr);
        let mut options = Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
        if target.signal.transfer.is_hdr() {
            (target.signal.peak, target.signal.headroom) = (None, None);
        }
        match (target.signal.transfer, self.nominal_peak) {
            (Transfer::Hlg, Some(nominal)) => {
                target.signal.peak = Some(hlg_peak(nominal));
                source.signal.peak = Some(nominal);
                options = options.tone_map(ToneMap::Bt2390);
            }
            (transfer, _) if transfer.is_linear() => options = options.gamut_map(GamutMap::Auto),
            _ => {}
        }
        Plan::new(source, target, &options)
    }

    /// The static metadata of the output: for PQ, a P3 mastering display at the nominal peak.
    pub(crate) fn output_metadata(&self, output: &Signal) -> HdrMetadata {
        let primaries = Some(Primaries::DISPLAY_P3);
        let mastering = MasteringDisplay { primaries, max: self.nominal_peak, min: output.black };
        HdrMetadata::new((output.transfer == Transfer::Pq).then_some(mastering), None)
    }

    /// The options for a preview on `display`. The user's curve is meant for SDR, so an HDR display
    /// gets the default, which leaves alone what it can show.
    pub(crate) fn preview_options(&self, display: &Format) -> Options {
        let options = self.options.clone();
        if display.signal.transfer.is_hdr() { options.tone_map(ToneMap::Auto) } else { options }
    }

    /// The canvas as the planner must see it. Integer pixels tell it that SDR has no negative values.
    fn format(&self, holds_hdr: bool) -> Format {
        let mut signal = Signal::EDR;
        signal.white = Some(self.white);
        Format::new(signal, if holds_hdr { PixelFormat::RGB_F32 } else { PixelFormat::RGB48 })
    }
}

/// The display peak at which HLG is rendered under a `nominal` peak.
fn hlg_peak(nominal: Nits) -> Nits {
    Nits(nominal.0.min(hlg::NOMINAL_PEAK.0))
}
