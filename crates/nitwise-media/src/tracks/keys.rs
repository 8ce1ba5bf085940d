//! Sorts metadata keys by what they describe.

use crate::ffmpeg::Dictionary;

/// The keys that say nothing of place, date or device. Any other key might, so it is stripped.
const DESCRIPTIVE: &str = "album album_artist artist composer copyright description disc \
    episode_id episode_sort filename genre language lyrics mimetype network season_number show \
    synopsis timecode title track";

/// The keys in which ARRI and DJI name the curve that a clip is recorded in.
pub(crate) const GAMMA_KEYS: [&str; 2] =
    ["com.arri.camera.ColorGammaSxS", "com.dji.camera.ColorGammaSxS"];
/// Panasonic names it in this XML, among much else.
pub(crate) const PANASONIC_XML_KEY: &str = "com.panasonic.Semi-Pro.metadata.xml";

/// Overwrites with spaces the curve and the gamut that Panasonic's XML names within `bytes`. Left in,
/// they would have a converted clip read as log again.
pub(super) fn blank_capture_signal(bytes: &mut [u8]) {
    for element in ["<CaptureGamma>", "<CaptureGamut>"] {
        let Some(start) = memchr::memmem::find(bytes, element.as_bytes()) else { continue };
        let text = bytes[start + element.len()..].iter_mut().take_while(|byte| **byte != b'<');
        text.take_while(|byte| byte.is_ascii()).for_each(|byte| *byte = b' ');
    }
}

/// Removes every tag that may give a place, a date or a device.
pub(crate) fn strip(tags: &mut Dictionary) {
    tags.retain(|key| DESCRIPTIVE.split_whitespace().any(|kept| kept.eq_ignore_ascii_case(key)));
}

/// Whether a key describes how the file was written, which a conversion makes untrue.
pub(crate) fn is_about_encoding(key: &str) -> bool {
    let keys = ["major_brand", "minor_version", "compatible_brands", "encoder", "itunsmpb"];
    keys.iter().chain(&GAMMA_KEYS).any(|known| known.eq_ignore_ascii_case(key))
}
