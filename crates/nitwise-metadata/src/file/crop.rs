//! The crop that a container declares for its video. FFmpeg reports none before version 7.1.
//!
//! This module is shared with Nitwise's other crates, and is not a stable API.

use crate::cursor::Cursor;
use crate::error::{Error, Result};

/// The part of a picture that is to be shown.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crop {
    /// The width and height before cropping.
    pub stored: (usize, usize),
    /// The left and top edges.
    pub corner: (usize, usize),
    pub size: (usize, usize),
    /// The shape at which to show the cropped picture, if the container gives one.
    pub display: Option<(usize, usize)>,
}

impl Crop {
    /// From the pixels to remove at the top, bottom, left and right. `None` if that removes nothing,
    /// or everything.
    pub fn of_edges(
        stored: (usize, usize),
        [top, bottom, left, right]: [usize; 4],
    ) -> Option<Crop> {
        let rest = |whole: usize, a, b| whole.checked_sub(a)?.checked_sub(b);
        let size = (rest(stored.0, left, right)?, rest(stored.1, top, bottom)?);
        Some(Crop { stored, corner: (left, top), size, display: None }).filter(Crop::is_proper)
    }

    /// From the body of a `clap` box: a size and an offset from the centre, as fractions (ISO/IEC
    /// 14496-12 12.1.4). The result may not fit the picture.
    pub fn of_clean_aperture(stored: (usize, usize), mut clap: Cursor<'_>) -> Result<Crop> {
        let mut fraction = || Ok::<_, Error>(f64::from(clap.be(4)? as i32) / clap.be(4)? as f64);
        let (width, height, right, down) = (fraction()?, fraction()?, fraction()?, fraction()?);
        let edge =
            |whole: usize, part: f64, offset: f64| ((whole as f64 - part) / 2.0 + offset) as usize;
        let corner = (edge(stored.0, width, right), edge(stored.1, height, down));
        let size = (width.round() as usize, height.round() as usize);
        Ok(Crop { stored, corner, size, display: None })
    }

    /// Whether the crop lies within the picture, and leaves some of it but not all.
    pub(super) fn is_proper(&self) -> bool {
        let fits =
            |start: usize, size: usize, whole| size > 0 && start.saturating_add(size) <= whole;
        self.size != self.stored
            && fits(self.corner.0, self.size.0, self.stored.0)
            && fits(self.corner.1, self.size.1, self.stored.1)
    }
}
