//! Parses and edits VP9's `color_config` (VP9 6.2.2): a matrix and a range, in fixed-width fields.

use nitwise_color::{Cicp, Range};

use super::bits::BitReader;
use super::pass::Pass;
use super::report::{ChromaFormat, Picture};
use crate::description::{RGB_MATRIX, UNSPECIFIED, range_of};
use crate::error::{Error, Result};

/// The matrix code for each `color_space`.
const MATRICES: [u8; 8] = [UNSPECIFIED, 5, 1, 6, 7, 9, UNSPECIFIED, RGB_MATRIX];
const SYNC_CODE: u32 = 0x49_8342;

struct Header {
    is_key: bool,
    picture: Picture,
    cicp: Cicp,
    /// The bit at which `color_space` starts.
    position: usize,
}

pub(super) fn walk(packet: &[u8], pass: &mut Pass) -> Result<()> {
    let mut start = 0;
    for size in frame_sizes(packet) {
        let damaged = || Error::malformed("a VP9 frame is cut short or damaged", start as u64);
        let frame = packet[start..].get(..size).ok_or_else(damaged)?;
        let mut head = frame[..size.min(16)].to_vec();
        if size > 0
            && let Some(header) = read(&mut BitReader::new(frame)).ok_or_else(damaged)?
        {
            pass.report.is_random_access |= header.is_key;
            if let Some(new) =
                pass.report.sequence(header.picture, header.cicp.into(), pass.edit)?
            {
                overwrite(&mut head, &header, new.cicp)?;
            }
        }
        pass.emit(&head);
        pass.emit(&frame[head.len()..]);
        start += size;
    }
    pass.emit(&packet[start..]);
    Ok(())
}

/// The frame sizes in a superframe's index (VP9 annex B), or the size of the single frame.
fn frame_sizes(packet: &[u8]) -> Vec<usize> {
    let from_index = || {
        let (&marker, rest) = packet.split_last().filter(|(marker, _)| *marker >> 5 == 0b110)?;
        let (width, count) = (usize::from(marker >> 3 & 3) + 1, usize::from(marker & 7) + 1);
        let sizes = rest[rest.len().checked_sub(width * count + 1)?..].strip_prefix(&[marker])?;
        let size =
            |bytes: &[u8]| bytes.iter().rfold(0, |size, &byte| size << 8 | usize::from(byte));
        Some(sizes.chunks(width).map(size).collect())
    };
    from_index().unwrap_or_else(|| vec![packet.len()])
}

/// `Some(None)` for a frame that has no `color_config`.
fn read(bits: &mut BitReader) -> Option<Option<Header>> {
    bits.bits(2).filter(|&marker| marker == 2)?;
    let profile = bits.bits(1)? + 2 * bits.bits(1)?;
    bits.skip((profile == 3).into())?;
    if bits.flag()? {
        return Some(None); // show_existing_frame
    }
    let (is_key, is_shown, is_resilient) = (!bits.flag()?, bits.flag()?, bits.flag()?);
    if !is_key {
        if is_shown || !bits.flag()? || profile == 0 {
            return Some(None); // only intra-only frames above profile 0 have one
        }
        bits.skip(if is_resilient { 0 } else { 2 })?; // reset_frame_context
    }
    bits.bits(24).filter(|&code| code == SYNC_CODE)?;
    let bit_depth = if profile < 2 { 8 } else { 10 + 2 * bits.bits(1)? as u8 };
    let position = bits.position;
    let matrix = MATRICES[bits.bits(3)? as usize];
    let range = Some(range_of(matrix == RGB_MATRIX || bits.flag()?));
    let chroma_format = match (profile % 2, matrix) {
        (0, _) => ChromaFormat::Yuv420,
        (_, RGB_MATRIX) => ChromaFormat::Yuv444,
        _ => {
            [ChromaFormat::Yuv444, ChromaFormat::Yuv440, ChromaFormat::Yuv422, ChromaFormat::Yuv420]
                [bits.bits(2)? as usize]
        }
    };
    bits.skip(profile % 2 + if is_key { 0 } else { 8 })?; // reserved_zero, refresh_frame_flags
    let picture =
        Picture { width: bits.bits(16)? + 1, height: bits.bits(16)? + 1, bit_depth, chroma_format };
    Some(Some(Header {
        is_key,
        picture,
        cicp: Cicp { matrix, range, ..Cicp::UNSPECIFIED },
        position,
    }))
}

fn overwrite(head: &mut [u8], header: &Header, new: Cicp) -> Result<()> {
    let is_full = new.range == Some(Range::Full);
    match (header.cicp.matrix == RGB_MATRIX, new.matrix == RGB_MATRIX) {
        (true, true) if is_full => return Ok(()),
        (false, false) => {}
        _ => {
            let problem = "VP9 cannot be retagged to or from full-range RGB without re-encoding";
            return Err(Error::Unsupported(problem.to_owned()));
        }
    }
    let color_space = MATRICES.iter().position(|&matrix| matrix == new.matrix).unwrap_or(0);
    let fields = color_space << 1 | usize::from(is_full);
    for (index, position) in (header.position..header.position + 4).enumerate() {
        let mask = 0x80 >> (position % 8);
        head[position / 8] &= !mask;
        head[position / 8] |= mask * (fields >> (3 - index) & 1) as u8;
    }
    Ok(())
}
