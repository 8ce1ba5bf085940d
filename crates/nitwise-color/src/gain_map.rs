//! The arithmetic of gain maps, as ISO 21496-1, Ultra HDR and Apple define it.

use crate::{Primaries, SignalError, Transfer};

/// How the values of a gain map become gains. The default is Ultra HDR's, and has no gain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GainMapMetadata {
    /// The parameters for R, G and B. A single-channel map has three that are equal.
    pub channels: [GainMapChannel; 3],
    /// The headroom that the base picture is for, from 0 to 16 stops. It is 0 for an SDR base.
    pub base_headroom: f32,
    /// The headroom at which the whole map applies, from 0 to 16 stops. Without it, every HDR
    /// target gets the whole map, and then tone mapping.
    pub alternate_headroom: Option<f32>,
    /// The primaries in which the gains apply, if they are not the base's.
    pub primaries: Option<Primaries>,
}

/// The gain map parameters of one colour channel.
///
/// ```
/// use nitwise_color::GainMapChannel;
///
/// let mut channel = GainMapChannel::default();
/// channel.max_stops = 2.0;
/// assert_eq!(channel.stops(0.5), 1.0);
/// assert_eq!(channel.apply(1.0, 1.0), 2.015625);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GainMapChannel {
    /// The gain in stops where the map is 0, from -16 to 16: `GainMapMin`.
    pub min_stops: f32,
    /// The gain in stops where the map is 1, from -16 to 16: `GainMapMax`.
    pub max_stops: f32,
    /// The power that the map's values were encoded with, from 0.01 to 100.
    pub gamma: f32,
    /// Added to the base's light before the gain, so that black can be raised: -1 to 1.
    pub base_offset: f32,
    /// Subtracted after the gain: -1 to 1.
    pub alternate_offset: f32,
}

impl Default for GainMapChannel {
    fn default() -> GainMapChannel {
        GainMapChannel {
            min_stops: 0.0,
            max_stops: 0.0,
            gamma: 1.0,
            base_offset: 1.0 / 64.0,
            alternate_offset: 1.0 / 64.0,
        }
    }
}

impl GainMapMetadata {
    /// How much of the map a display with `headroom` stops gets: from 0 to 1, or from 0 to -1 if
    /// the base is the HDR picture.
    ///
    /// ```
    /// let mut metadata = nitwise_color::GainMapMetadata::default();
    /// metadata.alternate_headroom = Some(2.0);
    /// assert_eq!([0.0, 0.5, 3.0].map(|stops| metadata.weight(stops)), [0.0, 0.25, 1.0]);
    /// ```
    pub fn weight(&self, headroom: f32) -> f32 {
        match self.alternate_headroom.map(|alternate| alternate - self.base_headroom) {
            None => 1.0,
            Some(0.0) => 0.0,
            Some(span) => ((headroom - self.base_headroom) / span).clamp(0.0, 1.0).copysign(span),
        }
    }

    /// Checks that every parameter is within its range.
    pub fn validate(&self) -> Result<(), SignalError> {
        let parameters = self.channels.iter().flat_map(|channel| {
            [
                ("minimum", channel.min_stops, -16.0..=16.0),
                ("maximum", channel.max_stops, -16.0..=16.0),
                ("gamma", channel.gamma, 0.01..=100.0),
                ("base offset", channel.base_offset, -1.0..=1.0),
                ("alternate offset", channel.alternate_offset, -1.0..=1.0),
            ]
        });
        let headrooms = [self.base_headroom].into_iter().chain(self.alternate_headroom);
        let headrooms = headrooms.map(|stops| ("headroom", stops, 0.0..=16.0));
        for (name, value, range) in parameters.chain(headrooms) {
            if !range.contains(&value) {
                let (low, high) = range.into_inner();
                let message = format!("a gain map's {name} is {low} to {high}, not {value}");
                return Err(SignalError::Invalid(message));
            }
        }
        if self.primaries.is_some_and(|primaries| !primaries.is_valid()) {
            return Err(SignalError::Invalid("a gain map's primaries are invalid".to_owned()));
        }
        Ok(())
    }
}

impl GainMapChannel {
    /// The gain, in stops, that a map value from 0 to 1 stands for.
    #[inline]
    pub fn stops(&self, value: f32) -> f32 {
        let value = value.clamp(0.0, 1.0);
        let linear = if self.gamma == 1.0 { value } else { value.powf(self.gamma.recip()) };
        self.min_stops + (self.max_stops - self.min_stops) * linear
    }

    /// Applies a gain of `stops` to the base's linear light, in which white is 1.
    #[inline]
    pub fn apply(&self, base: f32, stops: f32) -> f32 {
        self.scale(base, stops.exp2())
    }

    /// As [`apply`](GainMapChannel::apply), for a gain that is given as a ratio.
    #[doc(hidden)]
    #[inline]
    pub fn scale(&self, base: f32, gain: f32) -> f32 {
        ((base + self.base_offset) * gain - self.alternate_offset).max(0.0)
    }

    /// The gain, in stops, that turns the light `base` into `alternate`.
    #[doc(hidden)]
    #[inline]
    pub fn stops_between(&self, base: f32, alternate: f32) -> f32 {
        ((alternate.max(0.0) + self.alternate_offset) / (base.max(0.0) + self.base_offset)).log2()
    }

    /// The gain, in stops, of a value from 0 to 1 in one of Apple's maps, whose `headroom` is a
    /// ratio. The formula is from Apple's "Applying Apple HDR effect to your photos".
    #[doc(hidden)]
    pub fn apple_stops(value: f64, headroom: f64) -> f64 {
        (1.0 + (headroom - 1.0) * Transfer::Bt709Camera.decode(value)).log2()
    }
}
