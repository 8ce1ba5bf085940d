//! A box to fit a picture into, as `--resize` gives it.

use std::str::FromStr;

use crate::{Error, Result};

/// The limits of a resize that keeps the picture's shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fit {
    /// The greatest width and height.
    pub limits: [Option<usize>; 2],
    /// Whether a smaller picture grows until it touches the box.
    pub may_enlarge: bool,
}

impl Fit {
    /// The size for a picture that is `displayed` this large, in whole `multiples`, or `None` to
    /// leave it alone.
    pub fn size(self, displayed: [f64; 2], multiples: [usize; 2]) -> Option<(usize, usize)> {
        let scales = [0, 1].map(|axis| self.limits[axis].map(|side| side as f64 / displayed[axis]));
        let scale = scales.into_iter().flatten().reduce(f64::min)?;
        let side = |axis: usize| {
            let nearest = (displayed[axis] * scale / multiples[axis] as f64).round() as usize;
            let most = self.limits[axis].unwrap_or(usize::MAX) / multiples[axis];
            nearest.min(most).max(1) * multiples[axis]
        };
        (scale < 1.0 || (scale > 1.0 && self.may_enlarge)).then(|| (side(0), side(1)))
    }
}

/// Reads `WxH`, `Wx` or `xH`, and a trailing `!` that allows enlarging.
impl FromStr for Fit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Fit> {
        let side = |digits: &str| match digits.trim() {
            "" => Some(None),
            digits => digits.parse().ok().filter(|&pixels| pixels > 0).map(Some),
        };
        let sides = text.trim().trim_end_matches('!').split_once(['x', 'X', '×']);
        match sides.and_then(|(width, height)| Some([side(width)?, side(height)?])) {
            None | Some([None, None]) => Err(Error::Invalid(
                "a size is WxH, Wx or xH, such as 1920x1080 or x720; end it in ! to enlarge".into(),
            )),
            Some(limits) => Ok(Fit { limits, may_enlarge: text.trim().ends_with('!') }),
        }
    }
}
