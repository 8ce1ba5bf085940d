//! The 128-byte blocks of an EDID: header, tags, checksum and count.

pub(super) const HEADER: [u8; 8] = [0x00, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x00];
pub(super) const BLOCK_BYTES: usize = 128;
const EXTENSION_COUNT: usize = 126;
pub(super) const CTA_EXTENSION: u8 = 0x02;
pub(super) const DISPLAY_ID_EXTENSION: u8 = 0x70;
/// The longest input that is read, binary or text.
pub(super) const MAX_INPUT_BYTES: usize = 64 << 10;

pub(super) type Block = [u8; BLOCK_BYTES];

pub(super) fn has_good_checksum(block: &Block) -> bool {
    block.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == 0
}

/// The block count, including the base block. HDMI 2.1 displays declare one extension for older
/// sources, and the true count inside that extension.
pub(super) fn declared_blocks(bytes: &[u8]) -> usize {
    let extensions = match bytes.get(BLOCK_BYTES..) {
        Some(&[CTA_EXTENSION, _, _, _, 0xE2..=0xFF, 0x78, count, ..]) => count,
        _ => bytes.get(EXTENSION_COUNT).copied().unwrap_or_default(),
    };
    usize::from(extensions) + 1
}
