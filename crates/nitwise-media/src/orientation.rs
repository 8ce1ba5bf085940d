//! Quarter turns and mirrorings.

use std::fmt;

use nitwise::{ChromaSiting, Converter, Format, Frame, Options, PixelFormat, Subsampling};

use crate::{Error, FieldOrder, Picture, Pool, Presentation, Result};

/// What must be done to a stored picture to show it upright.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Rows become columns. This comes before the two mirrorings.
    transpose: bool,
    mirror_x: bool,
    mirror_y: bool,
}

/// 1.0 in the first two columns of an ISO 14496-12 matrix.
const MATRIX_ONE: i32 = 1 << 16;

impl Orientation {
    /// Nothing.
    pub const UPRIGHT: Orientation = Orientation::new(false, false, false);

    pub(crate) const fn new(transpose: bool, mirror_x: bool, mirror_y: bool) -> Orientation {
        Orientation { transpose, mirror_x, mirror_y }
    }

    /// The degrees to turn clockwise, and whether to swap left and right after that.
    pub fn turn(self) -> (u16, bool) {
        let Orientation { transpose, mirror_x, mirror_y } = self;
        let degrees = u16::from(transpose) * 90 + u16::from(mirror_y) * 180;
        (degrees, transpose ^ mirror_x ^ mirror_y)
    }

    /// The value of Exif's tag 274.
    pub(crate) fn from_exif(value: u32) -> Option<Orientation> {
        let (mirror_x, mirror_y) = (matches!(value, 2 | 3 | 6 | 7), matches!(value, 3 | 4 | 7 | 8));
        (1..=8).contains(&value).then_some(Orientation::new(value > 4, mirror_x, mirror_y))
    }

    /// This, and then a quarter turn anticlockwise.
    pub(crate) fn then_left(self) -> Orientation {
        Orientation::new(!self.transpose, self.mirror_y, !self.mirror_x)
    }

    /// This, and then a swap of left and right, or else of top and bottom.
    pub(crate) fn then_mirrored(self, sideways: bool) -> Orientation {
        Orientation::new(self.transpose, self.mirror_x ^ sideways, self.mirror_y ^ !sideways)
    }

    /// The nearest to a track's matrix, which takes (x, y) to (ax + cy, bx + dy).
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

    fn size(self, (width, height): (usize, usize)) -> (usize, usize) {
        if self.transpose { (height, width) } else { (width, height) }
    }

    /// Where chroma sits after the turn, if H.273 has a name for that.
    fn siting(self, siting: ChromaSiting) -> Option<ChromaSiting> {
        let (x, y) = siting.offset();
        let (x, y) = if self.transpose { (y, x) } else { (x, y) };
        let turned =
            (if self.mirror_x { 1.0 - x } else { x }, if self.mirror_y { 1.0 - y } else { y });
        (0..6).filter_map(ChromaSiting::from_code).find(|siting| siting.offset() == turned)
    }

    /// Turns one plane, whose pixels have `STEP` bytes, in tiles that stay in the cache.
    fn turn_plane<const STEP: usize>(
        self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
        plane: usize,
    ) {
        const TILE: usize = 64;
        let (row, rows) = target.pixel_format().plane_size(plane, target.width(), target.height());
        let (columns, bytes, stride) = (row / STEP, source.plane(plane), source.stride(plane));
        let (across, down) = if self.transpose { (stride, STEP) } else { (STEP, stride) };
        for left in (0..columns).step_by(TILE) {
            for y in 0..rows {
                let start = if self.mirror_y { rows - 1 - y } else { y } * down;
                let pixels = &mut target.row_mut(plane, y).as_chunks_mut::<STEP>().0[left..];
                for (pixel, x) in pixels.iter_mut().zip(left..left + TILE) {
                    let at = start + if self.mirror_x { columns - 1 - x } else { x } * across;
                    pixel.copy_from_slice(&bytes[at..at + STEP]);
                }
            }
        }
    }
}

impl fmt::Display for Orientation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.turn() {
            (0, false) => f.write_str("upright"),
            (0, true) => f.write_str("mirrored"),
            (degrees, false) => write!(f, "turned {degrees} degrees clockwise"),
            (degrees, true) => write!(f, "turned {degrees} degrees clockwise and mirrored"),
        }
    }
}

/// Turns pictures upright.
#[derive(Debug)]
pub(crate) struct Turner {
    orientation: Orientation,
    upsampler: Option<Converter>,
    upsampled: Pool,
    turned: Pool,
}

impl Turner {
    pub(crate) fn new(orientation: Orientation) -> Turner {
        Turner { orientation, upsampler: None, upsampled: Pool::new(), turned: Pool::new() }
    }

    pub(crate) fn presentation(&self, stored: Presentation) -> Presentation {
        let Presentation { size, pixel_aspect: aspect, .. } = stored;
        let keeps_rows = !self.orientation.transpose && !self.orientation.mirror_y;
        Presentation {
            size: self.orientation.size(size),
            pixel_aspect: if self.orientation.transpose { aspect.inverse() } else { aspect },
            field_order: if keeps_rows { stored.field_order } else { FieldOrder::Progressive },
            orientation: Orientation::UPRIGHT,
            ..stored
        }
    }

    /// Subsampled chroma that would land where no signal can say is brought to 4:4:4 first.
    pub(crate) fn turn(&mut self, mut picture: Picture) -> Result<Picture> {
        let (orientation, (width, height)) = (self.orientation, picture.size());
        if orientation == Orientation::UPRIGHT {
            return Ok(picture);
        }
        let is_regular = width % 2 == 0 && height % 2 == 0 && !picture.interlaced;
        let siting = orientation.siting(picture.format.signal.chroma).filter(|_| is_regular);
        match (picture.format.pixels.subsampling(), siting) {
            (Subsampling::None, _) => {}
            (Subsampling::Both, Some(siting)) => picture.format.signal.chroma = siting,
            _ => picture = self.upsample(&picture)?,
        }
        let (pixels, size) = (picture.format.pixels, orientation.size((width, height)));
        let mut turned = self.turned.picture(picture.format, size, picture.timing)?;
        let (source, mut target) = (picture.frame(), turned.frame_mut()?);
        for plane in 0..pixels.plane_count() {
            let turn_plane = match pixels.plane_size(plane, 1, 1).0 {
                1 => Orientation::turn_plane::<1>,
                2 => Orientation::turn_plane::<2>,
                3 => Orientation::turn_plane::<3>,
                4 => Orientation::turn_plane::<4>,
                6 => Orientation::turn_plane::<6>,
                8 => Orientation::turn_plane::<8>,
                12 => Orientation::turn_plane::<12>,
                16 => Orientation::turn_plane::<16>,
                _ => return Err(Error::unsupported(format!("{pixels} cannot be turned"))),
            };
            turn_plane(orientation, &source, &mut target, plane);
        }
        Ok(turned)
    }

    fn upsample(&mut self, picture: &Picture) -> Result<Picture> {
        let Format { signal, pixels, .. } = picture.format;
        let full = PixelFormat::planar(Subsampling::None, pixels.bits(), pixels.has_alpha());
        let target = Format::new(signal, full.unwrap_or(PixelFormat::YUV444P10));
        let converter = match &mut self.upsampler {
            Some(converter) if *converter.plan().source() == picture.format => converter,
            slot => {
                slot.insert(Converter::new(picture.format, target, &Options::new().threads(1))?)
            }
        };
        let mut upsampled = self.upsampled.picture(target, picture.size(), picture.timing)?;
        converter.convert(&picture.frame(), &mut upsampled.frame_mut()?)?;
        Ok(upsampled)
    }
}
