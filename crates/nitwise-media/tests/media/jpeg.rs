//! Reading JPEG: orientation, ICC profiles and gain maps.

use std::path::Path;

use moxcms::ColorProfile;
use nitwise::{Options, Primaries};
use nitwise_media::{Conversion, Destination, Input, InputOptions, Loss, OutputOptions};

use crate::support::{assert_near, error_of, exif, ffmpeg, linear_rgb, open, open_with, read};

pub(crate) fn with_segment(jpeg: &[u8], marker: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&jpeg[..2], &[0xFF, marker], &(body.len() as u16 + 2).to_be_bytes(), &body, &jpeg[2..]]
        .concat()
}

pub(crate) fn grey(size: &str, luma: &str) -> Vec<u8> {
    ffmpeg(
        &format!("color=s={size},format=yuv420p,geq='{luma}':128:128,setrange=full"),
        "-color_range pc -strict -1 -pix_fmt yuv420p -q 1 -bitexact",
        "jpg",
    )
}

pub(crate) fn with_xmp(jpeg: &[u8], attributes: &str, elements: &str) -> Vec<u8> {
    let xmp = format!(
        "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\
         <rdf:Description xmlns:g='http://ns.adobe.com/hdr-gain-map/1.0/' g:Version='1.0' {attributes}>\
         {elements}</rdf:Description></rdf:RDF>"
    );
    with_segment(jpeg, 0xE1, &[b"http://ns.adobe.com/xap/1.0/\0", xmp.as_bytes()])
}

/// Mid grey, with a map that is 0 on the left and 1 on the right.
fn ultra_hdr(attributes: &str, elements: &str) -> Vec<u8> {
    let map = with_xmp(&grey("16x8", "255*gte(X,8)"), attributes, elements);
    [with_xmp(&grey("32x16", "128"), "", ""), map].concat()
}

pub(crate) fn sample() -> Vec<u8> {
    with_segment(&ultra_hdr("g:GainMapMax='2'", ""), 0xE1, &[b"Exif\0\0", &exif(5)])
}

#[test]
fn exif_orientation_is_applied() {
    let marked = grey("32x16", "255*lt(X,8)*lt(Y,8)");
    // Exif 2.32, figure 12.
    let corners = [(0, 0), (31, 0), (31, 15), (0, 15), (0, 0), (15, 0), (15, 31), (0, 31)];
    for (orientation, (x, y)) in (1..).zip(corners) {
        let mut input =
            open(&with_segment(&marked, 0xE1, &[b"Exif\0\0", &exif(orientation)])).unwrap();
        let size = if orientation > 4 { (16, 32) } else { (32, 16) };
        assert_eq!(input.info().presentation.size, size);
        assert_near(linear_rgb(&input.read().unwrap().unwrap()).pixel(x, y), [1.0; 3], 0.01);
    }
}

#[test]
fn every_subsampling_is_full_range_bt601() {
    for pixels in ["yuv420p", "yuv422p", "yuv444p"] {
        let bytes = ffmpeg(
            &format!("color=s=18x10,format={pixels},geq=76:85:255,setrange=full"),
            &format!("-color_range pc -strict -1 -pix_fmt {pixels} -q 1"),
            "jpg",
        );
        assert_near(linear_rgb(&read(&bytes)).pixel(4, 4), [1.0, 0.0, 0.0], 0.01);
    }
}

#[test]
fn icc_chunks_are_joined_in_sequence_order() {
    let profile = ColorProfile::new_display_p3().encode().unwrap();
    let first =
        with_segment(&grey("8x8", "128"), 0xE2, &[b"ICC_PROFILE\0\x01\x02", &profile[..200]]);
    let both = with_segment(&first, 0xE2, &[b"ICC_PROFILE\0\x02\x02", &profile[200..]]);
    assert_eq!(read(&both).format().signal.primaries, Primaries::DISPLAY_P3);
}

