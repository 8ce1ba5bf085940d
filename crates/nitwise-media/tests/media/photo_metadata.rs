//! Carrying Exif and XMP, whatever they hold. The command's tests check them with ExifTool.

use nitwise::Options;
use nitwise_media::{Conversion, Destination, Loss, OutputOptions};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::gain_maps::iphone_exif;
use crate::jpeg::{grey, with_segment};
use crate::support::{exif, open};

const XMP_NAME: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const REGION: &str = "<m:Regions xmlns:m='http://www.metadataworkinggroup.com/schemas/regions/' r:parseType='Resource'>\
    <m:Area xmlns:a='http://ns.adobe.com/xmp/sType/Area#' a:x='0.25' a:y='0.125' a:w='0.5' a:h='0.0625'/></m:Regions>";

fn packet(properties: &str) -> Vec<u8> {
    let description = format!("<r:Description xmlns:n='urn:n'>{properties}</r:Description>");
    format!("<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>{description}</r:RDF>")
        .into()
}

fn photo(exif: &[u8], properties: &str) -> Vec<u8> {
    let with_xmp = with_segment(&grey("8x8", "128"), 0xE1, &[XMP_NAME, &packet(properties)]);
    with_segment(&with_xmp, 0xE1, &[b"Exif\0\0", exif])
}

pub(crate) fn sample() -> Vec<u8> {
    photo(&iphone_exif(), REGION)
}

/// The file that `bytes` becomes, and the messages about lost metadata.
fn convert(bytes: &[u8], name: &str) -> nitwise_media::Result<(Vec<u8>, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    let destination = Destination::new(folder.path().join(name), &OutputOptions::default())?;
    let summary =
        Conversion::new(open(bytes)?, destination, &Options::new().threads(1))?.run(|_| {})?;
    let losses =
        summary.typed_warnings().iter().filter(|warning| warning.loss() == Some(Loss::Metadata));
    Ok((
        std::fs::read(folder.path().join(name)).unwrap(),
        losses.map(ToString::to_string).collect(),
    ))
}

fn contains(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

#[test]
fn text_stays_text_and_regions_turn_with_the_picture() {
    let note = "<n:Note>a &lt;b&gt; &amp; &quot;c&quot; é</n:Note>";
    let (written, losses) = convert(&photo(&exif(6), &format!("{note}{REGION}")), "a.png").unwrap();
    assert!(contains(&written, note) && losses.is_empty());
    assert!(contains(&written, r#"a:x="0.875" a:y="0.25" a:w="0.0625" a:h="0.5""#));
}

#[test]
fn extended_xmp_is_joined_and_what_a_jpeg_cannot_hold_is_named() {
    let extended = packet(&format!("<n:Large>{}</n:Large>", "x".repeat(70_000)));
    let mut bytes = photo(&exif(1), "<n:Small>kept</n:Small>");
    for (piece, offset) in extended.chunks(60_000).zip([0_u32, 60_000]) {
        let position = [extended.len() as u32, offset].map(u32::to_be_bytes);
        let name = b"http://ns.adobe.com/xmp/extension/\0";
        bytes = with_segment(&bytes, 0xE1, &[name, &[b'A'; 32], position.as_flattened(), piece]);
    }
    let (png, losses) = convert(&bytes, "a.png").unwrap();
    assert!(contains(&png, "x</n:Large>") && losses.is_empty());
    let (jpeg, losses) = convert(&bytes, "a.jpg").unwrap();
    assert!(contains(&jpeg, "<n:Small>kept") && losses[0].contains("(Large)"), "{losses:?}");
}

#[test]
fn metadata_that_is_unreadable_or_has_no_place_is_named() {
    let deep = format!("{}{}", "<n:a b='/>'>".repeat(3000), "</n:a>".repeat(3000));
    for (bytes, name, message) in [
        (photo(&exif(1), &deep), "a.jpg", "unreadable XMP"),
        (photo(b"nonsense", ""), "a.jpg", "unreadable Exif"),
        (sample(), "a.hdr", "Radiance cannot hold"),
        (sample(), "a.y4m", "cannot hold"),
    ] {
        assert!(convert(&bytes, name).unwrap().1[0].contains(message), "{message}");
    }
    assert!(convert(&photo(&exif(6), ""), "a.y4m").unwrap().1.is_empty());
}

#[test]
fn what_is_written_from_damaged_metadata_is_whole() {
    let config = Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(2100),
        failure_persistence: None,
        ..Config::default()
    };
    let (exif, picture) = (iphone_exif(), grey("8x8", "128"));
    let changes = prop::collection::vec((any::<Index>(), any::<u8>()), 1..4);
    let names = prop::sample::select(&["a.jpg", "a.tif", "a.png"][..]);
    let outcome = TestRunner::new(config).run(&(changes, names), |(changes, name)| {
        let mut both = [exif.clone(), packet(REGION)].concat();
        changes.into_iter().for_each(|(index, byte)| *index.get_mut(&mut both) = byte);
        let with_xmp = with_segment(&picture, 0xE1, &[XMP_NAME, &both[exif.len()..]]);
        let bytes = with_segment(&with_xmp, 0xE1, &[b"Exif\0\0", &both[..exif.len()]]);
        let (written, _) = convert(&bytes, name).unwrap();
        prop_assert_eq!(convert(&written, name).unwrap().1, Vec::<String>::new());
        Ok(())
    });
    outcome.unwrap();
}
