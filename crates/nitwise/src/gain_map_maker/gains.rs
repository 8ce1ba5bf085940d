//! Measures the gains between two pictures, in bands that stay in the cache.

use nitwise_color::GainMapChannel;
use rayon::prelude::*;

use crate::{Converter, Format, Frame, Options, PixelFormat, Result, Signal};

/// The rows of the map in one band.
const BAND_ROWS: usize = 32;
/// Rows beyond a band that its chroma is interpolated from. Four keeps two fields apart.
const MARGIN: usize = 4;
/// About how many blocks are sampled for percentiles.
const SAMPLES: usize = 1 << 18;
/// Gains are held as signed 16-bit numbers, with this many steps to a stop.
const STEPS: f32 = 1024.0;
/// The weight of a block's neighbours when a half-size map is enlarged bilinearly.
const NEIGHBOURS_WEIGHT: f32 = 7.0 / 16.0;

/// A picture, and how each of its pixels becomes linear light.
pub(super) struct Light<'a> {
    pub(super) frame: Frame<&'a [u8]>,
    pub(super) format: Format,
    pub(super) options: Options,
}

/// The gain of each square block of pixels, for R, G and B.
pub(super) struct Gains {
    /// In `STEPS`, as the bits of 16-bit planar RGB.
    frame: Frame,
    pub(super) summary: Summary,
}

#[derive(Default)]
pub(super) struct Summary {
    pub(super) max_stops: f32,
    /// A sample of the gains.
    pub(super) stops: Vec<f32>,
    /// A sample of the HDR picture's max RGB.
    pub(super) peaks: Vec<f32>,
    /// The sampled HDR light: as it is, and as it would be with each gain mixed with its neighbours.
    light: [f64; 2],
}

impl Summary {
    /// An estimate of the share of the HDR light that enlarging the map from half size loses.
    pub(super) fn blur_loss(&self) -> f64 {
        1.0 - self.light[1] / self.light[0]
    }

    fn merge(mut self, other: Summary) -> Summary {
        self.max_stops = self.max_stops.max(other.max_stops);
        self.stops.extend(other.stops);
        self.peaks.extend(other.peaks);
        self.light = [0, 1].map(|index| self.light[index] + other.light[index]);
        self
    }

    /// Adds every `step`th block of one row, from `first`.
    fn sample(&mut self, hdr: &[Vec<f32>; 3], stops: &[Vec<f32>; 3], first: usize, step: usize) {
        let (channel, green) = (GainMapChannel::default(), &stops[0]);
        for x in (first..green.len()).step_by(step) {
            self.stops.extend(stops.iter().map(|plane| plane[x]));
            self.peaks.push(hdr.iter().map(|plane| plane[x]).fold(0.0, f32::max));
            let beside = (green[x.saturating_sub(1)] + green[(x + 1).min(green.len() - 1)]) / 2.0;
            let (light, error) = (hdr[0][x].max(0.0), (beside - green[x]) * NEIGHBOURS_WEIGHT);
            self.light[0] += f64::from(light);
            self.light[1] += f64::from(channel.apply(light, error));
        }
    }
}

impl Gains {
    /// The gains in `linear` light, for blocks whose `side` is 1 or 2. Each is the ratio of the
    /// block's mean light, because a mean of ratios would dim small highlights.
    pub(super) fn between(
        sdr: &Light<'_>,
        hdr: &Light<'_>,
        linear: Signal,
        side: usize,
    ) -> Result<Gains> {
        let [width, height] =
            [sdr.frame.width(), sdr.frame.height()].map(|pixels| pixels.div_ceil(side));
        let mut frame = Frame::new("gbrp16le".parse()?, width, height)?;
        let mut bands = Vec::from_iter((0..height).step_by(BAND_ROWS).map(|top| (top, Vec::new())));
        for plane in frame.planes.iter_mut().flatten() {
            let parts = plane.data.chunks_mut(BAND_ROWS * plane.stride);
            bands.iter_mut().zip(parts).for_each(|((_, planes), part)| planes.push(part));
        }
        let threads = if sdr.options.threads == 0 {
            rayon::current_num_threads()
        } else {
            sdr.options.threads
        };
        let (share, step) = (bands.len().div_ceil(threads), (width * height / SAMPLES) | 1);
        let summaries = bands.par_chunks_mut(share).map(|bands| {
            let mut readers =
                [BandReader::new(sdr, linear, side)?, BandReader::new(hdr, linear, side)?];
            let mut summary = Summary::default();
            for (top, planes) in bands {
                fill_band(&mut readers, *top, planes, &mut summary, step)?;
            }
            Ok(summary)
        });
        let summaries = summaries.collect::<Result<Vec<_>>>()?;
        Ok(Gains { frame, summary: summaries.into_iter().fold(Summary::default(), Summary::merge) })
    }

