//! Rotates and mirrors a picture's pixels so that it is upright.

use std::sync::Arc;

use nitwise::{Converter, Format, Frame, GainMap, Options, PixelFormat, Subsampling};

use crate::dynamic_metadata::move_bars;
use crate::{Error, FieldOrder, Orientation, Picture, Pool, Presentation, Result, Timing};

/// Applies one orientation to pictures, reusing its buffers.
#[derive(Debug)]
pub(crate) struct Rotator {
    orientation: Orientation,
    upsampler: Option<Converter>,
    upsampled: Pool,
    rotated: Pool,
}

impl Rotator {
    pub(crate) fn new(orientation: Orientation) -> Rotator {
        Rotator { orientation, upsampler: None, upsampled: Pool::new(), rotated: Pool::new() }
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

    /// Upsamples to 4:4:4 first if the rotated subsampling or siting could not be signalled.
    pub(crate) fn rotate(&mut self, mut picture: Picture) -> Result<Picture> {
        let (orientation, (width, height)) = (self.orientation, picture.size());
        if orientation == Orientation::UPRIGHT {
            return Ok(picture);
        }
        let mut side_data = std::mem::take(&mut picture.side_data);
        if let Some(map) = &mut side_data.gain_map {
            *map = Arc::new(rotate_gain_map(map, orientation, picture.timing)?);
        }
        if let Some(rpu) = &mut side_data.dolby_vision {
            *rpu = move_bars(rpu, |bars| orientation.edges(bars));
        }
        let is_regular = width % 2 == 0 && height % 2 == 0 && !picture.interlaced;
        let siting = orientation.siting(picture.format.signal.chroma).filter(|_| is_regular);
        match (picture.format.pixels.subsampling(), siting) {
            (Subsampling::Yuv444, _) => {}
            (Subsampling::Yuv420, Some(siting)) => picture.format.signal.chroma = siting,
            _ => picture = self.upsample(&picture)?,
        }
        let (pixels, size) = (picture.format.pixels, orientation.size((width, height)));
        let mut rotated = self.rotated.picture(picture.format, size, picture.timing)?;
        let (source, mut target) = (picture.frame(), rotated.frame_mut()?);
        for plane in 0..pixels.plane_count() {
            let rotate_plane = match pixels.plane_size(plane, 1, 1).0 {
                1 => rotate_plane::<1>,
                2 => rotate_plane::<2>,
                3 => rotate_plane::<3>,
                4 => rotate_plane::<4>,
                6 => rotate_plane::<6>,
                8 => rotate_plane::<8>,
                12 => rotate_plane::<12>,
                16 => rotate_plane::<16>,
                _ => return Err(Error::unsupported(format!("{pixels} cannot be rotated"))),
            };
            rotate_plane(orientation, &source, &mut target, plane);
        }
        Ok(Picture { side_data, ..rotated })
    }

    fn upsample(&mut self, picture: &Picture) -> Result<Picture> {
        let Format { signal, pixels, .. } = picture.format;
        let full = PixelFormat::planar(Subsampling::Yuv444, pixels.bits(), pixels.has_alpha());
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

fn rotate_gain_map(map: &GainMap, orientation: Orientation, timing: Timing) -> Result<GainMap> {
    let stored = Picture::new(map.frame().clone(), *map.format(), timing)?;
    let rotated = Rotator::new(orientation).rotate(stored)?;
    Ok(GainMap::new(rotated.planes.to_frame()?, rotated.format, *map.metadata())?)
}

/// Rotates one plane, with `STEP` bytes per pixel, in tiles that fit the cache.
fn rotate_plane<const STEP: usize>(
    orientation: Orientation,
    source: &Frame<&[u8]>,
    target: &mut Frame<&mut [u8]>,
    plane: usize,
) {
    const TILE: usize = 64;
    let (row, rows) = target.pixel_format().plane_size(plane, target.width(), target.height());
    let (columns, bytes, stride) = (row / STEP, source.plane(plane), source.stride(plane));
    let (x_step, y_step) = if orientation.transpose { (stride, STEP) } else { (STEP, stride) };
    for left in (0..columns).step_by(TILE) {
        for y in 0..rows {
            let start = if orientation.mirror_y { rows - 1 - y } else { y } * y_step;
            let pixels = &mut target.row_mut(plane, y).as_chunks_mut::<STEP>().0[left..];
            for (pixel, x) in pixels.iter_mut().zip(left..left + TILE) {
                let at = start + if orientation.mirror_x { columns - 1 - x } else { x } * x_step;
                pixel.copy_from_slice(&bytes[at..at + STEP]);
            }
        }
    }
}
