//! Reading OpenEXR files, built here from the specification's layout.

use exr::prelude::f16;
use nitwise::{Nits, Transfer};
use nitwise_media::InputOptions;

use crate::support::{assert_near, error_of, ffmpeg, linear_rgb, open, open_with, read};

type Attribute<'a> = (&'a str, &'a str, Vec<u8>);

fn integers(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// Four pixels by two, uncompressed. Each channel has a name, a sampling step and one half float.
fn file(channels: &[(&str, i32, f32)], display: [i32; 4], more: &[Attribute]) -> Vec<u8> {
    let describe = |&(name, step, _): &(&str, i32, f32)| {
        [name.as_bytes(), &[0], &integers(&[1, 0, step, step])].concat()
    };
    let required = [
        ("channels", "chlist", channels.iter().flat_map(describe).chain([0]).collect()),
        ("compression", "compression", vec![0]),
        ("dataWindow", "box2i", integers(&[0, 0, 3, 1])),
        ("displayWindow", "box2i", integers(&display)),
    ];
    let mut bytes = integers(&[20_000_630, 2]);
    for (name, kind, value) in required.iter().chain(more) {
        bytes.extend(
            [
                format!("{name}\0{kind}\0").into_bytes(),
                integers(&[value.len() as i32]),
                value.clone(),
            ]
            .concat(),
        );
    }
    bytes.push(0);
    let [top, bottom] = [0, 1].map(|y| {
        let present = channels.iter().filter(|channel| y % channel.1 == 0);
        let row: Vec<_> = present
            .flat_map(|&(_, step, value)| {
                f16::from_f32(value).to_le_bytes().repeat(4 / step as usize)
            })
            .collect();
        [integers(&[y, row.len() as i32]), row].concat()
    });
    let start = bytes.len() as i32 + 16;
    [bytes, integers(&[start, 0, start + top.len() as i32, 0]), top, bottom].concat()
}

const WHOLE: [i32; 4] = [0, 0, 3, 1];
const RGB: [(&str, i32, f32); 3] = [("B", 1, 0.25), ("G", 1, 0.5), ("R", 1, 2.0)];

pub(crate) fn sample() -> Vec<u8> {
    file(&[("A", 1, 0.5), ("BY", 2, -0.5), ("RY", 2, 1.0), ("Y", 1, 0.5)], [-1, 1, 2, 2], &[])
}

fn first_pixel(channels: &[(&str, i32, f32)], more: &[Attribute]) -> [f64; 4] {
    linear_rgb(&read(&file(channels, WHOLE, more))).pixel(3, 1)
}

#[test]
fn each_set_of_channels_gives_rgb() {
    assert_near(first_pixel(&RGB, &[]), [2.0, 0.5, 0.25], 0.0);
    assert_near(first_pixel(&[("Y", 1, 3.0)], &[]), [3.0; 3], 0.0);
    // Green is what is left of luminance: (1 - 0.2126 * 2 - 0.0722 * 0.5) / 0.7152.
    assert_near(
        first_pixel(&[("BY", 2, -0.5), ("RY", 2, 1.0), ("Y", 1, 1.0)], &[]),
        [2.0, 0.7532, 0.5],
        0.001,
    );
    assert_eq!(first_pixel(&[("A", 1, 0.25), RGB[0], RGB[1], RGB[2]], &[]), [8.0, 2.0, 1.0, 0.25]);
    assert!(error_of(&file(&[("U", 1, 0.0), ("V", 1, 0.0)], WHOLE, &[])).contains("no R, G and B"));

    let layers = [
        ("View.Ambient.R", 1, 9.0),
        ("View.Combined.B", 1, 3.0),
        ("View.Combined.G", 1, 2.0),
        ("View.Combined.R", 1, 1.0),
    ];
    assert_near(first_pixel(&layers, &[]), [1.0, 2.0, 3.0], 0.0);
    assert!(
        open(&file(&layers, WHOLE, &[])).unwrap().warnings()[0]
            .contains("only \"View.Combined\" is read")
    );
}

#[test]
fn the_colour_layer_is_preferred_and_any_can_be_named() {
    let layers = [
        ("AO.B", 9.0),
        ("AO.G", 9.0),
        ("AO.R", 9.0),
        ("Depth.Z", 5.0),
        ("Image.B", 3.0),
        ("Image.G", 2.0),
        ("Image.R", 1.0),
    ];
    let bytes = file(&layers.map(|(name, value)| (name, 1, value)), WHOLE, &[]);
    assert_near(read(&bytes).frame().pixel(0, 0), [1.0, 2.0, 3.0], 0.0);
    let named = |name: &str| {
        let mut options = InputOptions::default();
        options.layer = Some(name.to_owned());
        open_with(&bytes, &options)
    };
    for (name, value) in [("ao", 9.0), ("Depth", 5.0)] {
        let mut input = named(name).unwrap();
        assert_near(input.read().unwrap().unwrap().frame().pixel(0, 0), [value; 3], 0.0);
        assert!(input.warnings().is_empty());
    }
    assert!(named("mist").unwrap_err().to_string().ends_with(r#"it has "AO", "Depth", "Image""#));
}

#[test]
fn the_color_interop_id_names_the_space() {
    let with_id = |id: &str| file(&RGB, WHOLE, &[("colorInteropID", "string", id.into())]);
    // colour-science: RGB_to_RGB([2, 0.5, 0.25], "ACEScg", "ITU-R BT.709", "Bradford").
    assert_near(
        linear_rgb(&read(&with_id("lin_ap1_scene"))).pixel(0, 0),
        [3.0784, 0.3073, 0.1758],
        0.001,
    );
    assert_eq!(read(&with_id("srgb_p3d65_scene")).format().signal.to_string(), "display-p3");
    assert!(open(&with_id("studio:own")).unwrap().warnings()[0].contains("is not known"));
}

#[test]
fn an_oversized_dwa_header_is_rejected() {
    let (dwaa, mut bytes) = (8, file(&RGB, WHOLE, &[]));
    let value = bytes.windows(13).rposition(|window| window == b"\0compression\0").unwrap() + 17;
    bytes[value] = dwaa;
    // In place of two offsets and two rows: one offset, and one block.
    bytes.truncate(bytes.len() - 2 * (8 + 8 + 24));
    let sizes = [1, 1 << 59, 4, 0, 0, 0, 0, 0, 0, 0, 0].map(u64::to_le_bytes);
    bytes.extend(integers(&[bytes.len() as i32 + 8, 0, 0, 92]));
    bytes.extend(sizes.as_flattened().iter().chain(&[0; 4]));
    assert!(error_of(&bytes).contains("impossible size"));
}

#[test]
fn the_display_window_crops_and_pads() {
    let picture = read(&file(&RGB, [-1, 1, 2, 3], &[]));
    let reds = [(0, 0), (1, 0), (3, 0), (1, 1)].map(|(x, y)| picture.frame().pixel(x, y)[0]);
    assert_eq!((picture.size(), reds), ((4, 3), [0.0, 2.0, 2.0, 0.0]));
}

#[test]
fn chromaticities_and_white_luminance_are_applied() {
    let xyz = (
        "chromaticities",
        "chromaticities",
        floats(&[1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.3333, 0.3333]),
    );
    assert_near(
        first_pixel(&[("B", 1, 1.0891), ("G", 1, 1.0), ("R", 1, 0.9505)], &[xyz]),
        [1.0; 3],
        0.002,
    );
    let unit = |nits| [("whiteLuminance", "float", floats(&[nits]))];
    let signal = |nits| read(&file(&RGB, WHOLE, &unit(nits))).format().signal;
    assert_eq!((signal(100.0).white, signal(80.0).transfer), (Some(Nits(100.0)), Transfer::Scrgb));
    assert_near(first_pixel(&[("Y", 1, 406.0)], &unit(1.0)), [2.0; 3], 1e-5);
}

#[test]
fn ffmpegs_files_are_read_in_each_compression_and_type() {
    for options in [
        "-compression none",
        "-compression rle -format half",
        "-compression zip1",
        "-compression zip16 -format half",
    ] {
        let graph = "color=s=20x40,format=gbrpf32le,setrange=full,lutrgb=65535:0:0";
        let picture = read(&ffmpeg(graph, &format!("-pix_fmt gbrpf32le {options}"), "exr"));
        assert_near(picture.frame().pixel(19, 39), [1.0, 0.0, 0.0], 0.01);
    }
}
