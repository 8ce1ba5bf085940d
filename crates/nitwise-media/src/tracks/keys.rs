//! Sorts metadata keys by what they describe.

use crate::ffmpeg::Dictionary;

/// The keys that say nothing of place, date or device. Any other key might, so it is stripped.
const DESCRIPTIVE: &str = "album album_artist artist composer copyright description disc \
    episode_id episode_sort filename genre language lyrics mimetype network season_number show \
    synopsis timecode title track";

/// Removes every tag that may give a place, a date or a device.
pub(crate) fn strip(tags: &mut Dictionary) {
    tags.retain(|key| DESCRIPTIVE.split_whitespace().any(|kept| kept.eq_ignore_ascii_case(key)));
}

/// Whether a key describes how the file was written, which a conversion makes untrue.
pub(crate) fn is_about_encoding(key: &str) -> bool {
    let keys = ["major_brand", "minor_version", "compatible_brands", "encoder", "itunsmpb"];
    keys.iter().any(|known| known.eq_ignore_ascii_case(key))
}
