//! Reading and rewriting access units, against bytes that real encoders write.

use nitwise_color::ChromaSiting;
use nitwise_metadata::bitstream::{Codec, Extra, Syntax};
use nitwise_metadata::{Change, Description, Edit, Error};

use crate::support::{for_each_damaged_copy, hdr10, hex};

// As x265, x264 and SVT-AV1 write them.
const MASTERING: &str =
    "89 18 21 34 9b aa 19 96 08 fc 8a 48 39 08 3d 13 40 42 00 98 96 80 00 00 03 00 01";
const LIGHT: &str = "90 04 03 e8 01 90";
const AV1_SEQUENCE: &str = "0a 0d 00 00 00 02 af ff 9f 7f 2a 12 20 12 08";
const AV1_LIGHT: &str = "2a 06 01 03 e8 01 90 80";
const AV1_MASTERING: &str =
    "2a 1a 02 b5 3f 4a c1 2b 85 cc 08 21 89 0b c7 50 0d 54 39 00 03 e8 00 00 00 00 02 80";

const HDR10_PLUS: &str = "04 07 b5 00 3c 00 01 04 01";
const HEVC_IDR: &str = "26 01 af 55";
/// Baseline, 64 by 64, with no VUI.
const H264_SPS: &str = "67 42 c0 0a da 10 99";
const HEVC_SPS: &str = "42 01 01 02 20 00 00 03 00 90 00 00 03 00 00 03 00 1e a0 20 81 04 d9 65 66 92 4c af 01 68 08 00 00 03 00 08 00 00 03 00 c8 40";

fn annex_b(units: &[&str]) -> Vec<u8> {
    units.iter().flat_map(|unit| hex(&format!("00 00 00 01 {unit}"))).collect()
}

fn rewritten(syntax: Syntax, access_unit: &[u8], edit: &Edit) -> Vec<u8> {
    let mut out = Vec::new();
    syntax.rewrite(access_unit, edit, &mut out).unwrap();
    out
}

