//! The choices that shape a conversion.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::{Error, Lut, Result};

/// How to convert. The defaults are right for most pictures.
///
/// ```
/// use nitwise::{Dither, Options, ToneMap};
///
/// let options = Options::new().tone_map(ToneMap::Bt2390).dither(Dither::None).threads(1);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Options {
    pub(crate) tone_map: ToneMap,
    pub(crate) gamut_map: GamutMap,
    pub(crate) expand: Expand,
    pub(crate) exposure: Exposure,
    pub(crate) lut: Option<(Arc<Lut>, LutPlacement)>,
    pub(crate) dither: Dither,
    pub(crate) chroma_filter: ChromaFilter,
    pub(crate) backend: Backend,
    pub(crate) simd: Simd,
    pub(crate) threads: usize,
}

impl Options {
    /// The defaults.
    pub fn new() -> Options {
        Options::default()
    }

    /// How light that the target cannot show is brought down.
    pub fn tone_map(self, tone_map: ToneMap) -> Options {
        Options { tone_map, ..self }
    }

    /// How colours that the target cannot show are brought in.
    pub fn gamut_map(self, gamut_map: GamutMap) -> Options {
        Options { gamut_map, ..self }
    }

    /// How an SDR source is expanded for an HDR target. HDR is never expanded.
    pub fn expand(self, expand: Expand) -> Options {
        Options { expand, ..self }
    }

    /// A gain on the source's light.
    pub fn exposure(self, exposure: Exposure) -> Options {
        Options { exposure, ..self }
    }

    /// A look-up table, and where it applies.
    pub fn lut(self, lut: impl Into<Arc<Lut>>, placement: LutPlacement) -> Options {
        Options { lut: Some((lut.into(), placement)), ..self }
    }

    /// Whether to dither.
    pub fn dither(self, dither: Dither) -> Options {
        Options { dither, ..self }
    }

    /// How subsampled chroma reaches each pixel.
    pub fn chroma_filter(self, chroma_filter: ChromaFilter) -> Options {
        Options { chroma_filter, ..self }
    }

    /// What does the work.
    pub fn backend(self, backend: Backend) -> Options {
        Options { backend, ..self }
    }

    /// The instruction set of the CPU back end.
    pub fn simd(self, simd: Simd) -> Options {
        Options { simd, ..self }
    }

    /// The threads of the CPU back end. One works on the caller's; zero, the default, uses rayon's
    /// global pool. The output does not depend on it.
    pub fn threads(self, threads: usize) -> Options {
        Options { threads, ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let check = |what: &str, value: f64, low: f64, high: f64| {
            let message = || format!("{what} {value} is out of range: use {low} to {high}");
            (low..=high).contains(&value).then_some(()).ok_or_else(|| Error::Invalid(message()))
        };
        match self.tone_map {
            ToneMap::SoftClip { knee } => check("the knee", knee, 0.0, 0.99)?,
            ToneMap::Icam06 { contrast, surround } => {
                check("iCAM06's contrast", contrast, 0.6, 0.85)?;
                check("iCAM06's surround", surround, 1.0, 1.5)?;
            }
            _ => {}
        }
        if let Expand::MidLevel { grey: Some(grey) } = self.expand {
            check("the mid level", grey, 0.01, 10.0)?;
        }
        if let Exposure::Stops(stops) = self.exposure {
            check("the exposure", stops, -20.0, 20.0)?;
        }
        check("the thread count", self.threads as f64, 0.0, 1024.0)
    }
}

/// A curve that brings light down.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ToneMap {
    /// Follows the measured content, and leaves alone what fits.
    #[default]
    Auto,
    /// Clips each channel.
    Clip,
    /// The EETF of BT.2390 and BT.2408, on the largest of R, G and B.
    Bt2390,
    /// The same, on luminance.
    Bt2390Luminance,
    /// The same, on each channel.
    Bt2390Rgb,
    /// BT.2446 method A.
    Bt2446a,
    /// BT.2446 method C.
    Bt2446c,
    /// x / (1 + x) on each channel, as in OBS.
    Reinhard,
    /// Hable's filmic curve.
    Hable,
    /// The identity below a knee, and then an easing to the target's peak.
    SoftClip {
        /// The knee as a share of the target's peak: 0.5 unless given.
        knee: f64,
    },
    /// The local image appearance model iCAM06.
    Icam06 {
        /// The power of the cone response, 0.6 to 0.85: 0.75 unless given.
        contrast: f64,
        /// The surround's power: 1 for average, the default, 1.25 for dim and 1.5 for dark.
        surround: f64,
    },
}

/// A way to bring colours inside the target's gamut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GamutMap {
    /// Compresses what the content has outside, at constant hue.
    #[default]
    Auto,
    /// Clips each channel.
    Clip,
    /// Mixes with grey, at constant luminance.
    Desaturate,
    /// Paints magenta what is outside.
    Warn,
}

/// A way to make HDR of SDR.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Expand {
    /// Places white at white, and no more.
    #[default]
    None,
    /// Raises only highlights.
    Auto,
    /// BT.2446 method A.
    Bt2446a,
    /// Luzardo et al. (2020).
    MidLevel {
        /// Where mid grey lands, as a multiple of white. Without it, the scene decides.
        grey: Option<f64>,
    },
    /// Masia et al. (2015).
    Statistics,
}

