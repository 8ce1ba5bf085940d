//! Each carrier's layout, against fixed bytes and text.

use nitwise_color::{ChromaSiting, Chromaticity, HdrMetadata, Nits, Primaries, Range, Signal};
use nitwise_metadata::{
    AmbientViewing, Carrier, Description, Field, parse_content_light, parse_mastering_display,
};

use crate::support::{for_each_damaged_copy, hdr10, hex, metadata};

const CTA_BODY: &str = "48 8a 08 39 34 21 aa 9b 96 19 fc 08 13 3d 42 40 e8 03 01 00 e8 03 90 01";

#[test]
fn whole_carriers_match_fixed_bytes() {
    let vectors = [
        (Carrier::Punktfunk, "ce 34 21 aa 9b 96 19 fc 08 48 8a 08 39 13 3d 42 40 80 96 98 00 01 00 00 00 e8 03 90 01".into()),
        (Carrier::Dxgi, "48 8a 08 39 34 21 aa 9b 96 19 fc 08 13 3d 42 40 e8 03 00 00 01 00 00 00 e8 03 90 01".into()),
        (Carrier::Android, format!("00 {CTA_BODY}")),
        (Carrier::Moonlight, format!("0e 01 1b 00 01 {CTA_BODY} 00 00")),
        #[cfg(target_endian = "little")]
        (Carrier::Drm, format!("00 00 00 00 02 00 {CTA_BODY} 00 00")),
    ];
    for (carrier, bytes) in vectors {
        let bytes = hex(&bytes);
        assert_eq!(carrier.write(&hdr10()), bytes, "{carrier:?}");
        assert_eq!(carrier.read(&[&bytes[..], b"more"].concat()).unwrap().hdr, hdr10().hdr);
        assert!(
            (0..bytes.len()).all(|length| carrier.read(&bytes[..length]).is_err()),
            "{carrier:?}"
        );
    }
}

#[test]
fn partial_carriers_match_fixed_bytes() {
    let vectors = [
        (
            Carrier::SeiMastering,
            "21 34 9b aa 19 96 08 fc 8a 48 39 08 3d 13 40 42 00 98 96 80 00 00 00 01",
        ),
        (
            Carrier::Av1Mastering,
            "b5 3f 4a c1 2b 85 cc 08 21 89 0b c7 50 0d 54 39 00 03 e8 00 00 00 00 02",
        ),
        (
            Carrier::PngMastering,
            "8a 48 39 08 21 34 9b aa 19 96 08 fc 3d 13 40 42 00 98 96 80 00 00 00 01",
        ),
        (Carrier::SeiContentLight, "03 e8 01 90"),
        (Carrier::Av1ContentLight, "03 e8 01 90"),
        (Carrier::PngContentLight, "00 98 96 80 00 3d 09 00"),
        (Carrier::Mp4Colour, "6e 63 6c 78 00 09 00 10 00 09 00"),
    ];
    for (carrier, bytes) in vectors {
        assert_eq!(carrier.write(&hdr10()), hex(bytes), "{carrier:?}");
        let read = carrier.read(&hex(bytes)).unwrap();
        assert_ne!(read, Description::default(), "{carrier:?}");
        assert_eq!(read.conflicts_with(&hdr10()), [], "{carrier:?}");
    }
}

#[test]
fn png_is_rgb_and_reads_draft_names() {
    let mut description = hdr10();
    description.cicp.range = Some(Range::Full);
    let chunks = Carrier::png_chunks(&description);
    assert_eq!(
        chunks.iter().map(|(name, _)| name).collect::<Vec<_>>(),
        [b"cICP", b"mDCV", b"cLLI"]
    );
    assert_eq!(chunks[0].1, hex("09 10 00 01"));
    let draft = Carrier::of_png_chunk(*b"cLLi").unwrap();
    let light = draft.read(&hex("00 98 96 80 00 26 25 a0")).unwrap().hdr.content_light.unwrap();
    assert_eq!((light.max_cll, light.max_fall), (Some(Nits(1000.0)), Some(Nits(250.0))));
    assert_eq!(Carrier::of_png_chunk(*b"mDCv"), Some(Carrier::PngMastering));
    assert_eq!(Carrier::png_chunks(&Description::default()), []);
}

#[test]
fn ambient_and_preferred_transfer_match_fixed_bytes() {
    // What an iPhone writes.
    let bytes = hex("00 2f e9 a0 3d 13 40 42");
    let read = Carrier::SeiAmbient.read(&bytes).unwrap();
    assert_eq!(read.ambient, Some(AmbientViewing { lux: 314.0, light: Chromaticity::D65 }));
    assert_eq!(Carrier::SeiAmbient.write(&read), bytes);
    let read = Carrier::SeiPreferredTransfer.read(&[18]).unwrap();
    assert_eq!(read.effective_cicp().transfer, 18);
    assert_eq!(Carrier::SeiPreferredTransfer.write(&read), [18]);
}

