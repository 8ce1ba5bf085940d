//! Moves samples between frames and rows, without changing what they mean.

use exr::prelude::f16;
use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};

use super::Still;
use crate::{Error, Result};

/// The planes that hold R, G and B in FFmpeg's planar formats.
pub(super) const RGB_PLANES: [usize; 3] = [2, 0, 1];
pub(super) const ALPHA_PLANE: usize = 3;

/// Planes of floats, or of half floats.
pub(super) fn planar_floats(is_half: bool, has_alpha: bool) -> Result<PixelFormat> {
    let names = [["gbrpf32le", "gbrapf32le"], ["gbrpf16le", "gbrapf16le"]];
    Ok(names[usize::from(is_half)][usize::from(has_alpha)].parse()?)
}

/// Reads a row of a frame in [`planar_floats`].
pub(super) fn read_floats(
    frame: &Frame<impl AsRef<[u8]>>,
    plane: usize,
    y: usize,
    row: &mut Vec<f32>,
) {
    let bytes = frame.row(plane, y);
    row.clear();
    if frame.pixel_format().bits() == 16 {
        row.extend(bytes.as_chunks().0.iter().map(|&half| f16::from_le_bytes(half).to_f32()));
    } else {
        row.extend(bytes.as_chunks().0.iter().map(|&float| f32::from_le_bytes(float)));
    }
}

/// Writes a row of a frame in [`planar_floats`].
pub(super) fn write_floats(frame: &mut Frame, plane: usize, y: usize, row: &[f32]) {
    let is_half = frame.pixel_format().bits() == 16;
    let bytes = frame.row_mut(plane, y);
    if is_half {
        for (half, value) in bytes.as_chunks_mut().0.iter_mut().zip(row) {
            *half = f16::from_f32(value.clamp(f16::MIN.to_f32(), f16::MAX.to_f32())).to_le_bytes();
        }
    } else {
        for (float, value) in bytes.as_chunks_mut().0.iter_mut().zip(row) {
            *float = value.to_le_bytes();
        }
    }
}

/// Changes each row of R, G and B in a frame in [`planar_floats`].
pub(super) fn change_rows(frame: &mut Frame, mut change: impl FnMut(usize, &mut [Vec<f32>; 3])) {
    let mut rows: [Vec<f32>; 3] = Default::default();
    for y in 0..frame.height() {
        rows.iter_mut().zip(RGB_PLANES).for_each(|(row, plane)| read_floats(frame, plane, y, row));
        change(y, &mut rows);
        rows.iter().zip(RGB_PLANES).for_each(|(row, plane)| write_floats(frame, plane, y, row));
    }
}

/// Changes each pixel of a frame in [`planar_floats`].
pub(super) fn change_pixels(frame: &mut Frame, change: impl Fn([f64; 3]) -> [f64; 3]) {
    change_rows(frame, |_, [red, green, blue]| {
        for ((red, green), blue) in red.iter_mut().zip(green).zip(blue) {
            [*red, *green, *blue] =
                change([*red, *green, *blue].map(f64::from)).map(|value| value as f32);
        }
    });
}

/// Copies what overlaps when the corner of `source` is at `corner` in `target`. Both have the same
/// pixel format. With subsampled chroma, the corner is even.
pub(super) fn place(source: &Frame<&[u8]>, target: &mut Frame, corner: (i64, i64)) {
    let pixels = source.pixel_format();
    for plane in 0..pixels.plane_count() {
        let extent = |x: i64, y: i64| {
            let (bytes, rows) = pixels.plane_size(plane, x.max(0) as usize, y.max(0) as usize);
            [bytes, rows]
        };
        let (to, from) = (extent(corner.0, corner.1), extent(-corner.0, -corner.1));
        let have = extent(source.width() as i64, source.height() as i64);
        let room = extent(target.width() as i64, target.height() as i64);
        let [bytes, rows] = [0, 1].map(|axis| {
            have[axis].saturating_sub(from[axis]).min(room[axis].saturating_sub(to[axis]))
        });
        for y in (0..rows).filter(|_| bytes > 0) {
            let part = &source.row(plane, from[1] + y)[from[0]..][..bytes];
            target.row_mut(plane, to[1] + y)[to[0]..][..bytes].copy_from_slice(part);
        }
    }
}

impl Still {
    /// What its numbers mean by its own tags.
    pub(super) fn format(&self) -> Result<Format> {
        let (frame, from) = (self.planes.view(), Default::default());
        Ok(crate::input::resolve_still(&self.tags, &from, &frame)?.0)
    }

    /// Its R'G'B' in other pixels, as `signal` if one is given.
    pub(super) fn to_rgb(&self, pixels: PixelFormat, signal: Option<Signal>) -> Result<Frame> {
        let source = self.format()?;
        let mut target = Format::new(signal.unwrap_or(source.signal), pixels);
        target.signal.range = nitwise::Range::Full;
        Converter::new(source, target, &Options::new())?
            .convert_to_new(&self.planes.view())
            .map_err(Error::from)
    }
}
