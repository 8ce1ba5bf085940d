//! Reads and writes the colour fields of `AVFrame`, `AVCodecContext` and `AVCodecParameters`.

use std::ffi::c_int;

use nitwise::{ChromaSiting, Cicp, Range};
use nitwise_metadata::Description;

/// Primaries, transfer, matrix, range and chroma location, as FFmpeg numbers them.
pub(super) type Fields = [c_int; 5];

/// Pointers to a structure's [`Fields`], given the names of its matrix and chroma fields. The
/// fields are C enums that a file can set to any value, so they are never read as Rust enums.
macro_rules! colour_fields {
    ($kind:tt $owner:expr, $matrix:ident, $chroma:ident) => {
        [
            (&raw $kind $owner.color_primaries).cast::<std::ffi::c_int>(),
            (&raw $kind $owner.color_trc).cast(),
            (&raw $kind $owner.$matrix).cast(),
            (&raw $kind $owner.color_range).cast(),
            (&raw $kind $owner.$chroma).cast(),
        ]
    };
}
pub(super) use colour_fields;

/// # Safety
/// The pointers come from [`colour_fields`], on a live structure.
pub(super) unsafe fn read(fields: [*const c_int; 5]) -> Description {
    // SAFETY: guaranteed by the caller.
    let [primaries, transfer, matrix, range, chroma]: Fields =
        fields.map(|field| unsafe { *field });
    let code = |number: c_int| number.try_into().unwrap_or(Cicp::UNSPECIFIED.matrix);
    let mut description = Description::from(Cicp {
        primaries: code(primaries),
        transfer: code(transfer),
        matrix: code(matrix),
        range: match range {
            1 => Some(Range::Limited),
            2 => Some(Range::Full),
            _ => None,
        },
    });
    description.chroma = code(chroma).checked_sub(1).and_then(ChromaSiting::from_code);
    description
}

/// # Safety
/// As for [`read`].
pub(super) unsafe fn write(fields: [*mut c_int; 5], description: &Description) {
    let Cicp { primaries, transfer, matrix, range } = description.cicp;
    let range = range.map_or(0, |range| if range == Range::Full { 2 } else { 1 });
    let chroma = description.chroma.map_or(0, |siting| siting.code() + 1);
    for (field, value) in fields.into_iter().zip([primaries, transfer, matrix, range, chroma]) {
        // SAFETY: guaranteed by the caller.
        unsafe { *field = value.into() };
    }
}
