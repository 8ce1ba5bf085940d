//! Puts an input's tags, projection and stereo layout in the form that the output container takes.

use nitwise_metadata::isobmff::boxed;

use super::container::Container;
use super::faststart::ExtraBoxes;
use crate::ffmpeg::{Dictionary, Track};
use crate::tracks::{Tracks, is_about_encoding, strip};
use crate::warning::Warnings;
use crate::{Loss, OutputOptions, Result};

/// The keys for which FFmpeg writes a box of their own, in both MP4 and QuickTime files.
const NATIVE_KEYS: &str =
    "album artist comment copyright creation_time date description genre keywords timecode title";
/// The further keys that it writes in MP4, as iTunes does.
const ITUNES_KEYS: &str = "album_artist compilation composer disc episode_id episode_sort \
    gapless_playback grouping hd_video lyrics media_type network season_number show synopsis track";
/// The packed ISO 639 code for English, which Android gives a location.
const ENGLISH: [u8; 2] = [0x15, 0xc7];

/// Returns the tags for the muxer's header, and the boxes to add to an MP4 or QuickTime file.
pub(super) fn file_metadata(
    tracks: &Tracks,
    container: &Container,
    options: &OutputOptions,
    warnings: &Warnings,
) -> Result<(Dictionary, ExtraBoxes)> {
    let (mut tags, mut boxes) = (tracks.metadata.try_clone()?, ExtraBoxes::default());
    if options.strip_metadata {
        strip(&mut tags);
    }
    tracks.report_lost_boxes(options.omitted(), warnings);
    if !container.is_iso_media() {
        tracks.report_lost_user_data(options.omitted(), warnings);
    }
    if !container.keeps_chapters() {
        tracks.report_lost_metadata(options.omitted(), warnings);
    } else if container.is_iso_media() {
        let mut keys = Vec::new();
        if !options.strip_metadata {
            keys.clone_from(&tracks.boxes.keys);
            boxes.user_data.clone_from(&tracks.boxes.user_data);
            boxes.video_track.clone_from(&tracks.video_boxes.meta);
        }
        // In MP4, FFmpeg would write 3GPP's `loci`, which neither Apple's nor Google's apps read.
        if let Some(location) = tags.get("location") {
            let length = (location.len() as u16).to_be_bytes();
            let body = [&length, &ENGLISH, location.as_bytes()].concat();
            boxes.user_data.retain(|old| old.get(4..8) != Some(b"\xa9xyz"));
            boxes.user_data.push(boxed(b"\xa9xyz", &body));
        }
        tags.retain(|key| !matches!(key.to_lowercase().split('-').next(), Some("location")));
        for (key, value) in tags.entries() {
            let key = quicktime_key(&key);
            let is_known = |(old, _): &(String, _)| old.eq_ignore_ascii_case(&key);
            // FFmpeg reports a track's keys as the file's, and those are copied with the track.
            let is_copied = tracks.boxes.is_read && key.contains('.') || keys.iter().any(is_known);
            if !is_copied && !has_own_box(&key, &tags, container) {
                // Type 1 is UTF-8, and locale 0 is any.
                let data = [&[0, 0, 0, 1, 0, 0, 0, 0], value.as_bytes()].concat();
                keys.push((key, boxed(b"data", &data)));
            }
        }
        keys.retain(|(key, _)| !is_about_encoding(key));
        boxes.movie = meta_box(&keys);
    }
    Ok((tags, boxes))
}

fn has_own_box(key: &str, tags: &Dictionary, container: &Container) -> bool {
    let is_in = |keys: &str| keys.split_whitespace().any(|known| known == key);
    // FFmpeg repeats a tag under a name with its language, such as `title-eng`.
    let is_repeat = key.rsplit_once('-').is_some_and(|(stem, _)| tags.get(stem).is_some());
    is_repeat || is_in(NATIVE_KEYS) || container.muxer == "mp4" && is_in(ITUNES_KEYS)
}

/// Restores the case of a key that Matroska has stored in capitals.
fn quicktime_key(key: &str) -> String {
    match key.contains(char::is_lowercase) {
        true => key.to_owned(),
        false => key.to_lowercase().replace("iso6709", "ISO6709"),
    }
}

/// A QuickTime `meta` box, for `moov`, of keys and their `data` boxes. FFmpeg can write keys only
/// within `udta`, where Apple's and Google's apps do not look.
fn meta_box(keys: &[(String, Vec<u8>)]) -> Vec<u8> {
    if keys.is_empty() {
        return Vec::new();
    }
    let handler = [&[0; 8][..], b"mdta", &[0; 14]].concat();
    let (mut names, mut items) = ((keys.len() as u64).to_be_bytes().to_vec(), Vec::new());
    for (number, (key, data)) in (1_u32..).zip(keys) {
        names.extend(boxed(b"mdta", key.as_bytes()));
        items.extend(boxed(&number.to_be_bytes(), data));
    }
    let children = [boxed(b"hdlr", &handler), boxed(b"keys", &names), boxed(b"ilst", &items)];
    boxed(b"meta", &children.concat())
}

/// Gives `video` the source's tags, and its projection and stereo layout if there is a place.
pub(super) fn label_video(
    video: &mut Track,
    tracks: &Tracks,
    container: &Container,
    options: &OutputOptions,
    warnings: &Warnings,
) -> Result<()> {
    let Some(source) = &tracks.video else { return Ok(()) };
    video.metadata = source.metadata.try_clone()?;
    if options.strip_metadata {
        strip(&mut video.metadata);
    }
    let has_place = matches!(container.muxer, "mp4" | "matroska" | "webm");
    if has_place {
        video.copy_projection(source);
    }
    let is_layout_kept = source.stereo_layout().is_some_and(|layout| match container.muxer {
        "matroska" => true,
        "webm" => layout.is_two_halves,
        _ => has_place && layout.is_two_halves && !layout.is_right_first,
    });
    if is_layout_kept {
        video.copy_stereo_layout(source);
    }
    tracks.report_lost_geometry(Some(video), warnings);
    if tracks.video_boxes.has_apple_projection && !source.has_projection() {
        let message = "its projection is left out: this FFmpeg cannot read Apple's vexu box";
        warnings.add_loss(Loss::Projection, message);
    }
    Ok(())
}
