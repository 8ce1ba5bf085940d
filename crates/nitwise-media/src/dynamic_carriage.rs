//! Decides whether a picture's HDR10+ and Dolby Vision metadata is still true after its conversion.

use nitwise::{Options, Plan, SideData, Subsampling, ToneMap};

use crate::dynamic_metadata::{DOLBY_VISION, HDR10_PLUS, dropped, move_bars};
use crate::framing::Framing;
use crate::warning::Warnings;
use crate::{Warning, WarningKind};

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

/// Warns if `options` ask for the stream's own tone curve, and its `first` picture has none.
pub(crate) fn report_missing_curve(options: &Options, first: &SideData, warnings: &Warnings) {
    let has_curve = first.hdr10_plus.as_ref().is_some_and(|frame| frame.curve.is_some());
    if !has_curve && options.clone().tone_map(ToneMap::Hdr10Plus) == *options {
        let message = "it has no HDR10+ tone curve, so its light is measured instead";
        warnings.add(Warning::new(WarningKind::IgnoredOption, message));
    }
}
