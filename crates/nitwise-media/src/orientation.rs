//! [`Orientation`]: a rotation by a multiple of 90 degrees, with optional mirroring.

use std::fmt;

use nitwise::ChromaSiting;

/// The rotation and mirroring that display a stored picture upright.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Swaps rows and columns, before any mirroring.
    pub(crate) transpose: bool,
    pub(crate) mirror_x: bool,
    pub(crate) mirror_y: bool,
}

/// 1.0 in the first two columns of an ISO 14496-12 matrix.
const MATRIX_ONE: i32 = 1 << 16;

impl Orientation {
    /// No rotation or mirroring.
    pub const UPRIGHT: Orientation = Orientation::new(false, false, false);

    pub(crate) const fn new(transpose: bool, mirror_x: bool, mirror_y: bool) -> Orientation {
        Orientation { transpose, mirror_x, mirror_y }
    }

    /// The clockwise rotation in degrees, and whether to mirror horizontally afterwards.
    pub fn rotation(self) -> (u16, bool) {
        let Orientation { transpose, mirror_x, mirror_y } = self;
        let degrees = u16::from(transpose) * 90 + u16::from(mirror_y) * 180;
        (degrees, transpose ^ mirror_x ^ mirror_y)
    }

    /// The former name of [`rotation`](Orientation::rotation).
    #[deprecated(note = "renamed to `rotation`")]
    pub fn turn(self) -> (u16, bool) {
        self.rotation()
    }

    /// Converts the value of Exif's Orientation tag (274).
    pub(crate) fn from_exif(value: u32) -> Option<Orientation> {
        let (mirror_x, mirror_y) = (matches!(value, 2 | 3 | 6 | 7), matches!(value, 3 | 4 | 7 | 8));
        (1..=8).contains(&value).then_some(Orientation::new(value > 4, mirror_x, mirror_y))
    }

    /// Reorders values for the left, right, top and bottom edges as the picture is rotated.
    pub(crate) fn edges<T>(self, [left, right, top, bottom]: [T; 4]) -> [T; 4] {
        let mut edges =
            if self.transpose { [top, bottom, left, right] } else { [left, right, top, bottom] };
        if self.mirror_x {
            edges.swap(0, 1);
        }
        if self.mirror_y {
            edges.swap(2, 3);
        }
        edges
    }

    /// The orientation that undoes this one.
    pub(crate) fn inverse(self) -> Orientation {
        if self.transpose { Orientation::new(true, self.mirror_y, self.mirror_x) } else { self }
    }

    /// Appends a rotation by 90 degrees anticlockwise.
    pub(crate) fn then_rotated_anticlockwise(self) -> Orientation {
        Orientation::new(!self.transpose, self.mirror_y, !self.mirror_x)
    }

    /// Appends a horizontal or vertical mirroring.
    pub(crate) fn then_mirrored(self, horizontally: bool) -> Orientation {
        Orientation::new(
            self.transpose,
            self.mirror_x ^ horizontally,
            self.mirror_y ^ !horizontally,
        )
    }

    /// The orientation nearest to a track's display matrix, which maps (x, y) to (ax + cy, bx +
    /// dy).
    pub(crate) fn from_matrix([a, b, _, c, d, ..]: [i32; 9]) -> Orientation {
        if b.unsigned_abs() > a.unsigned_abs() {
            Orientation::new(true, c < 0, b < 0)
        } else {
            Orientation::new(false, a < 0, d < 0)
        }
    }

    pub(crate) fn to_matrix(self) -> [i32; 9] {
        let [x, y] =
            [self.mirror_x, self.mirror_y].map(|m| if m { -MATRIX_ONE } else { MATRIX_ONE });
        let [a, b, c, d] = if self.transpose { [0, y, x, 0] } else { [x, 0, 0, y] };
        [a, b, 0, c, d, 0, 0, 0, 1 << 30]
    }

    pub(crate) fn size(self, (width, height): (usize, usize)) -> (usize, usize) {
        if self.transpose { (height, width) } else { (width, height) }
    }

    /// The chroma siting after rotation, if H.273 has a code for it.
    pub(crate) fn siting(self, siting: ChromaSiting) -> Option<ChromaSiting> {
        let (x, y) = siting.offset();
        let (x, y) = if self.transpose { (y, x) } else { (x, y) };
        let rotated =
            (if self.mirror_x { 1.0 - x } else { x }, if self.mirror_y { 1.0 - y } else { y });
        (0..6).filter_map(ChromaSiting::from_code).find(|siting| siting.offset() == rotated)
    }
}

impl fmt::Display for Orientation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rotation() {
            (0, false) => f.write_str("upright"),
            (0, true) => f.write_str("mirrored"),
            (degrees, false) => write!(f, "rotated {degrees} degrees clockwise"),
            (degrees, true) => write!(f, "rotated {degrees} degrees clockwise and mirrored"),
        }
    }
}
