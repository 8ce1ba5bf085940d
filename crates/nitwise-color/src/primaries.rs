//! RGB primaries, and the matrices that follow from them.

use std::fmt;
use std::str::FromStr;

use crate::names::Names;
use crate::{Adaptation, Chromaticity, Mat3, SignalError};

/// The three primaries of an RGB space, and its white.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Primaries {
    /// The red primary.
    pub red: Chromaticity,
    /// The green primary.
    pub green: Chromaticity,
    /// The blue primary.
    pub blue: Chromaticity,
    /// The colour of R = G = B.
    pub white: Chromaticity,
}

const fn primaries(xy: [f64; 6], white: Chromaticity) -> Primaries {
    Primaries {
        red: Chromaticity::new(xy[0], xy[1]),
        green: Chromaticity::new(xy[2], xy[3]),
        blue: Chromaticity::new(xy[4], xy[5]),
        white,
    }
}

const D65: Chromaticity = Chromaticity::D65;
const BT470M: Primaries =
    primaries([0.67, 0.33, 0.21, 0.71, 0.14, 0.08], Chromaticity::ILLUMINANT_C);
const FILM: Primaries =
    primaries([0.681, 0.319, 0.243, 0.692, 0.145, 0.049], Chromaticity::ILLUMINANT_C);
const EBU_3213: Primaries = primaries([0.630, 0.340, 0.295, 0.605, 0.155, 0.077], D65);
const ACES_WHITE: Chromaticity = Chromaticity::new(0.32168, 0.33767);
const ACES_AP0: Primaries = primaries([0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077], ACES_WHITE);
pub(crate) const ACES_AP1: Primaries =
    primaries([0.713, 0.293, 0.165, 0.830, 0.128, 0.044], ACES_WHITE);
const ADOBE_RGB: Primaries = primaries([0.64, 0.33, 0.21, 0.71, 0.15, 0.06], D65);

// Cameras' gamuts. Their primaries need not be real colours.
pub(crate) const APPLE_WIDE_GAMUT: Primaries =
    primaries([0.725, 0.301, 0.221, 0.814, 0.068, -0.076], D65);
const S_GAMUT3: Primaries = primaries([0.73, 0.28, 0.14, 0.855, 0.1, -0.05], D65);
pub(crate) const S_GAMUT3_CINE: Primaries =
    primaries([0.766, 0.275, 0.225, 0.8, 0.089, -0.087], D65);
pub(crate) const V_GAMUT: Primaries = primaries([0.73, 0.28, 0.165, 0.84, 0.1, -0.03], D65);
pub(crate) const CINEMA_GAMUT: Primaries = primaries([0.74, 0.27, 0.17, 1.14, 0.08, -0.1], D65);
pub(crate) const ARRI_WIDE_GAMUT3: Primaries =
    primaries([0.684, 0.313, 0.221, 0.848, 0.0861, -0.102], D65);
pub(crate) const ARRI_WIDE_GAMUT4: Primaries =
    primaries([0.7347, 0.2653, 0.1424, 0.8576, 0.0991, -0.0308], D65);
pub(crate) const D_GAMUT: Primaries = primaries([0.71, 0.31, 0.21, 0.88, 0.09, -0.08], D65);
const F_GAMUT_C: Primaries = primaries([0.7347, 0.2653, 0.0263, 0.9737, 0.1173, -0.0224], D65);
pub(crate) const RED_WIDE_GAMUT: Primaries =
    primaries([0.780_308, 0.304_253, 0.121_595, 1.493_994, 0.095_612, -0.084_589], D65);

const NAMES: Names<Primaries> = Names {
    kind: "primaries",
    rows: &[
        (Some(1), Some(Primaries::BT709), &["bt709", "709", "rec709", "srgb"]),
        (Some(4), Some(BT470M), &["bt470m"]),
        (Some(5), Some(Primaries::EBU), &["bt470bg", "bt601-625", "ebu", "pal"]),
        (Some(6), Some(Primaries::SMPTE_C), &["smpte170m", "bt601-525", "smpte-c", "ntsc"]),
        (Some(7), Some(Primaries::SMPTE_C), &["smpte240m"]),
        (Some(8), Some(FILM), &["film"]),
        (Some(9), Some(Primaries::BT2020), &["bt2020", "2020", "rec2020", "bt2100", "f-gamut"]),
        (Some(10), Some(Primaries::XYZ), &["smpte428", "smpte428_1", "xyz"]),
        (Some(11), Some(Primaries::DCI_P3), &["smpte431", "dci-p3"]),
        (Some(12), Some(Primaries::DISPLAY_P3), &["smpte432", "display-p3", "p3", "p3-d65"]),
        (Some(22), Some(EBU_3213), &["ebu3213", "jedec-p22"]),
        (None, Some(ACES_AP0), &["aces-ap0", "ap0"]),
        (None, Some(ACES_AP1), &["aces-ap1", "ap1", "acescg"]),
        (None, Some(ADOBE_RGB), &["adobe-rgb"]),
        (None, Some(APPLE_WIDE_GAMUT), &["apple-wide-gamut"]),
        (None, Some(S_GAMUT3), &["s-gamut3", "s-gamut"]),
        (None, Some(S_GAMUT3_CINE), &["s-gamut3-cine"]),
        (None, Some(V_GAMUT), &["v-gamut"]),
        (None, Some(CINEMA_GAMUT), &["cinema-gamut"]),
        (None, Some(ARRI_WIDE_GAMUT3), &["arri-wide-gamut3", "awg3"]),
        (None, Some(ARRI_WIDE_GAMUT4), &["arri-wide-gamut4", "awg4"]),
        (None, Some(D_GAMUT), &["d-gamut"]),
        (None, Some(F_GAMUT_C), &["f-gamut-c"]),
        (None, Some(RED_WIDE_GAMUT), &["red-wide-gamut", "red-wide-gamut-rgb"]),
    ],
};

