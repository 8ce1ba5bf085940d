//! Reading TIFF, WebP, JPEG XL and JPEG XR, and naming what cannot be read.

use std::path::Path;

use nitwise::Signal;
use nitwise_media::ErrorKind;

use crate::support::{assert_near, error_of, ffmpeg, linear_rgb, open, read};

/// Written by jxrlib: 16x16 half floats of 4, 0.5 and -0.125, with an opaque alpha plane.
pub(crate) const SCRGB_JXR: &str = "\
    4949bc012000000024c3dd6f034efe4bb1853d77768dc93a00000000000000000a0001bc01001000000008000000\
    02bc0400010000000000000080bc0400010000001000000081bc0400010000001000000082bc0b00010000000000\
    c04283bc0b00010000000000c042c0bc0400010000009e000000c1bc0400010000004b000000c2bc040001000000\
    ea000000c3bc0400010000001501000000000000574d50484f544f001100c074000f000f6000c000000c000000c0\
    00000000046fff000100000100615078002adf0005b3f00800000000000000000000000000000000000000000000\
    04720000574d50484f544f001100c004000f000f008020080000046fff0001000001008577e00000000000000000\
    24";
/// Written by jxrlib: 16x16 of the 10-bit codes 594, 500 and 100.
const TEN_BIT_JXR: &str = "\
    4949bc012000000024c3dd6f034efe4bb1853d77768dc9140000000000000000080001bc01001000000008000000\
    02bc0400010000000000000080bc0400010000001000000081bc0400010000001000000082bc0b00010000000000\
    c04283bc0b00010000000000c042c0bc04000100000086000000c1bc040001000000ca00000000000000574d5048\
    4f544f001101c079000f000f6000c000000c000000c000000000046fff0001000001007b225980410a0042010c43\
    108420188042010c43108420188004300001008060013b83317444c5d1131788dd5e237551b76eb911bac366a439\
    d721dcb3c6fecc586aa90ee586c0835a3edc4a5ce72e419d7279cb93ceb93ceb51b65ea92ce586c2a4b71392dcb3\
    c6d98aa0d5525b961b020d547fdc692d3779387bd50f7d0ecd7543df4d12c766baa6366eb87be8766f126694de65\
    43b37894c6c996a6f7635b659bec";
const PATTERN: &str = "testsrc2=s=16x8,format=rgb24";

