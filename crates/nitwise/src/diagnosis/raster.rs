//! Converts the two pictures to R'G'B', and scales them to one size.

use nitwise_color::Mat3;

use super::picture::{Picture, exact};
use crate::{Backend, Converter, Frame, Matrix, PixelFormat, Result, Signal, Transfer};

/// Larger pictures are reduced to this, which is a little more than 1080p.
const MAX_PIXELS: f64 = 2.3e6;

pub(super) type Colour = [f64; 3];

/// The start and end of a crop across and then down, as fractions of a picture's width and height.
pub(super) type Window = [[f64; 2]; 2];
pub(super) const WHOLE: Window = [[0.0, 1.0]; 2];

/// The parts of the expected and the actual picture that show the same thing.
#[derive(Clone, Debug)]
pub(super) struct Overlap {
    pub(super) windows: [Window; 2],
    /// The columns of a grid over the windows, and row by row whether nothing hides each cell.
    pub(super) across: usize,
    pub(super) is_shown: Vec<bool>,
}

impl Overlap {
    pub(super) fn whole() -> Overlap {
        Overlap { windows: [WHOLE; 2], across: 1, is_shown: vec![true] }
    }

    /// Whether all corners of a rectangle of `raster`, which spans the windows, are shown.
    pub(super) fn shows(&self, raster: &Raster, corner: [usize; 2], size: [usize; 2]) -> bool {
        let down = self.is_shown.len() / self.across;
        let columns = [corner[0], corner[0] + size[0] - 1].map(|x| x * self.across / raster.width);
        let rows = [corner[1], corner[1] + size[1] - 1].map(|y| y * down / raster.height);
        rows.iter().all(|y| columns.iter().all(|x| self.is_shown[y * self.across + x]))
    }

    /// The fraction of the expected picture that is shown.
    pub(super) fn share(&self) -> f64 {
        let area: f64 = self.windows[0].iter().map(|[start, end]| end - start).product();
        area * self.is_shown.iter().filter(|&&it| it).count() as f64 / self.is_shown.len() as f64
    }
}

/// From R'G'B' to the luma and chroma in which pictures are compared. Compression keeps the two
/// apart, whichever matrix it used.
pub(super) fn to_ycbcr() -> Mat3 {
    Matrix::Bt709.encoder(Transfer::Bt1886)
}

pub(super) struct Raster {
    pub(super) signal: Signal,
    pub(super) width: usize,
    pub(super) height: usize,
    /// From 0 to 1, as a display takes them.
    pub(super) pixels: Vec<[f32; 3]>,
}

impl Raster {
    /// The `windows` of two pictures, at the size of the smaller.
    pub(super) fn pair([first, second]: [Raster; 2], windows: [Window; 2]) -> [Raster; 2] {
        let size = |raster: &Raster, [across, down]: Window| {
            [
                raster.width as f64 * (across[1] - across[0]),
                raster.height as f64 * (down[1] - down[0]),
            ]
        };
        let sizes = [size(&first, windows[0]), size(&second, windows[1])];
        let common = [0, 1].map(|axis| sizes[0][axis].min(sizes[1][axis]));
        let scale = (MAX_PIXELS / (common[0] * common[1])).sqrt().min(1.0);
        let size = common.map(|side| ((side * scale).round() as usize).max(1));
        [first.reduced(windows[0], size), second.reduced(windows[1], size)]
    }

    pub(super) fn of(&Picture { ref frame, source, target, .. }: &Picture<'_>) -> Result<Raster> {
        let (width, height) = (frame.width(), frame.height());
        let mut pixels = vec![[0.0_f32; 3]; width * height];
        let plane: &mut [u8] = bytemuck::cast_slice_mut(&mut pixels);
        let mut converted =
            Frame::from_planes(target.pixels, width, height, [(plane, width * 12)])?;
        Converter::new(source, target, &exact().backend(Backend::Cpu))?
            .convert(frame, &mut converted)?;
        for value in pixels.as_flattened_mut() {
            *value = if *value > 0.0 { value.min(1.0) } else { 0.0 };
        }
        Ok(Raster { signal: target.signal, width, height, pixels })
    }

    pub(super) fn frame(&self) -> Result<Frame<&[u8]>> {
        let plane = (bytemuck::cast_slice(&self.pixels), self.width * 12);
        Frame::from_planes(PixelFormat::RGB_F32, self.width, self.height, [plane])
    }

    pub(super) fn at(&self, x: usize, y: usize) -> Colour {
        self.pixels[y * self.width + x].map(f64::from)
    }

    /// Each new pixel is the mean of the area that it covers. Values are averaged as they are
    /// encoded, as nearly all scalers do.
    fn reduced(self, window: Window, [width, height]: [usize; 2]) -> Raster {
        if (window, width, height) == (WHOLE, self.width, self.height) {
            return self;
        }
        let add = |sum: &mut [f32; 3], pixel: [f32; 3], weight: f32| {
            *sum = [0, 1, 2].map(|channel| sum[channel] + pixel[channel] * weight);
        };
        let (columns, mut pixels) = (areas(self.width, window[0], width), Vec::new());
        for rows in areas(self.height, window[1], height) {
            let mut line = vec![[0.0; 3]; self.width];
            for (row, weight) in rows {
                let source = &self.pixels[row * self.width..];
                line.iter_mut().zip(source).for_each(|(sum, &pixel)| add(sum, pixel, weight));
            }
            pixels.extend(columns.iter().map(|columns| {
                let mut sum = [0.0; 3];
                columns.iter().for_each(|&(column, weight)| add(&mut sum, line[column], weight));
                sum
            }));
        }
        Raster { width, height, pixels, ..self }
    }
}

/// For each of `to` equal parts of a span of `from` pixels, those pixels and their weights.
pub(super) fn areas(from: usize, [first, last]: [f64; 2], to: usize) -> Vec<Vec<(usize, f32)>> {
    let (margin, length) = (from as f64 * first, from as f64 * (last - first) / to as f64);
    let area = |index: usize| {
        let (start, end) = (margin + index as f64 * length, margin + (index + 1) as f64 * length);
        let overlap = |pixel: usize| end.min(pixel as f64 + 1.0) - start.max(pixel as f64);
        let pixels = start as usize..(end.ceil() as usize).min(from);
        pixels.map(|pixel| (pixel, (overlap(pixel) / length) as f32)).collect()
    };
    (0..to).map(area).collect()
}
