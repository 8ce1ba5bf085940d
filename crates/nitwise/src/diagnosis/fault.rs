//! The catalogue of known faults: each one's id, usual cause and fix.

use std::fmt;

/// A fix that Nitwise itself can carry out.
///
/// Each signal is in the syntax of [`SignalSpec`](crate::SignalSpec). A word in capitals, as in
/// `primaries=NAME`, stands for a value that the user must supply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Convert the pixels.
    #[non_exhaustive]
    Convert {
        /// What the input really is.
        from: &'static str,
        /// What to convert it to. `None` is the default target.
        to: Option<&'static str>,
    },
    /// Rewrite the file's colour tags, and keep its pixels.
    #[non_exhaustive]
    Retag {
        /// The right tags.
        signal: &'static str,
    },
}

macro_rules! faults {
    ($(#[doc = $what:literal] $name:ident $id:literal, $cause:literal, $fix:literal $(, $remedy:expr)*;)+) => {
        /// A kind of colour bug. It prints as its id, such as `extra-srgb-decode`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Fault {
            $(#[doc = $what] $name),+
        }

        impl Fault {
            /// The fault's identifier for scripts, which never changes.
            pub fn id(self) -> &'static str {
                match self {
                    $(Fault::$name => $id),+
                }
            }

            /// Where the fault usually arises.
            pub fn cause(self) -> &'static str {
                match self {
                    $(Fault::$name => $cause),+
                }
            }

            /// How to fix the fault, in prose.
            pub fn fix(self) -> &'static str {
                match self {
                    $(Fault::$name => $fix),+
                }
            }

            /// The alternative ways in which Nitwise can carry out the [`fix`](Fault::fix), if any.
            pub fn remedies(self) -> &'static [Remedy] {
                match self {
                    $(Fault::$name => &[$($remedy),*]),+
                }
            }

            pub(super) fn summary(self) -> &'static str {
                match self {
                    $(Fault::$name => $what.trim_start()),+
                }
            }
        }
    };
}

