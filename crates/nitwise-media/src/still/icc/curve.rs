//! Recognises the transfer function that an ICC profile's curves stand for.

use moxcms::ToneReprCurve;
use nitwise::Transfer;
use nitwise::color::hlg;

/// The largest difference in linear light between a profile's curve and an SDR one. Gamma 2.2 and
/// sRGB differ by five times as much.
const LIGHT_TOLERANCE: f64 = 0.0015;
/// The largest difference in signal between a profile's curve and PQ or HLG.
const SIGNAL_TOLERANCE: f64 = 0.004;
/// Below this light, a 16-bit table is too coarse to compare.
const DIMMEST: f64 = 24.0 / 65535.0;
const STEPS: usize = 64;

/// A channel's light, at even steps of the signal from 0 to 1.
pub(super) struct Curve([f64; STEPS + 1]);

impl Curve {
    /// The curve that `stages` make, one after another.
    pub(super) fn new<'a>(stages: impl IntoIterator<Item = &'a ToneReprCurve>) -> Option<Curve> {
        let mut values = std::array::from_fn(signal_at);
        for stage in stages {
            let stage = stage.make_linear_evaluator().ok()?;
            values = values.map(|value| stage.evaluate_value(value as f32).into());
        }
        Some(Curve(values))
    }

    fn is(&self, transfer: Transfer) -> bool {
        let mut steps = self.0.iter().enumerate();
        steps
            .all(|(step, light)| (transfer.decode(signal_at(step)) - light).abs() < LIGHT_TOLERANCE)
    }

    /// Whether this is `transfer`, raised to `gamma`, up to the step `top`. A profile's light ends at
    /// 1, so each vendor scales an HDR curve in its own way, and many clip or compress its top.
    fn has_shape_of(&self, transfer: Transfer, gamma: f64, top: usize) -> bool {
        let light = |step: usize| self.0[step].powf(gamma.recip());
        let middle = top * 4 / 5;
        let scale = transfer.decode(signal_at(middle)) / light(middle);
        let error = |step| (transfer.encode(light(step) * scale) - signal_at(step)).abs();
        let mut steps = (top / 4..=top).filter(|&step| self.0[step] > DIMMEST);
        self.0[middle] > DIMMEST && steps.all(|step| error(step) < SIGNAL_TOLERANCE)
    }
}

fn signal_at(step: usize) -> f64 {
    step as f64 / STEPS as f64
}

/// The named transfer function or pure gamma that matches all the `curves`.
pub(super) fn transfer_of(curves: &[Curve]) -> Option<Transfer> {
    let power = power(curves.first()?.0[STEPS / 2].log(0.5));
    let mut sdr = [Transfer::Srgb, Transfer::Bt709Camera].into_iter().chain(power);
    // PQ is compared up to 92 nits, and HLG nearly to reference white, with or without its OOTF.
    let with_ootf = hlg::system_gamma(hlg::NOMINAL_PEAK);
    let hdr = [(Transfer::Pq, 1.0, 32), (Transfer::Hlg, 1.0, 47), (Transfer::Hlg, with_ootf, 47)];
    let has_shape = |&(transfer, gamma, top): &(Transfer, f64, usize)| {
        curves.iter().all(|curve| curve.has_shape_of(transfer, gamma, top))
    };
    sdr.find(|&transfer| curves.iter().all(|curve| curve.is(transfer)))
        .or_else(|| hdr.into_iter().find(has_shape).map(|(transfer, ..)| transfer))
}

/// The transfer function for a gamma stored in fixed point, or `None` if it is out of range.
pub(in crate::still) fn power(gamma: f64) -> Option<Transfer> {
    let tenths = (gamma * 10.0).round() / 10.0;
    match if (gamma - tenths).abs() < 0.004 { tenths } else { gamma } {
        1.0 => Some(Transfer::Linear),
        gamma => (0.2..=5.0).contains(&gamma).then_some(Transfer::Power(gamma)),
    }
}