#[test]
fn matroska_matches_fixed_bytes() {
    let mut description = hdr10();
    description.chroma = Some(ChromaSiting::Left);
    description.hdr.mastering.as_mut().unwrap().primaries = None;
    let bytes = hex("55 b1 81 09  55 b7 81 01  55 b8 81 02  55 b9 81 01  55 ba 81 10  55 bb 81 09
         55 bc 82 03 e8  55 bd 82 01 90
         55 d0 96  55 d9 88 40 8f 40 00 00 00 00 00  55 da 88 3f 1a 36 e2 eb 1c 43 2d");
    assert_eq!(Carrier::MatroskaColour.write(&description), bytes);
    assert_eq!(Carrier::MatroskaColour.read(&bytes).unwrap(), description);
    let single = Carrier::MatroskaColour.read(&hex("55 d0 87 55 d1 84 3f 2e 14 7b")).unwrap();
    assert_eq!(single.hdr.mastering.unwrap().primaries.unwrap().red.x, 0.68);
}

#[test]
fn option_strings_match_fixed_text() {
    let names = "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc";
    let display = "G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)L(10000000,1)";
    let vectors = [
        (Carrier::X265, format!("{names}:range=limited:master-display={display}:max-cll=1000,400")),
        (Carrier::X264, format!("{names}:fullrange=off:mastering-display={display}:cll=1000,400")),
        (
            Carrier::SvtAv1,
            "color-primaries=9:transfer-characteristics=16:matrix-coefficients=9:color-range=0:\
             mastering-display=G(0.17,0.797)B(0.131,0.046)R(0.708,0.292)WP(0.3127,0.329)L(1000,0.0001):\
             content-light=1000,400"
                .into(),
        ),
    ];
    for (carrier, text) in vectors {
        assert_eq!(String::from_utf8(carrier.write(&hdr10())).unwrap(), text);
        assert_eq!(carrier.read(format!("crf=20:{text}").as_bytes()).unwrap(), hdr10());
    }
}

#[test]
fn mastering_displays_parse_in_every_common_notation() {
    let expected = metadata(Primaries::DISPLAY_P3, [1000.0, 0.005, 1.0, 1.0]).mastering;
    for text in [
        "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)",
        " \"r(34000, 16000) g(13250, 34500) b(7500, 3000) wp(15635, 16450) l(10000000, 50)\" ",
        r"G\(13250,34500\)B\(7500,3000\)R\(34000,16000\)WP\(15635,16450\)L\(1000,0.005\)",
        "G(0.265,0.690)B(0.150,0.060)R(0.680,0.320)WP(0.3127,0.3290)L(1000,0.005)",
        "p3,1000,0.005",
        "P3-D65, 0.005, 1000 nits",
        "display-p3,min=0.005,max=1000",
    ] {
        assert_eq!(parse_mastering_display(text).ok(), expected, "{text}");
    }
    for (text, cause) in [
        ("G(1,2)B(1,2)R(1,2)L(1,2)", "lacks WP"),
        ("G(1,2)G(1,2)", "gives G twice"),
        ("G(60000,2)B(1,2)R(1,2)WP(1,2)L(1,2)", "above 1"),
        ("p4,1000,0", "unknown primaries"),
        ("p3", "lacks its maximum"),
        ("p3,-5", "for a level"),
    ] {
        let message = parse_mastering_display(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(
        ["1000", "70000,1", "nan,1", "-1,1"].iter().all(|text| parse_content_light(text).is_err())
    );
}

#[test]
fn out_of_range_values_saturate() {
    let wild = Primaries { red: Chromaticity::new(2.0, -1.0), ..Primaries::BT2020 };
    let description = metadata(wild, [1e9, 7.0, 65536.0, f64::NAN]).into();
    let android = Carrier::Android.write(&description);
    assert_eq!(android[1..5], hex("ff ff 00 00"));
    assert_eq!(android[17..], hex("ff ff ff ff ff ff 00 00"));
    assert_eq!(Carrier::SeiMastering.write(&description)[16..], hex("ff ff ff ff 00 01 11 70"));
}

#[test]
fn zero_is_unknown_except_for_a_black_below_a_known_peak() {
    assert_eq!(Carrier::Dxgi.read(&[0; 28]).unwrap().hdr, HdrMetadata::NONE);
    let oled = metadata(Primaries::BT2020, [1000.0, 0.0, 1.0, 1.0]);
    assert_eq!(Carrier::Dxgi.read(&Carrier::Dxgi.write(&oled.into())).unwrap().hdr, oled);
    let old_host = Carrier::Moonlight.read(&hex("0e 01 01 00 01")).unwrap();
    assert_eq!((old_host.cicp.transfer, old_host.hdr), (16, HdrMetadata::NONE));
    for &carrier in Carrier::ALL {
        assert_eq!(carrier.write_if_stated(&Description::default()), None, "{carrier:?}");
    }
}

#[test]
fn only_pq_is_given_static_metadata() {
    for (mut signal, expected) in [
        (Signal::HDR10, hdr10().hdr),
        (Signal::HLG, HdrMetadata::NONE),
        (Signal::SDR, HdrMetadata::NONE),
    ] {
        signal.metadata = hdr10().hdr;
        assert_eq!(Description::from(&signal).hdr, expected);
    }
}

#[test]
fn only_fields_set_on_both_sides_conflict() {
    assert_eq!(hdr10().conflicts_with(&Description::default()), []);
    let mut other = Description::from(Signal::HLG.cicp());
    other.hdr = metadata(Primaries::DISPLAY_P3, [1000.0, 0.0001, 1000.0, 400.0]);
    assert_eq!(hdr10().conflicts_with(&other), [Field::Transfer, Field::Mastering]);
    let mut compatible = other;
    (compatible.cicp.transfer, compatible.preferred_transfer) = (14, Some(18));
    assert_eq!(other.conflicts_with(&compatible), []);
}

#[test]
fn descriptions_from_damaged_bytes_can_be_rewritten() {
    for &carrier in Carrier::ALL {
        for_each_damaged_copy(&carrier.write(&hdr10()), |bytes| {
            if let Ok(read) = carrier.read(bytes) {
                carrier.read(&carrier.write(&read)).unwrap();
            }
        });
    }
}
