//! False colour: shows a picture's luminance as bands of fixed colours.

use nitwise::{Backend, Converter, Format, Frame, Nits, Options, PixelFormat, Signal};

use crate::error::Result;

/// The upper limit of each band in nits, and its sRGB colour.
pub(crate) const BANDS: [(f32, [u8; 3]); 9] = [
    (0.1, [0, 0, 0]),
    (1.0, [60, 20, 110]),
    (10.0, [30, 80, 200]),
    (50.0, [30, 160, 160]),
    (210.0, [128, 128, 128]),
    (400.0, [240, 220, 40]),
    (1010.0, [245, 130, 20]),
    (4040.0, [220, 30, 30]),
    (f32::INFINITY, [255, 255, 255]),
];

/// `frame` in the colours of [`BANDS`], as `rgb24`.
pub fn paint(frame: &Frame<&[u8]>, format: Format) -> Result<Frame> {
    let (linear, options) =
        (Format::new(Signal::SCRGB, PixelFormat::RGB_F32), Options::new().backend(Backend::Cpu));
    let light = Converter::new(format, linear, &options)?.convert_to_new(frame)?;
    let weights =
        linear.signal.primaries.luminance().map(|weight| (Nits::SCRGB_UNIT.0 * weight) as f32);
    let mut painted = Frame::new(PixelFormat::RGB24, frame.width(), frame.height())?;
    for (colour, rgb) in painted
        .plane_mut(0)
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(light.plane(0).as_chunks().0.chunks(3))
    {
        let nits: f32 = rgb
            .iter()
            .zip(weights)
            .map(|(bytes, weight)| f32::from_le_bytes(*bytes) * weight)
            .sum();
        *colour = BANDS.iter().find(|(top, _)| nits < *top).map_or([255; 3], |band| band.1);
    }
    Ok(painted)
}
