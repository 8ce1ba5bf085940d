//! The default mapping, which adapts to the scene: a gamut map, a tone curve, and then whitening.
//!
//! No standard defines it. `scripts/look/fit.py` fits its constants to real footage, within the
//! bounds on charts that `nitwise`'s `tests/engine/look.rs` holds.

mod curve;
mod gamut;
mod taste;
mod whitening;

use std::fmt;

use self::curve::Curve;
use self::gamut::Compression;
pub use self::taste::Taste;
use self::taste::saturate;
use self::whitening::Whitening;
use super::{Kind, Mapping, SceneLight};
use crate::{Pixels, Primaries};

/// Which steps it has depends on the options and never on the scene, so one shader serves a film.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Auto {
    /// The viewer's factor, and the weights of luminance.
    saturation: Option<(f64, [f64; 3])>,
    gamut: Option<Compression>,
    curve: Curve,
    whitening: Whitening,
}

impl Mapping {
    /// The default tone and gamut map, for light in the target's `primaries`. A bright scene is
    /// exposed down, highlights roll off, and colours too bright to show move toward white at
    /// constant hue. All of that fades away as the scene comes to fit. Later releases may improve it.
    pub fn auto(scene: &SceneLight, primaries: Primaries, ceiling: f64, taste: Taste) -> Mapping {
        Mapping(Kind::Auto(Auto::new(scene, primaries, ceiling, taste)))
    }

    /// As [`auto`](Mapping::auto), but colours outside the gamut stay outside.
    pub fn auto_tone(
        scene: &SceneLight,
        primaries: Primaries,
        ceiling: f64,
        taste: Taste,
    ) -> Mapping {
        Mapping(Kind::Auto(Auto { gamut: None, ..Auto::new(scene, primaries, ceiling, taste) }))
    }
}

impl Auto {
    fn new(scene: &SceneLight, primaries: Primaries, ceiling: f64, taste: Taste) -> Auto {
        // 0 for a scene that fits, up to 1 for one whose peak is a stop or more too bright.
        let excess = scene.excess(ceiling) * (taste.brightness * taste.saturation).max(1.0);
        let overexposure = (excess - 1.0).min(1.0);
        Auto {
            saturation: (taste.saturation != 1.0)
                .then(|| (taste.saturation, primaries.luminance())),
            gamut: Some(Compression::new(scene.gamut_excess, overexposure)),
            curve: Curve::new(scene, ceiling, taste),
            whitening: Whitening::new(primaries, ceiling, overexposure),
        }
    }

    /// Few pixels need the gamut map or whitening, so each is skipped where it changes nothing.
    #[inline(always)]
    pub(super) fn run(self, pixels: &mut impl Pixels) {
        if let Some((factor, weights)) = self.saturation {
            pixels.transform(
                #[inline(always)]
                move |rgb| saturate(rgb, factor, weights),
            );
        }
        if let Some(gamut) = self.gamut {
            pixels.transform_twice(
                #[inline(always)]
                move |rgb| (rgb, gamut.beyond_knee(rgb)),
                #[inline(always)]
                move |rgb| gamut.apply(rgb),
            );
        }
        let Auto { curve, whitening, .. } = self;
        pixels.transform_twice(
            #[inline(always)]
            move |rgb| {
                let rgb = curve.apply(rgb);
                (rgb, whitening.beyond_knee(rgb))
            },
            #[inline(always)]
            move |rgb| whitening.apply(rgb),
        );
    }
}

impl fmt::Display for Auto {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((factor, _)) = self.saturation {
            writeln!(f, "multiply saturation by {factor}")?;
        }
        if let Some(gamut) = self.gamut {
            writeln!(f, "{gamut}")?;
        }
        write!(f, "{}\n{}", self.curve, self.whitening)
    }
}
