//! Parses and edits the three code points in a ProRes frame header (SMPTE RDD 36).

use nitwise_color::Cicp;

use super::pass::Pass;
use super::report::{ChromaFormat, Picture};
use crate::cursor::Cursor;
use crate::description::UNSPECIFIED;
use crate::error::Result;

pub(super) fn walk(frame: &[u8], pass: &mut Pass) -> Result<()> {
    let start = Cursor::new(frame, 0, "a ProRes frame header");
    let mut cursor = start;
    // Matroska leaves out the frame's size and identifier.
    cursor.take(if frame.get(4..8) == Some(b"icpf") { 8 } else { 0 })?;
    cursor.take(8)?; // header size, version, encoder
    let (width, height) = (cursor.be(2)? as u32, cursor.be(2)? as u32);
    let (bit_depth, chroma_format) = match cursor.take(2)?[0] >> 6 {
        3 => (12, ChromaFormat::Yuv444),
        _ => (10, ChromaFormat::Yuv422),
    };
    pass.emit(cursor.since(start));
    let codes = cursor.take(3)?;
    // Zero is "unknown" here, even for the matrix.
    let [primaries, transfer, matrix] =
        [0, 1, 2].map(|i| if codes[i] == 0 { UNSPECIFIED } else { codes[i] });
    let found = Cicp { primaries, transfer, matrix, range: None };
    let picture = Picture { width, height, bit_depth, chroma_format };
    pass.report.is_random_access = true;
    match pass.report.sequence(picture, found.into(), pass.edit)? {
        Some(new) => pass.emit(&[new.cicp.primaries, new.cicp.transfer, new.cicp.matrix]),
        None => pass.emit(codes),
    }
    pass.emit(cursor.rest);
    Ok(())
}
