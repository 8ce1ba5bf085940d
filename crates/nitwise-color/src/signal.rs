//! The signal: a complete colour description, with its presets.

use std::fmt;

use crate::names::UNSPECIFIED;
use crate::{
    ChromaSiting, Cicp, HdrMetadata, Matrix, Nits, Primaries, Range, SignalError, Transfer, cameras,
};

/// A complete colour description: primaries, transfer function, matrix, range and light levels.
/// Start from a preset, or parse one.
///
/// ```
/// use nitwise_color::{Nits, Signal};
///
/// let mut television = Signal::HDR10;
/// television.peak = Some(Nits(600.0));
/// assert_eq!("hdr10,peak=600".parse(), Ok(television));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// The primaries and white point.
    pub primaries: Primaries,
    /// The transfer function.
    pub transfer: Transfer,
    /// The luma and chroma matrix.
    pub matrix: Matrix,
    /// The range of integer codes.
    pub range: Range,
    /// Where subsampled chroma sits.
    pub chroma: ChromaSiting,
    /// Diffuse white. Without it, that of the conversion's other side holds, or else 203 nits.
    pub white: Option<Nits>,
    /// The brightest light in a source, or that a target can show.
    pub peak: Option<Nits>,
    /// The display's black.
    pub black: Option<Nits>,
    /// The peak as a multiple of white: another way to give `peak`.
    pub headroom: Option<f64>,
    /// The light that falls on the display, in lux.
    pub ambient: Option<f64>,
    /// Static HDR metadata. It is only a hint, whereas `peak` is trusted.
    pub metadata: HdrMetadata,
}

pub(crate) const PRESETS: [(&str, Signal); 9] = [
    ("sdr", Signal::SDR),
    ("bt601-525", Signal::BT601_525),
    ("bt601-625", Signal::BT601_625),
    ("srgb", Signal::SRGB),
    ("display-p3", Signal::DISPLAY_P3),
    ("hdr10", Signal::HDR10),
    ("hlg", Signal::HLG),
    ("scrgb", Signal::SCRGB),
    ("edr", Signal::EDR),
];

impl Signal {
    /// BT.709 video on a BT.1886 display.
    pub const SDR: Signal = Signal::new(Primaries::BT709, Transfer::Bt1886, Matrix::Bt709);
    /// Standard-definition video with 525 lines.
    pub const BT601_525: Signal = Signal::new(Primaries::SMPTE_C, Transfer::Bt1886, Matrix::Bt601);
    /// Standard-definition video with 625 lines.
    pub const BT601_625: Signal = Signal::new(Primaries::EBU, Transfer::Bt1886, Matrix::Bt601);
    /// sRGB.
    pub const SRGB: Signal = Signal::new(Primaries::BT709, Transfer::Srgb, Matrix::Rgb);
    /// Display P3.
    pub const DISPLAY_P3: Signal = Signal::new(Primaries::DISPLAY_P3, Transfer::Srgb, Matrix::Rgb);
    /// BT.2100 PQ.
    pub const HDR10: Signal = Signal::new(Primaries::BT2020, Transfer::Pq, Matrix::Bt2020Ncl);
    /// BT.2100 HLG, as a 1000-nit display shows it unless `peak` is given.
    pub const HLG: Signal = Signal::new(Primaries::BT2020, Transfer::Hlg, Matrix::Bt2020Ncl);
    /// Linear BT.709 with 1.0 at 80 nits.
    pub const SCRGB: Signal = Signal::new(Primaries::BT709, Transfer::Scrgb, Matrix::Rgb);
    /// Linear BT.709 with 1.0 at white.
    pub const EDR: Signal = Signal::new(Primaries::BT709, Transfer::Linear, Matrix::Rgb);

    /// A signal with no light levels stated: full range if it is RGB, and limited otherwise.
    pub const fn new(primaries: Primaries, transfer: Transfer, matrix: Matrix) -> Signal {
        Signal {
            primaries,
            transfer,
            matrix,
            range: if matches!(matrix, Matrix::Rgb) { Range::Full } else { Range::Limited },
            chroma: ChromaSiting::Left,
            white: None,
            peak: None,
            black: None,
            headroom: None,
            ambient: None,
            metadata: HdrMetadata::NONE,
        }
    }

