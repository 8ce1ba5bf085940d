//! The arithmetic of gain maps, as ISO 21496-1 and Ultra HDR define it.

use crate::SignalError;

/// How the values of a gain map become gains. The default is Ultra HDR's, and has no gain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GainMapMetadata {
    /// The parameters for R, G and B. A single-channel map has three that are equal.
    pub channels: [GainMapChannel; 3],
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
        for (name, value, range) in parameters {
            if !range.contains(&value) {
                let (low, high) = range.into_inner();
                let message = format!("a gain map's {name} is {low} to {high}, not {value}");
                return Err(SignalError::Invalid(message));
            }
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
        ((base + self.base_offset) * stops.exp2() - self.alternate_offset).max(0.0)
    }
}
