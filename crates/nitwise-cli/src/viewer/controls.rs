//! The viewer's keyboard toggles, and the luminance under the pointer.

use std::fmt;

use anyhow::Result;
use nitwise::{Backend, Converter, Format, Frame, Nits, Options, PixelFormat, Signal, ToneMap};
use nitwise_media::Picture;

const TONE_MAPS: [ToneMap; 7] = [
    ToneMap::Bt2390,
    ToneMap::Bt2446a,
    ToneMap::Bt2446c,
    ToneMap::Hable,
    ToneMap::Reinhard,
    ToneMap::Clip,
    ToneMap::Auto,
];
const HEADROOMS: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// Each index counts from 1. Zero keeps what the command line asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Controls {
    tone_map: usize,
    headroom: usize,
    pub(super) false_colour: bool,
}

impl Controls {
    pub(super) fn press(&mut self, key: &str) {
        match key {
            "t" | "T" => self.tone_map = (self.tone_map + 1) % (TONE_MAPS.len() + 1),
            "h" | "H" => self.headroom = (self.headroom + 1) % (HEADROOMS.len() + 1),
            "f" | "F" => self.false_colour ^= true,
            _ => {}
        }
    }

    fn tone_map(self) -> Option<ToneMap> {
        self.tone_map.checked_sub(1).map(|index| TONE_MAPS[index])
    }

    fn headroom(self) -> Option<f64> {
        self.headroom.checked_sub(1).map(|index| HEADROOMS[index])
    }

    pub(super) fn options(self, given: &Options) -> Options {
        match self.tone_map() {
            _ if self.false_colour => Options::new(),
            Some(tone_map) => given.clone().tone_map(tone_map),
            None => given.clone(),
        }
    }

    /// The display's signal with the simulated headroom. On SDR, white is dimmed to make room. On
    /// HDR, the real headroom is the limit.
    pub(super) fn display(self, mut signal: Signal) -> Signal {
        if let Some(headroom) = self.headroom().filter(|_| !self.false_colour) {
            let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE);
            let real = signal.headroom.or(signal.peak.map(|peak| (peak / white).max(1.0)));
            (signal.peak, signal.headroom) =
                (None, Some(real.map_or(headroom, |real| real.min(headroom))));
        }
        signal
    }
}

impl fmt::Display for Controls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tone_map().iter().try_for_each(|tone_map| write!(f, ", {tone_map}"))?;
        self.headroom().iter().try_for_each(|headroom| write!(f, ", headroom {headroom}"))?;
        f.write_str(if self.false_colour { ", false colour" } else { "" })
    }
}

/// The source's luminance at a point, given as fractions of its width and height.
pub(super) fn luminance_at(picture: &Picture, (x, y): (f64, f64)) -> Result<Nits> {
    let (source, (width, height)) = (picture.format(), picture.size());
    let along = |share: f64, size: usize| ((share * size as f64) as usize).min(size - 1);
    let mut pixel = Frame::new(source.pixels, 1, 1)?;
    pixel.set_side_data(picture.frame().side_data().clone());
    pixel.set_pixel(0, 0, picture.frame().pixel(along(x, width), along(y, height)));
    let (linear, options) = (
        Format::new(Signal::SCRGB, PixelFormat::RGB_F32),
        Options::new().backend(Backend::Reference),
    );
    let light = Converter::new(source, linear, &options)?.convert_to_new(&pixel)?.pixel(0, 0);
    Ok(Nits::SCRGB_UNIT
        * std::iter::zip(light, linear.signal.primaries.luminance())
            .map(|(light, weight)| light * weight)
            .sum())
}
