//! One end of a conversion: its light levels, and how it stores R'G'B'.

use nitwise_color::{Adaptation, DisplayModel, Mat3};

use super::op::{Encoding, Op};
use super::optimise::push;
use crate::{Format, Nits, Primaries, Range, Transfer};

/// From R, G, B to G, B, R.
const TO_GBR: Mat3 = Mat3([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]]);

/// The source or the target of a conversion, with its light levels resolved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Endpoint {
    pub(super) format: Format,
    pub(super) display: DisplayModel,
    /// Whether light may be negative, and has no limit but a stated one.
    pub(super) holds_negatives: bool,
}

impl Endpoint {
    pub(super) fn new(format: Format, other: &Format) -> Endpoint {
        let white = other.signal.white.unwrap_or(Nits::REFERENCE_WHITE);
        Endpoint {
            format,
            display: DisplayModel::new(&format.signal, white),
            holds_negatives: format.signal.transfer.is_linear() && format.pixels.is_float(),
        }
    }

    /// A log as the scene light that it holds, and not as a display would show it.
    pub(super) fn unrendered(mut self) -> Endpoint {
        if self.is_log() {
            (self.display.ceiling, self.holds_negatives) = (None, true);
        }
        self
    }

    pub(super) fn is_log(&self) -> bool {
        matches!(self.format.signal.transfer, Transfer::Log(_))
    }

    pub(super) fn is_scene_referred(&self) -> bool {
        let signal = &self.format.signal;
        self.is_log() || (signal.transfer == Transfer::Linear && signal.primaries.is_aces())
    }

    pub(super) fn relative(&self, light: Nits) -> f64 {
        light / self.display.white
    }

    pub(super) fn ceiling(&self) -> Option<f64> {
        self.display.ceiling.map(|ceiling| self.relative(ceiling))
    }

    /// The most light that the format can represent, relative to white.
    pub(super) fn bound(&self) -> f64 {
        let top =
            if self.holds_negatives { f64::INFINITY } else { self.relative(self.display.gain) };
        self.ceiling().unwrap_or(top)
    }

    pub(super) fn curve(&self) -> Encoding {
        Encoding::of_curve(self.format.signal.transfer)
    }

    /// Appends the Ops from the stored components to R'G'B', or L'M'S'.
    pub(super) fn unpack(&self, ops: &mut Vec<Op>) {
        let (takes, on) = (Encoding::of_format(&self.format), self.curve());
        push(ops, Op::Matrix { matrix: self.storage_matrix().inverse(), takes, gives: on });
        let (gain, offset) = self.signal_levels();
        push(ops, Op::Levels { gain, offset, on });
    }

    /// Appends the inverse of [`unpack`](Endpoint::unpack).
    pub(super) fn pack(&self, ops: &mut Vec<Op>) {
        let ((gain, offset), on) = (self.signal_levels(), self.curve());
        push(ops, Op::Levels { gain: 1.0 / gain, offset: -offset / gain, on });
        let gives = Encoding::of_format(&self.format);
        push(ops, Op::Matrix { matrix: self.storage_matrix(), takes: on, gives });
    }

    /// The matrix from linear RGB to the transfer function's input: LMS for ICtCp and IPT, else RGB.
    pub(super) fn lms_matrix(&self) -> Mat3 {
        let to_bt2020 = || primaries_matrix(self.format.signal.primaries, Primaries::BT2020);
        self.format.matrix().to_lms().map_or(Mat3::IDENTITY, |to_lms| to_lms * to_bt2020())
    }

    fn storage_matrix(&self) -> Mat3 {
        if self.format.is_gbr_in_yuv() { TO_GBR } else { self.format.encoder() }
    }

    /// The gain and the offset from R'G'B' to the signal. They undo the expansion of limited range
    /// for a log that is defined on the codes themselves.
    fn signal_levels(&self) -> (f64, f64) {
        match (self.format.signal.transfer, self.format.signal.range) {
            (Transfer::Log(curve), Range::Limited) if curve.ignores_range() => {
                let (scale, offset) = Range::Limited.luma_codes(10);
                (scale / 1023.0, offset / 1023.0)
            }
            _ => (1.0, 0.0),
        }
    }
}

pub(super) fn primaries_matrix(from: Primaries, to: Primaries) -> Mat3 {
    from.conversion_to(&to, Adaptation::Bradford)
}
