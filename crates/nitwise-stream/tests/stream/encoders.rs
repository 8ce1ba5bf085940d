//! Tests encoders other than the default ones, and the limit on the bit rate.

use nitwise::Signal;
use nitwise_media::live::EncoderOptions;
use nitwise_stream::Downgrade;

use crate::support::*;

#[test]
fn encoders_that_hold_pictures_back_lose_none_and_start_a_late_client() {
    for name in ["vp9", "libsvtav1", "librav1e"] {
        let mut host = TestHost::new(hdr10("1200,300"), |options| {
            options.encoder.choose(name).unwrap();
            options.encoder.keyframe_interval = TIMEOUT;
        });
        let early = host.join(Signal::HDR10);
        (0..3).for_each(|_| host.send());
        let late = host.join(Signal::HDR10);
        (0..3).for_each(|_| host.send());
        let metadata = host.signal.metadata.content_light;
        drop(host);
        for (client, joined_at) in [(early, 0), (late, 3)] {
            let mut numbers = Vec::new();
            while let Some((picture, delivery)) = client.next_picture(TIMEOUT).unwrap() {
                assert_eq!(picture.format().signal.metadata.content_light, metadata, "{name}");
                assert!((picture.frame().pixel(96, 32)[0] - PATCHES[1].0).abs() < 6.0, "{name}");
                numbers.push(delivery.number);
            }
            // The encoder may still have held the first keyframe when the late one joined.
            assert!(
                [0, joined_at].iter().any(|&first| numbers.iter().copied().eq(first..6)),
                "{name}: {numbers:?}"
            );
        }
    }
}

#[test]
fn an_encoder_of_eight_bits_sends_sdr_and_says_why() {
    // H.264's Baseline profile has no more.
    let mut host = TestHost::new(hdr10("1200,300"), |options| {
        options.encoder.choose("libx264").unwrap();
        options.encoder.codec_options.push(("profile".into(), "baseline".into()));
    });
    let client = host.join(Signal::HDR10);
    let (picture, delivery) = host.step(&client);
    assert_eq!(delivery.downgrade, Some(Downgrade::EncoderLacksTenBits));
    assert!(picture.format().pixels.bits() == 8 && !picture.format().signal.transfer.is_hdr());
}

#[test]
fn an_encoder_that_cannot_stream_is_refused_by_name() {
    let refusal = |name| EncoderOptions::default().choose(name).unwrap_err().to_string();
    assert!(refusal("ffv1").contains("hevc, h264, av1 or vp9, not ffv1"));
    assert!(refusal("x266").contains("no video encoder \"x266\""));
}
