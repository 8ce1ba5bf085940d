//! Premultiplies `rgbaf32le` frames, so that a filter weights each colour by its alpha.

use crate::Frame;

pub(crate) fn premultiply(frame: &mut Frame) {
    frame.map_rgba(|[r, g, b, alpha]| [r * alpha, g * alpha, b * alpha, alpha]);
}

pub(crate) fn unpremultiply(frame: &mut Frame) {
    frame.map_rgba(|[r, g, b, alpha]| {
        let gain = if alpha > 1e-6 { alpha.recip() } else { 0.0 };
        [r * gain, g * gain, b * gain, alpha]
    });
}
