//! From measurements of single frames to a scene that holds steady through a shot.

use std::collections::VecDeque;

use super::{Scene, Survey, Thumbnail};
use crate::{Converter, Exposure};

/// A change of this many stops is a cut, if it is also sudden.
const CUT: f64 = 0.9;
const SUDDEN: f64 = 3.0;
/// The share of the way to its goal that a figure moves in one frame of a still shot.
const RATE: f64 = 0.1;

/// How one of a scene's figures is followed.
struct Figure {
    of: fn(&mut Scene) -> &mut f64,
    /// Followed in stops, no lower than this; or as it is, if zero.
    floor: f64,
    /// A smaller difference is noise.
    tolerance: f64,
    /// The most that it moves in one frame of a still shot.
    slew: f64,
}

/// The floors lie where a figure stops mattering, so that none has far to climb out of black.
const FIGURES: [Figure; 11] = [
    Figure { of: |scene| &mut scene.light.peak, floor: 1.0, tolerance: 0.03, slew: 0.025 },
    Figure { of: |scene| &mut scene.light.bulk, floor: 1.0, tolerance: 0.03, slew: 0.02 },
    Figure { of: |scene| &mut scene.light.average, floor: 0.2, tolerance: 0.05, slew: 0.02 },
    Figure { of: |scene| &mut scene.light.darkest, floor: 1e-7, tolerance: 0.2, slew: 0.1 },
    Figure {
        of: |scene| &mut scene.light.mean_luminance,
        floor: 1e-3,
        tolerance: 0.05,
        slew: 0.01,
    },
    Figure { of: |scene| &mut scene.exposure, floor: 1e-9, tolerance: 0.05, slew: 0.02 },
    Figure { of: |scene| &mut scene.light.reach, floor: 0.0, tolerance: 0.001, slew: 0.0005 },
    Figure { of: |scene| &mut scene.light.key, floor: 0.0, tolerance: 0.01, slew: 0.002 },
    Figure { of: |scene| &mut scene.light.contrast, floor: 0.0, tolerance: 0.02, slew: 0.01 },
    Figure { of: |scene| &mut scene.light.clipped, floor: 0.0, tolerance: 0.002, slew: 0.002 },
    Figure { of: |scene| &mut scene.light.bright, floor: 0.0, tolerance: 0.002, slew: 0.0005 },
];

#[derive(Clone, Copy, Debug)]
struct Measured {
    scene: Scene,
    /// How far its thumbnail is from the last frame's: the root mean square, in stops.
    change: f64,
    /// The size of the mean difference, which a fade has and motion does not.
    fade: f64,
    is_cut: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Tracker {
    /// The frames that have been measured and not yet converted.
    ahead: VecDeque<Measured>,
    /// The last measured frame's thumbnail and change.
    last: Option<(Thumbnail, f64)>,
    current: Option<Scene>,
}

impl Tracker {
    pub(crate) fn new() -> Tracker {
        Tracker {
            ahead: VecDeque::with_capacity(Converter::LOOK_AHEAD + 1),
            last: None,
            current: None,
        }
    }

    pub(crate) fn frames_ahead(&self) -> usize {
        self.ahead.len()
    }

    /// Makes the next frame that is measured the start of a shot.
    pub(crate) fn cut(&mut self) {
        self.last = None;
    }

    pub(crate) fn clear(&mut self) {
        self.ahead.clear();
        self.cut();
    }

    pub(crate) fn push(&mut self, survey: &Survey, exposure: Exposure) {
        let thumbnail = survey.thumbnail();
        let (change, fade, is_cut) = self.last.map_or((0.0, 0.0, true), |(last, last_change)| {
            let differences = std::iter::zip(last, thumbnail).map(|(a, b)| f64::from(a - b));
            let mean =
                |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / last.len() as f64;
            let change = mean(&mut differences.clone().map(|stops| stops * stops)).sqrt();
            (
                change,
                mean(&mut differences.clone()).abs(),
                change > CUT && change > SUDDEN * last_change,
            )
        });
        self.last = Some((thumbnail, change));
        self.ahead.push_back(Measured { scene: survey.scene(exposure), change, fade, is_cut });
    }

    /// The scene for the oldest measured frame, which is about to be converted for `ceiling`.
    pub(crate) fn next(&mut self, ceiling: Option<f64>) -> Option<Scene> {
        let frame = self.ahead.pop_front()?;
        let rest_of_shot =
            self.ahead.iter().take(Converter::LOOK_AHEAD).take_while(|frame| !frame.is_cut);
        let mut scene = self.current.filter(|_| !frame.is_cut).unwrap_or(frame.scene);
        for figure in &FIGURES {
            let floor = figure.floor * ceiling.unwrap_or(1.0).min(1.0);
            let read = |mut scene: Scene| {
                let value = *(figure.of)(&mut scene);
                if floor > 0.0 { value.max(floor).log2() } else { value }
            };
            let shot = rest_of_shot.clone().chain([&frame]);
            let goal =
                shot.clone().map(|frame| read(frame.scene)).sum::<f64>() / shot.count() as f64;
            let value = if frame.is_cut {
                goal
            } else {
                // The eye forgives a change of curve while the picture itself is changing.
                let (gap, haste) =
                    (goal - read(scene), 1.0 + 10.0 * frame.change + 60.0 * frame.fade);
                let step = (gap - gap.clamp(-figure.tolerance, figure.tolerance))
                    * (RATE * haste.sqrt()).min(1.0);
                read(scene) + step.clamp(-figure.slew * haste, figure.slew * haste)
            };
            *(figure.of)(&mut scene) = if floor > 0.0 { value.exp2() } else { value };
        }
        self.current = Some(scene);
        self.current
    }
}
