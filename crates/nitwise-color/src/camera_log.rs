//! The logarithmic curves of cameras, each from its maker's data sheet.

use std::f64::consts::{LOG2_10, LOG2_E};

use crate::Real;
use crate::real::TINY;

/// A camera's logarithmic curve. It encodes scene light, with 18 % grey at 0.18.
///
/// ```
/// use nitwise_color::{CameraLog, Transfer};
///
/// let grey = Transfer::Log(CameraLog::SLog3).encode(0.18);
/// assert!((grey * 1023.0 - 420.0_f64).abs() < 1e-9);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CameraLog {
    /// Apple Log, and Apple Log 2, which differs only in its primaries.
    AppleLog,
    /// Sony's S-Log3.
    SLog3,
    /// Panasonic's V-Log and V-Log L.
    VLog,
    /// Canon Log 2.
    CanonLog2,
    /// Canon Log 3.
    CanonLog3,
    /// ARRI's LogC3, at an exposure index of 800.
    LogC3,
    /// ARRI's LogC4.
    LogC4,
    /// DJI's D-Log. D-Log M is another curve.
    DLog,
    /// Fujifilm's F-Log.
    FLog,
    /// Fujifilm's F-Log2.
    FLog2,
    /// Nikon's N-Log.
    NLog,
    /// RED's Log3G10.
    Log3G10,
    /// The Academy's ACEScct.
    AcesCct,
}

/// Signals are limited to this range, which holds the overshoot of any file and all of ACEScct.
pub(crate) const SIGNAL_RANGE: (f64, f64) = (-0.25, 1.5);

/// `signal = gain × log2(scale × light + flare) + offset`.
#[derive(Clone, Copy)]
struct Logarithm {
    gain: f64,
    scale: f64,
    flare: f64,
    offset: f64,
}

/// How a curve continues below its logarithm. `black` is a signal, and `floor` is light.
#[derive(Clone, Copy)]
enum Toe {
    /// `signal = slope × light + black`.
    Linear { slope: f64, black: f64 },
    /// `signal = gain × (light - floor) ^ power`.
    Power { gain: f64, floor: f64, power: f64 },
    /// Linear about zero, and below that the logarithm again, turned half a circle about `black`.
    Symmetric { slope: f64, black: f64 },
}

#[derive(Clone, Copy)]
struct Curve {
    logarithm: Logarithm,
    toe: Toe,
    /// The light and the signal at which the logarithm starts.
    cut: (f64, f64),
}

const fn log2(gain: f64, scale: f64, flare: f64, offset: f64) -> Logarithm {
    Logarithm { gain, scale, flare, offset }
}

const fn log10(gain: f64, scale: f64, flare: f64, offset: f64) -> Logarithm {
    log2(gain / LOG2_10, scale, flare, offset)
}

const fn with_linear_toe(logarithm: Logarithm, cut: f64, slope: f64, black: f64) -> Curve {
    Curve { logarithm, toe: Toe::Linear { slope, black }, cut: (cut, slope * cut + black) }
}

const APPLE_LOG: Curve = Curve {
    logarithm: log2(0.085_504_79, 1.0, 0.009_640_52, 0.693_369_45),
    toe: Toe::Power { gain: 47.287_112_36, floor: -0.056_410_88, power: 2.0 },
    cut: (0.01, 0.208_555_318_703),
};
const S_LOG3: Curve = with_linear_toe(
    log10(261.5 / 1023.0, 1.0 / 0.19, 0.01 / 0.19, 420.0 / 1023.0),
    0.011_25,
    (171.210_294_692_9 - 95.0) / 0.011_25 / 1023.0,
    95.0 / 1023.0,
);
const V_LOG: Curve = with_linear_toe(log10(0.241_514, 1.0, 0.008_73, 0.598_206), 0.01, 5.6, 0.125);
// Canon's formulas take 90 % reflectance as 1.0.
const CANON_LOG2: Curve = Curve {
    logarithm: log10(0.241_360_77, 87.099_375_46 / 0.9, 1.0, 0.092_864_125),
    toe: Toe::Symmetric { slope: 1.0, black: 0.092_864_125 },
    cut: (0.0, 0.092_864_125),
};
const CANON_LOG3: Curve = Curve {
    logarithm: log10(0.367_268_45, 14.983_25 / 0.9, 1.0, 0.122_405_37),
    toe: Toe::Symmetric { slope: 1.975_479_8 / 0.9, black: 0.125_122_19 },
    cut: (0.014 * 0.9, 0.152_778_91),
};
const LOG_C3: Curve = with_linear_toe(
    log10(0.247_19, 5.555_556, 0.052_272, 0.385_537),
    0.010_591,
    5.367_655,
    0.092_809,
);
const LOG_C4: Curve = {
    let (scale, span, black) = (262_128.0 / 117.45 / 64.0, 928.0 / 1023.0, 95.0 / 1023.0);
    let (cut, slope) = (-0.018_056_996_119_911, 1.0 / 0.113_597_208_610_589);
    with_linear_toe(log2(span / 14.0, scale, 1.0, black), cut, slope, -cut * slope)
};
const D_LOG: Curve =
    with_linear_toe(log10(0.256_663, 0.9892, 0.0108, 0.584_555), 0.0078, 6.025, 0.0929);