fn strip() -> Edit {
    let mut edit = Edit::default();
    (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
    edit
}

#[test]
fn sei_is_inserted_at_random_access_points_as_encoders_write_it() {
    let edit = Edit::to(&hdr10());
    for (codec, header, before, key, other) in [
        (Codec::Hevc, "4e 01", "46 01 10", HEVC_IDR, "02 01 d0 55"),
        (Codec::Hevc, "4e 01", "46 01 10", "2a 01 ac 55", "02 01 d0 55"),
        (Codec::H264, "06", "09 10", "65 88 55", "41 9a 55"),
        (Codec::H264, "06", "06 06 01 c4 80", "41 88 55", "41 9a 55"),
    ] {
        let [mastering, light] = [MASTERING, LIGHT].map(|message| format!("{header} {message} 80"));
        let syntax = Syntax::new(codec);
        let expected = annex_b(&[before, &mastering, &light, key]);
        assert_eq!(rewritten(syntax, &annex_b(&[before, key]), &edit), expected);
        assert_eq!(rewritten(syntax, &expected, &edit), expected);
        assert_eq!(rewritten(syntax, &expected, &strip()), annex_b(&[before, key]));
        assert_eq!(rewritten(syntax, &annex_b(&[&light, other]), &edit), annex_b(&[other]));
        assert_eq!(syntax.read(&expected).unwrap().description.hdr, hdr10().hdr);
    }
}

#[test]
fn a_multi_slice_picture_gets_its_sei_once() {
    let picture = annex_b(&[HEVC_IDR, "26 01 2f 55"]);
    let out = rewritten(Syntax::new(Codec::Hevc), &picture, &Edit::to(&hdr10()));
    assert_eq!(
        out,
        [annex_b(&[&format!("4e 01 {MASTERING} 80"), &format!("4e 01 {LIGHT} 80")]), picture]
            .concat()
    );
}

#[test]
fn other_sei_messages_in_the_same_nal_unit_are_kept() {
    let long = format!("05 ff 01 {}", "07 ".repeat(256));
    let shared = format!("4e 01 {long} {MASTERING} {HDR10_PLUS} {LIGHT} 80");
    let (hevc, rpu) = (Syntax::new(Codec::Hevc), "7c 01 19 08");
    let mut out = Vec::new();
    let report = hevc.rewrite(&annex_b(&[&shared, HEVC_IDR, rpu]), &strip(), &mut out).unwrap();
    assert_eq!(out, annex_b(&[&format!("4e 01 {long} {HDR10_PLUS} 80"), HEVC_IDR, rpu]));
    assert_eq!(report.description.hdr, hdr10().hdr);
    assert_eq!(
        Vec::from_iter(report.extras),
        [Extra::Hdr10Plus, Extra::DolbyVision, Extra::Sei(5)]
    );
}

#[test]
fn inserted_units_get_length_prefixes() {
    let mut edit = Edit::default();
    edit.preferred_transfer = Change::Set(18);
    let syntax = Syntax::length_prefixed(Codec::Hevc, 2).unwrap();
    let out = rewritten(syntax, &hex(&format!("00 04 {HEVC_IDR}")), &edit);
    assert_eq!(out, hex(&format!("00 06 4e 01 93 01 12 80 00 04 {HEVC_IDR}")));
}

#[test]
fn a_vui_is_added_where_there_is_none() {
    let out = rewritten(Syntax::new(Codec::H264), &annex_b(&[H264_SPS]), &Edit::to(&hdr10()));
    // The flag, no aspect ratio or overscan, format 5, limited, 9, 16, 9, six flags and the stop bit.
    assert_eq!(out, annex_b(&["67 42 c0 0a da 10 9a 6a 12 20 12 04"]));
}

#[test]
fn annex_b_extradata_may_start_with_any_number_of_zeros() {
    let config = [vec![0; 3], annex_b(&[HEVC_SPS])].concat();
    let syntax = Syntax::of_config(Codec::Hevc, &config);
    assert_eq!(syntax, Syntax::new(Codec::Hevc));
    let edited = syntax.rewrite_config(&config, &Edit::to(&hdr10())).unwrap();
    assert_eq!(syntax.read_config(&edited).unwrap().description, hdr10());
}

#[test]
fn av1_metadata_follows_the_sequence_header() {
    let (av1, key, inter) = (Syntax::new(Codec::Av1), "32 02 10 55", "32 02 30 55");
    let tagged = hex(&format!("12 00 {AV1_SEQUENCE} {AV1_LIGHT} {AV1_MASTERING} {key}"));
    let untagged = rewritten(av1, &tagged, &Edit::to(&Description::default()));
    assert_eq!(untagged, hex(&format!("12 00 0a 0a 00 00 00 02 af ff 9f 7f 28 08 {key}")));
    assert_eq!(rewritten(av1, &untagged, &Edit::to(&hdr10())), tagged);
    let mut edit = Edit::to(&hdr10());
    assert_eq!(rewritten(av1, &hex(inter), &edit), hex(inter));
    edit.is_immediate = true;
    assert_eq!(
        rewritten(av1, &hex(inter), &edit),
        hex(&format!("{AV1_LIGHT} {AV1_MASTERING} {inter}"))
    );
}

#[test]
fn errors_give_their_offset_and_leave_no_output() {
    let mut out = vec![7];
    let cut = annex_b(&["46 01 10", "4e 01 89 18 21 34"]);
    let error = Syntax::new(Codec::Hevc).rewrite(&cut, &strip(), &mut out).unwrap_err();
    assert_eq!(error.to_string(), "SEI message 137 is cut short, at byte 11");
    assert_eq!(out, [7]);
    let overlong = Syntax::length_prefixed(Codec::H264, 4).unwrap().read(&hex("00 00 00 09 65 88"));
    assert!(matches!(overlong, Err(Error::Malformed { offset: 4, .. })));
}

#[test]
fn a_damaged_unit_that_rewrites_has_the_requested_tags() {
    let mut description = hdr10();
    description.chroma = Some(ChromaSiting::TopLeft);
    let edit = Edit::to(&description);
    let sei = format!("{MASTERING} {HDR10_PLUS} 80");
    for (codec, sample) in [
        (Codec::Hevc, annex_b(&[HEVC_SPS, &format!("4e 01 {sei}"), HEVC_IDR])),
        (Codec::H264, annex_b(&[H264_SPS, &format!("06 {sei}"), "65 88 55"])),
        (Codec::Av1, hex(&format!("12 00 {AV1_SEQUENCE} {AV1_MASTERING} 32 02 10 55"))),
        (Codec::Vp9, hex("82 49 83 42 00 03 f0 03 f6 00 38")),
        (
            Codec::ProRes,
            hex("00 00 00 20 69 63 70 66 00 14 00 00 61 70 6c 30 00 40 00 40 80 00 01 01 01 00"),
        ),
    ] {
        let syntax = Syntax::new(codec);
        assert!(syntax.read(&sample).unwrap().picture.is_some(), "{codec}");
        for_each_damaged_copy(&sample, |bytes| {
            let mut out = Vec::new();
            if let Ok(before) = syntax.rewrite(bytes, &edit, &mut out) {
                let after = syntax.read(&out).unwrap();
                assert_eq!(
                    (after.picture, after.is_random_access),
                    (before.picture, before.is_random_access)
                );
                assert_eq!(after.description.conflicts_with(&description), []);
            }
        });
    }
}
