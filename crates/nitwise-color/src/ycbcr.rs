//! How R'G'B' is stored: the luma and chroma matrix, the code range, and where chroma sits.

use crate::names::{Names, UNSPECIFIED, named_by};
use crate::{Mat3, Primaries, SignalError, Transfer, ictcp};

/// The matrix from encoded RGB to the stored components.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matrix {
    /// None: the components are R', G' and B'.
    Rgb,
    /// BT.601.
    Bt601,
    /// BT.709.
    Bt709,
    /// BT.2020, non-constant luminance.
    Bt2020Ncl,
    /// The FCC's 1953 coefficients.
    Fcc,
    /// SMPTE ST 240.
    Smpte240,
    /// YCgCo.
    YCgCo,
    /// ICtCp, which encodes LMS cone responses in place of RGB.
    Ictcp,
    /// Non-constant luminance, with the weights that the signal's primaries give.
    ChromaDerived,
    /// IPT-C2 (SMPTE ST 2128), which encodes LMS as ICtCp does. It is the matrix of Dolby Vision
    /// profile 5, whose frames also need their RPU.
    IptC2,
}

const MATRICES: Names<Matrix> = Names {
    kind: "matrix",
    rows: &[
        (Some(0), Some(Matrix::Rgb), &["rgb", "gbr", "identity"]),
        (Some(1), Some(Matrix::Bt709), &["bt709", "709", "rec709"]),
        (Some(4), Some(Matrix::Fcc), &["fcc"]),
        (Some(6), Some(Matrix::Bt601), &["bt601", "601", "rec601", "smpte170m"]),
        (Some(5), Some(Matrix::Bt601), &["bt470bg"]),
        (Some(7), Some(Matrix::Smpte240), &["smpte240m"]),
        (Some(8), Some(Matrix::YCgCo), &["ycgco", "ycocg"]),
        (Some(9), Some(Matrix::Bt2020Ncl), &["bt2020nc", "bt2020ncl", "bt2020", "2020", "rec2020"]),
        (Some(10), None, &["bt2020c (constant luminance)", "bt2020c", "bt2020cl"]),
        (Some(11), None, &["smpte2085"]),
        (Some(12), Some(Matrix::ChromaDerived), &["chroma-derived-nc"]),
        (Some(13), None, &["chroma-derived-c"]),
        (Some(14), Some(Matrix::Ictcp), &["ictcp"]),
        (Some(15), Some(Matrix::IptC2), &["ipt-c2"]),
        (Some(16), None, &["ycgco-re"]),
        (Some(17), None, &["ycgco-ro"]),
    ],
};
named_by!(Matrix, MATRICES);

impl Matrix {
    /// The matrix with an H.273 number; `None` if that is unspecified or reserved.
    pub fn from_code(code: u8) -> Result<Option<Matrix>, SignalError> {
        MATRICES.by_code(code)
    }

    /// The H.273 number.
    pub fn code(self) -> u8 {
        MATRICES.code(self).unwrap_or(UNSPECIFIED)
    }

    /// As [`encoder_for`](Matrix::encoder_for), with BT.709 primaries.
    pub fn encoder(self, transfer: Transfer) -> Mat3 {
        self.encoder_for(&Primaries::BT709, transfer)
    }

    /// From linear BT.2020 RGB to the cone responses that this matrix encodes, if it does.
    #[doc(hidden)]
    pub fn to_lms(self) -> Option<Mat3> {
        match self {
            Matrix::Ictcp => Some(ictcp::RGB_TO_LMS),
            Matrix::IptC2 => Some(IPT_C2_LMS * (1.0 / 4096.0)),
            _ => None,
        }
    }

    /// From R'G'B' (L'M'S' for ICtCp and IPT-C2) to luma, 0 to 1, and chroma, -0.5 to 0.5. Only
    /// `ChromaDerived` depends on the primaries, and only ICtCp on the curve.
    pub fn encoder_for(self, primaries: &Primaries, transfer: Transfer) -> Mat3 {
        match self {
            Matrix::Rgb => Mat3::IDENTITY,
            Matrix::Bt601 => from_weights(0.299, 0.114),
            Matrix::Bt709 => from_weights(0.2126, 0.0722),
            Matrix::Bt2020Ncl => from_weights(0.2627, 0.0593),
            Matrix::Fcc => from_weights(0.30, 0.11),
            Matrix::Smpte240 => from_weights(0.212, 0.087),
            Matrix::YCgCo => Mat3([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0.0, -0.5]]),
            Matrix::Ictcp if transfer == Transfer::Hlg => ictcp::FROM_HLG_LMS,
            Matrix::Ictcp => ictcp::FROM_PQ_LMS,
            Matrix::ChromaDerived => {
                let [red, _, blue] = primaries.luminance();
                from_weights(red, blue)
            }
            Matrix::IptC2 => IPT_C2 * (1.0 / 4096.0),
        }
    }
}

