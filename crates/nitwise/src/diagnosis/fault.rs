//! The known faults: what each is called, where it arises, and how to mend it.

use std::fmt;

macro_rules! faults {
    ($(#[doc = $what:literal] $name:ident $id:literal, $cause:literal, $fix:literal;)+) => {
        /// A kind of colour bug. It prints as its id, such as `extra-srgb-decode`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Fault {
            $(#[doc = $what] $name),+
        }

        impl Fault {
            /// Its name for scripts, which never changes.
            pub fn id(self) -> &'static str {
                match self {
                    $(Fault::$name => $id),+
                }
            }

            /// Where it usually arises.
            pub fn cause(self) -> &'static str {
                match self {
                    $(Fault::$name => $cause),+
                }
            }

            /// How to mend it.
            pub fn fix(self) -> &'static str {
                match self {
                    $(Fault::$name => $fix),+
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
    "Expand the range once when reading. If the file's tag is wrong: nitwise tag IN OUT --signal range=limited";

    /// Full range was read as limited, so shadows and highlights are clipped.
    FullReadAsLimited "full-read-as-limited",
    "A screen capture, JPEG or phone video lost its full-range flag, a player ignores it, or the \
     range is expanded twice.",
    "Carry the range flag to the reader. If the file's tag is wrong: nitwise tag IN OUT --signal range=full";

    /// BT.709 Y'CbCr was read as BT.601, so reds are darker and greens brighter.
    Bt709ReadAsBt601 "bt709-read-as-bt601",
    "Untagged video under 720 lines, or a converter that always uses BT.601, as JPEG does and \
     swscale and libyuv do by default.",
    "Take the matrix from the stream. If the file's tag is wrong: nitwise tag IN OUT --signal matrix=bt709";

    /// BT.601 Y'CbCr was read as BT.709, so reds turn orange and greens darker.
    Bt601ReadAsBt709 "bt601-read-as-bt709",
    "RGB was encoded by a converter's default matrix and left untagged at HD size, or SD video was \
     enlarged without converting it.",
    "Encode with BT.709, or tag what is there: nitwise tag IN OUT --signal matrix=bt601";

    /// BT.2020 Y'CbCr was read as BT.709, so strong colours shift in hue.
    Bt2020ReadAsBt709 "bt2020-read-as-bt709",
    "A decoder or shader has one fixed matrix for all that is larger than SD.",
    "Take the matrix from the stream. If the file's tag is wrong: nitwise tag IN OUT --signal matrix=bt2020nc";

    /// PQ was shown as SDR, so the picture is flat and grey.
    PqShownAsSdr "pq-shown-as-sdr",
    "HDR10 lost its tags, only its bit depth was changed, or it was drawn to an SDR surface with no \
     tone mapping.",
    "Tone-map it: nitwise convert IN OUT --from hdr10. Or keep it HDR: nitwise tag IN OUT --signal hdr10";

    /// HLG was shown as SDR, so the picture is dull and short of colour.
    HlgShownAsSdr "hlg-shown-as-sdr",
    "A phone's HDR video went through a tool that ignores its transfer and primaries.",
    "Tone-map it: nitwise convert IN OUT --from hlg. Or keep it HDR: nitwise tag IN OUT --signal hlg";

    /// SDR was shown as PQ, so the picture is glaring and oversaturated.
    SdrShownAsPq "sdr-shown-as-pq",
    "SDR was drawn to an HDR10 surface unconverted, a display was left in HDR mode, or HDR tags \
     were copied to tone-mapped video.",
    "Convert it: nitwise convert IN OUT --from sdr --to hdr10. Or tag what is there: nitwise tag IN OUT --signal sdr";

    /// HLG was read as PQ, so highlights are far too bright.
    HlgReadAsPq "hlg-read-as-pq",
    "All HDR is taken to be HDR10, or an encoder's HDR10 settings were used on phone video.",
    "Convert it: nitwise convert IN OUT --from hlg --to hdr10. Or tag what is there: nitwise tag IN OUT --signal hlg";

    /// PQ was read as HLG, so the picture is dim and flat.
    PqReadAsHlg "pq-read-as-hlg",
    "An editor's HLG timeline or export settings were used on HDR10.",
    "Convert it: nitwise convert IN OUT --from hdr10 --to hlg. Or tag what is there: nitwise tag IN OUT --signal hdr10";

    /// The primaries were not converted.
    GamutNotConverted "gamut-not-converted",
    "Only the curve was converted, an ICC profile was dropped, or a wide-gamut display is not \
     colour managed.",
    "Apply the matrix between the primaries in linear light, as nitwise convert IN OUT --from primaries=NAME does.";

    /// The picture was made for one SDR curve and shown with another.
    GammaMismatch "gamma-mismatch",
    "Two stages disagree on what SDR means: 2.4 (BT.1886), 2.2, piecewise sRGB, or the inverse of \
     the camera curve, which is about 1.96.",
    "Decode and encode by the same curve. nitwise convert names it with --from transfer=NAME and --to transfer=NAME.";

    /// Two stages disagree on the level of white.
    WhiteLevelMismatch "white-level-mismatch",
    "White is 80 nits in scRGB, 100 to Apple and to zscale, 203 in BT.2408 and 300 in OBS, and \
     follows a slider on desktops.",
    "Carry the level with the pixels. nitwise convert names it with --from white=NITS and --to white=NITS.";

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
    "Check the planes' offsets and crop on even pixels. If the file's siting is wrong: nitwise tag IN OUT --signal chroma=SITING";
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}
