//! A video track's spherical projection and stereo layout.

use sys::AVPacketSideDataType::{AV_PKT_DATA_SPHERICAL, AV_PKT_DATA_STEREO3D};

use super::sys;
use super::track::Track;

/// How two views are packed into one track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StereoLayout {
    /// Whether they are side by side, or one above the other.
    pub(crate) is_two_halves: bool,
    pub(crate) is_right_first: bool,
    /// Whether a pixel's view depends on its column, and whether it depends on its row.
    pub(crate) packed_axes: [bool; 2],
}

impl Track {
    pub(crate) fn has_projection(&self) -> bool {
        self.side_data::<[u8; 8]>(AV_PKT_DATA_SPHERICAL).is_some()
    }

    /// `None` for one view, and for views that are not packed, as in MV-HEVC.
    pub(crate) fn stereo_layout(&self) -> Option<StereoLayout> {
        // `AVStereo3D` starts with its type and its flags.
        let [kind, flags] = self.side_data::<[i32; 2]>(AV_PKT_DATA_STEREO3D)?;
        // 1 is side by side, 2 top and bottom, 3 a frame sequence, 4 a checkerboard, 5 side by side
        // in a quincunx, 6 lines and 7 columns.
        let packed_axes = [matches!(kind, 1 | 4 | 5 | 7), matches!(kind, 2 | 4 | 5 | 6)];
        let layout =
            StereoLayout { is_two_halves: kind <= 2, is_right_first: flags & 1 != 0, packed_axes };
        (1..=7).contains(&kind).then_some(layout)
    }

    pub(crate) fn remove_projection(&mut self) {
        self.remove_side_data(AV_PKT_DATA_SPHERICAL);
    }

    pub(crate) fn remove_stereo_layout(&mut self) {
        self.remove_side_data(AV_PKT_DATA_STEREO3D);
    }

    pub(crate) fn copy_projection(&mut self, source: &Track) {
        self.copy_side_data(source, AV_PKT_DATA_SPHERICAL);
    }

    pub(crate) fn copy_stereo_layout(&mut self, source: &Track) {
        self.copy_side_data(source, AV_PKT_DATA_STEREO3D);
    }
}
