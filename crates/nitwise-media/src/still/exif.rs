//! Reads the orientation from Exif, the only Exif field that affects the pixels.

use crate::Orientation;

const ORIENTATION_TAG: u32 = 0x0112;

/// Parses a TIFF structure (TIFF 6.0 section 2). Returns `None` if it is malformed.
pub(super) fn orientation(tiff: &[u8]) -> Option<Orientation> {
    let is_little_endian = tiff.starts_with(b"II");
    let number = |offset: usize, width: usize| {
        let bytes = tiff.get(offset..)?.get(..width)?.iter();
        let shift_in = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
        Some(if is_little_endian { bytes.rfold(0, shift_in) } else { bytes.fold(0, shift_in) })
    };
    let directory = number(4, 4)? as usize;
    let mut entries = (0..number(directory, 2)? as usize).map(|index| directory + 2 + 12 * index);
    let entry = entries.find(|&entry| number(entry, 2) == Some(ORIENTATION_TAG))?;
    // The value should be a SHORT, but some writers use a LONG.
    let width = if number(entry + 2, 2)? == 4 { 4 } else { 2 };
    Orientation::from_exif(number(entry + 8, width)?)
}
