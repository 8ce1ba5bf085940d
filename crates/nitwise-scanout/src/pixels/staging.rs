//! Pre- and post-processing for the KMS formats that the CPU's converter lacks: RGB565 and premultiplied
//! alpha.

use nitwise::{Frame, PixelFormat};

use crate::Result;

/// The frame in `slot`, reallocated if its format or size differs.
pub(super) fn reuse(
    slot: &mut Option<Frame>,
    pixels: PixelFormat,
    (width, height): (usize, usize),
) -> Result<&mut Frame> {
    let fits = |frame: &Frame| {
        (frame.pixel_format(), frame.width(), frame.height()) == (pixels, width, height)
    };
    let frame = slot.take().filter(fits).map_or_else(|| Frame::new(pixels, width, height), Ok)?;
    Ok(slot.insert(frame))
}

/// From RGB565 to XRGB8888.
pub(super) fn expand_rgb565(source: &Frame<&[u8]>, target: &mut Frame<&mut [u8]>) {
    for row in 0..source.height() {
        let words = source.row(0, row).as_chunks().0.iter().map(|&word| u16::from_le_bytes(word));
        for (word, pixel) in words.zip(target.row_mut(0, row).as_chunks_mut().0) {
            let field =
                |shift: u16, max: u16| (((word >> shift & max) * 255 + max / 2) / max) as u8;
            *pixel = [field(0, 31), field(5, 63), field(11, 31), 255];
        }
    }
}

/// A transfer function applies to straight colour, so alpha is divided out before converting.
pub(super) fn unpremultiply(source: &Frame<&[u8]>, target: &mut Frame<&mut [u8]>) {
    copy(source, target);
    scale(target, |colour, alpha, max| ((colour * max + alpha / 2) / alpha.max(1)).min(max));
}

/// Works in `source`, since `target` is write-combined memory, which is very slow to read.
pub(super) fn premultiply(source: &mut Frame<&mut [u8]>, target: &mut Frame<&mut [u8]>) {
    scale(source, |colour, alpha, max| (colour * alpha + max / 2) / max);
    copy(&source.view(), target);
}

fn copy(source: &Frame<&[u8]>, target: &mut Frame<&mut [u8]>) {
    (0..source.height()).for_each(|row| target.row_mut(0, row).copy_from_slice(source.row(0, row)));
}

/// Replaces each colour sample with `change(colour, alpha, full scale)`.
fn scale(frame: &mut Frame<&mut [u8]>, change: impl Fn(u32, u32, u32) -> u32 + Copy) {
    let pixels = frame.pixel_format();
    let alpha = if matches!(pixels.name(), "argb" | "abgr") { 0 } else { 3 };
    for y in 0..frame.height() {
        let row = frame.row_mut(0, y);
        match pixels.bits() {
            8 => scale_row::<1>(row, alpha, change),
            16 if !pixels.is_float() => scale_row::<2>(row, alpha, change),
            // Other depths are left alone, which is right for transparent and opaque pixels.
            _ => {}
        }
    }
}

fn scale_row<const BYTES: usize>(
    row: &mut [u8],
    alpha_at: usize,
    change: impl Fn(u32, u32, u32) -> u32,
) {
    let read = |sample: &[u8; BYTES]| {
        sample.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte))
    };
    let max = read(&[0xFF; BYTES]);
    for pixel in row.as_chunks_mut::<BYTES>().0.as_chunks_mut::<4>().0 {
        let alpha = read(&pixel[alpha_at]);
        for (_, sample) in
            pixel.iter_mut().enumerate().filter(|&(at, _)| at != alpha_at && alpha < max)
        {
            let changed = change(read(sample), alpha, max);
            sample.copy_from_slice(&changed.to_le_bytes()[..BYTES]);
        }
    }
}
