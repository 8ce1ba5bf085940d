//! Reads and writes Radiance HDR (RGBE): three 8-bit mantissas and a shared exponent per pixel.

use std::io::Write;

use nitwise::{Chromaticity, Frame, PixelFormat, Primaries, Tags, Transfer};

use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::extras::Extras;
use super::samples::{RGB_PLANES, read_floats, write_floats, xyz_to_bt709};
use crate::picture::Planes;
use crate::{Error, Orientation, Picture, Ratio, Result};

/// The image widths at which rows may be run-length encoded per component.
const RLE_WIDTHS: std::ops::RangeInclusive<usize> = 8..=0x7FFF;
/// The exponent's bias, plus the 8 bits of the mantissa.
const EXPONENT_OFFSET: i32 = 128 + 8;

struct Header<'a> {
    variables: Vec<(String, String)>,
    /// The width and height as stored, before rotation.
    size: (usize, usize),
    orientation: Orientation,
    pixels: &'a [u8],
}

impl Header<'_> {
    fn parse(bytes: &[u8]) -> Result<Header<'_>> {
        let mut rest = bytes;
        let mut next_line = || {
            let end =
                memchr::memchr(b'\n', rest).ok_or_else(|| Error::truncated("in its header"))?;
            let line = String::from_utf8_lossy(rest[..end].trim_ascii()).to_uppercase();
            rest = &rest[end + 1..];
            Ok::<_, Error>(line)
        };
        let mut variables = Vec::new();
        let resolution = loop {
            let line = next_line()?;
            if let Some((name, value)) = line.split_once('=') {
                variables.push((name.trim().to_owned(), value.trim().to_owned()));
            } else if line.is_empty() {
                break next_line()?;
            }
        };
        let error =
            || Error::damaged("its Radiance header does not end in a size such as -Y 480 +X 640");
        let [outer, rows, inner, columns] = resolution.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(error());
        };
        // Y runs upwards, so the usual order is -Y +X.
        let (transpose, x, y) =
            if inner.ends_with('Y') { (true, outer, inner) } else { (false, inner, outer) };
        let (Ok(columns @ 1..), Ok(rows @ 1..), "+X" | "-X", "+Y" | "-Y") =
            (columns.parse(), rows.parse(), x, y)
        else {
            return Err(error());
        };
        let orientation = Orientation::new(transpose, x == "-X", y == "+Y");
        Ok(Header { variables, size: (columns, rows), orientation, pixels: rest })
    }

    fn variable(&self, name: &str) -> Option<&str> {
        self.variables.iter().rfind(|variable| variable.0 == name).map(|variable| &*variable.1)
    }

    /// Photoshop writes zeros for primaries that it does not know.
    fn primaries(&self) -> Option<Primaries> {
        let numbers =
            self.variable("PRIMARIES")?.split_whitespace().map(|number| number.parse().ok());
        let xy: [f64; 8] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let [red, green, blue, white] =
            [0, 2, 4, 6].map(|at| Chromaticity::new(xy[at], xy[at + 1]));
        Some(Primaries { red, green, blue, white }.snapped(0.001)).filter(Primaries::is_valid)
    }
}

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    Header::parse(start).ok().map(|header| header.size)
}

/// `EXPOSURE` records a gain that is already applied to the pixels, so it is ignored.
pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let header = Header::parse(bytes)?;
    let ((width, height), mut rest) = (header.size, header.pixels);
    context.check_size(width, height)?;
    let primaries = match header.variable("FORMAT") {
        None | Some("32-BIT_RLE_RGBE") => header.primaries(),
        Some("32-BIT_RLE_XYZE") => Some(Primaries::XYZ),
        Some(other) => {
            return Err(Error::unsupported(format!(
                "the Radiance format {other:?} is not supported"
            )));
        }
    };
    let scales: [f32; 256] = std::array::from_fn(|exponent| match exponent {
        0 => 0.0,
        _ => 2.0_f64.powi(exponent as i32 - EXPONENT_OFFSET) as f32,
    });
    let mut frame = Frame::new(PixelFormat::GBRP_F32, width, height)?;
    let (mut stored, mut row) = (Vec::new(), Vec::new());
    for y in 0..height {
        read_row(&mut rest, width, &mut stored).map_err(|error| match error {
            RowError::Truncated => Error::truncated(format!("in row {} of {height}", y + 1)),
            RowError::BadRun => Error::damaged(format!("a run in row {} overruns the row", y + 1)),
        })?;
        for (component, plane) in RGB_PLANES.into_iter().enumerate() {
            row.clear();
            row.extend(
                stored
                    .iter()
                    .map(|pixel| f32::from(pixel[component]) * scales[usize::from(pixel[3])]),
            );
            write_floats(&mut frame, plane, y, &row);
        }
    }
    let mut tags = Tags::default();
    tags.described.transfer = Some(Transfer::Linear);
    tags.described.primaries = primaries.map(|primaries| xyz_to_bt709(&mut frame, primaries));
    let height_over_width =
        header.variable("PIXASPECT").and_then(|value| value.parse::<f64>().ok());
    let pixel_aspect = height_over_width
        .map_or(Ratio::ONE, |height_over_width| pixel_aspect_from(height_over_width.recip()));
    let still = Still::new(Planes::Owned(frame), tags);
    Ok(Still { orientation: header.orientation, pixel_aspect, ..still })
}

