//! The gain map's headroom in an iPhone's maker note.

use super::ifd::{ByteOrder, Directory};

const SIGNATURE: &[u8] = b"Apple iOS\0";
/// Where the note's directory starts. Its offsets count from the start of the note.
const DIRECTORY: usize = 14;
/// ExifTool calls these HDRHeadroom and HDRGain.
const TAGS: [u16; 2] = [33, 48];

/// The headroom as a ratio, by the formula of Apple's "Applying Apple HDR effect to your photos".
pub(super) fn headroom(note: &[u8]) -> Option<f64> {
    note.starts_with(SIGNATURE).then_some(())?;
    let directory = Directory::at(note, DIRECTORY, ByteOrder::Big)?;
    let [kind, gain] = TAGS.map(|tag| directory.rational(tag, 0));
    let gain = gain.unwrap_or(0.0);
    let stops = match (kind? < 1.0, gain <= 0.01) {
        (true, true) => 1.8 - 20.0 * gain,
        (true, false) => 1.601 - 0.101 * gain,
        (false, true) => 3.0 - 70.0 * gain,
        (false, false) => 2.303 - 0.303 * gain,
    };
    Some(stops.max(0.0).exp2())
}

/// Removes the two fields, if the note is Apple's. No value moves, so every offset stays true.
pub(super) fn remove_headroom(note: &mut [u8]) -> Option<()> {
    note.starts_with(SIGNATURE).then_some(())?;
    let count = ByteOrder::Big.read(note, DIRECTORY, 2)? as usize;
    let table = note.get_mut(DIRECTORY..DIRECTORY + 2 + 12 * count)?;
    let mut entries = table[2..].as_chunks::<12>().0.to_vec();
    entries.retain(|entry| !TAGS.contains(&u16::from_be_bytes([entry[0], entry[1]])));
    let kept = [&(entries.len() as u16).to_be_bytes(), entries.as_flattened()].concat();
    table.fill(0);
    table[..kept.len()].copy_from_slice(&kept);
    Some(())
}
