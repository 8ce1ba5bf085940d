//! 1D and 3D look-up tables, and their interpolation.

mod cube;

use std::fmt;

use nitwise_color::Real;

pub(crate) use self::cube::MAX_3D_SIZE;

/// A colour look-up table: one curve for each channel, a cube, or the first and then the second.
///
/// ```
/// let invert = nitwise::Lut::from_cube(b"LUT_1D_SIZE 2\n1 1 1\n0 0 0")?;
/// assert_eq!(invert.apply([0.25, 0.5, 1.0]), [0.75, 0.5, 0.0]);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Lut {
    pub(crate) title: Option<String>,
    pub(crate) curves: Option<Table>,
    pub(crate) cube: Option<Table>,
    /// Whether the input, and the output, put black at 64/1023 and white at 940/1023.
    pub(crate) video_range: [bool; 2],
}

/// Three values and a spare, so that one vector load fetches an entry.
pub(crate) type Entry = [f32; 4];

#[derive(Clone, PartialEq)]
pub(crate) struct Table {
    pub(crate) size: usize,
    /// The inputs that the first and the last entries stand for.
    pub(crate) domain: [[f64; 3]; 2],
    /// In a cube, red changes fastest.
    pub(crate) entries: Vec<Entry>,
}

/// A number that can index a table.
pub(crate) trait Lookup: Real {
    fn floor(self) -> Self;

    /// The entry at `self`, which is a whole number inside the table.
    fn fetch(self, entries: &[Entry]) -> [Self; 3];
}

impl Lookup for f64 {
    fn floor(self) -> f64 {
        f64::floor(self)
    }

    fn fetch(self, entries: &[Entry]) -> [f64; 3] {
        let [r, g, b, _] = entries[self as usize];
        [r.into(), g.into(), b.into()]
    }
}

const VIDEO_SCALE: f64 = 876.0 / 1023.0;
const VIDEO_BLACK: f64 = 64.0 / 1023.0;

impl Lut {
    /// A curve for each channel, from `size` samples of `function` between 0 and 1.
    pub(crate) fn from_curves(size: usize, function: impl Fn(f64) -> [f64; 3]) -> Lut {
        let entry = |index: usize| {
            let [r, g, b] = function(index as f64 / (size - 1) as f64);
            [r as f32, g as f32, b as f32, 0.0]
        };
        let table =
            Table { size, domain: [[0.0; 3], [1.0; 3]], entries: (0..size).map(entry).collect() };
        Lut { title: None, curves: Some(table), cube: None, video_range: [false; 2] }
    }

    /// The title from the .cube file.
    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    /// The number of entries in the 1D table, if there is one.
    pub fn size_1d(&self) -> Option<usize> {
        self.curves.as_ref().map(|table| table.size)
    }

    /// The number of entries along each side of the 3D table, if there is one.
    pub fn size_3d(&self) -> Option<usize> {
        self.cube.as_ref().map(|table| table.size)
    }

    /// The least and the greatest input, for R, G and B. Beyond them the input is clamped.
    pub fn domain(&self) -> ([f64; 3], [f64; 3]) {
        let first = self.curves.as_ref().or(self.cube.as_ref());
        first.map_or([[0.0; 3], [1.0; 3]], |table| table.domain).into()
    }

    /// Whether the input, and the output, are at video (limited-range) levels.
    pub fn video_range(&self) -> (bool, bool) {
        self.video_range.into()
    }

    /// Looks up one colour: linearly in the curves, and tetrahedrally in the cube.
    pub fn apply(&self, rgb: [f64; 3]) -> [f64; 3] {
        self.look_up(rgb)
    }

    #[inline(always)]
    pub(crate) fn look_up<R: Lookup>(&self, mut rgb: [R; 3]) -> [R; 3] {
        if self.video_range[0] {
            rgb = rescale(rgb, VIDEO_SCALE, VIDEO_BLACK);
        }
        if let Some(curves) = &self.curves {
            rgb = [curves.linear(rgb, 0), curves.linear(rgb, 1), curves.linear(rgb, 2)];
        }
        if let Some(cube) = &self.cube {
            rgb = cube.tetrahedral(rgb);
        }
        if self.video_range[1] {
            rgb = rescale(rgb, 1.0 / VIDEO_SCALE, -VIDEO_BLACK / VIDEO_SCALE);
        }
        rgb
    }
}

#[inline(always)]
pub(crate) fn rescale<R: Real>([r, g, b]: [R; 3], gain: f64, offset: f64) -> [R; 3] {
    [r.mul_add(gain, offset), g.mul_add(gain, offset), b.mul_add(gain, offset)]
}

impl Table {
    /// The cell that a channel falls in, and how far across it.
    #[inline(always)]
    fn locate<R: Lookup>(&self, rgb: [R; 3], channel: usize) -> (R, R) {
        let (low, high, last) =
            (self.domain[0][channel], self.domain[1][channel], (self.size - 1) as f64);
        let scale = last / (high - low);
        let position = rgb[channel].mul_add(scale, -low * scale).clamp(0.0, last);
        let cell = position.floor().min(last - 1.0);
        (cell, position - cell)
    }

    #[inline(always)]
    fn linear<R: Lookup>(&self, rgb: [R; 3], channel: usize) -> R {
        let (cell, across) = self.locate(rgb, channel);
        let below = cell.fetch(&self.entries)[channel];
        ((cell + 1.0).fetch(&self.entries)[channel] - below).mul_add(across, below)
    }

    /// Walks from a cell's darkest corner to its brightest, along the axis with the largest
    /// fraction first.
    #[inline(always)]
    fn tetrahedral<R: Lookup>(&self, rgb: [R; 3]) -> [R; 3] {
        let size = self.size as f64;
        let [(red, r), (green, g), (blue, b)] =
            [self.locate(rgb, 0), self.locate(rgb, 1), self.locate(rgb, 2)];
        let (along_r, along_g, along_b) = (r.lift(1.0), r.lift(size), r.lift(size * size));
        let (most, least) = (r.max(g).max(b), r.min(g).min(b));
        let middle = r + g + b - most - least;
        // Ties go opposite ways, so that the first and the last axis are never the same.
        let first_axis = most.if_at_most(r, along_r, most.if_at_most(g, along_g, along_b));
        let last_axis = b.if_at_most(least, along_b, g.if_at_most(least, along_g, along_r));

        let start = blue.mul_add(size, green).mul_add(size, red);
        let end = start + (1.0 + size + size * size);
        let mut sum = [r.lift(0.0); 3];
        for (corner, weight) in [
            (start, most.mul_add(-1.0, 1.0)),
            (start + first_axis, most - middle),
            (end - last_axis, middle - least),
            (end, least),
        ] {
            let [r, g, b] = corner.fetch(&self.entries);
            sum = [r.mul_add(weight, sum[0]), g.mul_add(weight, sum[1]), b.mul_add(weight, sum[2])];
        }
        sum
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table({} a side, over {:?})", self.size, self.domain)
    }
}

/// Writes its shape, such as `33x33x33`.
impl fmt::Display for Lut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let curves = self.size_1d().map(|size| format!("curves of {size}"));
        let cube = self.size_3d().map(|size| format!("{size}x{size}x{size}"));
        f.write_str(&[curves, cube].into_iter().flatten().collect::<Vec<_>>().join(", then "))
    }
}
