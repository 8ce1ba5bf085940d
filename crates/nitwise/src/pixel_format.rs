//! Pixel formats: the table of memory layouts, under FFmpeg's names.

use std::fmt;
use std::str::FromStr;

use crate::sample::Sample;
use crate::{Error, Result};

/// A layout of pixels in memory, known by FFmpeg's name for it. All are little-endian.
///
/// ```
/// use nitwise::PixelFormat;
///
/// assert_eq!("p010le".parse(), Ok(PixelFormat::P010));
/// assert_eq!(PixelFormat::P010.plane_size(1, 1920, 1080), (3840, 540));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PixelFormat {
    name: &'static str,
    pub(crate) sample: Sample,
    model: Model,
    /// The channels of each plane, in the order that they interleave.
    pub(crate) planes: &'static [&'static [Channel]],
}

/// Chroma subsampling: [`Yuv444`](Self::Yuv444), [`Yuv422`](Self::Yuv422) or
/// [`Yuv420`](Self::Yuv420).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subsampling {
    /// 4:4:4.
    #[deprecated(note = "use `Subsampling::Yuv444`")]
    None,
    /// 4:2:2.
    #[deprecated(note = "use `Subsampling::Yuv422`")]
    Horizontal,
    /// 4:2:0.
    #[deprecated(note = "use `Subsampling::Yuv420`")]
    Both,
}