const F_LOG: Curve = with_linear_toe(
    log10(0.344_676, 0.555_556, 0.009_468, 0.790_453),
    0.000_89,
    8.735_631,
    0.092_864,
);
const F_LOG2: Curve = with_linear_toe(
    log10(0.245_281, 5.555_556, 0.064_829, 0.384_316),
    0.000_889,
    8.799_461,
    0.092_864,
);
const N_LOG: Curve = Curve {
    logarithm: log2(150.0 / 1023.0 / LOG2_E, 1.0, 0.0, 619.0 / 1023.0),
    toe: Toe::Power { gain: 650.0 / 1023.0, floor: -0.0075, power: 1.0 / 3.0 },
    cut: (0.328, 452.0 / 1023.0),
};
const LOG3_G10: Curve =
    with_linear_toe(log10(0.224_282, 155.975_327, 2.559_753_27, 0.0), -0.01, 15.1927, 0.151_927);
const ACES_CCT: Curve = with_linear_toe(
    log2(1.0 / 17.52, 1.0, 0.0, 9.72 / 17.52),
    0.007_812_5,
    10.540_237_741_654_5,
    0.072_905_534_195_835_5,
);

impl CameraLog {
    /// Whether the maker defines the signal as the code over 1023, even in a limited-range file.
    #[doc(hidden)]
    pub fn ignores_range(self) -> bool {
        use CameraLog::*;
        match self {
            SLog3 | VLog | CanonLog2 | CanonLog3 | FLog | FLog2 | NLog => true,
            AppleLog | LogC3 | LogC4 | DLog | Log3G10 | AcesCct => false,
        }
    }

    #[inline(always)]
    fn curve(self) -> &'static Curve {
        match self {
            CameraLog::AppleLog => &APPLE_LOG,
            CameraLog::SLog3 => &S_LOG3,
            CameraLog::VLog => &V_LOG,
            CameraLog::CanonLog2 => &CANON_LOG2,
            CameraLog::CanonLog3 => &CANON_LOG3,
            CameraLog::LogC3 => &LOG_C3,
            CameraLog::LogC4 => &LOG_C4,
            CameraLog::DLog => &D_LOG,
            CameraLog::FLog => &F_LOG,
            CameraLog::FLog2 => &F_LOG2,
            CameraLog::NLog => &N_LOG,
            CameraLog::Log3G10 => &LOG3_G10,
            CameraLog::AcesCct => &ACES_CCT,
        }
    }

    #[inline(always)]
    pub(crate) fn decode<R: Real>(self, signal: R) -> R {
        let &Curve { logarithm, toe, cut: (_, cut) } = self.curve();
        let signal = signal.clamp(SIGNAL_RANGE.0, SIGNAL_RANGE.1);
        let below = match toe {
            Toe::Linear { slope, black } => (signal - black) * (1.0 / slope),
            Toe::Power { gain, floor, power } => {
                (signal.max(0.0) * (1.0 / gain)).powf(1.0 / power) + floor
            }
            Toe::Symmetric { slope, black } => {
                let turned = signal.mul_add(-1.0, 2.0 * black);
                let linear = (signal - black) * (1.0 / slope);
                turned.if_at_most(cut, linear, logarithm.decode(turned) * -1.0)
            }
        };
        signal.if_at_most(cut, below, logarithm.decode(signal))
    }

    #[inline(always)]
    pub(crate) fn encode<R: Real>(self, light: R) -> R {
        let &Curve { logarithm, toe, cut: (cut, _) } = self.curve();
        let below = match toe {
            Toe::Linear { slope, black } => light.mul_add(slope, black),
            Toe::Power { gain, floor, power } => (light - floor).max(0.0).powf(power) * gain,
            Toe::Symmetric { slope, black } => {
                let turned = logarithm.encode(light * -1.0).mul_add(-1.0, 2.0 * black);
                light.if_at_most(-cut, turned, light.mul_add(slope, black))
            }
        };
        light.if_at_most(cut, below, logarithm.encode(light))
    }
}

impl Logarithm {
    #[inline(always)]
    fn decode<R: Real>(self, signal: R) -> R {
        let Logarithm { gain, scale, flare, offset } = self;
        signal.mul_add(1.0 / gain, -offset / gain).exp2().mul_add(1.0 / scale, -flare / scale)
    }

    #[inline(always)]
    fn encode<R: Real>(self, light: R) -> R {
        light.mul_add(self.scale, self.flare).max(TINY).log2().mul_add(self.gain, self.offset)
    }
}
