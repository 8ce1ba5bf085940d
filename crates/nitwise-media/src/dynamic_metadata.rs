//! Edits a picture's HDR10+ and Dolby Vision metadata, and names it as lost.

use std::sync::Arc;

use nitwise::SideData;
use nitwise::color::DolbyVisionRpu;
use nitwise_metadata::dynamic::with_bars;

use crate::warning::Warnings;
use crate::{Loss, Warning};

pub(crate) const HDR10_PLUS: &str = "HDR10+";
pub(crate) const DOLBY_VISION: &str = "Dolby Vision";

pub(crate) fn dropped(name: &str, cause: &str) -> Warning {
    Warning::lost(Loss::DynamicMetadata, format!("its {name} metadata is dropped: {cause}"))
}

/// Names as lost whatever dynamic metadata an output that cannot hold any is given.
pub(crate) fn report_unwritten(side_data: &SideData, warnings: &Warnings) {
    report_dropped(side_data, "it needs HEVC or AV1", warnings);
}

pub(crate) fn report_dropped(side_data: &SideData, cause: &str, warnings: &Warnings) {
    let present = [
        (HDR10_PLUS, side_data.hdr10_plus.is_some()),
        (DOLBY_VISION, side_data.dolby_vision.is_some()),
    ];
    for (name, _) in present.into_iter().filter(|(_, is_present)| *is_present) {
        warnings.add(dropped(name, cause));
    }
}

/// `rpu` with its left, right, top and bottom black bars where `change` puts them.
pub(crate) fn move_bars(
    rpu: &Arc<DolbyVisionRpu>,
    change: impl FnOnce([u32; 4]) -> [u32; 4],
) -> Arc<DolbyVisionRpu> {
    with_bars(rpu, change).map_or_else(|| rpu.clone(), Arc::new)
}