enum RowError {
    Truncated,
    BadRun,
}

fn take<'a>(rest: &mut &'a [u8], count: usize) -> Result<&'a [u8], RowError> {
    rest.split_off(..count).ok_or(RowError::Truncated)
}

fn read_row(rest: &mut &[u8], width: usize, row: &mut Vec<[u8; 4]>) -> Result<(), RowError> {
    row.clear();
    match **rest {
        [2, 2, high @ ..0x80, low, ..] if RLE_WIDTHS.contains(&width) => {
            take(rest, 4)?;
            row.resize(width, [0; 4]);
            let is_this_wide = usize::from(u16::from_be_bytes([high, low])) == width;
            is_this_wide.then_some(()).ok_or(RowError::BadRun)?;
            (0..4).try_for_each(|component| read_component(rest, row, component))
        }
        _ => read_flat_pixels(rest, width, row),
    }
}

fn read_component(
    rest: &mut &[u8],
    mut row: &mut [[u8; 4]],
    component: usize,
) -> Result<(), RowError> {
    while !row.is_empty() {
        let code = usize::from(take(rest, 1)?[0]);
        let (count, values) =
            if code > 128 { (code - 128, take(rest, 1)?) } else { (code, take(rest, code)?) };
        let run = row.split_off_mut(..count).ok_or(RowError::BadRun)?;
        run.iter_mut()
            .zip(values.iter().cycle())
            .for_each(|(pixel, &value)| pixel[component] = value);
    }
    Ok(())
}

/// Reads the older encoding, in which the pixel (1, 1, 1, n) repeats the previous pixel.
fn read_flat_pixels(
    rest: &mut &[u8],
    width: usize,
    row: &mut Vec<[u8; 4]>,
) -> Result<(), RowError> {
    let mut shift = 0;
    while row.len() < width {
        match (take(rest, 4)?.as_chunks().0[0], row.last()) {
            ([1, 1, 1, count], Some(&last)) if shift <= 24 => {
                let end = row.len() + (usize::from(count) << shift);
                (end <= width).then(|| row.resize(end, last)).ok_or(RowError::BadRun)?;
                shift += 8;
            }
            (pixel, _) => {
                row.push(pixel);
                shift = 0;
            }
        }
    }
    Ok(())
}

pub(super) fn encode(picture: &Picture, extras: &Extras<'_>, file: &mut impl Write) -> Result<()> {
    if extras.metadata.has_content() {
        extras.lose_metadata("its Exif and XMP are left out: Radiance cannot hold them");
    }
    let aspect = extras.aspect;
    let (frame, (width, height)) = (picture.frame(), picture.size());
    let Primaries { red, green, blue, white } = picture.format.signal.primaries;
    let primaries = [red, green, blue, white].map(|Chromaticity { x, y }| format!("{x:.5} {y:.5}"));
    writeln!(file, "#?RADIANCE\nPRIMARIES={}", primaries.join(" "))?;
    if aspect != Ratio::ONE {
        writeln!(file, "PIXASPECT={}", aspect.inverse().to_f64())?;
    }
    writeln!(file, "FORMAT=32-bit_rle_rgbe\n\n-Y {height} +X {width}")?;
    let mut rows: [Vec<f32>; 3] = Default::default();
    for y in 0..height {
        rows.iter_mut().zip(RGB_PLANES).for_each(|(row, plane)| read_floats(&frame, plane, y, row));
        let row: Vec<_> = (0..width).map(|x| to_rgbe(rows.each_ref().map(|row| row[x]))).collect();
        if !RLE_WIDTHS.contains(&width) {
            file.write_all(row.as_flattened())?;
            continue;
        }
        file.write_all([[2, 2], (width as u16).to_be_bytes()].as_flattened())?;
        for component in 0..4 {
            write_component(&row.iter().map(|pixel| pixel[component]).collect::<Vec<_>>(), file)?;
        }
    }
    Ok(())
}

/// RGBE is unsigned, so negative values are clipped to zero.
fn to_rgbe(rgb: [f32; 3]) -> [u8; 4] {
    let rgb = rgb.map(|light| f64::from(light.max(0.0)).min(1e38));
    let largest = rgb[0].max(rgb[1]).max(rgb[2]);
    if largest < 1e-32 {
        return [0; 4];
    }
    // The smallest exponent at which the largest mantissa does not round up to 256.
    let exponent = (largest / 255.5).log2().floor() as i32 + 1;
    let [red, green, blue] = rgb.map(|light| (light * 2.0_f64.powi(-exponent)).round() as u8);
    [red, green, blue, (exponent + EXPONENT_OFFSET) as u8]
}

fn write_component(mut values: &[u8], file: &mut impl Write) -> Result<()> {
    let starts_run = |window: &[u8]| window.iter().all(|&value| value == window[0]);
    while let [first, ..] = *values {
        let literal =
            values.windows(4).take(128).position(starts_run).unwrap_or(values.len().min(128));
        let run = values.iter().take(127).take_while(|&&value| value == first).count();
        if literal == 0 {
            file.write_all(&[128 + run as u8, first])?;
        } else {
            file.write_all(&[literal as u8])?;
            file.write_all(&values[..literal])?;
        }
        values = &values[if literal == 0 { run } else { literal }..];
    }
    Ok(())
}
