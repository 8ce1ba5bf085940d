//! Tests on the real files in the folder that `NITWISE_CORPUS` names.

use std::fs;
use std::path::PathBuf;

use nitwise_color::Range;
use nitwise_metadata::bitstream::Extra;
use nitwise_metadata::file::Format;
use nitwise_metadata::{Description, Edit};

use crate::edid::assert_agrees_with_edid_decode;
use crate::support::hdr10;
use crate::tools::{probe, retag};

/// Each file in a folder of the corpus, with its description from the manifest.
fn files(folder: &str) -> Vec<(PathBuf, String)> {
    let corpus = PathBuf::from(std::env::var_os("NITWISE_CORPUS").unwrap());
    let manifest = fs::read_to_string(corpus.join("manifest.tsv")).unwrap();
    let rows = manifest
        .lines()
        .filter(|row| row.starts_with(folder))
        .map(|row| row.split('\t').collect::<Vec<_>>());
    let files: Vec<_> = rows.map(|row| (corpus.join(row[0]), row[6].to_owned())).collect();
    assert!(!files.is_empty());
    files
}

/// Asserts that `description` matches the manifest clause that starts with `clause`.
fn compare(
    expected: &str,
    clause: &str,
    description: Description,
    [cicp, mastering, light]: [&str; 3],
) {
    let clause =
        expected.split("; ").find_map(|part| part.strip_prefix(clause)).unwrap_or_default();
    let stated = |start: &str| clause.split(", ").find_map(|part| part.strip_prefix(start));
    let level = |level: Option<nitwise_color::Nits>| level.unwrap_or_default().0;
    let ours = description.cicp;
    if clause.contains("vp9") {
        assert_eq!(ours.matrix, if clause.contains("color_space 5") { 9 } else { 2 });
    } else {
        let codes = stated(cicp).and_then(|text| text.split(' ').find(|word| word.contains('/')));
        assert_eq!(
            format!("{}/{}/{}", ours.primaries, ours.transfer, ours.matrix),
            codes.unwrap_or("2/2/2"),
            "{expected}"
        );
    }
    let range = [("limited", Range::Limited), ("full", Range::Full)]
        .into_iter()
        .find(|(word, _)| clause.contains(word));
    assert_eq!(ours.range, range.map(|(_, range)| range), "{expected}");
    let display = description
        .hdr
        .mastering
        .map(|display| format!("max {} min {}", level(display.max), level(display.min)));
    assert_eq!(display.as_deref(), stated(mastering), "{expected}");
    let levels = description
        .hdr
        .content_light
        .map(|light| format!("{}/{}", level(light.max_cll), level(light.max_fall)));
    assert_eq!(levels.as_deref(), stated(light), "{expected}");
    assert!(description.ambient.is_some() || !clause.contains("amve"), "{expected}");
    assert_eq!(
        description.preferred_transfer == Some(18),
        clause.contains("alt transfer SEI 18"),
        "{expected}"
    );
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_video_agrees_with_the_manifest() {
    // Rows for files that test other things, such as audio or captions, record no colour tags.
    let mut videos = files("video/");
    videos.retain(|(_, expected)| expected.contains("bitstream: "));
    assert!(!videos.is_empty());
    for (path, expected) in videos {
        let found = probe(&path);
        compare(
            &expected,
            "container: ",
            found.container.unwrap_or_default(),
            ["colr ", "mdcv ", "clli "],
        );
        compare(
            &expected,
            "bitstream: ",
            found.bitstream.unwrap(),
            ["cicp ", "MDCV SEI ", "CLL SEI "],
        );
        let picture = found.picture.unwrap();
        assert!(expected.contains(&format!(" {}x{} ", picture.width, picture.height)), "{path:?}");
        assert_eq!(picture.bit_depth == 10, expected.contains("p10le"), "{path:?}");
        assert_eq!(
            found.extras.contains(&Extra::Hdr10Plus),
            expected.contains("HDR10+ T.35"),
            "{path:?}"
        );
        assert_eq!(
            found.extras.contains(&Extra::DolbyVision),
            expected.contains("DV RPU"),
            "{path:?}"
        );
        let record = found
            .dolby_vision
            .map(|dv| format!("DV profile {} compat id {}", dv.profile, dv.compatibility));
        assert_eq!(
            record.as_deref(),
            expected.split("; ").find(|part| part.starts_with("DV profile")),
            "{path:?}"
        );
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_video_is_retagged_with_its_other_data_kept() {
    let folder = tempfile::tempdir().unwrap();
    for (path, _) in files("video/") {
        let before = probe(&path);
        if before.format == Format::MpegTs {
            continue;
        }
        let after = probe(&retag(&path, folder.path(), &Edit::to(&hdr10())));
        assert_eq!((after.declared().cicp, after.conflicts()), (hdr10().cicp, vec![]), "{path:?}");
        assert_eq!(after.declared().conflicts_with(&hdr10()), [], "{path:?}");
        assert_eq!(
            (after.access_units, after.dolby_vision, after.extras),
            (before.access_units, before.dolby_vision, before.extras)
        );
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_edid_agrees_with_edid_decode() {
    files("edid/").iter().for_each(|(path, _)| assert_agrees_with_edid_decode(path));
}