    /// The map's values: 16-bit RGB that runs from `min_stops` to `max_stops`.
    pub(super) fn into_values(mut self, min_stops: f32, max_stops: f32) -> Frame {
        let scale = f32::from(u16::MAX) / (max_stops - min_stops);
        for plane in 0..3 {
            for code in self.frame.plane_mut(plane).as_chunks_mut().0 {
                let stops = f32::from(i16::from_le_bytes(*code)) / STEPS;
                *code = (((stops - min_stops) * scale) as u16).to_le_bytes();
            }
        }
        self.frame
    }
}

/// Fills the rows of the map from `top`, and samples every `step`th block.
fn fill_band(
    [sdr, hdr]: &mut [BandReader<'_>; 2],
    top: usize,
    planes: &mut [&mut [u8]],
    summary: &mut Summary,
    step: usize,
) -> Result<()> {
    sdr.read(top)?;
    hdr.read(top)?;
    let (channel, width) = (GainMapChannel::default(), sdr.means[0].len());
    let mut stops = sdr.means.clone();
    for row in 0..planes[0].len() / (2 * width) {
        let (sdr, hdr) = (sdr.means_of(top + row), hdr.means_of(top + row));
        for (plane, (stops, codes)) in stops.iter_mut().zip(&mut *planes).enumerate() {
            for ((stops, &sdr), &hdr) in stops.iter_mut().zip(&sdr[plane]).zip(&hdr[plane]) {
                *stops = channel.stops_between(sdr, hdr);
            }
            let mut highest = i16::MIN;
            for (code, stops) in codes.as_chunks_mut().0[row * width..].iter_mut().zip(&*stops) {
                let steps = (stops * STEPS) as i16;
                (*code, highest) = (steps.to_le_bytes(), highest.max(steps));
            }
            summary.max_stops = summary.max_stops.max(f32::from(highest) / STEPS);
        }
        summary.sample(hdr, &stops, (top + row) % step, step);
    }
    Ok(())
}

/// Converts one band of a picture at a time, on the calling thread.
struct BandReader<'a> {
    source: &'a Frame<&'a [u8]>,
    converter: Converter,
    side: usize,
    /// The rows of the picture from `first_row`, with the band among them.
    band: Frame,
    first_row: usize,
    means: [Vec<f32>; 3],
}

impl<'a> BandReader<'a> {
    fn new(light: &'a Light<'a>, linear: Signal, side: usize) -> Result<BandReader<'a>> {
        let (source, floats) = (&light.frame, Format::new(linear, PixelFormat::GBRP_F32));
        Ok(BandReader {
            source,
            converter: Converter::new(light.format, floats, &light.options.clone().threads(1))?,
            side,
            band: Frame::new(floats.pixels, 1, 1)?,
            first_row: 0,
            means: std::array::from_fn(|_| vec![0.0; source.width().div_ceil(side)]),
        })
    }

    /// Converts the band that starts at the map's row `top`.
    fn read(&mut self, top: usize) -> Result<()> {
        self.first_row = (top * self.side).saturating_sub(MARGIN);
        let end = ((top + BAND_ROWS) * self.side + MARGIN).min(self.source.height());
        let size = [self.source.width(), end - self.first_row];
        if [self.band.width(), self.band.height()] != size {
            self.band = Frame::new(self.band.pixel_format(), size[0], size[1])?;
        }
        self.converter.apply(&self.source.window([0, self.first_row], size), &mut self.band)
    }

    /// The mean light of each block in the map's row `y`, by plane.
    fn means_of(&mut self, y: usize) -> &[Vec<f32>; 3] {
        let rows = [0, self.side - 1]
            .map(|below| (y * self.side + below - self.first_row).min(self.band.height() - 1));
        for (plane, means) in self.means.iter_mut().enumerate() {
            let [upper, lower] = rows.map(|row| self.band.row(plane, row).as_chunks::<4>().0);
            if self.side == 1 {
                means
                    .iter_mut()
                    .zip(upper)
                    .for_each(|(mean, light)| *mean = f32::from_le_bytes(*light));
                continue;
            }
            let sum = |[a, b]: [[u8; 4]; 2]| f32::from_le_bytes(a) + f32::from_le_bytes(b);
            // An odd width leaves one column for the last block.
            means[(upper.len() - 1) / 2] = sum([upper, lower].map(|row| row[row.len() - 1])) / 2.0;
            for ((mean, upper), lower) in
                means.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0)
            {
                *mean = (sum(*upper) + sum(*lower)) / 4.0;
            }
        }
        &self.means
    }
}
