//! Row and pixel helpers for the still decoders and encoders.

use exr::prelude::f16;
use nitwise::color::Mat3;
use nitwise::{Frame, PixelFormat, Primaries};

use crate::{Error, Result};

/// The planes that hold R, G and B in FFmpeg's planar formats.
pub(super) const RGB_PLANES: [usize; 3] = [2, 0, 1];
pub(super) const ALPHA_PLANE: usize = 3;

/// The planar RGB or RGBA pixel format with 32-bit or half floats.
pub(super) fn planar_floats(is_half: bool, has_alpha: bool) -> Result<PixelFormat> {
    let names = [["gbrpf32le", "gbrapf32le"], ["gbrpf16le", "gbrapf16le"]];
    Ok(names[usize::from(is_half)][usize::from(has_alpha)].parse()?)
}

/// The type of a decoder's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sample {
    U8,
    U16,
    F16,
    F32,
}

impl Sample {
    pub(super) fn bytes(self) -> usize {
        [1, 2, 2, 4][self as usize]
    }
}

/// A frame of little-endian samples: grey or RGB, and then alpha if the `channels` are even.
pub(super) fn interleaved(
    sample: Sample,
    channels: usize,
    (width, height): (usize, usize),
    data: Vec<u8>,
) -> Result<Frame> {
    let names = match channels {
        1 | 2 if matches!(sample, Sample::F16 | Sample::F32) => {
            let pixels = data.chunks_exact(channels * sample.bytes());
            let as_rgb = pixels.flat_map(|pixel| {
                let grey = &pixel[..sample.bytes()];
                grey.iter().chain(grey).chain(pixel).copied()
            });
            return interleaved(sample, channels + 2, (width, height), as_rgb.collect());
        }
        1 => &["gray", "gray16le"][..],
        2 => &["ya8", "ya16le"],
        3 => &["rgb24", "rgb48le", "rgbf16le", "rgbf32le"],
        4 => &["rgba", "rgba64le", "rgbaf16le", "rgbaf32le"],
        _ => return Err(Error::unsupported(format!("{channels} channels are not supported"))),
    };
    let stride = width * channels * sample.bytes();
    Ok(Frame::from_planes(names[sample as usize].parse()?, width, height, [(data, stride)])?)
}

/// Divides the colours of an RGB or grey frame by their alpha.
pub(super) fn unpremultiply(frame: &mut Frame) {
    let pixels = frame.pixel_format();
    let opaque = if pixels.is_float() { 1.0 } else { f64::from(pixels.bits()).exp2() - 1.0 };
    for y in 0..frame.height() {
        for x in 0..frame.width() {
            let [red, green, blue, alpha] = frame.pixel(x, y);
            if alpha > 0.0 && alpha < opaque {
                let [red, green, blue] = [red, green, blue].map(|value| value * opaque / alpha);
                frame.set_pixel(x, y, [red, green, blue, alpha]);
            }
        }
    }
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

/// Maps the R, G and B of each pixel of a frame in [`planar_floats`].
pub(super) fn map_pixels(frame: &mut Frame, map: impl Fn([f64; 3]) -> [f64; 3]) {
    let mut rows: [Vec<f32>; 3] = Default::default();
    for y in 0..frame.height() {
        rows.iter_mut().zip(RGB_PLANES).for_each(|(row, plane)| read_floats(frame, plane, y, row));
        let [red, green, blue] = &mut rows;
        for ((red, green), blue) in red.iter_mut().zip(green).zip(blue) {
            [*red, *green, *blue] =
                map([*red, *green, *blue].map(f64::from)).map(|value| value as f32);
        }
        rows.iter().zip(RGB_PLANES).for_each(|(row, plane)| write_floats(frame, plane, y, row));
    }
}

/// Copies `source` into `target` with its top-left at `corner`, clipping to `target`. The pixel
/// formats must match, and with subsampled chroma `corner` must be even.
pub(super) fn blit(source: &Frame<&[u8]>, target: &mut Frame, corner: (i64, i64)) {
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

/// Converts XYZ pixels to BT.709, leaves others alone, and returns the resulting primaries. XYZ in
/// OpenEXR and Radiance is colorimetric: its equal-energy white is only a scale, so there is no
/// chromatic adaptation.
pub(super) fn xyz_to_bt709(frame: &mut Frame, primaries: Primaries) -> Primaries {
    if primaries != Primaries::XYZ {
        return primaries;
    }
    let to_rgb: Mat3 = Primaries::BT709.to_xyz().inverse();
    map_pixels(frame, |xyz| to_rgb.apply(xyz));
    Primaries::BT709
}
