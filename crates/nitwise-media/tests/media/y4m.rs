//! Reading Y4M, and writing it through `Output`.

use nitwise::{ChromaSiting, Format, Frame, PixelFormat, Range, Signal};
use nitwise_media::{
    Destination, FieldOrder, OutputOptions, Picture, Presentation, Ratio, Timing, Tracks,
};

use crate::support::{error_of, open};

pub(crate) fn sample() -> Vec<u8> {
    b"YUV4MPEG2 W3 H1 F30000:1001 Ib A4:3 C420paldv XCOLORRANGE=FULL XOTHER\nFRAME Ib\n1234567"
        .to_vec()
}

#[test]
fn the_header_is_read() {
    let mut input = open(&sample()).unwrap();
    let (shown, signal) = (input.info().presentation, input.info().format.signal);
    assert_eq!((shown.frame_rate.parts(), shown.pixel_aspect.parts()), ((30000, 1001), (4, 3)));
    assert_eq!(
        (shown.field_order, signal.range, signal.chroma),
        (FieldOrder::BottomFirst, Range::Full, ChromaSiting::TopLeft)
    );
    assert_eq!(
        input.read().unwrap().unwrap().frame().pixel(2, 0)[..3],
        [b'3', b'5', b'7'].map(f64::from)
    );
    assert!(input.read().unwrap().is_none());
    assert!(error_of(b"YUV4MPEG2 W4 H4 C411\n").contains("\"411\" is not supported"));
    assert!(error_of(b"YUV4MPEG2 W4\n").contains("no valid H"));
}

#[test]
fn an_output_appears_only_when_it_is_finished() {
    let folder = tempfile::tempdir().unwrap();
    let (path, rate) = (folder.path().join("out.y4m"), Ratio::new(50, 2).unwrap());
    let format = Format::new(Signal::HDR10, PixelFormat::YUV420P10);
    let start = || {
        let destination = Destination::new(&path, &OutputOptions::default()).unwrap();
        let mut output = destination
            .create(&Presentation::new((1, 1), rate), &format, &Tracks::default())
            .unwrap();
        let frame = Frame::new(format.pixels, 1, 1).unwrap();
        output.write(Picture::new(frame, format, Timing::of_frame(0, rate)).unwrap()).unwrap();
        assert!(!path.exists());
        output
    };
    drop(start());
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
    start().finish().unwrap();
    let expected = "YUV4MPEG2 W1 H1 F25:1 Ip A1:1 C420p10 XCOLORRANGE=LIMITED XCICP=9,16,9\nFRAME\n\0\0\0\0\0\0";
    assert_eq!(std::fs::read_to_string(&path).unwrap(), expected);
}
