//! The compositor's warnings.

use std::fmt;

/// Something that makes a composition look worse, or run slower, than it could. It prints as one line.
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
    /// The output is HDR, but a layer's gain map is not applied.
    #[non_exhaustive]
    GainMapDropped {
        /// The layer's name.
        layer: String,
    },
    /// On the caller's GPU, a picture was downloaded for an effect, and uploaded again.
    #[non_exhaustive]
    CpuRoundTrip {
        /// The filter, the transition or the nested scene.
        effect: String,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Warning::EarlyToneMapping { layer, sdr_only } => {
                write!(f, "{layer} is tone-mapped to SDR early, because {sdr_only} takes only SDR")
            }
            Warning::GainMapDropped { layer } => {
                write!(f, "{layer} is shown without its gain map: convert it to HDR first")
            }
            Warning::CpuRoundTrip { effect } => {
                write!(f, "{effect} runs only on the CPU, so its pictures leave the GPU")
            }
        }
    }
}
