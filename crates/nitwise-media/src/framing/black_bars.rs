//! Finds letterbox and pillarbox bars.

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use super::Crop;
use crate::{Error, Input, InputOptions, Picture, Result};

/// A row or a column is black if its signal is below these in the mean and at most. They allow for
/// the ringing that codecs leave beside the picture.
const MAX_MEAN: f64 = 0.02;
const MAX_PEAK: f64 = 0.12;
const SAMPLES_PER_LINE: usize = 128;
/// A long indexed file is sampled at this many times. Of any other, this many frames are read.
const SEEKS: u32 = 12;
const FRAMES_WITHOUT_SEEKING: u64 = 500;
/// During a conversion, one line in this many of the bars is checked.
const CHECK_INTERVAL: usize = 16;

impl Crop {
    /// The crop that removes the black bars of a video or a still, which must be a file.
    ///
    /// It keeps whatever is not black in any of a sample of frames: twelve spread over a long MP4 or
    /// Matroska file, and otherwise the first 500. A [`Conversion`](crate::Conversion) reports a loss
    /// if another frame turns out to have picture in the bars.
    pub fn black_bars(path: impl AsRef<Path>, options: &InputOptions) -> Result<Crop> {
        let path = path.as_ref();
        if path == Path::new("-") || (path.exists() && !path.is_file()) {
            let message = "black bars cannot be found in a pipe, which is read only once";
            return Err(Error::invalid(message).at(path));
        }
        let open = |options: &InputOptions| {
            let mut input = Input::open(path, options)?;
            input.auto_rotate();
            Ok::<_, Error>(input)
        };
        let mut input = open(options)?;
        let info = input.info().clone();
        let (size, frames) = (info.presentation.size, info.frame_count.unwrap_or(0));
        let mut active: Option<[Range<usize>; 2]> = None;
        let mut add = |picture: Picture| {
            if let Some(found) = active_area(&picture).filter(|_| picture.size() == size) {
                let known = active.get_or_insert(found.clone());
                for (known, found) in known.iter_mut().zip(found) {
                    *known = known.start.min(found.start)..known.end.max(found.end);
                }
            }
        };
        if frames > FRAMES_WITHOUT_SEEKING && matches!(&*info.container, "mov" | "matroska") {
            let seconds = frames as f64 / info.presentation.frame_rate.to_f64();
            let mut options = options.clone();
            for _ in 0..SEEKS {
                options.start += Duration::from_secs_f64(seconds) / (SEEKS + 1);
                // The length is an estimate, and damage is for the conversion to report.
                open(&options).and_then(|mut input| input.read()).ok().flatten().map(&mut add);
            }
        } else {
            let pictures = std::iter::from_fn(|| input.read().ok().flatten());
            pictures.take(FRAMES_WITHOUT_SEEKING as usize).for_each(add);
        }

        let (size, block): ([usize; 2], [usize; 2]) =
            (size.into(), info.presentation.field_order.block_size(info.format.pixels).into());
        // Rounding inward drops a line that is part bar, and keeps chroma samples whole.
        let [columns, rows] = [0, 1].map(|axis| {
            let Range { start, end } = active.as_ref().map_or(0..0, |area| area[axis].clone());
            let end = if end == size[axis] { end } else { end - end % block[axis] };
            Some(start.next_multiple_of(block[axis])..end)
                .filter(|range| !range.is_empty())
                .unwrap_or(0..size[axis])
        });
        let crop = Crop::new(columns.start, rows.start, columns.len(), rows.len());
        Ok(Crop { is_of_black_bars: true, ..crop })
    }
}

/// Whether the bars around `crop` are black in `picture`.
pub(super) fn is_black_outside(picture: &Picture, crop: Crop) -> bool {
    let size: [usize; 2] = picture.size().into();
    [0, 1].into_iter().all(|axis| {
        let (start, end) = (crop.origin[axis], crop.origin[axis] + crop.size[axis]);
        let before = (0..start).rev().skip(CHECK_INTERVAL / 2).step_by(CHECK_INTERVAL);
        let after = (end..size[axis]).skip(CHECK_INTERVAL / 2).step_by(CHECK_INTERVAL);
        before.chain(after).all(|position| is_black_line(picture, axis, position))
    })
}

/// The columns and the rows between the bars, or `None` if the whole picture is black.
fn active_area(picture: &Picture) -> Option<[Range<usize>; 2]> {
    let size: [usize; 2] = picture.size().into();
    let range = |axis: usize| {
        let is_active = |position: &usize| !is_black_line(picture, axis, *position);
        Some((0..size[axis]).find(is_active)?..(0..size[axis]).rfind(is_active)? + 1)
    };
    Some([range(0)?, range(1)?])
}

/// Whether the column (`axis` 0) or the row (`axis` 1) at `position` is black.
fn is_black_line(picture: &Picture, axis: usize, position: usize) -> bool {
    let (frame, format) = (picture.frame(), picture.format());
    let length = [frame.height(), frame.width()][axis];
    let (mut sum, mut peak) = (0.0, 0.0_f64);
    for sample in 0..SAMPLES_PER_LINE {
        let along = (2 * sample + 1) * length / (2 * SAMPLES_PER_LINE);
        let (x, y) = if axis == 0 { (position, along) } else { (along, position) };
        let [first, second, third] = format.unquantised(frame.pixel(x, y));
        let level = if format.pixels.is_rgb() { first.max(second).max(third) } else { first };
        let is_linear = format.signal.transfer.is_linear();
        let signal = if is_linear { nitwise::Transfer::Bt1886.encode(level) } else { level };
        (sum, peak) = (sum + signal, peak.max(signal));
    }
    sum <= MAX_MEAN * SAMPLES_PER_LINE as f64 && peak <= MAX_PEAK
}
