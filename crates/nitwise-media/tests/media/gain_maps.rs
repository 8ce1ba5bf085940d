//! Reading each kind of gain map, from files that are built here from the specifications' layouts.

use nitwise::{Converter, Format, Options, PixelFormat};

use crate::heif::{boxed, tile};
use crate::jpeg::{grey, with_segment, with_xmp};
use crate::support::{assert_near, open, read};

/// Code 128 of sRGB, in linear light.
const BASE: f64 = 0.21586;
const APPLE: &str = "urn:com:apple:photo:2020:aux:hdrgainmap";

/// One pixel, for the target `signal`.
fn light(bytes: &[u8], signal: &str, (x, y): (usize, usize)) -> [f64; 4] {
    let (picture, target) =
        (read(bytes), Format::new(signal.parse().unwrap(), PixelFormat::RGB_F32));
    let mut converter = Converter::new(picture.format(), target, &Options::new()).unwrap();
    converter.convert_to_new(&picture.frame_with_side_data()).unwrap().pixel(x, y)
}

/// ISO 21496-1 metadata, whose values are in thousandths.
fn iso(flags: u8, values: &[i32]) -> Vec<u8> {
    let fractions = values.iter().flat_map(|value| [*value, 1000]).flat_map(i32::to_be_bytes);
    [0, 0, 0, 0, flags].into_iter().chain(fractions).collect()
}

fn with_iso(jpeg: &[u8], metadata: &[u8]) -> Vec<u8> {
    with_segment(jpeg, 0xE2, &[b"urn:iso:std:iso:ts:21496:-1\0", metadata])
}

/// Mid grey, with a `map` after it.
fn iso_jpeg(map: &[u8], metadata: &[u8]) -> Vec<u8> {
    [with_iso(&grey("16x16", "128"), &[0; 4]), with_iso(map, metadata)].concat()
}

/// Two stops of gain, for two stops of headroom.
const TWO_STOPS: [i32; 7] = [0, 2000, 0, 2000, 1000, 0, 0];

pub(crate) fn jpeg_sample() -> Vec<u8> {
    iso_jpeg(&grey("8x8", "255"), &iso(0x40, &TWO_STOPS))
}

#[test]
fn the_map_is_weighted_by_the_targets_headroom() {
    for (signal, expected) in [
        ("edr", BASE * 4.0),
        ("edr,headroom=8", BASE * 4.0),
        ("edr,headroom=2", BASE * 2.0),
        ("edr,peak=300,white=100", BASE * 3.0),
        ("edr,headroom=1", BASE),
        ("srgb", 128.0 / 255.0),
        // PQ's code for 600 / 203 times the base, which is 129.5 nits.
        ("hdr10,peak=600", 0.53426),
    ] {
        assert_near(light(&jpeg_sample(), signal, (8, 8)), [expected; 3], 0.002);
    }
}

#[test]
fn every_form_of_iso_metadata_is_read_and_preferred_to_xmp() {
    let (white, middle) = (grey("8x8", "255"), grey("8x8", "64"));
    let draft = [0, 0, 0, 0, 0x48]
        .into_iter()
        .chain([1000].iter().chain(&TWO_STOPS).flat_map(|value| value.to_be_bytes()));
    let three = [0, 3000, 0, 1000, 1000, 0, 0, 0, 2000, 1000, 0, 0, 0, 3000, 1000, 0, 0];
    // With gamma 2, code 64 is halfway from -1 to 3 stops.
    let offset = (BASE + 0.1) * (-1.0 + 4.0 * (64.0_f64 / 255.0).sqrt()).exp2() - 0.2;
    for (bytes, expected) in [
        (iso_jpeg(&white, &Vec::from_iter(draft)), [BASE * 4.0; 3]),
        (iso_jpeg(&white, &iso(0xC0, &three)), [BASE * 2.0, BASE * 4.0, BASE * 8.0]),
        (iso_jpeg(&middle, &iso(0x40, &[0, 3000, -1000, 3000, 2000, 100, 200])), [offset; 3]),
        (
            iso_jpeg(&with_xmp(&white, "g:GainMapMax='1'", ""), &iso(0x40, &TWO_STOPS)),
            [BASE * 4.0; 3],
        ),
    ] {
        assert_near(light(&bytes, "edr", (8, 8)), expected, 0.004);
    }

    // The same gains in the alternate's primaries: BT.2020 (2, 4, 8) is BT.709 (0.3876, 4.2157, 8.5112).
    let profile = moxcms::ColorProfile::new_bt2020().encode().unwrap();
    let in_bt2020 = with_segment(&white, 0xE2, &[b"ICC_PROFILE\0\x01\x01", &profile]);
    let found = light(&iso_jpeg(&in_bt2020, &iso(0x80, &three)), "edr", (8, 8));
    assert_near(found, [0.3876, 4.2157, 8.5112].map(|gain| BASE * gain), 0.004);

    let mut zero_denominator = iso(0x40, &TWO_STOPS);
    zero_denominator[17..21].fill(0);
    assert!(
        open(&iso_jpeg(&white, &zero_denominator)).unwrap().warnings()[0]
            .contains("headroom is 0 to 16")
    );
}

