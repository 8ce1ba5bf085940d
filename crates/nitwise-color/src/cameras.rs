//! Camera signals: each a log curve with the primaries that it is recorded in.

use crate::names::same_word;
use crate::primaries::{self, Primaries};
use crate::{CameraLog, Transfer};

/// The first row of each curve has its usual primaries.
pub(crate) const CAMERAS: [(&str, CameraLog, Primaries); 14] = [
    ("apple-log", CameraLog::AppleLog, Primaries::BT2020),
    ("apple-log2", CameraLog::AppleLog, primaries::APPLE_WIDE_GAMUT),
    ("s-log3", CameraLog::SLog3, primaries::S_GAMUT3_CINE),
    ("v-log", CameraLog::VLog, primaries::V_GAMUT),
    ("canon-log2", CameraLog::CanonLog2, primaries::CINEMA_GAMUT),
    ("canon-log3", CameraLog::CanonLog3, primaries::CINEMA_GAMUT),
    ("logc3", CameraLog::LogC3, primaries::ARRI_WIDE_GAMUT3),
    ("logc4", CameraLog::LogC4, primaries::ARRI_WIDE_GAMUT4),
    ("d-log", CameraLog::DLog, primaries::D_GAMUT),
    ("f-log", CameraLog::FLog, Primaries::BT2020),
    ("f-log2", CameraLog::FLog2, Primaries::BT2020),
    ("n-log", CameraLog::NLog, Primaries::BT2020),
    ("log3g10", CameraLog::Log3G10, primaries::RED_WIDE_GAMUT),
    ("acescct", CameraLog::AcesCct, primaries::ACES_AP1),
];

/// The curve and the primaries that `word` names. Any of a curve's aliases will do.
pub(crate) fn named(word: &str) -> Option<(CameraLog, Primaries)> {
    match (CAMERAS.iter().find(|row| same_word(row.0, word)), word.parse()) {
        (Some(&(_, curve, primaries)), _) => Some((curve, primaries)),
        (None, Ok(Transfer::Log(curve))) => Some((curve, curve.primaries())),
        _ => None,
    }
}

/// The name of the camera signal with this curve that is nearest to `primaries`.
pub(crate) fn nearest(curve: CameraLog, primaries: Primaries) -> &'static str {
    let rows = CAMERAS.iter().filter(|row| row.1 == curve);
    rows.min_by_key(|row| row.2 != primaries).map_or("", |row| row.0)
}

impl CameraLog {
    /// The primaries that this curve is usually recorded in.
    pub fn primaries(self) -> Primaries {
        CAMERAS.iter().find(|row| row.1 == self).map_or(Primaries::BT2020, |row| row.2)
    }
}