pub(crate) fn from_hex(text: &str) -> Vec<u8> {
    let byte = |at: usize| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

/// The 10-bit file, with a field of XMP in place of its horizontal resolution.
pub(crate) fn xbox_screenshot() -> Vec<u8> {
    let xmp = b"<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:g='http://ns.microsoft.com/gamedvr/1.0/'/>";
    let mut bytes = from_hex(TEN_BIT_JXR);
    let entry = [700 | 1 << 16, xmp.len() as u32, bytes.len() as u32].map(u32::to_le_bytes);
    bytes[34 + 4 * 12..][..12].copy_from_slice(entry.as_flattened());
    [&bytes[..], xmp].concat()
}

pub(crate) fn tiff_sample() -> Vec<u8> {
    ffmpeg(PATTERN, "-compression_algo lzw -bitexact", "tif")
}

pub(crate) fn webp_sample() -> Vec<u8> {
    ffmpeg(PATTERN, "-c:v libwebp", "webp")
}

pub(crate) fn jpeg_xl_sample() -> Vec<u8> {
    ffmpeg("testsrc2=s=8x8,format=rgb24", "-c:v libjxl -distance 0 -effort 1", "jxl")
}

#[test]
fn lossless_files_give_the_pixels_that_ffmpeg_was_given() {
    for (pixels, options, extension) in [
        ("rgb24", "-compression_algo packbits", "tif"),
        ("rgb48le", "-compression_algo lzw", "tif"),
        ("rgba64le", "-compression_algo deflate", "tif"),
        ("gray16le", "-compression_algo raw", "tif"),
        ("ya8", "", "tif"),
        ("pal8", "", "tif"),
        ("monob", "", "tif"),
        ("bgra", "-c:v libwebp -lossless 1", "webp"),
        ("rgb24", "-c:v libjxl -distance 0", "jxl"),
        ("rgba64le", "-c:v libjxl -distance 0", "jxl"),
    ] {
        let graph = format!(
            "{PATTERN},format={pixels},setparams=color_primaries=bt709:color_trc=iec61966-2-1"
        );
        let [found, expected] = [(options, extension), ("", "png")]
            .map(|(options, extension)| linear_rgb(&read(&ffmpeg(&graph, options, extension))));
        assert!(found == expected, "{pixels} in {extension}");
    }
}

/// A big-endian TIFF of one pixel, whose data follows the header. Each field has one SHORT.
fn tiff(pixel: &[u8], fields: &[(u16, u16)]) -> Vec<u8> {
    let required = [(256, 1), (257, 1), (273, 8), (279, pixel.len() as u16)];
    let mut fields = [&required[..], fields].concat();
    fields.sort_unstable();
    let entry = |(tag, value): &(u16, u16)| {
        [&tag.to_be_bytes()[..], &[0, 3, 0, 0, 0, 1], &value.to_be_bytes(), &[0; 2]].concat()
    };
    let entries = Vec::from_iter(fields.iter().flat_map(entry));
    let start = (8 + pixel.len() as u32).to_be_bytes();
    [b"MM\0*", &start[..], pixel, &[0, fields.len() as u8], &entries, &[0; 4]].concat()
}

#[test]
fn a_float_tiff_is_linear_and_its_associated_alpha_is_divided_out() {
    let pixel = [2.0_f32, 0.25, 0.125, 0.5].map(f32::to_be_bytes);
    let bytes = tiff(pixel.as_flattened(), &[(258, 32), (262, 2), (277, 4), (338, 1), (339, 3)]);
    assert_eq!(linear_rgb(&read(&bytes)).pixel(0, 0), [4.0, 0.5, 0.25, 0.5]);
}

#[test]
fn screenshots_are_scrgb_or_hdr10() {
    let windows = read(&from_hex(SCRGB_JXR));
    assert_eq!(
        (windows.format().signal, windows.format().pixels.has_alpha()),
        (Signal::SCRGB, false)
    );
    assert_near(windows.frame().pixel(9, 9), [4.0, 0.5, -0.125], 0.0);

    for (bytes, warnings) in [(xbox_screenshot(), 0), (from_hex(TEN_BIT_JXR), 1)] {
        let mut input = open(&bytes).unwrap();
        let picture = input.read().unwrap().unwrap();
        assert_eq!(picture.format().signal.cicp().transfer, 16);
        assert_near(
            picture.frame().pixel(9, 9).map(|code| code / 65535.0 * 1023.0),
            [594.0, 500.0, 100.0],
            0.02,
        );
        assert_eq!(input.warnings().len(), warnings);
    }
}

#[test]
fn formats_that_cannot_be_read_are_named() {
    let dng = tiff(&[0; 4], &[(258, 8), (262, 2), (277, 3), (50706, 1)]);
    let made = [
        ("bmp", "a BMP"),
        ("gif", "a GIF"),
        ("ppm", "a Netpbm"),
        ("tga", "a Targa"),
        ("dpx", "a DPX"),
        ("jp2", "a JPEG 2000"),
    ];
    let made = made.map(|(extension, name)| (ffmpeg(PATTERN, "", extension), name));
    for (bytes, name) in made.into_iter().chain([(dng, "a camera's raw")]) {
        let error = open(&bytes).unwrap_err();
        assert!(error.to_string().contains(&format!("this is {name}")), "{error}");
        assert_eq!(error.kind(), ErrorKind::Unrecognised);
    }
    assert!(error_of(&tiff(&[0; 4], &[(258, 8), (262, 5), (277, 4)])).contains("CMYK TIFF"));
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_files_match_jxrlib_and_libjxl() {
    let stills = Path::new(&std::env::var_os("NITWISE_CORPUS").unwrap()).join("stills");
    let picture = |name: &str| read(&std::fs::read(stills.join(name)).unwrap());
    let (screenshot, count) = (picture("jxr-scrgb-half.jxr"), 192 * 108);
    let mean = |channel: usize| {
        (0..count).map(|at| screenshot.frame().pixel(at % 192, at / 192)[channel]).sum::<f64>()
            / count as f64
    };
    assert_near([0, 1, 2, 3].map(mean), [1.11217, 0.88693, 0.77986], 1e-3);
    assert_eq!(picture("jxl-pq-gradient.jxl").format().signal.cicp().transfer, 16);
}
