//! A plane's `IN_FORMATS`: a `struct drm_format_modifier_blob`.

use nitwise::drm_modifier::{LINEAR, is_compressed};

/// Where the header's words are.
const FORMAT_COUNT: usize = 8;
const FORMATS: usize = 12;
const MODIFIER_COUNT: usize = 16;
const MODIFIERS: usize = 20;

/// A `struct drm_format_modifier`: a bit for each of 64 formats, the first of them, and the modifier.
type Entry = [u8; 24];

fn word(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

fn long(entry: &Entry, index: usize) -> u64 {
    u64::from_ne_bytes(entry.as_chunks().0[index])
}

fn entries(blob: &[u8]) -> Option<&[Entry]> {
    blob.get(word(blob, MODIFIERS)?..)?.as_chunks().0.get(..word(blob, MODIFIER_COUNT)?)
}

/// The formats that may be linear. `None` if the blob lists no modifiers.
pub(crate) fn linear_formats(blob: &[u8]) -> Option<Vec<u32>> {
    let (count, formats) = (word(blob, FORMAT_COUNT)?, word(blob, FORMATS)?);
    let (entries, mut linear) = (entries(blob)?, Vec::new());
    for entry in entries.iter().filter(|entry| long(entry, 2) == LINEAR) {
        let (mask, first) = (long(entry, 0), word(entry, 8)?);
        for index in (first..count).take(64).filter(|index| mask >> (index - first) & 1 == 1) {
            linear.push(word(blob, formats.checked_add(index.checked_mul(4)?)?)? as u32);
        }
    }
    (!entries.is_empty()).then_some(linear)
}

/// The blob, at the same length, without its compressed modifiers. `None` if it has none, or no others.
pub(crate) fn without_compression(blob: &[u8]) -> Option<Vec<u8>> {
    let (all, start) = (entries(blob)?, word(blob, MODIFIERS)?);
    let mut kept = Vec::from_iter(all.iter().copied().filter(|it| !is_compressed(long(it, 2))));
    let count = Some(kept.len()).filter(|count| (1..all.len()).contains(count))? as u32;
    kept.resize(all.len(), Entry::default());
    let mut edited = blob.to_vec();
    edited[start..][..size_of_val(all)].copy_from_slice(kept.as_flattened());
    edited[MODIFIER_COUNT..][..4].copy_from_slice(&count.to_ne_bytes());
    Some(edited)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Two formats, of which each modifier takes the second.
    fn blob(modifiers: &[u64]) -> Vec<u8> {
        let header = [1, 0, 2, 24, modifiers.len() as u32, 32, 70, 71].map(u32::to_ne_bytes);
        let entries = modifiers.iter().flat_map(|&modifier| [0b10, 0, modifier]);
        header.into_iter().flatten().chain(entries.flat_map(u64::to_ne_bytes)).collect()
    }

    #[test]
    fn only_compressed_modifiers_are_hidden() {
        // For Intel, AMD, NVIDIA, Qualcomm and Arm: a compressed modifier, and one that is only tiled.
        let pairs = [
            [0x0100_0000_0000_0006, 0x0100_0000_0000_0002],
            [0x0100_0000_0000_0010, 0x0100_0000_0000_0009],
            [0x0200_0000_1896_7B03, 0x0200_0000_1880_1B03],
            [0x0300_0000_00E0_8014, 0x0300_0000_0060_6014],
            [0x0500_0000_0000_0001, 0x0500_0000_0000_0003],
            [0x0800_0000_0000_0051, 0x0810_0000_0000_0001],
            [0x7F00_0000_0000_0001, LINEAR],
        ];
        let (offered, mut expected) =
            (blob(pairs.as_flattened()), blob(&pairs.map(|pair| pair[1])));
        assert_eq!(without_compression(&expected), None);
        assert_eq!(
            [&offered, &expected].map(|it| linear_formats(it)),
            [Some(vec![71]), Some(vec![71])]
        );
        expected.resize(offered.len(), 0);
        assert_eq!(without_compression(&offered), Some(expected));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(2084),
            failure_persistence: None,
            ..Default::default()
        })]
        #[test]
        fn a_damaged_blob_keeps_its_length(at in 0..104_usize, byte: u8, length in 0..200_usize) {
            let mut damaged = blob(&[1 << 56 | 6, LINEAR, 1 << 56 | 1]);
            damaged[at] = byte;
            damaged.truncate(length);
            linear_formats(&damaged);
            prop_assert!(without_compression(&damaged).is_none_or(|it| it.len() == damaged.len()));
        }
    }
}