impl Primaries {
    /// BT.709 and sRGB.
    pub const BT709: Primaries = primaries([0.640, 0.330, 0.300, 0.600, 0.150, 0.060], D65);
    /// BT.2020 and BT.2100.
    pub const BT2020: Primaries = primaries([0.708, 0.292, 0.170, 0.797, 0.131, 0.046], D65);
    /// P3 with a D65 white.
    pub const DISPLAY_P3: Primaries = primaries([0.680, 0.320, 0.265, 0.690, 0.150, 0.060], D65);
    /// P3 with the white of cinema projectors.
    pub const DCI_P3: Primaries =
        Primaries { white: Chromaticity::new(0.314, 0.351), ..Primaries::DISPLAY_P3 };
    /// BT.601 with 525 lines.
    pub const SMPTE_C: Primaries = primaries([0.630, 0.340, 0.310, 0.595, 0.155, 0.070], D65);
    /// BT.601 with 625 lines.
    pub const EBU: Primaries = primaries([0.640, 0.330, 0.290, 0.600, 0.150, 0.060], D65);
    /// CIE XYZ as an RGB space, with an equal-energy white.
    pub const XYZ: Primaries =
        primaries([1.0, 0.0, 0.0, 1.0, 0.0, 0.0], Chromaticity::new(1.0 / 3.0, 1.0 / 3.0));

    /// The primaries with an H.273 number; `None` if that is unspecified or reserved.
    pub fn from_code(code: u8) -> Option<Primaries> {
        NAMES.by_code(code).ok().flatten()
    }

    /// The H.273 number, if these primaries have one.
    pub fn code(&self) -> Option<u8> {
        NAMES.code(*self)
    }

    /// The named primaries within `tolerance` of these in every coordinate, or else these. Files
    /// store rounded coordinates.
    pub fn snapped(self, tolerance: f64) -> Primaries {
        let near = |named: &Primaries| {
            let mut pairs = named.coordinates().into_iter().zip(self.coordinates());
            pairs.all(|(a, b)| (a - b).abs() <= tolerance)
        };
        NAMES.rows.iter().filter_map(|row| row.1).find(near).unwrap_or(self)
    }

    /// These primaries sorted into red, green and blue, since writers mix up RGB and GBR order. On
    /// any real display, red has the largest x and green the largest y.
    pub fn in_order(self) -> Primaries {
        let mut points = [self.red, self.green, self.blue];
        points.sort_by(|a, b| b.x.total_cmp(&a.x));
        points[1..].sort_by(|a, b| b.y.total_cmp(&a.y));
        let [red, green, blue] = points;
        Primaries { red, green, blue, ..self }
    }

    /// Whether these are AP0 or AP1, in which linear light is by definition that of a scene.
    #[doc(hidden)]
    pub fn is_aces(&self) -> bool {
        [ACES_AP0, ACES_AP1].contains(self)
    }

    /// Whether the primaries span a triangle with the white inside it.
    pub fn is_valid(&self) -> bool {
        self.white.y > 1e-3 && self.amounts_in_white().iter().all(|a| (1e-4..1e4).contains(a))
    }

    /// From linear RGB to XYZ, with white at Y = 1 (SMPTE RP 177).
    pub fn to_xyz(&self) -> Mat3 {
        self.columns() * Mat3::diagonal(self.amounts_in_white())
    }

    /// The weights that give luminance from linear RGB.
    pub fn luminance(&self) -> [f64; 3] {
        self.to_xyz().0[1]
    }

    /// From linear RGB in these primaries to linear RGB in `target`'s, white going to white.
    pub fn conversion_to(&self, target: &Primaries, adaptation: Adaptation) -> Mat3 {
        if self == target {
            return Mat3::IDENTITY;
        }
        target.to_xyz().inverse() * adaptation.matrix(self.white, target.white) * self.to_xyz()
    }

    // Not divided by y, which is zero for two of the XYZ primaries.
    fn columns(&self) -> Mat3 {
        let xyz = [self.red, self.green, self.blue].map(|p| [p.x, p.y, 1.0 - p.x - p.y]);
        Mat3::from_fn(|row, column| xyz[column][row])
    }

    fn amounts_in_white(&self) -> [f64; 3] {
        self.columns().inverse().apply(self.white.to_xyz())
    }

    fn coordinates(&self) -> [f64; 8] {
        let Primaries { red, green, blue, white } = self;
        [red.x, red.y, green.x, green.y, blue.x, blue.y, white.x, white.y]
    }
}

/// Reads a name, an H.273 number, or `rx:ry:gx:gy:bx:by:wx:wy`.
impl FromStr for Primaries {
    type Err = SignalError;

    fn from_str(text: &str) -> Result<Primaries, SignalError> {
        if !text.contains(':') {
            return NAMES.parse(text);
        }
        let numbers: Option<Vec<f64>> = text.split(':').map(|n| n.trim().parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[rx, ry, gx, gy, bx, by, wx, wy]) => {
                Ok(primaries([rx, ry, gx, gy, bx, by], Chromaticity::new(wx, wy)))
            }
            _ => Err(SignalError::Invalid(format!(
                "primaries {text:?} must be a name, or eight numbers: rx:ry:gx:gy:bx:by:wx:wy"
            ))),
        }
    }
}

impl fmt::Display for Primaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.name(*self) {
            Some(name) => f.pad(name),
            None => f.pad(&self.coordinates().map(|c| format!("{c:.4}")).join(":")),
        }
    }
}
