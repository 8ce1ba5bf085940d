//! Finds the frame of a video that a screenshot shows: among its keyframes, and then around the best.

use std::collections::BTreeMap;

use nitwise::diagnosis::{Location, Locator};
use nitwise_media::pipeline::read_ahead;

use super::clip::{Clip, Moment, Pass};
use crate::error::Result;
use crate::progress::Progress;
use crate::stats::ContentStats;

/// A frame whose detail agrees this well is the moment, or looks just like it.
const GOOD_AGREEMENT: f64 = 0.95;
/// With this agreement the search ends, unless one of the next [`LOOK_AHEAD`] frames is better.
const PERFECT_AGREEMENT: f64 = 0.9995;
const LOOK_AHEAD: u64 = 12;
/// While no frame is being followed, one in this many is looked for everywhere.
const SEARCH_PERIOD: u64 = 5;
/// The most intervals between keyframes that are read before all of them are, and the most that
/// are read once a frame agrees well.
const MAX_INTERVALS: usize = 8;
const MAX_INTERVALS_WHEN_FOUND: usize = 3;
/// Frames with this share of the best one's evidence could be the moment too.
const RIVAL_SHARE: f64 = 0.9;
/// If their brightness spans this many codes, the video is fading.
const FADE_CODES: u8 = 4;

struct Search<'a> {
    locator: &'a Locator,
    pixel_aspect: f64,
    /// The best frame so far. Until there is one, the clip keeps its first.
    best: Option<(Location, Option<Moment>)>,
    /// For each brightness, in codes, the most evidence that a frame has had.
    evidence_by_brightness: BTreeMap<u8, f64>,
    done: Progress,
    progress: &'a mut dyn FnMut(Progress),
}

/// Where the chosen frame lies in the screenshot.
pub(super) struct Found {
    pub(super) location: Option<Location>,
    /// Whether lighter or darker frames fit almost as well.
    pub(super) is_fading: bool,
}

/// The time from one keyframe to the next, and how likely it is to hold the moment.
struct Interval {
    /// `None` for the start of the search.
    start: Option<f64>,
    end: f64,
    frames: u64,
    promise: f64,
}

/// Makes `clip` choose the frame that `locator`'s picture shows.
pub(super) fn find(
    clip: &mut Clip,
    locator: &Locator,
    progress: &mut dyn FnMut(Progress),
) -> Result<Found> {
    let mut search = Search {
        locator,
        pixel_aspect: clip.pixel_aspect(),
        best: None,
        evidence_by_brightness: BTreeMap::new(),
        done: Progress { frames: 0, total_frames: clip.pass.input.info().frame_count },
        progress,
    };
    let first = search.locate(&clip.chosen, None, true)?;
    search.best = first.clone().map(|location| (location, None));
    let keyframes = clip.keyframes()?;
    let is_long = keyframes.is_some();
    if let Some(keyframes) = keyframes {
        let intervals = search.coarse(keyframes, first.as_ref())?;
        search.fine(clip, intervals)?;
    }
    // A short shot may lie between two keyframes, and look like neither.
    if !is_long || !search.agrees(GOOD_AGREEMENT) {
        let count = clip.pass.input.info().frame_count;
        search.done.total_frames = count.map(|count| search.done.frames + count);
        let stats = clip.stats.as_mut().filter(|_| !is_long);
        search.scan(&mut clip.pass, f64::INFINITY, stats)?;
    }

    let (location, moment) = search.best.unzip();
    if let Some(moment) = moment.flatten() {
        clip.chosen = moment;
    }
    let least = location.as_ref().map_or(0.0, |best| best.evidence * RIVAL_SHARE);
    let mut rivals = search.evidence_by_brightness;
    rivals.retain(|_, evidence| *evidence >= least);
    let span = rivals.keys().max().zip(rivals.keys().min()).map(|(light, dark)| light - dark);
    Ok(Found { location, is_fading: span >= Some(FADE_CODES) })
}