// These work as patterns too. The deprecated names must stay variants, since a constant cannot be
// imported with `use`.
#[expect(deprecated, non_upper_case_globals, reason = "these stand in for the variants")]
impl Subsampling {
    /// Chroma at full resolution. RGB and grey count as this.
    pub const Yuv444: Subsampling = Self::None;
    /// Chroma at half width.
    pub const Yuv422: Subsampling = Self::Horizontal;
    /// Chroma at half width and half height.
    pub const Yuv420: Subsampling = Self::Both;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Model {
    Rgb,
    Grey,
    Yuv(Subsampling),
}

/// An index among R, G, B, A or Y, Cb, Cr, A.
pub(crate) type Channel = usize;
pub(crate) const ALPHA: Channel = 3;
/// Ignored when read, and written as opaque.
pub(crate) const PADDING: Channel = 4;

const YUV: &[&[Channel]] = &[&[0], &[1], &[2]];
const YUVA: &[&[Channel]] = &[&[0], &[1], &[2], &[ALPHA]];
const Y_UV: &[&[Channel]] = &[&[0], &[1, 2]];
const GBR: &[&[Channel]] = &[&[1], &[2], &[0]];
const GBRA: &[&[Channel]] = &[&[1], &[2], &[0], &[ALPHA]];
const YUV420: Model = Model::Yuv(Subsampling::Yuv420);
const YUV422: Model = Model::Yuv(Subsampling::Yuv422);
const YUV444: Model = Model::Yuv(Subsampling::Yuv444);

macro_rules! formats {
    (
        planar { $($stem:literal [$($bits:literal)*] $family:expr, $family_planes:expr;)* }
        $($model:expr, $planes:expr => $($name:literal $sample:expr),+;)*
    ) => {{
        use Sample::*;
        &[
            $(
                PixelFormat { name: $stem, sample: U8, model: $family, planes: $family_planes },
                $(PixelFormat {
                    name: concat!($stem, $bits, "le"),
                    sample: Low($bits),
                    model: $family,
                    planes: $family_planes,
                },)*
            )*
            $($(PixelFormat { name: $name, sample: $sample, model: $model, planes: $planes },)+)*
        ]
    }};
}

const FORMATS: &[PixelFormat] = formats! {
    planar {
        "yuv420p" [9 10 12 14 16] YUV420, YUV;
        "yuv422p" [9 10 12 14 16] YUV422, YUV;
        "yuv444p" [9 10 12 14 16] YUV444, YUV;
        "yuva420p" [9 10 16] YUV420, YUVA;
        "yuva422p" [9 10 12 16] YUV422, YUVA;
        "yuva444p" [9 10 12 16] YUV444, YUVA;
        "gbrp" [9 10 12 14 16] Model::Rgb, GBR;
        "gbrap" [10 12 16] Model::Rgb, GBRA;
        "gray" [9 10 12 14 16] Model::Grey, &[&[0]];
    }
    YUV420, Y_UV => "nv12" U8, "p010le" High(10), "p012le" High(12), "p016le" Low(16);
    YUV420, &[&[0], &[2, 1]] => "nv21" U8;
    YUV422, Y_UV => "nv16" U8, "p210le" High(10), "p216le" Low(16);
    YUV444, Y_UV => "nv24" U8, "p410le" High(10), "p416le" Low(16);
    Model::Grey, &[&[0]] => "grayf32le" F32;
    Model::Grey, &[&[0, ALPHA]] => "ya8" U8, "ya16le" Low(16);
    Model::Rgb, GBR => "gbrpf16le" F16, "gbrpf32le" F32;
    Model::Rgb, GBRA => "gbrapf16le" F16, "gbrapf32le" F32;
    Model::Rgb, &[&[0, 1, 2]] => "rgb24" U8, "rgb48le" Low(16), "rgbf16le" F16, "rgbf32le" F32;
    Model::Rgb, &[&[2, 1, 0]] => "bgr24" U8, "bgr48le" Low(16);
    Model::Rgb, &[&[0, 1, 2, ALPHA]] =>
        "rgba" U8, "rgba64le" Low(16), "rgbaf16le" F16, "rgbaf32le" F32, "a2bgr10le" Packed10;
    Model::Rgb, &[&[2, 1, 0, ALPHA]] =>
        "bgra" U8, "bgra64le" Low(16), "bgraf16le" F16, "a2rgb10le" Packed10;
    Model::Rgb, &[&[ALPHA, 0, 1, 2]] => "argb" U8;
    Model::Rgb, &[&[ALPHA, 2, 1, 0]] => "abgr" U8;
    Model::Rgb, &[&[0, 1, 2, PADDING]] => "rgb0" U8, "x2bgr10le" Packed10;
    Model::Rgb, &[&[2, 1, 0, PADDING]] => "bgr0" U8, "x2rgb10le" Packed10;
};

const ALIASES: [(&str, &str); 6] = [
    ("i420", "yuv420p"),
    ("i422", "yuv422p"),
    ("i444", "yuv444p"),
    ("i010", "yuv420p10le"),
    ("i210", "yuv422p10le"),
    ("gray8", "gray"),
];

const fn named(name: &str) -> PixelFormat {
    let mut index = 0;
    while !FORMATS[index].name.eq_ignore_ascii_case(name) {
        index += 1;
    }
    FORMATS[index]
}

impl PixelFormat {
    /// Planar 4:2:0 at 8 bits, or I420.
    pub const YUV420P: PixelFormat = named("yuv420p");
    /// Planar 4:2:0 at 10 bits, or I010.
    pub const YUV420P10: PixelFormat = named("yuv420p10le");
    /// Planar 4:4:4 at 8 bits, or I444.
    pub const YUV444P: PixelFormat = named("yuv444p");
    /// Planar 4:4:4 at 10 bits.
    pub const YUV444P10: PixelFormat = named("yuv444p10le");
    /// 4:2:0 at 8 bits, with Cb and Cr interleaved.
    pub const NV12: PixelFormat = named("nv12");
    /// 4:2:0 at 10 bits in the top of 16, with Cb and Cr interleaved.
    pub const P010: PixelFormat = named("p010le");
    /// R, G and B bytes.
    pub const RGB24: PixelFormat = named("rgb24");
    /// R, G, B and alpha bytes.
    pub const RGBA: PixelFormat = named("rgba");
    /// B, G, R and alpha bytes.
    pub const BGRA: PixelFormat = named("bgra");
    /// R, G and B at 16 bits.
    pub const RGB48: PixelFormat = named("rgb48le");
    /// R, G, B and alpha at 16 bits.
    pub const RGBA64: PixelFormat = named("rgba64le");
    /// R, G, B and alpha as half floats.
    pub const RGBA_F16: PixelFormat = named("rgbaf16le");
    /// R, G and B as floats.
    pub const RGB_F32: PixelFormat = named("rgbf32le");
    /// R, G, B and alpha as floats.
    pub const RGBA_F32: PixelFormat = named("rgbaf32le");
    /// Planes of G, B and R floats.
    pub const GBRP_F32: PixelFormat = named("gbrpf32le");
    /// Planes of G, B, R and alpha floats.
    pub const GBRAP_F32: PixelFormat = named("gbrapf32le");

    pub(crate) const GBRP_F16: PixelFormat = named("gbrpf16le");
    pub(crate) const GBRAP_F16: PixelFormat = named("gbrapf16le");

