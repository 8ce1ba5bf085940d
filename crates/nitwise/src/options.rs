//! The options of a conversion, and their names as text.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use nitwise_color::mapping::Taste;

use crate::{Error, Lut, Result};

/// The options of a conversion. The defaults suit most pictures.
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

    /// The tone-mapping curve. It applies only if the source can be brighter than the target.
    pub fn tone_map(self, tone_map: ToneMap) -> Options {
        Options { tone_map, ..self }
    }

    /// The gamut mapping. It applies only if the source can have colours that the target cannot.
    pub fn gamut_map(self, gamut_map: GamutMap) -> Options {
        Options { gamut_map, ..self }
    }

    /// Inverse tone mapping, from an SDR source to an HDR target. HDR is never expanded.
    pub fn expand(self, expand: Expand) -> Options {
        Options { expand, ..self }
    }

    /// A gain on the source's linear light, before tone mapping.
    pub fn exposure(self, exposure: Exposure) -> Options {
        Options { exposure, ..self }
    }

    /// A look-up table, and where in the conversion it applies. It rules out the fastest CPU path.
    pub fn lut(self, lut: impl Into<Arc<Lut>>, placement: LutPlacement) -> Options {
        Options { lut: Some((lut.into(), placement)), ..self }
    }

    /// Whether to dither when quantising the output.
    pub fn dither(self, dither: Dither) -> Options {
        Options { dither, ..self }
    }

    /// How subsampled chroma is upsampled.
    pub fn chroma_filter(self, chroma_filter: ChromaFilter) -> Options {
        Options { chroma_filter, ..self }
    }

    /// The back end that runs the plan.
    pub fn backend(self, backend: Backend) -> Options {
        Options { backend, ..self }
    }

    /// The instruction set of the CPU back end. One that the processor lacks is an error.
    pub fn simd(self, simd: Simd) -> Options {
        Options { simd, ..self }
    }

    /// The threads of the CPU back end, from 0 to 1024. With 1 the caller's thread does the work;
    /// 0, the default, uses rayon's global pool; more start a pool for each converter. The output
    /// does not depend on it.
    pub fn threads(self, threads: usize) -> Options {
        Options { threads, ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let check = |what: &str, value: f64, low: f64, high: f64| {
            let message = || format!("{what} {value} is out of range: use {low} to {high}");
            (low..=high).contains(&value).then_some(()).ok_or_else(|| Error::Invalid(message()))
        };
        match self.tone_map {
            ToneMap::AdjustedAuto { brightness, contrast, saturation } => {
                check("the brightness", brightness, 0.25, 4.0)?;
                check("the contrast", contrast, 0.5, 2.0)?;
                check("the saturation", saturation, 0.0, 2.0)?;
            }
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

/// A tone-mapping curve. All but `Auto`, `AdjustedAuto`, `Icam06` and `Hdr10Plus` are fixed: they take the
/// source's peak from its signal, else from plausible metadata, else as 1000 nits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ToneMap {
    /// Adapts to each scene's measured light, and leaves alone what fits. It keeps hue, and very
    /// bright colours move toward white. A stated source peak stops it adapting. Unlike a named
    /// curve, it may improve from one release to the next.
    #[default]
    Auto,
    /// Clips each channel. Everything below the target's peak is exact, but highlights lose their
    /// detail and shift in hue.
    Clip,
    /// The EETF of BT.2390 and BT.2408, on max RGB. It keeps hue and mid-tones, and flattens the
    /// brightest highlights.
    Bt2390,
    /// The BT.2390 EETF on luminance. Saturated highlights stay brighter, and can leave the gamut.
    Bt2390Luminance,
    /// The BT.2390 EETF on each channel. Highlights fade to white as on film, and shift in hue.
    Bt2390Rgb,
    /// BT.2446 method A, for broadcast. It compresses the whole range, so mid-tones are darker.
    Bt2446a,
    /// BT.2446 method C. Mid-tones stay linear, but highlights need the super-whites of limited
    /// range, which many players clip.
    Bt2446c,
    /// x / (1 + x) on each channel, as in OBS. It never clips, but halves white and looks flat.
    Reinhard,
    /// Hable's filmic curve, on max RGB. It keeps highlight detail, and darkens mid-tones.
    Hable,
    /// The identity below a knee, and a roll-off on max RGB above it.
    SoftClip {
        /// The knee as a share of the target's peak, from 0 to 0.99: 0.5 unless given. A higher
        /// knee keeps more of the picture exact, and leaves less room for highlights.
        knee: f64,
    },
    /// The image appearance model iCAM06, a local operator. It keeps detail in shadows and
    /// highlights at once. It is slow, runs only on the CPU, and can flicker on video.
    Icam06 {
        /// The power of the cone response, 0.6 to 0.85: 0.75 unless given. A higher power gives
        /// more contrast and darker shadows.
        contrast: f64,
        /// The viewing surround's power, 1 to 1.5: 1 for average, the default, 1.25 for dim and
        /// 1.5 for dark. A higher power darkens mid-tones.
        surround: f64,
    },
    /// `Auto`, to the viewer's taste. As text it is `auto` with any of these keys, each 1 unless
    /// given. They apply even to a scene that fits.
    AdjustedAuto {
        /// A gain on the light of shadows and mid-tones, from 0.25 to 4. A higher one leaves less
        /// room for highlights.
        brightness: f64,
        /// A power about mid grey, from 0.5 to 2. A higher one deepens shadows, and leaves less
        /// room for highlights.
        contrast: f64,
        /// A gain on saturation, from 0 for grey to 2. Vivid colours stop at the gamut's edge.
        saturation: f64,
    },
    /// The curve in each frame's HDR10+ metadata, adapted to the target by ATSC A/341. That darkens
    /// mid-tones on any display but the one the curve is made for. A frame with no curve gets `Auto`.
    Hdr10Plus,
}

impl ToneMap {
    /// The adjustments to the default mapping, or `None` for any other curve.
    pub(crate) fn taste(self) -> Option<Taste> {
        let mut taste = Taste::default();
        match self {
            ToneMap::Auto => {}
            ToneMap::AdjustedAuto { brightness, contrast, saturation } => {
                (taste.brightness, taste.contrast, taste.saturation) =
                    (brightness, contrast, saturation);
            }
            _ => return None,
        }
        Some(taste)
    }
}

/// A gamut mapping: how colours outside the target's gamut are brought inside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GamutMap {
    /// Compresses the scene's out-of-gamut colours into a thin band at the gamut's edge, at nearly
    /// constant hue. With the default tone map, colours far outside give up some hue to stay vivid.
    #[default]
    Auto,
    /// Clips each channel. In-gamut colours are exact; the rest shift in hue and lose detail.
    Clip,
    /// Mixes with grey at constant luminance. Brightness is kept, but bright colours turn pale.
    Desaturate,
    /// Paints out-of-gamut pixels magenta, for inspection.
    Warn,
}

/// An inverse tone mapping, from SDR to HDR. Any of them can show an 8-bit source's banding.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Expand {
    /// No expansion: SDR white becomes HDR's diffuse white, and the picture looks the same.
    #[default]
    None,
    /// Raises only luminance above 60 % of white, to at most three times white. Large bright areas
    /// rise less. Mid-tones are unchanged, so the effect is mild.
    Auto,
    /// BT.2446 method A: a fixed curve to 1000 nits. It raises graphics and subtitles as well.
    Bt2446a,
    /// Luzardo et al. (2020): a curve through mid grey. It adds contrast and saturation throughout.
    MidLevel {
        /// Where mid grey lands, as a multiple of white, from 0.01 to 10. Without it, the scene's
        /// statistics decide, and brightness varies from shot to shot.
        grey: Option<f64>,
    },
    /// Masia et al. (2015): a power from the scene's statistics. White always reaches the target's
    /// peak, so dark scenes can come out too bright.
    Statistics,
}