/// H.273 equations 17 to 19, and 85 to 87, in units of 1/4096.
const IPT_C2_LMS: Mat3 =
    Mat3([[1747.0, 2169.0, 180.0], [673.0, 3029.0, 394.0], [50.0, 207.0, 3839.0]]);
const IPT_C2: Mat3 =
    Mat3([[1638.0, 1638.0, 820.0], [18248.0, -19870.0, 1622.0], [3300.0, 1463.0, -4763.0]]);

fn from_weights(kr: f64, kb: f64) -> Mat3 {
    let kg = 1.0 - kr - kb;
    let (cb, cr) = (2.0 - 2.0 * kb, 2.0 - 2.0 * kr);
    Mat3([[kr, kg, kb], [-kr / cb, -kg / cb, 0.5], [0.5, -kg / cr, -kb / cr]])
}

/// The range of integer code values: limited (narrow, or video) or full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// 16 to 235 at 8 bits, and 16 to 240 for chroma.
    Limited,
    /// 0 to 255 at 8 bits.
    Full,
}

const RANGES: Names<Range> = Names {
    kind: "range",
    rows: &[
        (Some(0), Some(Range::Limited), &["limited", "tv", "mpeg", "narrow", "video", "legal"]),
        (Some(1), Some(Range::Full), &["full", "pc", "jpeg", "data"]),
    ],
};
named_by!(Range, RANGES);

impl Range {
    /// `(scale, offset)` such that a luma or RGB code is `value * scale + offset` (BT.2100 table 9).
    pub fn luma_codes(self, bits: u8) -> (f64, f64) {
        let step = (f64::from(bits) - 8.0).exp2();
        match self {
            Range::Limited => (219.0 * step, 16.0 * step),
            Range::Full => (256.0 * step - 1.0, 0.0),
        }
    }

    /// `(scale, offset)` such that a chroma code is `value * scale + offset`.
    pub fn chroma_codes(self, bits: u8) -> (f64, f64) {
        let step = (f64::from(bits) - 8.0).exp2();
        match self {
            Range::Limited => (224.0 * step, 128.0 * step),
            Range::Full => (256.0 * step - 1.0, 128.0 * step),
        }
    }
}

/// Where a subsampled chroma sample sits among its four luma samples (H.273 figure 1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChromaSiting {
    /// Between the left two: most video.
    #[default]
    Left,
    /// Amid all four: JPEG.
    Center,
    /// On the top left one: HDR discs.
    TopLeft,
    /// Between the top two.
    Top,
    /// On the bottom left one.
    BottomLeft,
    /// Between the bottom two.
    Bottom,
}

const SITINGS: Names<ChromaSiting> = Names {
    kind: "chroma siting",
    rows: &[
        (Some(0), Some(ChromaSiting::Left), &["left", "mpeg2"]),
        (Some(1), Some(ChromaSiting::Center), &["center", "centre", "jpeg"]),
        (Some(2), Some(ChromaSiting::TopLeft), &["topleft"]),
        (Some(3), Some(ChromaSiting::Top), &["top"]),
        (Some(4), Some(ChromaSiting::BottomLeft), &["bottomleft"]),
        (Some(5), Some(ChromaSiting::Bottom), &["bottom"]),
    ],
};
named_by!(ChromaSiting, SITINGS);

impl ChromaSiting {
    /// The siting with an H.273 `Chroma420SampleLocType`.
    pub fn from_code(code: u8) -> Option<ChromaSiting> {
        SITINGS.by_code(code).ok().flatten()
    }

    /// The H.273 `Chroma420SampleLocType`.
    pub fn code(self) -> u8 {
        SITINGS.code(self).unwrap_or_default()
    }

    /// How far right and down of the top left luma sample it sits, in luma samples.
    pub fn offset(self) -> (f64, f64) {
        match self {
            ChromaSiting::Left => (0.0, 0.5),
            ChromaSiting::Center => (0.5, 0.5),
            ChromaSiting::TopLeft => (0.0, 0.0),
            ChromaSiting::Top => (0.5, 0.0),
            ChromaSiting::BottomLeft => (0.0, 1.0),
            ChromaSiting::Bottom => (0.5, 1.0),
        }
    }
}
