//! How a video is displayed: size, frame rate, pixel aspect, field order and orientation.

use nitwise::{PixelFormat, Subsampling};

use crate::{Orientation, Ratio};

/// The display properties of a video or a still.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Presentation {
    /// The width and height of the first picture, as it is stored.
    pub size: (usize, usize),
    /// Frames per second: the average, if the rate varies.
    pub frame_rate: Ratio,
    /// The time base: the unit of timestamps, in seconds.
    pub time_unit: Ratio,
    /// A pixel's width over its height.
    pub pixel_aspect: Ratio,
    /// Whether the pictures are interlaced, and their field order.
    pub field_order: FieldOrder,
    /// The rotation to apply for display.
    pub orientation: Orientation,
}

impl Presentation {
    /// Upright progressive pictures with square pixels, at a constant rate.
    pub fn new(size: (usize, usize), frame_rate: Ratio) -> Presentation {
        Presentation {
            size,
            frame_rate,
            time_unit: frame_rate.inverse(),
            pixel_aspect: Ratio::ONE,
            field_order: FieldOrder::Progressive,
            orientation: Orientation::UPRIGHT,
        }
    }
}

/// Which field of a frame is shown first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldOrder {
    /// Not interlaced.
    Progressive,
    /// Top field first.
    TopFirst,
    /// Bottom field first.
    BottomFirst,
}

impl FieldOrder {
    /// The smallest width and height that hold whole chroma samples of each field.
    pub(crate) fn block_size(self, pixels: PixelFormat) -> (usize, usize) {
        let fields = if self == FieldOrder::Progressive { 1 } else { 2 };
        match pixels.subsampling() {
            Subsampling::Yuv420 => (2, 2 * fields),
            Subsampling::Yuv422 => (2, fields),
            _ => (1, fields),
        }
    }
}