/// Exif whose maker note has 1.01 in tag 33, and 0.003041189 in tag 48: a headroom of 6.9025.
pub(crate) fn iphone_exif() -> Vec<u8> {
    let entry = |tag: u16, kind: u16, count: u32, value: u32| {
        [&tag.to_be_bytes()[..], &kind.to_be_bytes(), &count.to_be_bytes(), &value.to_be_bytes()]
            .concat()
    };
    let values = [101, 100, 3_041_189, 1_000_000_000].map(u32::to_be_bytes).concat();
    let note = [
        &b"Apple iOS\0\0\x01MM\0\x02"[..],
        &entry(33, 10, 1, 44),
        &entry(48, 10, 1, 52),
        &[0; 4],
        &values,
    ]
    .concat();
    let (main, photo) = (entry(0x8769, 4, 1, 26), entry(0x927C, 7, note.len() as u32, 44));
    [&b"MM\0*\0\0\0\x08\0\x01"[..], &main, &[0, 0, 0, 0, 0, 1], &photo, &[0; 4], &note].concat()
}

fn apple_xmp(more: &str) -> Vec<u8> {
    let namespaces = "xmlns:p='http://ns.apple.com/pixeldatainfo/1.0/' xmlns:h='http://ns.apple.com/HDRGainMap/1.0/'";
    let description =
        format!("<r:Description {namespaces} p:AuxiliaryImageType='{APPLE}' {more}/>");
    format!("<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>{description}</r:RDF>")
        .into()
}

#[test]
fn apples_headroom_comes_from_xmp_or_else_the_maker_note() {
    let base = with_segment(&grey("16x16", "128"), 0xE1, &[b"Exif\0\0", &iphone_exif()]);
    // BT.709's inverse OETF makes 0.2615 of code 128.
    for (more, headroom) in [("h:HDRGainMapHeadroom='4'", 4.0), ("", 6.9025_f64)] {
        let map = with_segment(
            &grey("8x8", "128"),
            0xE1,
            &[b"http://ns.adobe.com/xap/1.0/\0", &apple_xmp(more)],
        );
        let (bytes, gain) = ([base.clone(), map].concat(), 1.0 + (headroom - 1.0) * 0.2615);
        assert_near(light(&bytes, "edr", (8, 8)), [BASE * gain; 3], 0.002);
        assert_near(
            light(&bytes, "edr,headroom=2", (8, 8)),
            [BASE * gain.powf(1.0 / headroom.log2()); 3],
            0.002,
        );
    }
}

type Item<'a> = (&'a [u8; 4], Vec<u8>, Vec<Vec<u8>>);

