//! The particular forms that faults take.

use super::Fault;
use crate::{Matrix, Nits, Primaries, Range, Transfer};

/// One wrong step in a chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Slip {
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
    /// Only the codes of limited-range luma are, as by a player's gamma control.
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

impl Slip {
    pub(super) fn all() -> Vec<Slip> {
        use Transfer::{Bt709Camera, Bt1886, Hlg, Pq, Srgb};
        let (gamma22, narrow) = (Transfer::Power(2.2), Primaries::BT709);
        let mut slips = vec![Slip::Power, Slip::LumaPower, Slip::Gain, Slip::SwapRedAndBlue];
        slips.extend(
            [Srgb, gamma22]
                .into_iter()
                .flat_map(|curve| [Slip::Decode(curve), Slip::Encode(curve)]),
        );
        slips.extend([Range::Limited, Range::Full].map(Slip::Range));
        slips.extend([Matrix::Bt709, Matrix::Bt601, Matrix::Bt2020Ncl].map(Slip::SwapChroma));
        slips.extend([Pq, Hlg].map(Slip::OtherHdr));
        slips.push(Slip::Matrix { written: Matrix::Bt2020Ncl, read: Matrix::Bt709 });
        slips.extend(
            both_ways(Matrix::Bt709, Matrix::Bt601)
                .map(|(written, read)| Slip::Matrix { written, read }),
        );
        for wide in [Primaries::BT2020, Primaries::DISPLAY_P3] {
            slips.extend(
                both_ways(wide, narrow).map(|(written, read)| Slip::Gamut { written, read }),
            );
        }
        for (one, other) in
            [(Srgb, gamma22), (Srgb, Bt1886), (Bt709Camera, Srgb), (Bt709Camera, Bt1886)]
        {
            slips
                .extend(both_ways(one, other).map(|(written, read)| Slip::Curve { written, read }));
        }
        for is_wide in [true, false] {
            let shown =
                |(curve, is_per_channel)| Slip::ShownAsSdr { curve, is_wide, is_per_channel };
            slips.extend([(Pq, false), (Hlg, false), (Hlg, true)].map(shown));
            slips.push(Slip::ShownAsPq { is_wide });
        }
        slips
    }

    pub(super) fn fault(self) -> Fault {
        match self {
            Slip::Decode(_) => Fault::ExtraSrgbDecode,
            Slip::Encode(_) => Fault::ExtraSrgbEncode,
            Slip::Range(Range::Limited) => Fault::LimitedReadAsFull,
            Slip::Range(Range::Full) => Fault::FullReadAsLimited,
            Slip::Matrix { written: Matrix::Bt709, .. } => Fault::Bt709ReadAsBt601,
            Slip::Matrix { written: Matrix::Bt601, .. } => Fault::Bt601ReadAsBt709,
            Slip::Matrix { .. } => Fault::Bt2020ReadAsBt709,
            Slip::Gamut { .. } => Fault::GamutNotConverted,
            Slip::Curve { .. } | Slip::Power | Slip::LumaPower => Fault::GammaMismatch,
            Slip::Gain => Fault::WhiteLevelMismatch,
            Slip::SwapRedAndBlue => Fault::RedBlueSwapped,
            Slip::SwapChroma(_) => Fault::CbCrSwapped,
            Slip::ShownAsSdr { curve: Transfer::Pq, .. } => Fault::PqShownAsSdr,
            Slip::ShownAsSdr { .. } => Fault::HlgShownAsSdr,
            Slip::ShownAsPq { .. } => Fault::SdrShownAsPq,
            Slip::OtherHdr(Transfer::Pq) => Fault::PqReadAsHlg,
            Slip::OtherHdr(_) => Fault::HlgReadAsPq,
        }
    }

    /// Whether the two can both happen to one picture. Only a range or a decode is known to go
    /// wrong twice.
    pub(super) fn goes_with(self, other: Slip) -> bool {
        let repeats = matches!(self, Slip::Range(_) | Slip::Decode(_) | Slip::Encode(_));
        let is_distinct = self.fault() != other.fault() && !(self.relabels() && other.relabels());
        is_distinct || (self == other && repeats)
    }

    /// Whether a tone curve could have done the same.
    pub(super) fn is_like_a_tone_curve(self) -> bool {
        matches!(self, Slip::Curve { .. } | Slip::Power | Slip::LumaPower | Slip::Gain)
    }

    /// Whether it changes what the signal is taken to be, so that a conversion must follow.
    pub(super) fn relabels(self) -> bool {
        matches!(self, Slip::ShownAsSdr { .. } | Slip::ShownAsPq { .. } | Slip::OtherHdr(_))
    }

    /// Whether so small an `amount` of it is only rounding.
    pub(super) fn is_negligible(self, amount: f64) -> bool {
        match self {
            Slip::Power | Slip::LumaPower => amount.ln().abs() < 0.035,
            Slip::Gain => amount.ln().abs() < 0.08,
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
            Slip::Gamut { written, read } => {
                let effect = if read == Primaries::BT709 { "muted" } else { "oversaturated" };
                format!("{} was shown as {}, so colours are {effect}", name(written), name(read))
            }
            Slip::Curve { written, read } => format!("it fits {written} shown as {read}"),
            Slip::Power => format!(
                "the signal is raised to {amount:.2}, as when 2.2 is shown as {:.2}",
                2.2 * amount
            ),
            Slip::LumaPower => format!("luma is raised to {amount:.2}"),
            Slip::Gain => {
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
