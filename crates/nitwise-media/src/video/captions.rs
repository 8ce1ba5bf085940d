//! Writes closed captions into H.264 and HEVC access units, as ATSC A/72 SEI messages.
//!
//! Only some encoders, in some versions of FFmpeg, would do this themselves.

use nitwise_metadata::bitstream::Codec;

/// `user_data_registered_itu_t_t35`.
const PAYLOAD_TYPE: u8 = 4;
/// The country and provider codes of ATSC, its identifier, and the type code of `cc_data`.
const ATSC_PREFIX: &[u8] = b"\xb5\x00\x31GA94\x03";
/// `cc_count` has five bits.
const MAX_TRIPLETS: usize = 31;

/// Inserts CTA-708 `cc_data` triplets before the first slice of an Annex B access unit. Returns
/// `None` for any other codec or framing.
pub(super) fn with_captions(codec: Codec, access_unit: &[u8], triplets: &[u8]) -> Option<Vec<u8>> {
    if !matches!(access_unit, [0, 0, 1, ..] | [0, 0, 0, 1, ..]) {
        return None;
    }
    let (slice, header) = memchr::memmem::find_iter(access_unit, &[0, 0, 1]).find_map(|start| {
        match (codec, access_unit.get(start + 3..start + 5)?) {
            (Codec::H264, &[first, _]) if matches!(first & 31, 1..=5) => Some((start, vec![6])),
            // A prefix SEI, with the slice's temporal ID.
            (Codec::Hevc, &[..64, second]) => Some((start, vec![39 << 1, second & 7])),
            _ => None,
        }
    })?;
    let mut tagged = [&access_unit[..slice], &[0, 0, 1], &header].concat();
    let mut zeros = 0;
    for byte in triplets.chunks(3 * MAX_TRIPLETS).flat_map(message).chain([0x80]) {
        if zeros >= 2 && byte <= 3 {
            tagged.push(3);
            zeros = 0;
        }
        tagged.push(byte);
        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }
    tagged.extend_from_slice(&access_unit[slice..]);
    Some(tagged)
}

fn message(triplets: &[u8]) -> Vec<u8> {
    // A reserved bit, `process_cc_data_flag` and the count. Each 0xff is reserved or a marker.
    let count = triplets.len() / 3;
    let payload =
        [ATSC_PREFIX, &[0xc0 | count as u8, 0xff], &triplets[..3 * count], &[0xff]].concat();
    [&[PAYLOAD_TYPE, payload.len() as u8][..], &payload].concat()
}
