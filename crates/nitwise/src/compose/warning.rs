//! The compositor's warnings.

use std::fmt;

/// Something that makes a composition look worse than it could. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The output is HDR, but a layer lost its HDR on the way to the canvas.
    #[non_exhaustive]
    EarlyToneMapping {
        /// The layer's name.
        layer: String,
        /// The input, filter or scene that takes only SDR.
        sdr_only: String,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Warning::EarlyToneMapping { layer, sdr_only } = self;
        write!(f, "{layer} is tone-mapped to SDR early, because {sdr_only} takes only SDR")
    }
}
