//! Gain maps as side data, and as a stage of a plan.

use std::sync::Arc;

use nitwise::color::GainMapMetadata;
use nitwise::*;

use crate::support::*;

fn srgb() -> Format {
    format("srgb", "rgba")
}

/// Four pixels of code 188 (0.5029 in linear light), under a two-pixel map from 0 to 3 stops.
fn photo() -> Frame {
    let mut base = Frame::new(srgb().pixels, 4, 1).unwrap();
    (0..4).for_each(|x| base.set_pixel(x, 0, [188.0, 188.0, 188.0, 51.0]));
    let grey = format("srgb", "gray");
    let map = Frame::from_planes(grey.pixels, 2, 1, [(vec![0, 255], 2)]).unwrap();
    let mut metadata = GainMapMetadata::default();
    metadata.channels.iter_mut().for_each(|channel| channel.max_stops = 3.0);
    let mut side_data = SideData::default();
    side_data.gain_map = Some(Arc::new(GainMap::new(map, grey, metadata).unwrap()));
    base.set_side_data(side_data);
    base
}

#[test]
fn an_hdr_target_gets_the_gain_interpolated_in_stops() {
    for options in
        tuned(&Options::new()).into_iter().chain([Options::new().backend(Backend::Reference)])
    {
        let hdr = convert(&photo(), srgb(), format("edr", "rgbaf32le"), &options);
        // (0.5029 + 1/64) * 2^stops - 1/64, at 0, 0.75, 2.25 and 3 stops.
        for (x, expected) in [0.5029, 0.8564, 2.4509, 4.1325].into_iter().enumerate() {
            let [r, g, b, alpha] = hdr.pixel(x, 0);
            [r, g, b].into_iter().for_each(|light| assert_near(light, expected, 0.004));
            assert_near(alpha, 0.2, 0.001);
        }
    }
}

#[test]
fn an_sdr_target_gets_the_base_picture() {
    assert_eq!(convert(&photo(), srgb(), srgb(), &Options::new()), photo());
}

#[test]
fn the_hdr_picture_is_what_is_measured_and_tone_mapped() {
    let hdr = convert(&photo(), srgb(), format("edr,headroom=2", "rgbaf32le"), &Options::new());
    let [bright, brightest] = [2, 3].map(|x| hdr.pixel(x, 0)[0]);
    assert!(bright < 1.9, "{bright}");
    assert_near(brightest, 2.0, 0.03);
}

#[test]
fn the_plan_follows_each_frames_side_data() {
    let edr = format("edr", "rgbaf32le");
    let mut converter = Converter::new(srgb(), edr, &Options::new()).unwrap();
    converter.plan_for(photo().side_data()).unwrap();
    assert!(converter.plan().steps().contains(&"apply the gain map".to_owned()));
    assert_eq!(*converter.plan().effective_source(), format("edr", "gbrapf16le"));

    let mut plain = photo();
    plain.set_side_data(SideData::default());
    assert_near(converter.convert_to_new(&plain).unwrap().pixel(3, 0)[0], 0.5029, 0.001);
    assert_eq!(*converter.plan().effective_source(), srgb());
}

#[test]
fn a_gain_that_is_not_a_number_is_refused() {
    let mut metadata = GainMapMetadata::default();
    metadata.channels[1].gamma = f32::NAN;
    let error = GainMap::new(photo(), srgb(), metadata).unwrap_err();
    assert_eq!(error.to_string(), "a gain map's gamma is 0.01 to 100, not NaN");
}
