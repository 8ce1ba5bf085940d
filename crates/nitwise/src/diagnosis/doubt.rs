//! The reasons why a diagnosis can be neither a match nor a named fault.

use std::fmt;

/// Why it cannot be told what happened to a picture. It prints as a sentence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// The expected picture is nowhere in the actual one.
    NotFound,
    /// It was found, but its detail differs: it may be another moment of the same scene.
    DetailDiffers,
    /// What the two have in common is too small, or too even in colour, to judge by.
    TooPlain,
    /// The colours differ, and no known fault fits.
    NoKnownFault,
    /// A fault fits about as well as a correct conversion does.
    Ambiguous,
    /// The level of light differs, but the video fades there, so the frame may be another.
    Fading,
}

impl Doubt {
    /// The reason's identifier for scripts, which never changes.
    pub fn id(self) -> &'static str {
        match self {
            Doubt::NotFound => "not-found",
            Doubt::DetailDiffers => "detail-differs",
            Doubt::TooPlain => "too-plain",
            Doubt::NoKnownFault => "no-known-fault",
            Doubt::Ambiguous => "ambiguous",
            Doubt::Fading => "fading",
        }
    }

    /// What to try next, as a sentence.
    pub fn advice(self) -> &'static str {
        match self {
            Doubt::NotFound => {
                "Check that both are the same content, and take a larger screenshot, upright, of a \
                 scene with detail."
            }
            Doubt::DetailDiffers => "Pause the player, hide its controls, and save a PNG.",
            Doubt::TooPlain => "Take the whole of a scene with shadows, highlights and colour.",
            Doubt::NoKnownFault => {
                "Turn off picture adjustments and night light, or send a test chart the same way."
            }
            Doubt::Ambiguous => "Take a more colourful scene, or send a test chart the same way.",
            Doubt::Fading => "Take a moment at which the light is steady.",
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Doubt::NotFound => "The pictures seem unrelated: one was not found in the other.",
            Doubt::DetailDiffers => "The scene was found, but its detail differs.",
            Doubt::TooPlain => "What the pictures share is too small or too plain to judge by.",
            Doubt::NoKnownFault => "The colours differ, and no known fault fits.",
            Doubt::Ambiguous => {
                "A correct conversion fits, but a slight fault cannot be ruled out."
            }
            Doubt::Fading => "The light differs, but the video fades at that moment.",
        })
    }
}
