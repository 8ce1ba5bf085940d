//! Reading PNG: colour chunks and ICC profiles.

use moxcms::{ColorProfile, DataColorSpace, ToneReprCurve};
use nitwise::{Nits, Primaries, Range, Transfer};
use nitwise_media::InputOptions;

use crate::support::{assert_near, error_of, exif, ffmpeg, linear_rgb, open, open_with, read};

type Chunk<'a> = (&'a [u8; 4], &'a [u8]);

const GAMMA_18: Chunk = (b"gAMA", &55556_u32.to_be_bytes());
const SRGB: Chunk = (b"sRGB", &[0]);
const PQ: Chunk = (b"cICP", &[9, 16, 0, 1]);

/// Two pixels: mid grey, and then black.
fn file(profile: Option<&ColorProfile>, chunks: &[Chunk]) -> Vec<u8> {
    with_profile(profile.map(|profile| profile.encode().unwrap()), chunks)
}

fn with_profile(profile: Option<Vec<u8>>, chunks: &[Chunk]) -> Vec<u8> {
    let (mut bytes, mut info) = (Vec::new(), png::Info::with_size(2, 1));
    (info.color_type, info.icc_profile) = (png::ColorType::Rgb, profile.map(Into::into));
    let mut writer = png::Encoder::with_info(&mut bytes, info).unwrap().write_header().unwrap();
    for (name, body) in chunks {
        writer.write_chunk(png::chunk::ChunkType(**name), body).unwrap();
    }
    writer.write_image_data(&[128, 128, 128, 0, 0, 0]).unwrap();
    writer.finish().unwrap();
    bytes
}

pub(crate) fn sample() -> Vec<u8> {
    file(
        Some(&ColorProfile::new_display_p3()),
        &[GAMMA_18, (b"eXIf", &exif(6)), (b"cLLI", &[0; 8])],
    )
}

fn colour(bytes: &[u8]) -> (Primaries, Transfer) {
    let signal = read(bytes).format().signal;
    (signal.primaries, signal.transfer)
}

#[test]
fn colour_chunks_follow_the_standards_precedence() {
    let xy = [31270_u32, 32900, 70800, 29200, 17000, 79700, 13100, 4600].map(u32::to_be_bytes);
    let (bt2020, p3): (Chunk, _) = ((b"cHRM", xy.as_flattened()), ColorProfile::new_display_p3());
    assert_eq!(colour(&file(None, &[GAMMA_18, bt2020])), (Primaries::BT2020, Transfer::Power(1.8)));
    assert_eq!(colour(&file(None, &[GAMMA_18, bt2020, SRGB])), (Primaries::BT709, Transfer::Srgb));
    assert_eq!(
        colour(&file(Some(&p3), &[GAMMA_18, SRGB])),
        (Primaries::DISPLAY_P3, Transfer::Srgb)
    );
    assert_eq!(colour(&file(Some(&p3), &[GAMMA_18, SRGB, PQ])), (Primaries::BT2020, Transfer::Pq));
    assert_eq!(open(&file(None, &[])).unwrap().info().assumptions.len(), 2);
    assert_eq!(
        read(&file(None, &[(b"cICP", &[9, 18, 0, 0])])).format().signal.range,
        Range::Limited
    );
}

#[test]
fn light_levels_are_read_in_both_spellings() {
    // The standard's own example: 1000 and 250 nits.
    for name in [b"cLLI", b"cLLi"] {
        let bytes = file(None, &[PQ, (name, &[0x00, 0x98, 0x96, 0x80, 0x00, 0x26, 0x25, 0xA0])]);
        assert_eq!(read(&bytes).format().signal.metadata.peak(), Some(Nits(1000.0)));
    }
}

#[test]
fn every_colour_type_gives_the_same_grey() {
    for pixels in [
        "gray", "gray16be", "ya8", "ya16be", "pal8", "rgb24", "rgba", "rgb48be", "rgba64be",
        "monob",
    ] {
        let code = if pixels == "monob" { 255 } else { 128 };
        let mut graph = format!("color=s=8x8:d=0.04,format=gray,geq={code},setrange=full");
        if pixels == "pal8" {
            graph += ",split[a][b];[a]palettegen[p];[b][p]paletteuse";
        }
        let expected = if pixels == "monob" { 1.0 } else { 0.2159 };
        for order in ["", "-flags +ildct"] {
            let picture = read(&ffmpeg(&graph, &format!("-pix_fmt {pixels} {order}"), "png"));
            assert_near(linear_rgb(&picture).pixel(7, 7), [expected; 3], 0.003);
        }
    }
}

#[test]
fn matrix_profiles_become_signals() {
    let adobe = ("adobe-rgb".parse().unwrap(), Transfer::Power(2.2));
    assert_eq!(colour(&file(Some(&ColorProfile::new_adobe_rgb()), &[])), adobe);
    assert_eq!(
        colour(&file(Some(&ColorProfile::new_bt2020_hlg()), &[])),
        (Primaries::BT2020, Transfer::Hlg)
    );
    assert_eq!(
        colour(&file(Some(&ColorProfile::new_gray_with_gamma(1.8)), &[])).1,
        Transfer::Power(1.8)
    );
    let wide = read(&file(Some(&ColorProfile::new_pro_photo_rgb()), &[]));
    assert_near(linear_rgb(&wide).pixel(0, 0), [(128.0_f64 / 255.0).powf(1.8); 3], 0.001);
}

#[test]
fn other_profiles_are_applied_or_rejected_with_a_reason() {
    let mut profile = ColorProfile::new_srgb();
    profile.cicp = None;
    profile.red_trc = Some(ToneReprCurve::Lut(vec![0, 49151, 65535]));
    profile.green_trc = Some(ToneReprCurve::Parametric(vec![2.0]));
    assert_near(
        linear_rgb(&read(&file(Some(&profile), &[]))).pixel(0, 0),
        [0.751, 0.252, 0.2159],
        0.002,
    );

    profile.color_space = DataColorSpace::Cmyk;
    assert!(error_of(&file(Some(&profile), &[])).contains("ICC profile is for CMYK"));
    let broken = with_profile(Some(vec![7; 200]), &[]);
    assert!(error_of(&broken).contains("ICC profile cannot be read"));
    let mut options = InputOptions::default();
    options.from = "srgb".parse().unwrap();
    assert!(open_with(&broken, &options).is_ok());
}
