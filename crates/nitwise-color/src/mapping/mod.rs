//! Tone mapping, gamut mapping and expansion: the maps from linear light to linear light.
//!
//! All light here is a multiple of diffuse white. A `peak` is the most that the content has, and a
//! `ceiling` is the most that the target shows.
//!
//! ```
//! use nitwise_color::mapping::Mapping;
//!
//! let mut pixel = [1.0; 3];
//! Mapping::reinhard(1.0).apply(&mut pixel);
//! assert_eq!(pixel, [0.5; 3]);
//! ```

mod auto;
mod bt2390;
mod bt2446;
mod classic;
mod expand;
mod gamut;
mod hdr10_plus;
mod rendering;
mod roll_off;
mod scene;
mod shoulder;

use std::fmt;

pub use auto::Taste;
pub use bt2390::Norm;
pub(crate) use rendering::Rendering;
pub use rendering::SCENE_GAMMA;
pub use scene::SceneLight;

use crate::{Pixels, Real};

/// A mapping's per-pixel formula, written once for every back end.
trait Formula: Copy + fmt::Display {
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3];

    #[inline(always)]
    fn run(self, pixels: &mut impl Pixels) {
        pixels.transform(
            #[inline(always)]
            move |rgb| self.apply(rgb),
        );
    }
}

/// One mapping with its parameters resolved. It prints as prose, a line for each operation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mapping(Kind);

macro_rules! kinds {
    ($($module:ident::$name:ident),* $(,)?) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        enum Kind {
            $($name($module::$name)),*
        }

        impl Mapping {
            /// Maps `pixels` in place.
            #[inline(always)]
            pub fn apply(&self, pixels: &mut impl Pixels) {
                // Choosing outside the loop gives each formula a loop of its own.
                match self.0 {
                    $(Kind::$name(formula) => formula.run(pixels)),*
                }
            }
        }

        impl fmt::Display for Mapping {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match &self.0 {
                    $(Kind::$name(formula) => formula.fmt(f)),*
                }
            }
        }
    };
}

kinds![
    auto::Auto,
    bt2390::Eetf,
    bt2446::MethodA,
    bt2446::MethodAInverse,
    bt2446::MethodC,
    classic::Clip,
    classic::Hable,
    classic::Limit,
    classic::Reinhard,
    expand::Highlights,
    expand::Luzardo,
    expand::Masia,
    gamut::Compress,
    gamut::Desaturate,
    gamut::Warn,
    hdr10_plus::Bezier,
    rendering::Rendering,
    roll_off::RollOff,
];