/// A HEIF of items, numbered from 1, each with a type, data and properties. The first is primary.
fn heif(items: &[Item], references: &[(&[u8; 4], u8, &[u8])]) -> Vec<u8> {
    let (mut infos, mut places, mut data) = (Vec::new(), Vec::new(), Vec::new());
    let (mut properties, mut links) = (Vec::new(), Vec::new());
    for ((kind, bytes, own), id) in items.iter().zip(1..) {
        infos.extend(boxed(b"infe", &[&[2, 0, 0, 0, 0, id, 0, 0], *kind, &[0]]));
        places.extend([0, id, 0, 1, 0, 0, 0, 1]);
        places
            .extend([data.len(), bytes.len()].map(|number| (number as u32).to_be_bytes()).concat());
        data.extend(bytes);
        links.extend([0, id, own.len() as u8]);
        links.extend((1..=own.len()).map(|index| (properties.len() + index) as u8));
        properties.extend_from_slice(own);
    }
    let reference = |&(kind, from, to): &(&[u8; 4], u8, &[u8])| {
        boxed(
            kind,
            &[&[0, from, 0, to.len() as u8], &Vec::from_iter(to.iter().flat_map(|&id| [0, id]))],
        )
    };
    let count = items.len() as u8;
    let meta = [
        boxed(b"pitm", &[&[0, 0, 0, 0, 0, 1]]),
        boxed(b"iinf", &[&[0, 0, 0, 0, 0, count], &infos]),
        boxed(b"iref", &[&[0; 4], &Vec::from_iter(references.iter().flat_map(reference))]),
        boxed(
            b"iprp",
            &[
                &boxed(b"ipco", &[&properties.concat()]),
                &boxed(b"ipma", &[&[0, 0, 0, 0, 0, 0, 0, count], &links]),
            ],
        ),
        boxed(b"iloc", &[&[1, 0, 0, 0, 0x44, 0, 0, count], &places]),
        boxed(b"idat", &[&data]),
    ];
    [boxed(b"ftyp", &[b"avif\0\0\0\0mif1"]), boxed(b"meta", &[&[0; 4], &meta.concat()])].concat()
}

/// Full range, with BT.709's primaries.
fn nclx(transfer: u8) -> Vec<u8> {
    boxed(b"colr", &[b"nclx", &[0, 1, 0, transfer, 0, 6, 0x80]])
}

/// The map is white, in limited range.
fn with_tmap(base: u8, transfer: u8, values: &[i32]) -> Vec<u8> {
    let tmap = [vec![0], iso(0x40, values)].concat();
    let items = [
        (b"av01", tile(base), vec![nclx(transfer)]),
        (b"av01", tile(235), vec![]),
        (b"tmap", tmap, vec![]),
    ];
    heif(&items, &[(b"dimg", 3, &[1, 2])])
}

pub(crate) fn heif_sample() -> Vec<u8> {
    with_tmap(128, 13, &TWO_STOPS)
}

#[test]
fn a_tmap_item_leads_up_from_an_sdr_base_or_down_from_an_hdr_one() {
    assert_near(light(&heif_sample(), "edr,headroom=2", (8, 8)), [BASE * 2.0; 3], 0.002);
    // PQ's code 166 of 255 is 394.1 nits.
    let (down, hdr) = (with_tmap(166, 16, &[2000, 0, 0, 2000, 1000, 0, 0]), 394.1 / 203.0);
    for (signal, expected) in [("edr", hdr), ("edr,headroom=2", hdr / 2.0), ("srgb", 0.7256)] {
        assert_near(light(&down, signal, (8, 8)), [expected; 3], 0.005);
    }
}

#[test]
fn apples_auxiliary_picture_turns_with_its_base() {
    let graph = "color=s=16x16,format=yuv420p,geq='16+219*gte(X,8)':128:128";
    let bright_on_the_right =
        crate::support::ffmpeg(graph, "-c:v libaom-av1 -cpu-used 8 -crf 0", "obu");
    let (turn, kind) =
        (boxed(b"irot", &[&[1]]), boxed(b"auxC", &[&[0; 4], APPLE.as_bytes(), &[0]]));
    for base_properties in [vec![nclx(13), turn.clone()], vec![nclx(13)]] {
        let items = [
            (b"av01", tile(128), base_properties),
            (b"av01", bright_on_the_right.clone(), vec![kind.clone(), turn.clone()]),
            (b"Exif", [&b"\0\0\0\x06Exif\0\0"[..], &iphone_exif()].concat(), vec![]),
        ];
        let bytes = heif(&items, &[(b"auxl", 2, &[1]), (b"cdsc", 3, &[1])]);
        assert_near(light(&bytes, "edr", (2, 2)), [BASE * 6.9025; 3], 0.02);
        assert_near(light(&bytes, "edr", (13, 13)), [BASE; 3], 0.004);
    }
}
