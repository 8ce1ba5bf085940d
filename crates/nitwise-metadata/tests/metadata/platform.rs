//! The platform structures, against fixed values.

use nitwise_color::{ContentLight, HdrMetadata, MasteringDisplay, Nits, Primaries};
use nitwise_metadata::platform::*;
use nitwise_metadata::{Carrier, Description};

use crate::support::{hdr10, hex, metadata};

#[test]
fn a_dxgi_output_becomes_a_moonlight_message() {
    let output = DxgiOutput {
        red_primary: [0.68, 0.32],
        green_primary: [0.265, 0.69],
        blue_primary: [0.15, 0.06],
        white_point: [0.3127, 0.329],
        min_luminance: 0.005,
        max_luminance: 993.5,
        max_full_frame_luminance: 400.0,
    };
    let description = Description::from(output);
    assert_eq!(description.hdr.mastering.unwrap().primaries, Some(Primaries::DISPLAY_P3));
    let message = "0e 01 1b 00 01 d0 84 80 3e c2 33 c4 86 4c 1d b8 0b 13 3d 42 40 e2 03 32 00 00 00 00 00 90 01";
    assert_eq!(Carrier::Moonlight.write(&description), hex(message));
}

#[test]
fn vulkan_takes_real_numbers() {
    let expected = VulkanHdrMetadata {
        display_primary_red: [0.708, 0.292],
        display_primary_green: [0.17, 0.797],
        display_primary_blue: [0.131, 0.046],
        white_point: [0.3127, 0.329],
        max_luminance: 1000.0,
        min_luminance: 0.0001,
        max_content_light_level: 1000.0,
        max_frame_average_light_level: 400.0,
    };
    assert_eq!(VulkanHdrMetadata::from(hdr10().hdr), expected);
    assert_eq!(HdrMetadata::from(expected), hdr10().hdr);
}

#[test]
fn ffmpeg_takes_rationals() {
    let xy = |x, y| [[x, 50000], [y, 50000]];
    let expected = FfmpegMastering {
        display_primaries: [xy(35400, 14600), xy(8500, 39850), xy(6550, 2300)],
        white_point: xy(15635, 16450),
        min_luminance: [1, 10000],
        max_luminance: [10_000_000, 10000],
        has_primaries: 1,
        has_luminance: 1,
    };
    let display = hdr10().hdr.mastering.unwrap();
    assert_eq!(FfmpegMastering::from(display), expected);
    assert_eq!(MasteringDisplay::from(expected), display);
    let undefined = FfmpegMastering { has_primaries: 1, has_luminance: 1, ..Default::default() };
    assert_eq!(MasteringDisplay::from(undefined), MasteringDisplay::default());
    let light = FfmpegContentLight { max_cll: 1000, max_fall: 400 };
    assert_eq!(FfmpegContentLight::from(hdr10().hdr.content_light.unwrap()), light);
    assert_eq!(Some(ContentLight::from(light)), hdr10().hdr.content_light);
}

#[test]
fn apple_takes_sei_payloads() {
    let apple = AppleEdrMetadata::new(hdr10().hdr, Nits(100.0));
    let display = "21 34 9b aa 19 96 08 fc 8a 48 39 08 3d 13 40 42 00 98 96 80 00 00 00 01";
    assert_eq!(apple.display_info, Some(hex(display)));
    assert_eq!(apple.content_info, Some(hex("03 e8 01 90")));
    assert_eq!(
        [apple.min_luminance, apple.max_luminance, apple.optical_output_scale],
        [0.0001, 1000.0, 100.0]
    );
    assert_eq!(apple.metadata().unwrap(), hdr10().hdr);
}

#[test]
fn wayland_uses_its_own_code_points() {
    let wayland = WaylandImageDescription::from(&hdr10());
    assert_eq!((wayland.primaries_named, wayland.tf_named), (Some(6), Some(11)));
    let xy = [708000, 292000, 170000, 797000, 131000, 46000, 312700, 329000];
    assert_eq!(wayland.mastering_display_primaries, Some(xy));
    assert_eq!(wayland.mastering_luminance, Some([1, 1000]));
    assert_eq!((wayland.max_cll, wayland.max_fall), (Some(1000), Some(400)));
    let read = Description::from(wayland);
    assert_eq!((read.cicp.primaries, read.cicp.transfer, read.hdr), (9, 16, hdr10().hdr));

    let wrong_unit = metadata(Primaries::BT2020, [0.1, 0.005, 1.0, 1.0]).into();
    assert_eq!(WaylandImageDescription::from(&wrong_unit).mastering_luminance, None);
}