faults! {
    /// sRGB was decoded and never encoded again, so the picture is too dark.
    ExtraSrgbDecode "extra-srgb-decode",
    "A texture is sampled through an sRGB format or view (GL_SRGB8_ALPHA8, D3D's _UNORM_SRGB, \
     Vulkan's _SRGB, Metal's _srgb), and drawn to a target that does not encode.",
    "Sample without decoding: GL_TEXTURE_SRGB_DECODE_EXT = GL_SKIP_DECODE_EXT in GL, a _UNORM view \
     of a _TYPELESS texture in D3D, a _UNORM view with VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT in Vulkan, \
     a texture view without _srgb in Metal. Or encode once: draw to an sRGB target, with \
     GL_FRAMEBUFFER_SRGB on in GL.";

    /// sRGB was encoded twice, so the picture is too bright and pale.
    ExtraSrgbEncode "extra-srgb-encode",
    "Values that are encoded already are drawn to an sRGB target (GL_FRAMEBUFFER_SRGB, D3D's \
     _UNORM_SRGB, Vulkan's _SRGB, Metal's _srgb), or are saved as if they were linear light.",
    "Draw to a plain target: GL_FRAMEBUFFER_SRGB off in GL, a _UNORM target view in D3D and Vulkan, \
     a pixel format without _srgb in Metal. Or sample the source through an sRGB view.";

    /// Limited range was read as full, so black is grey and white is dull.
    LimitedReadAsFull "limited-read-as-full",
    "A wrong full-range flag, a shader that does not expand 16-235, or a limited HDMI signal on a \
     display that expects full.",
    "Expand the range once when reading, or correct the file's tag.",
    Remedy::Retag { signal: "range=limited" };

    /// Full range was read as limited, so shadows and highlights are clipped.
    FullReadAsLimited "full-read-as-limited",
    "A screen capture, JPEG or phone video lost its full-range flag, a player ignores it, or the \
     range is expanded twice.",
    "Carry the range flag to the reader, or correct the file's tag.",
    Remedy::Retag { signal: "range=full" };

    /// BT.709 Y'CbCr was read as BT.601, so reds are darker and greens brighter.
    Bt709ReadAsBt601 "bt709-read-as-bt601",
    "Untagged video under 720 lines, or a converter that always uses BT.601, as JPEG does and \
     swscale and libyuv do by default.",
    "Take the matrix from the stream, or correct the file's tag.",
    Remedy::Retag { signal: "matrix=bt709" };

    /// BT.601 Y'CbCr was read as BT.709, so reds turn orange and greens darker.
    Bt601ReadAsBt709 "bt601-read-as-bt709",
    "RGB was encoded by a converter's default matrix and left untagged at HD size, or SD video was \
     enlarged without converting it.",
    "Encode with BT.709, or tag the file as BT.601.",
    Remedy::Retag { signal: "matrix=bt601" };

    /// BT.2020 Y'CbCr was read as BT.709, so strong colours shift in hue.
    Bt2020ReadAsBt709 "bt2020-read-as-bt709",
    "A decoder or shader has one fixed matrix for all that is larger than SD.",
    "Take the matrix from the stream, or correct the file's tag.",
    Remedy::Retag { signal: "matrix=bt2020nc" };

    /// PQ was shown as SDR, so the picture is flat and grey.
    PqShownAsSdr "pq-shown-as-sdr",
    "HDR10 lost its tags, only its bit depth was changed, or it was drawn to an SDR surface with no \
     tone mapping.",
    "Tone-map the file, or keep it HDR and tag it as HDR10.",
    Remedy::Convert { from: "hdr10", to: None }, Remedy::Retag { signal: "hdr10" };

    /// HLG was shown as SDR, so the picture is dull and short of colour.
    HlgShownAsSdr "hlg-shown-as-sdr",
    "A phone's HDR video went through a tool that ignores its transfer and primaries.",
    "Tone-map the file, or keep it HDR and tag it as HLG.",
    Remedy::Convert { from: "hlg", to: None }, Remedy::Retag { signal: "hlg" };

    /// SDR was shown as PQ, so the picture is glaring and oversaturated.
    SdrShownAsPq "sdr-shown-as-pq",
    "SDR was drawn to an HDR10 surface unconverted, a display was left in HDR mode, or HDR tags \
     were copied to tone-mapped video.",
    "Convert the file to HDR10, or tag it as SDR.",
    Remedy::Convert { from: "sdr", to: Some("hdr10") }, Remedy::Retag { signal: "sdr" };

    /// HLG was read as PQ, so highlights are far too bright.
    HlgReadAsPq "hlg-read-as-pq",
    "All HDR is taken to be HDR10, or an encoder's HDR10 settings were used on phone video.",
    "Convert the file to HDR10, or tag it as HLG.",
    Remedy::Convert { from: "hlg", to: Some("hdr10") }, Remedy::Retag { signal: "hlg" };

    /// PQ was read as HLG, so the picture is dim and flat.
    PqReadAsHlg "pq-read-as-hlg",
    "An editor's HLG timeline or export settings were used on HDR10.",
    "Convert the file to HLG, or tag it as HDR10.",
    Remedy::Convert { from: "hdr10", to: Some("hlg") }, Remedy::Retag { signal: "hdr10" };

    /// The primaries were not converted.
    GamutNotConverted "gamut-not-converted",
    "Only the curve was converted, an ICC profile was dropped, or a wide-gamut display is not \
     colour managed.",
    "Apply the matrix between the primaries in linear light.",
    Remedy::Convert { from: "primaries=NAME", to: None };

    /// The picture was made for one SDR curve and shown with another.
    GammaMismatch "gamma-mismatch",
    "Two stages disagree on what SDR means: 2.4 (BT.1886), 2.2, piecewise sRGB, or the inverse of \
     the camera curve, which is about 1.96.",
    "Decode and encode with the same transfer function.",
    Remedy::Convert { from: "transfer=NAME", to: Some("transfer=NAME") };

    /// Two stages disagree on the level of white.
    WhiteLevelMismatch "white-level-mismatch",
    "White is 80 nits in scRGB, 100 to Apple and to zscale, 203 in BT.2408 and 300 in OBS, and \
     follows a slider on desktops.",
    "Carry the level of reference white with the pixels.",
    Remedy::Convert { from: "white=NITS", to: Some("white=NITS") };

    /// Red and blue are swapped.
    RedBlueSwapped "red-blue-swapped",
    "BGRA was read as RGBA. DRM formats name the bits of a little-endian word, and most other APIs \
     name bytes; OpenCV stores BGR.",
    "Declare the buffer's true order, or swizzle the texture view.";

    /// Cb and Cr are swapped, so skin is blue and sky orange.
    CbCrSwapped "cb-cr-swapped",
    "NV21 was read as NV12, or YV12 as I420.",
    "Declare the buffer's true format, or exchange the two chroma planes.";

    /// Chroma is shifted against luma, so edges have coloured fringes.
    ChromaShifted "chroma-shifted",
    "A chroma plane's offset, stride or crop is wrong, or errors of siting have added up over \
     several conversions.",
    "Check the planes' offsets and crop on even pixels, or correct the file's chroma siting.",
    Remedy::Retag { signal: "chroma=SITING" };

    /// Dolby Vision was shown without its RPU, so the picture is purple and green.
    DolbyVisionIgnored "dolby-vision-ignored",
    "Profile 5 has no HDR10 base layer, and the player or filter does not reconstruct it.",
    "Use a player that applies the RPU, or convert the file to HDR10 or SDR.",
    Remedy::Convert { from: "matrix=ipt-c2", to: Some("hdr10") };
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}
