//! Fault models: the concrete wrong operations by which each [`Fault`] can happen.

use super::Fault;
use crate::{Matrix, Nits, Primaries, Range, Transfer};

/// One wrong operation in a processing chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FaultModel {
    Decode(Transfer),
    Encode(Transfer),
    /// Codes in this range are read in the other.
    Range(Range),
    Matrix {
        written: Matrix,
        read: Matrix,
    },
    Gamut {
        written: Primaries,
        read: Primaries,
    },
    Curve {
        written: Transfer,
        read: Transfer,
    },
    /// The signal is raised to some power.
    Power,
    /// Only the limited-range luma codes are raised to a power, as by a player's gamma control.
    LumaPower,
    /// Light is multiplied by some gain.
    Gain,
    SwapRedAndBlue,
    SwapChroma(Matrix),
    /// HDR is shown as SDR. What is in another signal is first converted to this curve, and to
    /// BT.2020 if `is_wide`. `is_per_channel` applies HLG's gamma to each channel, as zimg does.
    ShownAsSdr {
        curve: Transfer,
        is_wide: bool,
        is_per_channel: bool,
    },
    ShownAsPq {
        is_wide: bool,
    },
    /// PQ or HLG, whichever this is, is read as the other.
    OtherHdr(Transfer),
}

impl FaultModel {
    pub(super) fn all() -> Vec<FaultModel> {
        use Transfer::{Bt709Camera, Bt1886, Hlg, Pq, Srgb};
        let (gamma22, narrow) = (Transfer::Power(2.2), Primaries::BT709);
        let mut models = vec![
            FaultModel::Power,
            FaultModel::LumaPower,
            FaultModel::Gain,
            FaultModel::SwapRedAndBlue,
        ];
        models.extend(
            [Srgb, gamma22]
                .into_iter()
                .flat_map(|curve| [FaultModel::Decode(curve), FaultModel::Encode(curve)]),
        );
        models.extend([Range::Limited, Range::Full].map(FaultModel::Range));
        models
            .extend([Matrix::Bt709, Matrix::Bt601, Matrix::Bt2020Ncl].map(FaultModel::SwapChroma));
        models.extend([Pq, Hlg].map(FaultModel::OtherHdr));
        models.push(FaultModel::Matrix { written: Matrix::Bt2020Ncl, read: Matrix::Bt709 });
        models.extend(
            both_ways(Matrix::Bt709, Matrix::Bt601)
                .map(|(written, read)| FaultModel::Matrix { written, read }),
        );
        for wide in [Primaries::BT2020, Primaries::DISPLAY_P3] {
            models.extend(
                both_ways(wide, narrow).map(|(written, read)| FaultModel::Gamut { written, read }),
            );
        }
        for (one, other) in
            [(Srgb, gamma22), (Srgb, Bt1886), (Bt709Camera, Srgb), (Bt709Camera, Bt1886)]
        {
            models.extend(
                both_ways(one, other).map(|(written, read)| FaultModel::Curve { written, read }),
            );
        }
        for is_wide in [true, false] {
            let shown =
                |(curve, is_per_channel)| FaultModel::ShownAsSdr { curve, is_wide, is_per_channel };
            models.extend([(Pq, false), (Hlg, false), (Hlg, true)].map(shown));
            models.push(FaultModel::ShownAsPq { is_wide });
        }
        models
    }

    pub(super) fn fault(self) -> Fault {
        match self {
            FaultModel::Decode(_) => Fault::ExtraSrgbDecode,
            FaultModel::Encode(_) => Fault::ExtraSrgbEncode,
            FaultModel::Range(Range::Limited) => Fault::LimitedReadAsFull,
            FaultModel::Range(Range::Full) => Fault::FullReadAsLimited,
            FaultModel::Matrix { written: Matrix::Bt709, .. } => Fault::Bt709ReadAsBt601,
            FaultModel::Matrix { written: Matrix::Bt601, .. } => Fault::Bt601ReadAsBt709,
            FaultModel::Matrix { .. } => Fault::Bt2020ReadAsBt709,
            FaultModel::Gamut { .. } => Fault::GamutNotConverted,
            FaultModel::Curve { .. } | FaultModel::Power | FaultModel::LumaPower => {
                Fault::GammaMismatch
            }
            FaultModel::Gain => Fault::WhiteLevelMismatch,
            FaultModel::SwapRedAndBlue => Fault::RedBlueSwapped,
            FaultModel::SwapChroma(_) => Fault::CbCrSwapped,
            FaultModel::ShownAsSdr { curve: Transfer::Pq, .. } => Fault::PqShownAsSdr,
            FaultModel::ShownAsSdr { .. } => Fault::HlgShownAsSdr,
            FaultModel::ShownAsPq { .. } => Fault::SdrShownAsPq,
            FaultModel::OtherHdr(Transfer::Pq) => Fault::PqReadAsHlg,
            FaultModel::OtherHdr(_) => Fault::HlgReadAsPq,
        }
    }

