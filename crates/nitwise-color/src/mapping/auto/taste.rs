//! The viewer's adjustments.

/// A viewer's adjustments to [`Mapping::auto`](crate::mapping::Mapping::auto). Each is a factor, and 1 changes nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Taste {
    /// Multiplies the light of shadows and mid-tones. Highlights roll off to make room.
    pub brightness: f64,
    /// Multiplies each tone's distance from mid grey, in stops.
    pub contrast: f64,
    /// Multiplies each colour's distance from the grey of its luminance.
    pub saturation: f64,
}

impl Default for Taste {
    fn default() -> Taste {
        Taste { brightness: 1.0, contrast: 1.0, saturation: 1.0 }
    }
}