/// A gain on light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Exposure {
    /// Two to this power.
    Stops(f64),
    /// Whatever brings the scene's geometric mean luminance to 18 % of white.
    Auto,
}

impl Default for Exposure {
    fn default() -> Exposure {
        Exposure::Stops(0.0)
    }
}

/// Where a look-up table applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LutPlacement {
    /// On the source's R'G'B', which is then converted.
    Before,
    /// On the target's R'G'B'.
    #[default]
    After,
    /// From the source's R'G'B' to the target's, with no other conversion.
    Instead,
}

/// Whether to dither when quantising.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dither {
    /// Where the depth drops, to 12 bits or fewer.
    #[default]
    Auto,
    /// Never: round to nearest.
    None,
    /// Always, by a fixed 8 by 8 Bayer pattern, which compresses well.
    Ordered,
}

/// How subsampled chroma reaches each pixel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaFilter {
    /// From 4:2:0 to 4:2:0, each block of four pixels keeps its own chroma, which is fast and
    /// does not blur it. Otherwise linear.
    #[default]
    Auto,
    /// Always interpolated. The luma of strongly coloured edges comes out a little smoother.
    Linear,
}

/// What runs a plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, unless it has fewer than four threads, none were asked for, and there is a real GPU.
    #[default]
    Auto,
    /// SIMD and threads.
    Cpu,
    /// Compute shaders, with the crate's `gpu` feature.
    Gpu,
    /// Plain `f64`, which defines the right answer. It is slow.
    Reference,
}

/// An instruction set for the CPU back end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Simd {
    /// The best that this processor has.
    #[default]
    Auto,
    /// What every processor of its kind has: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    /// SSE4.2.
    Sse42,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512, as of Ice Lake and Zen 4.
    Avx512,
}

/// Names are compared without case or punctuation, so `BT.2390` is `bt2390`.
fn squashed(word: &str) -> String {
    word.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// Gives a choice `FromStr`, for `name` or `name,key=number`, and `Display`, for its name.
macro_rules! names {
    ($type:ident, $kind:literal, $($name:literal => $variant:ident $({ $($key:ident: $default:expr),+ })?),+ $(,)?) => {
        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<$type> {
                let mut parts = text.split(',');
                let name = squashed(parts.next().unwrap_or_default());
                let mut parameters = Parameters(parts.collect());
                let choice = $(if name == squashed($name) {
                    $type::$variant $({ $($key: parameters.take(stringify!($key))?.map_or($default, Into::into)),+ })?
                } else)+ {
                    return Err(Error::unknown($kind, text, &[$($name),+].join(", ")));
                };
                match parameters.0.pop() {
                    Some(extra) => Err(Error::Invalid(format!("{choice} does not take {extra:?}"))),
                    None => Ok(choice),
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $($type::$variant { .. } => $name),+
                })
            }
        }
    };
}

struct Parameters<'a>(Vec<&'a str>);

impl Parameters<'_> {
    fn take(&mut self, key: &str) -> Result<Option<f64>> {
        let given = self.0.iter().enumerate().find_map(|(index, part)| {
            let (name, value) = part.split_once('=')?;
            (squashed(name) == key).then_some((index, value.trim()))
        });
        let Some((index, value)) = given else { return Ok(None) };
        self.0.remove(index);
        let fault = |_| Error::Invalid(format!("{key} must be a number, not {value:?}"));
        value.parse().map(Some).map_err(fault)
    }
}

names! {
    ToneMap, "tone map",
    "auto" => Auto,
    "clip" => Clip,
    "bt2390" => Bt2390,
    "bt2390-luminance" => Bt2390Luminance,
    "bt2390-rgb" => Bt2390Rgb,
    "bt2446a" => Bt2446a,
    "bt2446c" => Bt2446c,
    "reinhard" => Reinhard,
    "hable" => Hable,
    "soft-clip" => SoftClip { knee: 0.5 },
    "icam06" => Icam06 { contrast: 0.75, surround: 1.0 },
}
names! {
    GamutMap, "gamut map",
    "auto" => Auto, "clip" => Clip, "desaturate" => Desaturate, "warn" => Warn,
}
names! {
    Expand, "expansion",
    "none" => None,
    "auto" => Auto,
    "bt2446a" => Bt2446a,
    "mid-level" => MidLevel { grey: None },
    "statistics" => Statistics,
}
names! { LutPlacement, "LUT placement", "before" => Before, "after" => After, "instead" => Instead }
names! { Dither, "dither", "auto" => Auto, "none" => None, "ordered" => Ordered }
names! { ChromaFilter, "chroma filter", "auto" => Auto, "linear" => Linear }
names! { Backend, "back end", "auto" => Auto, "cpu" => Cpu, "gpu" => Gpu, "reference" => Reference }
names! {
    Simd, "instruction set",
    "auto" => Auto, "baseline" => Baseline, "sse4.2" => Sse42, "avx2" => Avx2, "avx512" => Avx512,
}

/// Reads `auto`, or a number of stops.
impl FromStr for Exposure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Exposure> {
        if squashed(text) == "auto" {
            return Ok(Exposure::Auto);
        }
        let fault = |_| Error::unknown("exposure", text, "auto, or a number of stops");
        text.trim().parse().map(Exposure::Stops).map_err(fault)
    }
}
