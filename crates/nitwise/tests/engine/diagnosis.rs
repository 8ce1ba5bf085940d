//! Diagnosis, on frames that no file would hold. The command's tests give it FFmpeg's faults.

use nitwise::diagnosis::{Picture, Verdict, diagnose};
use nitwise::{Format, Frame, PixelFormat, Signal};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// Any bytes at all, and so NaN and infinity too, in any format.
fn pictures() -> impl Strategy<Value = (Frame, Format)> {
    let signals = [Signal::SDR, Signal::DISPLAY_P3, Signal::HDR10, Signal::HLG, Signal::SCRGB];
    let formats = (select(signals.to_vec()), select(Vec::from_iter(PixelFormat::all())));
    let bytes = prop::collection::vec(any::<u8>(), 1..64);
    (formats, 1..6_usize, 1..6_usize, bytes).prop_map(|((signal, pixels), width, height, bytes)| {
        let (mut frame, mut bytes) =
            (Frame::new(pixels, width, height).unwrap(), bytes.iter().cycle());
        for plane in 0..pixels.plane_count() {
            frame.plane_mut(plane).fill_with(|| *bytes.next().unwrap());
        }
        (frame, Format::new(signal, pixels))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_picture_matches_itself_and_any_two_get_a_sound_answer(one in pictures(), other in pictures()) {
        let [one, other] = [&one, &other].map(|(frame, format)| Picture::new(frame, *format).unwrap());
        prop_assert_eq!(diagnose(&one, &one).unwrap().verdict, Verdict::Match);
        let found = diagnose(&one, &other).unwrap();
        prop_assert!(found.difference.is_finite() && found.residual.is_finite(), "{found:?}");
        prop_assert!(found.findings.iter().all(|finding| (0.0..=1.0).contains(&finding.explains)));
        prop_assert_eq!(found.findings.is_empty(), found.verdict != Verdict::Explained);
    }
}

#[test]
fn a_frame_must_be_in_the_format_that_is_claimed() {
    let frame = Frame::new(PixelFormat::NV12, 2, 2).unwrap();
    let error = Picture::new(&frame, Format::new(Signal::SRGB, PixelFormat::RGB24)).unwrap_err();
    assert!(error.to_string().contains("nv12"), "{error}");
}
