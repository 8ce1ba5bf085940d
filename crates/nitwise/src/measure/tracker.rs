//! Smooths per-frame measurements over time, and detects cuts, so that the curve does not flicker.

use std::collections::VecDeque;

use super::stats::{Measurement, SceneStats, Thumbnail};

/// How many frames beyond the current one are averaged.
pub(crate) const LOOK_AHEAD: usize = 8;

/// A frame is a cut if it differs from the last by this many stops, and by `CUT_RATIO` times as much
/// as the last did from its own predecessor.
const CUT_STOPS: f64 = 0.9;
const CUT_RATIO: f64 = 3.0;
/// The coefficient of the low-pass filter, for each frame of a static shot.
const RATE: f64 = 0.1;

/// How one statistic is smoothed.
struct Smoothing {
    of: fn(&mut SceneStats) -> &mut f64,
    /// If positive, the statistic is clamped to this and smoothed in stops; if zero, linearly.
    floor: f64,
    /// The dead band: a smaller difference is noise.
    tolerance: f64,
    /// The slew limit, for each frame of a static shot.
    slew: f64,
}

/// Each floor is where its statistic stops affecting the curve, so recovery from black is quick.
const SMOOTHINGS: [Smoothing; 10] = [
    Smoothing { of: |scene| &mut scene.light.peak, floor: 1.0, tolerance: 0.03, slew: 0.025 },
    // Exposure follows it closely, so a flickering lamp must stay inside the dead band.
    Smoothing { of: |scene| &mut scene.light.bulk, floor: 1.0, tolerance: 0.15, slew: 0.02 },
    Smoothing { of: |scene| &mut scene.light.darkest, floor: 1e-7, tolerance: 0.2, slew: 0.1 },
    Smoothing {
        of: |scene| &mut scene.light.mean_luminance,
        floor: 1e-3,
        tolerance: 0.05,
        slew: 0.01,
    },
    Smoothing { of: |scene| &mut scene.exposure, floor: 1e-9, tolerance: 0.05, slew: 0.02 },
    Smoothing {
        of: |scene| &mut scene.light.gamut_excess,
        floor: 0.0,
        tolerance: 0.001,
        slew: 0.0005,
    },
    Smoothing { of: |scene| &mut scene.light.key, floor: 0.0, tolerance: 0.01, slew: 0.002 },
    Smoothing { of: |scene| &mut scene.light.contrast, floor: 0.0, tolerance: 0.02, slew: 0.01 },
    Smoothing { of: |scene| &mut scene.light.clipped, floor: 0.0, tolerance: 0.002, slew: 0.002 },
    Smoothing { of: |scene| &mut scene.light.bright, floor: 0.0, tolerance: 0.002, slew: 0.0005 },
];

#[derive(Clone, Copy, Debug)]
struct QueuedFrame {
    scene: SceneStats,
    /// The RMS difference between this frame's thumbnail and the last, in stops.
    change: f64,
    /// The magnitude of the mean difference, which is large in a fade and small in motion.
    fade: f64,
    is_cut: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct SceneTracker {
    /// The frames that have been measured and not yet converted.
    ahead: VecDeque<QueuedFrame>,
    /// The last measured frame's thumbnail and change.
    last: Option<(Thumbnail, f64)>,
    current: Option<SceneStats>,
    starts_shot: bool,
}

impl SceneTracker {
    pub(crate) fn new() -> SceneTracker {
        SceneTracker {
            ahead: VecDeque::with_capacity(LOOK_AHEAD + 1),
            last: None,
            current: None,
            starts_shot: true,
        }
    }

    pub(crate) fn frames_ahead(&self) -> usize {
        self.ahead.len()
    }

    /// Whether the statistics that were last given are of a shot's first frame.
    pub(crate) fn starts_shot(&self) -> bool {
        self.starts_shot
    }

    /// Makes the next frame that is measured the start of a shot.
    pub(crate) fn cut(&mut self) {
        self.last = None;
    }

    pub(crate) fn clear(&mut self) {
        self.ahead.clear();
        self.cut();
    }

    /// Queues the measurement of the next frame.
    pub(crate) fn push(&mut self, &Measurement { scene, thumbnail }: &Measurement) {
        let (change, fade, is_cut) = self.last.map_or((0.0, 0.0, true), |(last, last_change)| {
            let differences = std::iter::zip(last, thumbnail).map(|(a, b)| f64::from(a - b));
            let mean =
                |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / last.len() as f64;
            let change = mean(&mut differences.clone().map(|stops| stops * stops)).sqrt();
            (
                change,
                mean(&mut differences.clone()).abs(),
                change > CUT_STOPS && change > CUT_RATIO * last_change,
            )
        });
        self.last = Some((thumbnail, change));
        self.ahead.push_back(QueuedFrame { scene, change, fade, is_cut });
    }

    /// As [`next`](Self::next), for a frame whose look-ahead is given rather than queued.
    pub(crate) fn next_with(
        &mut self,
        frame: &Measurement,
        following: &[Measurement],
        ceiling: Option<f64>,
    ) -> Option<SceneStats> {
        self.ahead.clear();
        self.push(frame);
        let last = self.last;
        following.iter().take(LOOK_AHEAD).for_each(|frame| self.push(frame));
        let scene = self.next(ceiling);
        self.ahead.clear();
        self.last = last;
        scene
    }

    /// The smoothed statistics for the oldest queued frame, for a target peak of `ceiling`.
    pub(crate) fn next(&mut self, ceiling: Option<f64>) -> Option<SceneStats> {
        let frame = self.ahead.pop_front()?;
        let rest_of_shot = self.ahead.iter().take(LOOK_AHEAD).take_while(|frame| !frame.is_cut);
        let mut scene = self.current.filter(|_| !frame.is_cut).unwrap_or(frame.scene);
        for smoothing in &SMOOTHINGS {
            let floor = smoothing.floor * ceiling.unwrap_or(1.0).min(1.0);
            let read = |mut scene: SceneStats| {
                let value = *(smoothing.of)(&mut scene);
                if floor > 0.0 { value.max(floor).log2() } else { value }
            };
            let shot = rest_of_shot.clone().chain([&frame]);
            let goal =
                shot.clone().map(|frame| read(frame.scene)).sum::<f64>() / shot.count() as f64;
            let value = if frame.is_cut {
                goal
            } else {
                // Motion and fades mask a change of curve, so it may move faster.
                let (gap, speed_up) =
                    (goal - read(scene), 1.0 + 10.0 * frame.change + 60.0 * frame.fade);
                // The dead band closes at the floor, so that a scene that comes to fit is left alone.
                let room = if floor > 0.0 { (goal - floor.log2()).max(0.0) } else { f64::INFINITY };
                let step = (gap - gap.clamp(-smoothing.tolerance.min(room), smoothing.tolerance))
                    * (RATE * speed_up.sqrt()).min(1.0);
                read(scene) + step.clamp(-smoothing.slew * speed_up, smoothing.slew * speed_up)
            };
            *(smoothing.of)(&mut scene) = if floor > 0.0 { value.exp2() } else { value };
        }
        (self.current, self.starts_shot) = (Some(scene), frame.is_cut);
        self.current
    }
}
