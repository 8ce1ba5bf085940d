//! The rendering of a camera's scene light to display light.

use std::fmt;

use super::{Formula, Kind, Mapping};
use crate::real::{TINY, each, largest, scale};
use crate::{Primaries, Real, hlg};

/// The system gamma of HLG's reference display. It puts 18 % grey at 26 nits, and a perfect white
/// card at 203 (BT.2408 table 1).
pub const SCENE_GAMMA: f64 = 1.2;

/// HLG's reference OOTF, and a roll-off on max RGB that nears the ceiling and never reaches it. It
/// does not depend on a curve's own range, so two cameras show one scene alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rendering {
    weights: [f64; 3],
    knee: f64,
    ceiling: f64,
}

impl Mapping {
    /// From scene light to display light below `ceiling`, both in BT.2020. Colours outside BT.2020,
    /// and noise below black, are clipped.
    pub fn render_scene(ceiling: f64) -> Mapping {
        Mapping(Kind::Rendering(Rendering::new(ceiling)))
    }
}

impl Rendering {
    pub(crate) fn new(ceiling: f64) -> Rendering {
        let weights = Primaries::BT2020.luminance();
        Rendering { weights, knee: (ceiling / 2.0).min(1.0), ceiling }
    }

    /// The display light of a grey.
    pub(crate) fn grey(&self, scene: f64) -> f64 {
        self.apply([scene; 3])[0]
    }

    /// The inverse of [`grey`](Rendering::grey).
    pub(crate) fn scene_grey(&self, display: f64) -> f64 {
        let over = (display - self.knee).max(0.0);
        let room = (1.0 - over / (self.ceiling - self.knee)).max(TINY);
        (display.clamp(0.0, self.knee) + over / room).powf(1.0 / SCENE_GAMMA)
    }
}

impl Formula for Rendering {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let rgb = hlg::ootf(each!(rgb, |channel| channel.max(0.0)), self.weights, SCENE_GAMMA);
        let level = largest(rgb).max(self.knee);
        let over = level - self.knee;
        let divisor = over.mul_add(1.0 / (self.ceiling - self.knee), 1.0);
        scale(rgb, divisor.mul_add(self.knee, over) / (divisor * level))
    }
}

impl fmt::Display for Rendering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Rendering { knee, ceiling, .. } = self;
        write!(
            f,
            "render scene light: gamma {SCENE_GAMMA} on luminance, and a roll-off from {knee:.3} toward {ceiling:.3}"
        )
    }
}