#[test]
fn a_gain_map_gives_the_hdr_picture_when_it_is_wanted() {
    let mut options = InputOptions::default();
    options.apply_gain_map = true;
    let hdr =
        |bytes: &[u8]| linear_rgb(&open_with(bytes, &options).unwrap().read().unwrap().unwrap());
    let (sdr, offset) = (0.21586, 1.0 / 64.0);

    let plain = ultra_hdr("g:GainMapMax='2'", "");
    assert_near(hdr(&plain).pixel(2, 8), [sdr; 3], 0.002);
    assert_near(hdr(&plain).pixel(29, 8), [(sdr + offset) * 4.0 - offset; 3], 0.005);
    let list = "<g:GainMapMax><rdf:Seq><rdf:li>1</rdf:li><rdf:li>2</rdf:li><rdf:li>3</rdf:li></rdf:Seq></g:GainMapMax>";
    let coloured = hdr(&ultra_hdr("g:GainMapMin='-1' g:OffsetSDR='0' g:OffsetHDR='0'", list));
    assert_near(coloured.pixel(2, 8), [sdr / 2.0; 3], 0.002);
    assert_near(coloured.pixel(29, 8), [sdr * 2.0, sdr * 4.0, sdr * 8.0], 0.01);

    assert!(open(&plain).unwrap().warnings()[0].contains("gain map is dropped"));
    for (bytes, cause) in [
        (ultra_hdr("", ""), "GainMapMax is missing"),
        (ultra_hdr("g:GainMapMax='2' g:BaseRenditionIsHDR='True'", ""), "not supported"),
        (plain[..plain.len() - 9].to_vec(), "missing or truncated"),
    ] {
        assert!(open_with(&bytes, &options).unwrap().warnings()[0].contains(cause));
        assert_near(hdr(&bytes).pixel(29, 8), [sdr; 3], 0.002);
    }
}

#[test]
fn a_conversion_applies_the_gain_map_only_for_an_hdr_destination() {
    let folder = tempfile::tempdir().unwrap();
    // Rotated clockwise, the map's bright right half is at the bottom.
    let photo = with_segment(&ultra_hdr("g:GainMapMax='2'", ""), 0xE1, &[b"Exif\0\0", &exif(6)]);
    let (sdr, offset) = (0.21586, 1.0 / 64.0);
    for (name, bottom, losses) in [
        ("hdr.exr", (sdr + offset) * 4.0 - offset, vec![]),
        ("sdr.png", sdr, vec![Some(Loss::GainMap)]),
    ] {
        let path = folder.path().join(name);
        let destination = Destination::new(&path, &OutputOptions::default()).unwrap();
        let conversion = Conversion::new(open(&photo).unwrap(), destination, &Options::new());
        let summary = conversion.unwrap().run(|_| {}).unwrap();
        assert_eq!(Vec::from_iter(summary.typed_warnings().iter().map(|w| w.loss())), losses);
        let written = linear_rgb(&read(&std::fs::read(path).unwrap()));
        assert_near(written.pixel(8, 2), [sdr; 3], 0.002);
        assert_near(written.pixel(8, 29), [bottom; 3], 0.005);
    }
    // A caller that converts the pixels alone still gets the SDR base.
    assert_near(linear_rgb(&read(&photo)).pixel(8, 29), [sdr; 3], 0.002);
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn a_real_gain_map_gives_the_same_pixels_when_read_or_when_converted() {
    let stills = Path::new(&std::env::var_os("NITWISE_CORPUS").unwrap()).join("stills");
    let mut output = OutputOptions::default();
    output.to = "hdr10".parse().unwrap();
    let name = "jpeg-iso-and-xmp-gainmap-rgb.jpg";
    let [when_read, when_converted] = [true, false].map(|apply_gain_map| {
        let mut options = InputOptions::default();
        options.apply_gain_map = apply_gain_map;
        let input = Input::open(stills.join(name), &options).unwrap();
        let destination = Destination::new("unwritten.png", &output).unwrap();
        let mut conversion = Conversion::new(input, destination, &Options::new()).unwrap();
        let picture = conversion.read().unwrap().unwrap();
        conversion.convert(&picture).unwrap()
    });
    assert_eq!(when_read.format(), when_converted.format());
    assert!(when_read.frame() == when_converted.frame());
}

#[test]
fn cmyk_is_rejected_with_a_reason() {
    let header = with_segment(&[0xFF, 0xD8, 0xFF, 0xD9], 0xC0, &[&[8, 0, 8, 0, 8, 4], &[0; 12]]);
    assert!(error_of(&header).contains("CMYK JPEG"));
}
