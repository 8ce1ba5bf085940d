//! Rectangles of pixels, for crops and for the placement of layers.

use crate::Frame;

/// A rectangle by its top left corner and its size, each as `[x, y]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rectangle {
    pub(crate) origin: [i64; 2],
    pub(crate) size: [usize; 2],
}

impl Rectangle {
    /// The whole of `frame`.
    pub(crate) fn of<B>(frame: &Frame<B>) -> Rectangle {
        Rectangle { origin: [0; 2], size: [frame.width(), frame.height()] }
    }

    /// The pixels that are in both, if there are any.
    pub(crate) fn intersection(self, other: Rectangle) -> Option<Rectangle> {
        let end = |rectangle: Rectangle, axis: usize| {
            rectangle.origin[axis] + rectangle.size[axis] as i64
        };
        let origin = [0, 1].map(|axis| self.origin[axis].max(other.origin[axis]));
        let size = [0, 1]
            .map(|axis| (end(self, axis).min(end(other, axis)) - origin[axis]).max(0) as usize);
        (size[0] > 0 && size[1] > 0).then_some(Rectangle { origin, size })
    }
}