/// A gain on linear light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Exposure {
    /// A fixed gain in stops, from -20 to 20. The default tone map adapts, and undoes part of it.
    Stops(f64),
    /// The gain that brings the scene's geometric mean luminance to 18 % of white. It suits renders
    /// with no absolute scale, but brightens night scenes, and cannot be exported.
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
    /// Dithers where the bit depth drops, to 12 bits or fewer.
    #[default]
    Auto,
    /// Rounds to the nearest code. Smooth gradients may band.
    None,
    /// Always dithers, with a fixed 8x8 Bayer pattern. It hides banding, and costs some bit rate.
    Ordered,
}

/// How subsampled chroma is upsampled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaFilter {
    /// From 4:2:0 to 4:2:0, each block of four pixels keeps its own chroma, which is fast and
    /// does not blur it. Otherwise linear.
    #[default]
    Auto,
    /// Always interpolates linearly. The luma of strongly coloured edges is a little smoother, but
    /// chroma is a little softer, and 4:2:0 conversions are slower.
    Linear,
}

/// The back end that runs a plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, unless it has fewer than four threads, none were asked for, and there is a real GPU.
    #[default]
    Auto,
    /// The CPU, with SIMD and threads.
    Cpu,
    /// Compute shaders, with the crate's `gpu` feature. Each frame is uploaded and downloaded.
    Gpu,
    /// Scalar `f64`, which defines the right answer. It is for tests, and very slow.
    Reference,
}

/// An instruction set for the CPU back end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Simd {
    /// The best that this processor has, up to the one that the environment variable `NITWISE_SIMD`
    /// names, if it is set.
    #[default]
    Auto,
    /// The architecture's baseline: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    /// SSE4.2.
    Sse42,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512, as of Ice Lake and Zen 4.
    Avx512,
}

/// Names are compared without case or punctuation, so `BT.2390` is `bt2390`.
fn normalised(word: &str) -> String {
    word.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// Gives a choice `FromStr`, for `name` or `name,key=number`, and `Display`, for its name. Of
/// variants with one name, the first that takes all the keys is chosen.
macro_rules! names {
    ($type:ident, $kind:literal, $($name:literal => $variant:ident $({ $($key:ident: $default:expr),+ })?),+ $(,)?) => {
        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<$type> {
                let mut parts = text.split(',');
                let name = normalised(parts.next().unwrap_or_default());
                let mut names = vec![$($name),+];
                names.dedup();
                let mut error = Error::unknown($kind, text, &names.join(", "));
                $(if name == normalised($name) {
                    let mut parameters = Parameters(parts.clone().collect());
                    let choice = $type::$variant $({ $($key: parameters.take(stringify!($key))?.map_or($default, Into::into)),+ })?;
                    let Some(extra) = parameters.0.pop() else { return Ok(choice) };
                    error = Error::Invalid(format!("{choice} does not take {extra:?}"));
                })+
                Err(error)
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
            (normalised(name) == key).then_some((index, value.trim()))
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
    "auto" => AdjustedAuto { brightness: 1.0, contrast: 1.0, saturation: 1.0 },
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
    "hdr10plus" => Hdr10Plus,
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
        if normalised(text) == "auto" {
            return Ok(Exposure::Auto);
        }
        let fault = |_| Error::unknown("exposure", text, "auto, or a number of stops");
        text.trim().parse().map(Exposure::Stops).map_err(fault)
    }
}
