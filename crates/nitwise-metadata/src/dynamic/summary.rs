//! Sums up a stream's dynamic metadata.

use std::collections::{BTreeSet, VecDeque};

use nitwise_color::Nits;

use super::{RpuReader, read_hdr10_plus};
use crate::bitstream::Report;

/// Pictures are reordered by fewer than this, so a message that is older starts a new scene.
const MAX_REORDERING: usize = 16;

/// What both kinds of dynamic metadata say of a stream's scenes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenes {
    /// The frames that carry the metadata.
    pub frames: u64,
    /// How many of them carry metadata that is damaged, or of a kind that is not read.
    pub unreadable: u64,
    /// The number of scenes. Phones start one on nearly every frame.
    pub count: u64,
    /// The lowest and the highest peak of a scene.
    pub peaks: Option<(Nits, Nits)>,
}

/// A summary of a stream's Dolby Vision RPUs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DolbyVisionSummary {
    /// The profile that the first readable RPU implies: 5, 7 or 8.
    pub profile: Option<u8>,
    /// Whether an enhancement layer adds to any frame.
    pub has_residual: bool,
    /// The levels of metadata that occur.
    pub levels: BTreeSet<u8>,
    /// The scenes, by level 1.
    pub scenes: Scenes,
}

/// A summary of a stream's HDR10+ metadata.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hdr10PlusSummary {
    /// The peak of the display that the first tone curve is made for. Profile A has no curves.
    pub display_peak: Option<Nits>,
    /// The scenes.
    pub scenes: Scenes,
}

impl Scenes {
    fn add(&mut self, is_new: bool, peak: Option<Nits>) {
        self.count += u64::from(is_new || self.count == 0);
        if let Some(Nits(peak)) = peak {
            let (Nits(low), Nits(high)) = self.peaks.unwrap_or((Nits(peak), Nits(peak)));
            self.peaks = Some((Nits(low.min(peak)), Nits(high.max(peak))));
        }
    }
}

/// Takes access units in decoding order.
#[derive(Default)]
pub(crate) struct Summariser {
    rpus: RpuReader,
    recent_messages: VecDeque<Vec<u8>>,
}

impl Summariser {
    pub(crate) fn add_rpu(&mut self, unit: &Report, summary: &mut Option<DolbyVisionSummary>) {
        let Some(bytes) = &unit.rpu else { return };
        let summary = summary.get_or_insert_default();
        summary.scenes.frames += 1;
        let Ok(rpu) = self.rpus.read(bytes) else { return summary.scenes.unreadable += 1 };
        summary.profile.get_or_insert(rpu.profile);
        summary.has_residual |= rpu.has_residual;
        summary.scenes.add(rpu.starts_scene, rpu.light.map(|light| light.max));
        summary.levels.extend(rpu.levels);
    }

    pub(crate) fn add_hdr10_plus(&mut self, unit: &Report, summary: &mut Option<Hdr10PlusSummary>) {
        let Some(message) = &unit.hdr10_plus else { return };
        let summary = summary.get_or_insert_default();
        summary.scenes.frames += 1;
        let Ok(frame) = read_hdr10_plus(message) else { return summary.scenes.unreadable += 1 };
        summary.display_peak = summary.display_peak.or(frame.curve.map(|curve| curve.display_peak));
        summary.scenes.add(!self.recent_messages.contains(message), Some(frame.peak));
        self.recent_messages.truncate(MAX_REORDERING - 1);
        self.recent_messages.push_front(message.clone());
    }
}
