//! Finds a frame in a screenshot: at any scale and place, cropped or partly hidden, in any colours.
//!
//! Matching `features` suggest a `placement`, correlating `tiles` corrects it, and `visible`
//! decides which of them the screenshot shows.

mod features;
mod grey;
mod placement;
mod similarity;
mod tiles;
mod visible;

use std::sync::OnceLock;

use self::features::Feature;
use self::grey::Grey;
use self::placement::Placement;
use self::tiles::{Tiles, enlargement};
use self::visible::Visible;
use super::picture::Picture;
use super::raster::Overlap;
use crate::Result;

/// The longest side of each pyramid's largest level, and the least of its smallest.
const SCREENSHOT_SIDES: [usize; 2] = [1600, 48];
const FRAME_SIDES: [usize; 2] = [512, 90];
/// A frame's levels are an octave apart. The screenshot's are made only once, so it has enough for
/// one to be within 12 % of any scale.
const SCREENSHOT_LEVELS_PER_OCTAVE: usize = 3;
/// The pixels between features. The screenshot's are denser, so that they include the frame's.
const SCREENSHOT_SPACING: usize = 14;
const FRAME_SPACING: usize = 18;
/// A placement is corrected this many times on each level, or until it moves less than this.
const MAX_CORRECTIONS: usize = 5;
const MIN_CORRECTION: f64 = 0.1;
/// A placement within this many pixels of filling the screenshot may really fill it.
const MAX_SNAP: f64 = 1.5;
/// A placement with less evidence on some level is given up.
const MIN_EVIDENCE: f64 = 0.02;
/// Less agreement than this is chance.
const MIN_AGREEMENT: f64 = 0.6;
/// With this much, no other placement is tried.
const CERTAIN_AGREEMENT: f64 = 0.97;

/// A screenshot, prepared for the search of many frames.
#[derive(Debug)]
pub struct Locator {
    levels: Vec<Grey>,
    features: OnceLock<Vec<Feature>>,
}

/// A frame, as it was found in a screenshot.
#[derive(Clone, Debug)]
pub struct Location {
    /// How much detail the two share. Of a video's frames, the one that is shown has the most.
    pub evidence: f64,
    /// How well typical detail correlates, up to 1.
    pub agreement: f64,
    /// The frame's mean luma, from 0 to 1.
    pub brightness: f64,
    pub(super) overlap: Overlap,
    placement: Placement,
}

impl Locator {
    /// Prepares a screenshot.
    pub fn new(screenshot: &Picture<'_>) -> Result<Locator> {
        let [largest, smallest] = SCREENSHOT_SIDES;
        let levels = Grey::of(screenshot, largest)?.pyramid(SCREENSHOT_LEVELS_PER_OCTAVE, smallest);
        Ok(Locator { levels, features: OnceLock::new() })
    }

    /// Looks for `frame` only near where others were found, which is quick.
    pub fn follow(&self, frame: &Picture<'_>, near: &Location) -> Result<Option<Location>> {
        Ok(self.settle(&frame_levels(frame)?, near.placement))
    }

    /// Looks for `frame` everywhere.
    pub fn search(&self, frame: &Picture<'_>) -> Result<Option<Location>> {
        let levels = frame_levels(frame)?;
        let centred = self.centred(&levels);
        if centred.as_ref().is_some_and(|found| found.agreement > CERTAIN_AGREEMENT) {
            return Ok(centred);
        }
        let theirs =
            self.features.get_or_init(|| features::detect(&self.levels, SCREENSHOT_SPACING));
        let pairs = features::correspondences(&features::detect(&levels, FRAME_SPACING), theirs);
        let matched = Placement::by_consensus(&pairs).and_then(|it| self.settle(&levels, it));
        Ok(Location::best([centred, matched]))
    }

    /// Looks only where the frame would fill the screenshot, or lie between bars.
    fn centred(&self, levels: &[Grey]) -> Option<Location> {
        let placements = Placement::centred(levels[0].aspect() / self.levels[0].aspect());
        Location::best(placements.into_iter().map(|placement| self.settle(levels, placement)))
    }

    /// Corrects a placement from coarse to fine, as far as the screenshot has detail.
    fn settle(&self, levels: &[Grey], mut placement: Placement) -> Option<Location> {
        let is_resolved = |level: &Grey| enlargement(level, &self.levels[0], placement) > 0.7;
        let finest = levels.iter().position(is_resolved).unwrap_or(levels.len() - 1);
        let mut settled = None;
        for level in levels[finest..].iter().rev() {
            let mut tiles = Tiles::new(level, &self.levels, placement);
            for _ in 0..MAX_CORRECTIONS {
                let (corrected, length) = tiles.corrected();
                let better = (length > MIN_CORRECTION)
                    .then(|| Tiles::new(level, &self.levels, corrected))
                    .filter(|moved| moved.evidence() >= 0.9 * tiles.evidence());
                let Some(better) = better else { break };
                tiles = better;
            }
            // A small crop may hold too few coarse tiles to judge by.
            if tiles.evidence() < MIN_EVIDENCE && tiles.tiles.iter().flatten().count() > 30 {
                return None;
            }
            (placement, settled) = (tiles.placement, Some(tiles));
        }
        let tiles = settled?;
        let visible = Visible::new(&tiles)?;
        let (evidence, agreement) = (tiles.evidence(), visible.agreement());
        // Most pictures fill their screenshot exactly, and wrong colours can pull them a little off.
        let fills = Placement::WHOLE.distance(&placement, tiles.size) < MAX_SNAP
            && Tiles::new(&levels[finest], &self.levels, Placement::WHOLE).evidence()
                > 0.85 * evidence;
        let overlap = visible.overlap(if fills { Placement::WHOLE } else { placement });
        let brightness = levels[levels.len() - 1].mean();
        (agreement > MIN_AGREEMENT).then_some(Location {
            evidence,
            agreement,
            brightness,
            overlap,
            placement,
        })
    }
}

impl Location {
    /// The one with the most evidence.
    pub fn best(found: impl IntoIterator<Item = Option<Location>>) -> Option<Location> {
        found.into_iter().flatten().max_by(|a, b| a.evidence.total_cmp(&b.evidence))
    }
}

fn frame_levels(frame: &Picture<'_>) -> Result<Vec<Grey>> {
    Ok(Grey::of(frame, FRAME_SIDES[0])?.pyramid(1, FRAME_SIDES[1]))
}
