//! The kinds of HDR by which a library is summarised.

use std::fmt;

use nitwise::color::TransferKind;
use nitwise_media::{Info, Picture};
use nitwise_metadata::bitstream::Extra;
use nitwise_metadata::file::FileReport;

/// What kind of HDR a file is. One that is several kinds counts as the first of them here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HdrKind {
    /// Dolby Vision, of any profile.
    DolbyVision,
    /// PQ with HDR10+ dynamic metadata.
    Hdr10Plus,
    /// A still with a gain map.
    GainMap,
    /// PQ with static metadata, or with none.
    Hdr10,
    /// Hybrid log-gamma.
    Hlg,
    /// Linear light, as in OpenEXR.
    Linear,
    /// A camera's log curve.
    CameraLog,
    /// Not HDR.
    Sdr,
}

impl HdrKind {
    /// The kind's identifier for scripts, which never changes.
    pub fn id(self) -> &'static str {
        self.names().0
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            HdrKind::DolbyVision => ("dolby-vision", "Dolby Vision"),
            HdrKind::Hdr10Plus => ("hdr10-plus", "HDR10+"),
            HdrKind::GainMap => ("gain-map", "Gain map"),
            HdrKind::Hdr10 => ("hdr10", "HDR10"),
            HdrKind::Hlg => ("hlg", "HLG"),
            HdrKind::Linear => ("linear", "Linear"),
            HdrKind::CameraLog => ("camera-log", "Camera log"),
            HdrKind::Sdr => ("sdr", "SDR"),
        }
    }

    /// `decoded` is what reading the file gave. `None` if neither that nor the metadata tells.
    pub(crate) fn of(
        metadata: Option<&FileReport>,
        decoded: Option<(&Info, &Picture)>,
    ) -> Option<HdrKind> {
        let carries = |extra: Extra| metadata.is_some_and(|it| it.extras.contains(&extra));
        if carries(Extra::DolbyVision) || metadata.is_some_and(|it| it.dolby_vision.is_some()) {
            return Some(HdrKind::DolbyVision);
        }
        let (info, picture) = decoded?;
        let side_data = picture.side_data();
        let has_hdr10_plus = carries(Extra::Hdr10Plus) || side_data.hdr10_plus.is_some();
        Some(match info.format.signal.transfer.kind() {
            _ if side_data.dolby_vision.is_some() => HdrKind::DolbyVision,
            TransferKind::Pq if has_hdr10_plus => HdrKind::Hdr10Plus,
            _ if side_data.gain_map.is_some() => HdrKind::GainMap,
            TransferKind::Pq => HdrKind::Hdr10,
            TransferKind::Hlg => HdrKind::Hlg,
            TransferKind::Linear | TransferKind::Scrgb => HdrKind::Linear,
            TransferKind::Log => HdrKind::CameraLog,
            TransferKind::Sdr => HdrKind::Sdr,
        })
    }
}

impl fmt::Display for HdrKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.names().1)
    }
}
