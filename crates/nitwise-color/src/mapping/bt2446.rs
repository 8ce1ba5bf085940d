//! Methods A and C of BT.2446. They work on BT.2020 RGB.

use std::fmt;

use super::{Formula, Kind, Mapping};
use crate::real::{TINY, dot, each, scale};
use crate::transfer::BT1886_GAMMA;
use crate::{Mat3, Matrix, Nits, Real, Transfer, pq};

const SDR_PEAK: Nits = Nits(100.0);
const EXPANDED_PEAK: Nits = Nits(1000.0);

#[derive(Clone, Copy, Debug, PartialEq)]
struct YCbCr {
    encoder: Mat3,
    decoder: Mat3,
}

impl YCbCr {
    fn bt2020() -> YCbCr {
        let encoder = Matrix::Bt2020Ncl.encoder(Transfer::Bt1886);
        YCbCr { encoder, decoder: encoder.inverse() }
    }

    #[inline(always)]
    fn encode<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        self.encoder.apply(each!(rgb, |light| light.clamp(0.0, 1.0).powf(1.0 / BT1886_GAMMA)))
    }

    #[inline(always)]
    fn decode<R: Real>(&self, ycbcr: [R; 3], peak: f64) -> [R; 3] {
        each!(self.decoder.apply(ycbcr), |signal| signal.clamp(0.0, 1.0).powf(BT1886_GAMMA) * peak)
    }
}

impl Mapping {
    /// BT.2446 method A, HDR to SDR, with the SDR peak placed at `ceiling`.
    pub fn bt2446a(peak: f64, ceiling: f64) -> Mapping {
        let rho = |peak: Nits| 1.0 + 32.0 * (peak / pq::PEAK).powf(1.0 / 2.4);
        let (rho_hdr, rho_sdr) = (rho(Nits::REFERENCE_WHITE * peak), rho(SDR_PEAK));
        Mapping(Kind::MethodA(MethodA { ycbcr: YCbCr::bt2020(), peak, ceiling, rho_hdr, rho_sdr }))
    }

    /// BT.2446 method A, SDR to HDR. SDR's peak becomes 1000 nits where white is 203.
    pub fn bt2446a_expand() -> Mapping {
        Mapping(Kind::MethodAInverse(MethodAInverse { ycbcr: YCbCr::bt2020() }))
    }

    /// BT.2446 method C, with SDR's 100 % placed at `ceiling`. Highlights go above that, into
    /// super-white. There is no crosstalk (α = 0) and no chroma correction, as the report allows.
    pub fn bt2446c(ceiling: f64) -> Mapping {
        Mapping(Kind::MethodC(MethodC { weights: YCbCr::bt2020().encoder.0[0], ceiling }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct MethodA {
    ycbcr: YCbCr,
    peak: f64,
    ceiling: f64,
    rho_hdr: f64,
    rho_sdr: f64,
}

impl Formula for MethodA {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let [luma, cb, cr] = self.ycbcr.encode(each!(rgb, |light| light * (1.0 / self.peak)));
        let p = luma.mul_add(self.rho_hdr - 1.0, 1.0).log2() * (1.0 / self.rho_hdr.log2());
        let knee = p.mul_add(p.mul_add(-1.1510, 2.7811), -0.6302);
        let c = p.if_at_most(0.7399, p * 1.0770, p.if_at_most(0.9909, knee, p.mul_add(0.5, 0.5)));
        let sdr = ((c * self.rho_sdr.log2()).exp2() - 1.0) * (1.0 / (self.rho_sdr - 1.0));
        let chroma = sdr / (luma * 1.1).max(1e-6);
        let (cb, cr) = (cb * chroma, cr * chroma);
        self.ycbcr.decode([sdr - (cr * 0.1).max(0.0), cb, cr], self.ceiling)
    }
}

impl fmt::Display for MethodA {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tone map by BT.2446 method A: {:.3} to {:.3}", self.peak, self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct MethodAInverse {
    ycbcr: YCbCr,
}

impl Formula for MethodAInverse {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let [luma, cb, cr] = self.ycbcr.encode(rgb);
        let y = (luma * 255.0).max(TINY);
        let dark = y.mul_add(y.mul_add(1.8712e-5, -2.7334e-3), 1.3141);
        let bright = y.mul_add(y.mul_add(2.8305e-6, -7.4622e-4), 1.2528);
        let hdr = (y.log2() * y.if_at_most(70.0, dark, bright)).exp2() * 1e-3;
        let chroma = hdr * 1.075 / luma.max(TINY);
        self.ycbcr.decode([hdr, cb * chroma, cr * chroma], EXPANDED_PEAK / Nits::REFERENCE_WHITE)
    }
}

impl fmt::Display for MethodAInverse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("expand by BT.2446 method A")
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct MethodC {
    weights: [f64; 3],
    ceiling: f64,
}

impl Formula for MethodC {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        const K: [f64; 4] = [0.83802, 15.09968, 0.74204, 78.99439];
        const INFLECTION: f64 = 58.535 / K[0];
        let luminance = dot(rgb, self.weights).max(TINY);
        let hdr = luminance * Nits::REFERENCE_WHITE.0;
        let log = hdr.mul_add(1.0 / INFLECTION, -K[2]).max(TINY).log2();
        let shoulder = log.mul_add(K[1] * std::f64::consts::LN_2, K[3]);
        let sdr = hdr.if_at_most(INFLECTION, hdr * K[0], shoulder);
        scale(rgb, sdr * (self.ceiling / SDR_PEAK.0) / luminance)
    }
}

impl fmt::Display for MethodC {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tone map luminance by BT.2446 method C, to {:.3}", self.ceiling)
    }
}
