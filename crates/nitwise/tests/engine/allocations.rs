//! Converting allocates nothing per frame.

use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};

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
