//! A box to fit a picture into.

use std::str::FromStr;

use nitwise::Fit;

use crate::{Error, Result};

/// Scales a picture to fit inside a box, as it is displayed, and keeps its shape.
///
/// It parses from `WxH`; `1280x` and `x720` limit one side, and a trailing `!` allows enlarging. The
/// result has square pixels, and sides that are rounded to whole chroma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resize(Fit);

impl Resize {
    /// Shrinks to at most this width and height. A picture that fits is left alone.
    pub fn to_fit(width: Option<usize>, height: Option<usize>) -> Resize {
        Resize(Fit { limits: [width, height], may_enlarge: false })
    }

    /// Also enlarges a smaller picture until it touches the box. That adds no detail.
    #[must_use]
    pub fn enlarging(self) -> Resize {
        Resize(Fit { may_enlarge: true, ..self.0 })
    }

    /// The size for a picture that is `displayed` this large, or `None` to leave it alone.
    pub(super) fn fit(
        self,
        displayed: [f64; 2],
        multiples: (usize, usize),
    ) -> Option<(usize, usize)> {
        self.0.size(displayed, multiples.into())
    }
}

impl FromStr for Resize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Resize> {
        text.parse::<Fit>().map(Resize).map_err(|error| Error::invalid(error.to_string()))
    }
}
