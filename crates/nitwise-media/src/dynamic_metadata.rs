//! Decides whether a picture's HDR10+ and Dolby Vision metadata is still true after its conversion.

use std::sync::Arc;

use nitwise::color::DolbyVisionRpu;
use nitwise::{Options, Plan, SideData, Subsampling, ToneMap};
use nitwise_metadata::dynamic::with_bars;

use crate::framing::Framing;
use crate::warning::Warnings;
use crate::{Loss, Warning, WarningKind};

/// The dynamic metadata of `source`, a picture of `size`, that is true of what `plan` makes of it.
/// The rest is named as lost, unless it was only there to guide a conversion to SDR.
pub(crate) fn carried(
    source: &SideData,
    size: (usize, usize),
    plan: &Plan,
    framing: &Framing,
    warnings: &Warnings,
) -> SideData {
    let (from, to, mut kept) = (plan.source(), plan.target(), SideData::default());
    if from.signal.transfer.is_hdr() && !to.signal.transfer.is_hdr() {
        return kept;
    }
    let change = if !plan.is_empty() || plan.is_adaptive() {
        Some("it describes the picture before its colours were converted")
    } else {
        framing.may_cut_picture().then_some("it describes the picture before it was cropped")
    };
    let report = |name: &str, cause: Option<&str>| {
        cause.inspect(|cause| warnings.add(dropped(name, cause))).is_none()
    };
    kept.hdr10_plus = source.hdr10_plus.clone().filter(|_| report(HDR10_PLUS, change));
    if let Some(rpu) = &source.dolby_vision {
        let is_base_layer = (to.pixels.bits(), to.pixels.subsampling(), to.signal.range)
            == (from.pixels.bits(), Subsampling::Yuv420, from.signal.range);
        let cause = match rpu.profile {
            5 => Some("the picture is reconstructed, and no longer Dolby Vision"),
            8 if is_base_layer => change,
            8 => change.or(Some("it needs 4:2:0, in the source's depth and range")),
            _ => Some("it goes with an enhancement layer"),
        };
        if report(DOLBY_VISION, cause) {
            kept.dolby_vision = Some(move_bars(rpu, |bars| framing.bars_after(bars, size)));
        }
    }
    kept
}

const HDR10_PLUS: &str = "HDR10+";
const DOLBY_VISION: &str = "Dolby Vision";

fn dropped(name: &str, cause: &str) -> Warning {
    Warning::lost(Loss::DynamicMetadata, format!("its {name} metadata is dropped: {cause}"))
}

/// Names as lost whatever dynamic metadata an output that cannot hold any is given.
pub(crate) fn report_unwritten(side_data: &SideData, warnings: &Warnings) {
    let present = [
        (HDR10_PLUS, side_data.hdr10_plus.is_some()),
        (DOLBY_VISION, side_data.dolby_vision.is_some()),
    ];
    for (name, _) in present.into_iter().filter(|(_, is_present)| *is_present) {
        warnings.add(dropped(name, "it needs HEVC or AV1"));
    }
}

/// `rpu` with its left, right, top and bottom black bars where `change` puts them.
pub(crate) fn move_bars(
    rpu: &Arc<DolbyVisionRpu>,
    change: impl FnOnce([u32; 4]) -> [u32; 4],
) -> Arc<DolbyVisionRpu> {
    with_bars(rpu, change).map_or_else(|| rpu.clone(), Arc::new)
}

/// Warns if `options` ask for the stream's own tone curve, and its `first` picture has none.
pub(crate) fn report_missing_curve(options: &Options, first: &SideData, warnings: &Warnings) {
    let has_curve = first.hdr10_plus.as_ref().is_some_and(|frame| frame.curve.is_some());
    if !has_curve && options.clone().tone_map(ToneMap::Hdr10Plus) == *options {
        let message = "it has no HDR10+ tone curve, so its light is measured instead";
        warnings.add(Warning::new(WarningKind::IgnoredOption, message));
    }
}
