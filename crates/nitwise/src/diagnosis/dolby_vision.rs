//! Tells whether a player showed Dolby Vision's IPT as if it were Y'CbCr.
//!
//! The other faults start from the right colours. This one starts from the stored codes, so the
//! whole comparison is made again with the expected picture misread.

use super::{Diagnosis, Fault, Finding, Picture, Verdict};
use crate::{Format, Matrix, Result, SideData, Signal};

/// The misreading must divide the residual by this much.
const MARGIN: f64 = 2.0;

/// `found` is what `compare` gave for `expected` in its right colours.
pub(super) fn allow_for_ignored_rpu(
    expected: &Picture<'_>,
    found: Diagnosis,
    compare: impl Fn(&Picture<'_>) -> Result<Diagnosis>,
) -> Result<Diagnosis> {
    if expected.source.signal.matrix != Matrix::IptC2 || found.verdict == Verdict::Unrelated {
        return Ok(found);
    }
    let mut frame = expected.frame.clone();
    frame.set_side_data(SideData::default());
    // A player takes it for untagged video, or for HDR10.
    for mut signal in [Signal::SDR, Signal::HDR10] {
        signal.range = expected.source.signal.range;
        let misread = compare(&Picture::new(&frame, Format::new(signal, expected.source.pixels))?)?;
        let fits = !matches!(misread.verdict, Verdict::Unexplained | Verdict::Unrelated);
        if fits && misread.residual * MARGIN < found.residual {
            let (fault, residual) = (Fault::DolbyVisionIgnored, misread.residual);
            let explains = 1.0 - (residual / found.difference).powi(2);
            return Ok(Diagnosis {
                verdict: Verdict::Explained,
                doubt: None,
                findings: vec![Finding { fault, message: fault.summary().to_owned(), explains }],
                alternatives: Vec::new(),
                residual,
                ..found
            });
        }
    }
    Ok(found)
}
