//! Chromatic adaptation between white points.

use crate::{Chromaticity, Mat3};

/// The cone space in which one white is scaled to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adaptation {
    /// The choice of ICC profiles.
    #[default]
    Bradford,
    /// Hunt-Pointer-Estevez cones, normalised to D65.
    VonKries,
    /// Hunt-Pointer-Estevez cones, normalised to equal energy.
    HuntPointerEstevez,
    /// The transform of CIECAM02.
    Cat02,
}

impl Adaptation {
    /// From XYZ to this method's cone responses.
    pub fn cones(self) -> Mat3 {
        Mat3(match self {
            Self::Bradford => {
                [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
            }
            Self::VonKries => {
                [[0.40024, 0.7076, -0.08081], [-0.2263, 1.16532, 0.0457], [0.0, 0.0, 0.91822]]
            }
            Self::HuntPointerEstevez => {
                [[0.38971, 0.68898, -0.07868], [-0.22981, 1.18340, 0.04641], [0.0, 0.0, 1.0]]
            }
            Self::Cat02 => {
                [[0.7328, 0.4296, -0.1624], [-0.7036, 1.6975, 0.0061], [0.0030, 0.0136, 0.9834]]
            }
        })
    }

    /// The XYZ matrix that turns white `from` into white `to`.
    pub fn matrix(self, from: Chromaticity, to: Chromaticity) -> Mat3 {
        let cones = self.cones();
        let (from, to) = (cones.apply(from.to_xyz()), cones.apply(to.to_xyz()));
        cones.inverse() * Mat3::diagonal([0, 1, 2].map(|cone| to[cone] / from[cone])) * cones
    }
}
