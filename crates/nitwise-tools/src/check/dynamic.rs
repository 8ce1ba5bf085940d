//! The rules that check HDR10+ and Dolby Vision's level 1 against the pixels.

use nitwise::{Nits, SideData};

use crate::finding::Severity::Warning;
use crate::finding::{Finding, Fix};

/// The metadata is for a whole scene, and its makers measure in their own ways. So only an average
/// that is off by this factor, and by this many nits more, counts against it.
const AVERAGE_FACTOR: f64 = 4.0;
const AVERAGE_MARGIN: f64 = 10.0;

/// How each kind of dynamic metadata compares with the frames that have it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DynamicTally {
    hdr10_plus: Tally,
    dolby_vision: Tally,
}

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    frames: u64,
    wrong: u64,
    /// The stated average and peak of the first wrong frame, and its measured average.
    example: Option<[Nits; 3]>,
}

impl DynamicTally {
    /// `measured` is the frame's average of max(R, G, B).
    pub(super) fn add(&mut self, side_data: &SideData, measured: Nits) {
        if let Some(frame) = &side_data.hdr10_plus {
            let is_too_low = is_far_above(measured, frame.average);
            self.hdr10_plus.add([frame.average, frame.peak, measured], is_too_low);
        }
        // This average is taken in PQ, so it may be any amount below that of light.
        if let Some(light) = side_data.dolby_vision.as_ref().and_then(|rpu| rpu.light) {
            self.dolby_vision.add([light.average, light.max, measured], false);
        }
    }

    pub(super) fn findings(&self) -> impl Iterator<Item = Finding> {
        let kinds = [
            (self.hdr10_plus, "hdr10-plus-levels-mismatch", "HDR10+"),
            (self.dolby_vision, "dolby-vision-levels-mismatch", "Dolby Vision"),
        ];
        kinds.into_iter().filter_map(|(tally, id, name)| tally.finding(id, name))
    }
}

impl Tally {
    fn add(&mut self, levels @ [average, peak, measured]: [Nits; 3], is_too_low: bool) {
        self.frames += 1;
        if is_too_low || is_far_above(average, measured) || measured.0 > peak.0 + AVERAGE_MARGIN {
            self.wrong += 1;
            self.example.get_or_insert(levels);
        }
    }

    /// A fade is far from its scene's levels for a few frames, so most must be wrong.
    fn finding(self, id: &'static str, name: &str) -> Option<Finding> {
        let [average, peak, measured] = self.example.filter(|_| 2 * self.wrong > self.frames)?;
        let message = format!(
            "The {name} metadata does not describe these pixels, so displays will tone-map them wrongly."
        );
        let evidence = format!(
            "{} of {} frames disagree; the first averages {measured}, where it states {average} with a peak of {peak}",
            self.wrong, self.frames
        );
        let advice = "Make the metadata again from this picture, or remove it.";
        Some(Finding::new(Warning, id, message, evidence, Fix::Advice(advice.into())))
    }
}

fn is_far_above(level: Nits, other: Nits) -> bool {
    level.0 > AVERAGE_FACTOR * other.0 + AVERAGE_MARGIN
}
