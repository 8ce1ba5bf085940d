//! A box to fit a picture into.

use std::str::FromStr;

use crate::{Error, Result};

/// Scales a picture to fit inside a box, as it is displayed, and keeps its shape.
///
/// It parses from `WxH`; `1280x` and `x720` limit one side, and a trailing `!` allows enlarging. The
/// result has square pixels, and sides that are rounded to whole chroma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resize {
    limits: [Option<usize>; 2],
    may_enlarge: bool,
}

impl Resize {
    /// Shrinks to at most this width and height. A picture that fits is left alone.
    pub fn to_fit(width: Option<usize>, height: Option<usize>) -> Resize {
        Resize { limits: [width, height], may_enlarge: false }
    }

    /// Also enlarges a smaller picture until it touches the box. That adds no detail.
    #[must_use]
    pub fn enlarging(self) -> Resize {
        Resize { may_enlarge: true, ..self }
    }

    /// The size for a picture that is `displayed` this large, or `None` to leave it alone.
    pub(super) fn fit(
        self,
        displayed: [f64; 2],
        multiples: (usize, usize),
    ) -> Option<(usize, usize)> {
        let scales = [0, 1].map(|axis| self.limits[axis].map(|side| side as f64 / displayed[axis]));
        let scale = scales.into_iter().flatten().reduce(f64::min)?;
        if scale == 1.0 || (scale > 1.0 && !self.may_enlarge) {
            return None;
        }
        let side = |axis: usize, multiple: usize| {
            let nearest = (displayed[axis] * scale / multiple as f64).round() as usize;
            let most = self.limits[axis].unwrap_or(usize::MAX) / multiple;
            nearest.min(most).max(1) * multiple
        };
        Some((side(0, multiples.0), side(1, multiples.1)))
    }
}

impl FromStr for Resize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Resize> {
        let (text, may_enlarge) = (text.trim().trim_end_matches('!'), text.trim().ends_with('!'));
        let side = |digits: &str| match digits.trim() {
            "" => Some(None),
            digits => digits.parse().ok().filter(|&pixels| pixels > 0).map(Some),
        };
        let sides = text.split_once(['x', 'X', '×']);
        let limits = sides.and_then(|(width, height)| Some([side(width)?, side(height)?]));
        let limits = limits.filter(|limits| *limits != [None; 2]).ok_or_else(|| {
            Error::invalid(
                "a size is WxH, Wx or xH, such as 1920x1080 or x720; end it in ! to enlarge",
            )
        })?;
        Ok(Resize { limits, may_enlarge })
    }
}