    /// Every format.
    pub fn all() -> impl Iterator<Item = PixelFormat> {
        FORMATS.iter().copied()
    }

    /// The planar Y'CbCr format with these properties, if there is one.
    pub fn planar(subsampling: Subsampling, bits: u8, alpha: bool) -> Option<PixelFormat> {
        let planes = if alpha { YUVA } else { YUV };
        PixelFormat::all().find(|format| {
            (format.model, format.bits(), format.planes) == (Model::Yuv(subsampling), bits, planes)
        })
    }

    /// FFmpeg's name. `a2rgb10le`, `a2bgr10le` and `bgraf16le`, which it lacks, follow its pattern.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The bits in one colour sample.
    pub fn bits(self) -> u8 {
        match self.sample {
            Sample::U8 => 8,
            Sample::Low(bits) | Sample::High(bits) => bits,
            Sample::Packed10 => 10,
            Sample::F16 => 16,
            Sample::F32 => 32,
        }
    }

    /// Whether samples are floating point.
    pub fn is_float(self) -> bool {
        matches!(self.sample, Sample::F16 | Sample::F32)
    }

    /// Whether the samples are R, G and B.
    pub fn is_rgb(self) -> bool {
        self.model == Model::Rgb
    }

    /// Whether the format is monochrome.
    pub fn is_grey(self) -> bool {
        self.model == Model::Grey
    }

    /// Whether there is an alpha channel. Alpha is straight, not premultiplied.
    pub fn has_alpha(self) -> bool {
        self.locate(ALPHA).is_some()
    }

    /// The chroma subsampling.
    pub fn subsampling(self) -> Subsampling {
        if let Model::Yuv(subsampling) = self.model { subsampling } else { Subsampling::Yuv444 }
    }

    /// The number of planes.
    pub fn plane_count(self) -> usize {
        self.planes.len()
    }

    /// The bytes in a row, without padding, and the rows, of one plane of a frame.
    ///
    /// # Panics
    /// If there is no such plane.
    pub fn plane_size(self, plane: usize, width: usize, height: usize) -> (usize, usize) {
        let (across, down) = self.block(self.planes[plane][0]);
        let halved = |size: usize, block: usize| if block == 2 { size.div_ceil(2) } else { size };
        (halved(width, across).saturating_mul(self.step(plane)), halved(height, down))
    }

    /// The width and height of the block of pixels that share one sample of `channel`.
    pub(crate) fn block(self, channel: Channel) -> (usize, usize) {
        match (channel, self.subsampling()) {
            (1 | 2, Subsampling::Yuv422) => (2, 1),
            (1 | 2, Subsampling::Yuv420) => (2, 2),
            _ => (1, 1),
        }
    }

    /// The bytes from one of a plane's pixels to the next.
    pub(crate) fn step(self, plane: usize) -> usize {
        match self.sample {
            Sample::Packed10 => 4,
            _ => self.planes[plane].len() * usize::from(self.bits().div_ceil(8)),
        }
    }

    /// The plane that holds `channel`, and its place among that plane's channels.
    pub(crate) fn locate(self, channel: Channel) -> Option<(usize, usize)> {
        self.planes.iter().enumerate().find_map(|(plane, channels)| {
            Some((plane, channels.iter().position(|&other| other == channel)?))
        })
    }

    /// The highest code of `channel`, or 1 for floats.
    pub(crate) fn full_scale(self, channel: Channel) -> f64 {
        match self.sample {
            Sample::F16 | Sample::F32 => 1.0,
            Sample::Packed10 if channel >= ALPHA => 3.0,
            _ => f64::from((1_u32 << self.bits()) - 1),
        }
    }
}

/// Reads a name in any letter case. The final `le` may be left out.
impl FromStr for PixelFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<PixelFormat> {
        let word = text.trim().to_ascii_lowercase();
        let word = ALIASES.iter().find(|(alias, _)| *alias == word).map_or(&*word, |alias| alias.1);
        let is_named =
            |format: &PixelFormat| matches!(format.name.strip_prefix(word), Some("" | "le"));
        PixelFormat::all().find(is_named).ok_or_else(|| {
            let choices = "FFmpeg's little-endian names, such as yuv420p, yuv420p10le, yuv422p10le, \
                yuv444p12le, nv12, p010le, rgb24, bgra, rgba64le, x2rgb10le, rgbaf16le, gbrpf32le";
            Error::unknown("pixel format", text, choices)
        })
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl fmt::Debug for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
