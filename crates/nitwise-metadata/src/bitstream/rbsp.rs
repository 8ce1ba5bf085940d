//! Emulation prevention: converts between a NAL unit and its raw payload, the RBSP (H.265 7.4.2).

/// Removes emulation prevention bytes.
pub(crate) fn unescape(payload: &[u8]) -> Vec<u8> {
    let mut zeros = 0;
    let mut is_data = |&byte: &u8| {
        let is_escape = zeros >= 2 && byte == 3;
        zeros = if byte == 0 { zeros + 1 } else { 0 };
        !is_escape
    };
    payload.iter().copied().filter(&mut is_data).collect()
}

/// Builds a NAL unit, inserting emulation prevention bytes so that no start code appears inside.
pub(super) fn escape(header: &[u8], payload: &[u8]) -> Vec<u8> {
    let mut unit = header.to_vec();
    for &byte in payload {
        if byte <= 3 && unit[header.len()..].ends_with(&[0, 0]) {
            unit.push(3);
        }
        unit.push(byte);
    }
    unit
}
