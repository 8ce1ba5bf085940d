//! Converting allocates nothing per frame.

use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal, ToneMap};

use crate::dynamic_metadata::{ipt, with_curve, with_rpu};
use crate::support::{busy_scene, format, picture};

#[test]
fn a_frame_allocates_nothing_even_when_the_headroom_changes() {
    let source = Format::new(Signal::HLG, PixelFormat::P010);
    for mut target in [
        Format::new(Signal::SDR, PixelFormat::NV12),
        Format::new(Signal::EDR, PixelFormat::RGBA_F16),
    ] {
        let mut converter = Converter::new(source, target, &Options::new().threads(1)).unwrap();
        let frame = Frame::new(source.pixels, 256, 144).unwrap();
        let mut result = converter.convert_to_new(&frame).unwrap();
        let counts = allocation_counter::measure(|| {
            for step in 0..20 {
                target.signal.headroom = Some(1.0 + f64::from(step) / 8.0);
                converter.set_target(target).unwrap();
                converter.look_ahead(&frame).unwrap();
                converter.convert(&frame, &mut result).unwrap();
            }
        });
        assert_eq!(counts.count_total, 0);
    }
}

#[test]
fn a_new_rpu_or_hdr10_plus_curve_allocates_nothing() {
    let (target, frame) = (format("sdr", "yuv420p"), picture(ipt(), (256, 144), busy_scene));
    let rpus = [1, 8, 3, 5].map(|pieces| with_rpu(&frame, pieces, 0.01 * pieces as f64));
    let curves = [2, 9, 15, 0].map(|anchors| with_curve(&frame, &[700.0; 15][..anchors]));
    for (frames, tone_map) in [(rpus, ToneMap::Auto), (curves, ToneMap::Hdr10Plus)] {
        let options = Options::new().tone_map(tone_map).threads(1);
        let mut converter = Converter::new(ipt(), target, &options).unwrap();
        let mut result = converter.convert_to_new(&frames[0]).unwrap();
        let counts = allocation_counter::measure(|| {
            frames.iter().for_each(|frame| converter.look_ahead(frame).unwrap());
            frames.iter().for_each(|frame| converter.convert(frame, &mut result).unwrap());
        });
        assert_eq!(counts.count_total, 0);
    }
}