    /// Whether both can show in one picture. Only range and sRGB faults are known to repeat.
    pub(super) fn combines_with(self, other: FaultModel) -> bool {
        let repeats =
            matches!(self, FaultModel::Range(_) | FaultModel::Decode(_) | FaultModel::Encode(_));
        let is_distinct =
            self.fault() != other.fault() && !(self.reinterprets() && other.reinterprets());
        let undoes = |one: Fault, other: Fault| {
            use Fault::*;
            matches!(
                (one, other),
                (ExtraSrgbDecode, ExtraSrgbEncode)
                    | (LimitedReadAsFull, FullReadAsLimited)
                    | (Bt709ReadAsBt601, Bt601ReadAsBt709)
            )
        };
        let cancels = undoes(self.fault(), other.fault()) || undoes(other.fault(), self.fault());
        (is_distinct && !cancels) || (self == other && repeats)
    }

    /// Whether a tone curve could have done the same.
    pub(super) fn is_like_a_tone_curve(self) -> bool {
        matches!(
            self,
            FaultModel::Curve { .. } | FaultModel::Power | FaultModel::LumaPower | FaultModel::Gain
        )
    }

    /// Whether a player's gamut mapping could have done the same: P3 is not much wider than BT.709.
    pub(super) fn is_like_a_gamut_map(self) -> bool {
        matches!(self, FaultModel::Gamut { written, read } if [written, read].contains(&Primaries::DISPLAY_P3))
    }

    /// Whether the fault reinterprets the signal, so that a conversion must follow.
    pub(super) fn reinterprets(self) -> bool {
        matches!(
            self,
            FaultModel::ShownAsSdr { .. } | FaultModel::ShownAsPq { .. } | FaultModel::OtherHdr(_)
        )
    }

    /// Whether the fitted power or gain is so near 1 that it is only rounding.
    pub(super) fn is_negligible(self, amount: f64) -> bool {
        match self {
            FaultModel::Power | FaultModel::LumaPower => amount.ln().abs() < 0.035,
            FaultModel::Gain => amount.ln().abs() < 0.08,
            _ => false,
        }
    }

    /// What happened, given the power or the gain that was fitted.
    pub(super) fn message(self, amount: f64) -> String {
        let name = |primaries: Primaries| match primaries {
            Primaries::BT709 => "BT.709",
            Primaries::BT2020 => "BT.2020",
            _ => "P3",
        };
        let detail = match self {
            FaultModel::Gamut { written, read } => {
                let effect = if read == Primaries::BT709 { "muted" } else { "oversaturated" };
                format!("{} was shown as {}, so colours are {effect}", name(written), name(read))
            }
            FaultModel::Curve { written, read } => format!("it fits {written} shown as {read}"),
            FaultModel::Power => format!(
                "the signal is raised to {amount:.2}, as when 2.2 is shown as {:.2}",
                2.2 * amount
            ),
            FaultModel::LumaPower => format!("luma is raised to {amount:.2}"),
            FaultModel::Gain => {
                let white = Nits::REFERENCE_WHITE.0;
                format!(
                    "light is {amount:.2} times what it should be, as when {white} nits become {:.0}",
                    white * amount
                )
            }
            _ => return self.fault().summary().to_owned(),
        };
        format!("{}: {detail}.", self.fault().summary().trim_end_matches('.'))
    }
}

fn both_ways<T: Copy>(one: T, other: T) -> [(T, T); 2] {
    [(one, other), (other, one)]
}
