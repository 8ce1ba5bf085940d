//! ICtCp (BT.2100 table 7) and the colour difference ΔE ITP (BT.2124).

use crate::{Mat3, pq};

const fn over_4096([a, b, c]: [f64; 3]) -> [f64; 3] {
    [a / 4096.0, b / 4096.0, c / 4096.0]
}

/// From linear BT.2020 RGB to LMS.
pub const RGB_TO_LMS: Mat3 = Mat3([
    over_4096([1688.0, 2146.0, 262.0]),
    over_4096([683.0, 2951.0, 462.0]),
    over_4096([99.0, 309.0, 3688.0]),
]);

pub(crate) const FROM_PQ_LMS: Mat3 = Mat3([
    over_4096([2048.0, 2048.0, 0.0]),
    over_4096([6610.0, -13613.0, 7003.0]),
    over_4096([17933.0, -17390.0, -543.0]),
]);

pub(crate) const FROM_HLG_LMS: Mat3 = Mat3([
    over_4096([2048.0, 2048.0, 0.0]),
    over_4096([3625.0, -7465.0, 3840.0]),
    over_4096([9500.0, -9212.0, -288.0]),
]);

/// The PQ ICtCp of linear BT.2020 RGB in nits.
pub fn from_nits(rgb: [f64; 3]) -> [f64; 3] {
    FROM_PQ_LMS.apply(RGB_TO_LMS.apply(rgb).map(|cone| pq::inverse_eotf(cone / pq::PEAK.0)))
}

/// ΔE ITP between two ICtCp colours. 1 is about one just-noticeable difference.
pub fn delta_e(a: [f64; 3], b: [f64; 3]) -> f64 {
    720.0 * (a[0] - b[0]).hypot(0.5 * (a[1] - b[1])).hypot(a[2] - b[2])
}
