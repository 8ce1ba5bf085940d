//! The wrapping of a Dolby Vision RPU in AV1: an EMDF container (ETSI TS 102 366 annex H) in an
//! ITU-T T.35 message.

use super::bits::{BitReader, BitWriter};

/// The country code, Dolby's provider code, and its code for an RPU.
const T35_PREFIX: [u8; 7] = [0xB5, 0x00, 0x3B, 0x00, 0x00, 0x08, 0x00];
/// The container's fields before the payload's size never vary: their value, and their width.
const HEADER: (u32, u32) = (0x37_CD08 << 3 | 1, 27);
/// Nor do those after the payload: no further payload, and one byte of protection.
const TRAILER: (u32, u32) = (1 << 10, 17);
/// An RPU's first byte, which the container leaves out.
const RPU_PREFIX: u8 = 0x19;

/// `None` if `message` holds no RPU. One that is cut short comes out empty, and so unreadable.
pub(super) fn unwrap(message: &[u8]) -> Option<Vec<u8>> {
    let mut bits = BitReader::new(message.strip_prefix(&T35_PREFIX)?);
    let mut read = || -> Option<Vec<u8>> {
        bits.bits(HEADER.1).filter(|&header| header == HEADER.0)?;
        let mut size = bits.bits(8)?;
        if bits.flag()? {
            size = (size + 1) << 8 | bits.bits(8)?;
            bits.flag().filter(|has_more| !has_more)?;
        }
        [Some(RPU_PREFIX)].into_iter().chain((0..size).map(|_| bits.byte())).collect()
    };
    Some(read().unwrap_or_default())
}

pub(super) fn wrap(rpu: &[u8]) -> Vec<u8> {
    let end = rpu.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let (payload, mut bits) = (rpu.get(1..end).unwrap_or_default(), BitWriter::default());
    bits.bytes(&T35_PREFIX);
    bits.bits(HEADER.0, HEADER.1);
    if let Some(upper) = (payload.len() >> 8).checked_sub(1) {
        bits.bytes(&[upper as u8]);
        bits.flag(true);
    }
    bits.bytes(&[payload.len() as u8]);
    bits.flag(false);
    bits.bytes(payload);
    bits.bits(TRAILER.0, TRAILER.1);
    bits.pad(true);
    bits.into_bytes()
}
