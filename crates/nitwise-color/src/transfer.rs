//! Transfer functions: EOTFs and their inverses.

use std::fmt;
use std::str::FromStr;

use crate::names::Names;
use crate::{CameraLog, Real, SignalError, camera_log, hlg, pq};

/// A transfer function, between a signal and linear light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Transfer {
    /// The SDR video display: a power of 2.4. Video tagged BT.709, BT.601 or BT.2020 is shown by
    /// this, and not by the inverse of the camera curve.
    Bt1886,
    /// The piecewise curve of IEC 61966-2-1.
    Srgb,
    /// The BT.709 camera curve, for scene-referred work.
    Bt709Camera,
    /// A pure power.
    Power(f64),
    /// Linear light, with 1.0 at diffuse white.
    Linear,
    /// Linear light, with 1.0 at 80 nits.
    Scrgb,
    /// SMPTE ST 2084, with 1.0 at 10000 nits.
    Pq,
    /// Hybrid log-gamma. The curve gives scene light, to which a display adds [`hlg::ootf`].
    Hlg,
    /// A camera's log curve. It gives scene light, with 1.0 for a perfect white card.
    Log(CameraLog),
}

/// The kinds of transfer function. Other crates must match [`Transfer`] with a wildcard, which would
/// silently take in a new curve. They match this instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferKind {
    /// Display light that ends at white.
    Sdr,
    /// Linear light, with 1.0 at diffuse white.
    Linear,
    /// Linear light, with 1.0 at 80 nits.
    Scrgb,
    /// SMPTE ST 2084.
    Pq,
    /// Hybrid log-gamma.
    Hlg,
    /// A camera's log curve.
    Log,
}

/// The power of the BT.1886 EOTF.
pub(crate) const BT1886_GAMMA: f64 = 2.4;

const NAMES: Names<Transfer> = Names {
    kind: "transfer",
    rows: &[
        (Some(1), Some(Transfer::Bt1886), &["bt1886", "bt709", "709", "rec709", "1886"]),
        (Some(4), Some(Transfer::Power(2.2)), &["gamma2.2", "bt470m"]),
        (Some(5), Some(Transfer::Power(2.8)), &["gamma2.8", "bt470bg"]),
        (Some(6), Some(Transfer::Bt1886), &["smpte170m", "bt601", "601"]),
        (Some(7), Some(Transfer::Bt1886), &["smpte240m"]),
        (Some(8), Some(Transfer::Linear), &["linear"]),
        (Some(9), None, &["log100", "log"]),
        (Some(10), None, &["log316", "log_sqrt"]),
        (Some(11), Some(Transfer::Bt1886), &["iec61966-2-4", "xvycc"]),
        (Some(12), None, &["bt1361e", "bt1361"]),
        (Some(13), Some(Transfer::Srgb), &["srgb", "iec61966-2-1"]),
        (Some(14), Some(Transfer::Bt1886), &["bt2020-10", "bt2020_10bit", "bt2020"]),
        (Some(15), Some(Transfer::Bt1886), &["bt2020-12", "bt2020_12bit"]),
        (Some(16), Some(Transfer::Pq), &["pq", "smpte2084", "st2084"]),
        (Some(17), None, &["smpte428", "smpte428_1"]),
        (Some(18), Some(Transfer::Hlg), &["hlg", "arib-std-b67"]),
        (Some(1), Some(Transfer::Bt709Camera), &["bt709-camera", "bt709-oetf"]),
        (Some(8), Some(Transfer::Scrgb), &["scrgb"]),
        (None, Some(Transfer::Log(CameraLog::AppleLog)), &["apple-log"]),
        (None, Some(Transfer::Log(CameraLog::SLog3)), &["s-log3"]),
        (None, Some(Transfer::Log(CameraLog::VLog)), &["v-log", "v-log-l"]),
        (None, Some(Transfer::Log(CameraLog::CanonLog2)), &["canon-log2", "c-log2"]),
        (None, Some(Transfer::Log(CameraLog::CanonLog3)), &["canon-log3", "c-log3"]),
        (None, Some(Transfer::Log(CameraLog::LogC3)), &["logc3", "logc"]),
        (None, Some(Transfer::Log(CameraLog::LogC4)), &["logc4"]),
        (None, Some(Transfer::Log(CameraLog::DLog)), &["d-log"]),
        (None, Some(Transfer::Log(CameraLog::FLog)), &["f-log"]),
        (None, Some(Transfer::Log(CameraLog::FLog2)), &["f-log2"]),
        (None, Some(Transfer::Log(CameraLog::NLog)), &["n-log"]),
        (None, Some(Transfer::Log(CameraLog::Log3G10)), &["log3g10"]),
        (None, Some(Transfer::Log(CameraLog::AcesCct)), &["acescct"]),
    ],
};