impl Search<'_> {
    fn agrees(&self, least: f64) -> bool {
        self.best.as_ref().is_some_and(|(best, _)| best.agreement >= least)
    }

    fn advance(&mut self, frames: u64) {
        self.done.frames += frames;
        self.done.total_frames = self.done.total_frames.map(|total| total.max(self.done.frames));
        (self.progress)(self.done);
    }

    /// Tries the place of the `previous` frame or else of the best, and then all if `may_search`.
    fn locate(
        &mut self,
        moment: &Moment,
        previous: Option<&Location>,
        may_search: bool,
    ) -> Result<Option<Location>> {
        let near = previous.or(self.best.as_ref().map(|(best, _)| best));
        let found = moment.examine(self.pixel_aspect, |frame| {
            let followed = near.map(|near| self.locator.follow(frame, near)).transpose()?.flatten();
            let is_good = followed.as_ref().is_some_and(|it| it.agreement >= GOOD_AGREEMENT);
            let searched = if may_search && !is_good { self.locator.search(frame)? } else { None };
            Ok(Location::best([followed, searched]))
        })?;
        if let Some(Location { evidence, brightness, .. }) = found {
            let most = self.evidence_by_brightness.entry((brightness * 255.0) as u8).or_default();
            *most = most.max(evidence);
        }
        Ok(found)
    }

    /// Keeps a frame if it is the best so far, and returns whether it is.
    fn offer(&mut self, location: Option<&Location>, moment: Moment) -> bool {
        let most = self.best.as_ref().map_or(0.0, |(best, _)| best.evidence);
        let better = location.filter(|location| location.evidence > most);
        better.map(|location| self.best = Some((location.clone(), Some(moment)))).is_some()
    }

    /// Tries the keyframes, and returns the intervals beside those that were found, the best first.
    fn coarse(&mut self, mut keyframes: Pass, first: Option<&Location>) -> Result<Vec<Interval>> {
        let evidence = |location: Option<&Location>| location.map_or(0.0, |it| it.evidence);
        let (mut start, mut index, mut before) = (None, 0, evidence(first));
        let total = self.done.total_frames.unwrap_or(0);
        let mut intervals = Vec::new();
        let try_all = |moments: std::sync::mpsc::IntoIter<Moment>| -> Result<()> {
            for moment in moments {
                let (was_perfect, end) = (self.agrees(PERFECT_AGREEMENT), moment.seconds);
                let frames = moment.index.saturating_sub(index);
                let found = self.locate(&moment, None, true)?;
                let after = evidence(found.as_ref());
                self.offer(found.as_ref(), moment);
                self.advance(frames);
                intervals.push(Interval { start, end, frames, promise: promise(before, after) });
                (start, index, before) = (Some(end), index + frames, after);
                if was_perfect {
                    return Ok(());
                }
            }
            let (end, frames) = (f64::INFINITY, total.saturating_sub(index));
            intervals.push(Interval { start, end, frames, promise: promise(before, 0.0) });
            Ok(())
        };
        read_ahead(1, || keyframes.read(), try_all)?;
        intervals.retain(|interval| interval.promise > 0.0);
        intervals.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        Ok(intervals)
    }

    /// Tries every frame of the likeliest intervals.
    fn fine(&mut self, clip: &mut Clip, intervals: Vec<Interval>) -> Result<()> {
        let most = intervals.first().map_or(0.0, |interval| interval.promise);
        for (tried, interval) in intervals.into_iter().take(MAX_INTERVALS).enumerate() {
            let is_unlikely = tried >= MAX_INTERVALS_WHEN_FOUND || interval.promise < most / 2.0;
            if is_unlikely && self.agrees(GOOD_AGREEMENT) {
                break;
            }
            self.done.total_frames = Some(self.done.frames + interval.frames);
            let mut later =
                interval.start.map(|start| clip.frames_from(start)).transpose()?.flatten();
            self.scan(later.as_mut().unwrap_or(&mut clip.pass), interval.end, None)?;
        }
        Ok(())
    }

    /// Tries each frame of `pass` up to the time `end`, while the next is decoded.
    fn scan(
        &mut self,
        pass: &mut Pass,
        end: f64,
        mut stats: Option<&mut ContentStats>,
    ) -> Result<()> {
        let try_all = |moments: std::sync::mpsc::IntoIter<Moment>| {
            let (mut previous, mut since_best) = (None, 0);
            for (count, moment) in (0..).zip(moments) {
                moment.add_to(stats.as_deref_mut())?;
                if since_best < LOOK_AHEAD || !self.agrees(PERFECT_AGREEMENT) {
                    previous =
                        self.locate(&moment, previous.as_ref(), count % SEARCH_PERIOD == 0)?;
                    since_best =
                        if self.offer(previous.as_ref(), moment) { 0 } else { since_best + 1 };
                } else if stats.is_none() {
                    break;
                }
                self.advance(1);
            }
            Ok(())
        };
        read_ahead(2, || Ok(pass.read()?.filter(|moment| moment.seconds < end)), try_all)
    }
}

/// From the evidence at an interval's two ends. One end is enough, since the other may be a cut.
fn promise(before: f64, after: f64) -> f64 {
    before.max(after) + before.min(after) / 4.0
}