    /// The code points to tag this signal with; 2 for what H.273 cannot say.
    pub fn cicp(&self) -> Cicp {
        // BT.601 has its own numbers for the curve that it shares with BT.709.
        let is_bt601 = [Primaries::SMPTE_C, Primaries::EBU].contains(&self.primaries);
        let transfer = match self.transfer.code() {
            Some(1) if is_bt601 => 6,
            code => code.unwrap_or(UNSPECIFIED),
        };
        let matrix = match self.matrix {
            Matrix::Bt601 if self.primaries == Primaries::EBU => 5,
            matrix => matrix.code(),
        };
        let primaries = self.primaries.code().unwrap_or(UNSPECIFIED);
        Cicp { primaries, transfer, matrix, range: Some(self.range) }
    }

    /// Checks that every value is in range, and that none contradicts another.
    pub fn validate(&self) -> Result<(), SignalError> {
        let gamma = if let Transfer::Power(gamma) = self.transfer { Some(gamma) } else { None };
        let lowest_peak = if self.transfer == Transfer::Hlg { 10.0 } else { 1.0 };
        let limits = [
            ("white", self.white.map(|white| white.0), 1.0, 1e4),
            ("peak", self.peak.map(|peak| peak.0), lowest_peak, 1e6),
            ("black", self.black.map(|black| black.0), 0.0, 100.0),
            ("headroom", self.headroom, 1.0, 1e4),
            ("ambient", self.ambient, 0.0, 2e5),
            ("gamma", gamma, 0.2, 5.0),
        ];
        for (key, value, low, high) in limits {
            if let Some(value) = value.filter(|value| !(low..=high).contains(value)) {
                let message = format!("{key}={value} is out of range: use {low} to {high}");
                return Err(SignalError::Invalid(message));
            }
        }
        let dimmest = self.white.unwrap_or(Nits::REFERENCE_WHITE).0;
        let dimmest = self.peak.map_or(dimmest, |peak| peak.0.min(dimmest));
        let fault = if !self.primaries.is_valid() {
            "the primaries do not form a triangle around their white point"
        } else if self.peak.is_some() && self.headroom.is_some() {
            "peak and headroom say the same thing: give only one"
        } else if self.black.is_some_and(|black| black.0 > dimmest / 4.0) {
            "black must be at most a quarter of white and of peak"
        } else if self.matrix == Matrix::Ictcp
            && !matches!(self.transfer, Transfer::Pq | Transfer::Hlg)
        {
            "matrix=ictcp needs transfer=pq or transfer=hlg"
        } else if self.matrix == Matrix::IptC2 && self.transfer != Transfer::Pq {
            "matrix=ipt-c2 needs transfer=pq"
        } else {
            return Ok(());
        };
        Err(SignalError::Invalid(fault.to_owned()))
    }

    fn differences_from(&self, preset: &Signal) -> Vec<String> {
        fn changed<T: PartialEq + fmt::Display>(key: &str, ours: T, theirs: T) -> Option<String> {
            (ours != theirs).then(|| format!("{key}={ours}"))
        }
        let level = |key: &str, value: Option<f64>| value.map(|value| format!("{key}={value}"));
        let keys = [
            changed("primaries", self.primaries, preset.primaries),
            changed("transfer", self.transfer, preset.transfer),
            changed("matrix", self.matrix, preset.matrix),
            changed("range", self.range, preset.range),
            changed("chroma", self.chroma, preset.chroma),
            level("white", self.white.map(|white| white.0)),
            level("peak", self.peak.map(|peak| peak.0)),
            level("black", self.black.map(|black| black.0)),
            level("headroom", self.headroom),
            level("ambient", self.ambient),
        ];
        keys.into_iter().flatten().collect()
    }
}

/// Writes the nearest preset and the keys that differ from it, in the syntax that `FromStr` reads.
impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let distance = |(_, preset): &&(&str, Signal)| {
            (preset.transfer != self.transfer, self.differences_from(preset).len())
        };
        let (name, preset) = match self.transfer {
            Transfer::Log(curve) => {
                let name = cameras::nearest(curve, self.primaries);
                (name, name.parse().unwrap_or(Signal::SDR))
            }
            _ => *PRESETS.iter().min_by_key(distance).unwrap_or(&PRESETS[0]),
        };
        f.write_str(name)?;
        self.differences_from(&preset).iter().try_for_each(|key| write!(f, ",{key}"))
    }
}