impl Transfer {
    /// The curve with an H.273 number; `None` if that is unspecified or reserved.
    pub fn from_code(code: u8) -> Result<Option<Transfer>, SignalError> {
        NAMES.by_code(code)
    }

    /// The H.273 number, if this curve has one.
    pub fn code(self) -> Option<u8> {
        NAMES.code(if self == Transfer::Power(2.4) { Transfer::Bt1886 } else { self })
    }

    #[doc(hidden)]
    pub fn kind(self) -> TransferKind {
        use Transfer::*;
        match self {
            Bt1886 | Srgb | Bt709Camera | Power(_) => TransferKind::Sdr,
            Linear => TransferKind::Linear,
            Scrgb => TransferKind::Scrgb,
            Pq => TransferKind::Pq,
            Hlg => TransferKind::Hlg,
            Log(_) => TransferKind::Log,
        }
    }

    /// Whether the curve can carry light above diffuse white.
    pub fn is_hdr(self) -> bool {
        self.kind() != TransferKind::Sdr
    }

    /// Whether the signal is proportional to light.
    pub fn is_linear(self) -> bool {
        matches!(self, Transfer::Linear | Transfer::Scrgb)
    }

    /// The signal above which [`decode`](Transfer::decode) gives no more light.
    pub fn highest_signal(self) -> f64 {
        match self.kind() {
            TransferKind::Linear | TransferKind::Scrgb => f64::INFINITY,
            TransferKind::Hlg => hlg::HIGHEST_SIGNAL,
            TransferKind::Log => camera_log::SIGNAL_RANGE.1,
            TransferKind::Sdr | TransferKind::Pq => 1.0,
        }
    }

    /// From a signal to light: 1.0 to 1.0, but for a log. As on a display, an SDR or PQ signal ends at 0 and 1.
    #[inline(always)]
    pub fn decode<R: Real>(self, signal: R) -> R {
        let v = signal.clamp(0.0, 1.0);
        match self {
            Transfer::Bt1886 => v.powf(BT1886_GAMMA),
            Transfer::Power(gamma) => v.powf(gamma),
            Transfer::Srgb => {
                v.if_at_most(0.04045, v * (1.0 / 12.92), ((v + 0.055) * (1.0 / 1.055)).powf(2.4))
            }
            Transfer::Bt709Camera => {
                let power = ((v + 0.099) * (1.0 / 1.099)).powf(1.0 / 0.45);
                v.if_at_most(0.081, v * (1.0 / 4.5), power)
            }
            Transfer::Linear | Transfer::Scrgb => signal,
            Transfer::Pq => pq::eotf(signal),
            Transfer::Hlg => hlg::inverse_oetf(signal),
            Transfer::Log(curve) => curve.decode(signal),
        }
    }

    /// From light to a signal. Only the linear and log curves keep negative light.
    #[inline(always)]
    pub fn encode<R: Real>(self, light: R) -> R {
        let l = light.max(0.0);
        match self {
            Transfer::Bt1886 => l.powf(1.0 / BT1886_GAMMA),
            Transfer::Power(gamma) => l.powf(1.0 / gamma),
            Transfer::Srgb => {
                l.if_at_most(0.003_130_8, l * 12.92, l.powf(1.0 / 2.4).mul_add(1.055, -0.055))
            }
            Transfer::Bt709Camera => {
                l.if_at_most(0.018, l * 4.5, l.powf(0.45).mul_add(1.099, -0.099))
            }
            Transfer::Linear | Transfer::Scrgb => light,
            Transfer::Pq => pq::inverse_eotf(light),
            Transfer::Hlg => hlg::oetf(light),
            Transfer::Log(curve) => curve.encode(light),
        }
    }
}

/// Reads a name, an H.273 number, or a power such as `gamma2.6`.
impl FromStr for Transfer {
    type Err = SignalError;

    fn from_str(text: &str) -> Result<Transfer, SignalError> {
        let word = text.trim().to_ascii_lowercase();
        let number = word.strip_prefix("gamma").or(word.contains('.').then_some(&word));
        match number.and_then(|number| number.parse::<f64>().ok()) {
            // FFmpeg writes gamma22 for 2.2.
            Some(tenths) if tenths >= 10.0 && !word.contains('.') => {
                Ok(Transfer::Power(tenths / 10.0))
            }
            Some(gamma) => Ok(Transfer::Power(gamma)),
            None => NAMES.parse(text),
        }
    }
}

impl fmt::Display for Transfer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Transfer::Power(gamma) => f.pad(&format!("gamma{}", (gamma * 1e4).round() / 1e4)),
            named => f.pad(NAMES.name(*named).unwrap_or_default()),
        }
    }
}
