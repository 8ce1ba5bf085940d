//! Tests the signal and the metadata that each client receives.

use std::time::Duration;

use nitwise::{HdrMetadata, Signal, Transfer};
use nitwise_media::Picture;
use nitwise_media::live::Decoder;
use nitwise_metadata::Description;
use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_stream::protocol::DEFAULT_METADATA;
use nitwise_stream::{Client, Display, Downgrade, Event};

use crate::support::*;

const CODECS: [Codec; 3] = [Codec::Hevc, Codec::H264, Codec::Av1];

fn luma(picture: &Picture, patch: usize) -> f64 {
    picture.frame().pixel(64 * patch + 32, 32)[0]
}

/// What the next packet's bitstream says, if it is a keyframe.
fn in_band(client: &Client) -> Option<Description> {
    let (coded, _) = client.next_packet(TIMEOUT).unwrap().unwrap();
    coded.is_key.then(|| Syntax::new(coded.codec).read(&coded.bytes).unwrap().description)
}

#[test]
fn hdr10_arrives_with_the_sources_metadata_and_its_nits() {
    for codec in CODECS {
        let source = hdr10("1200,300");
        let mut host = TestHost::new(source, |options| options.encoder.codec = codec);
        let (decoding, recording) = (host.join(Signal::HDR10), host.join(Signal::HDR10));
        assert_eq!(
            (decoding.welcome().colour.bits, decoding.welcome().colour.cicp.transfer),
            (10, 16)
        );
        assert_eq!(decoding.format().signal.metadata, DEFAULT_METADATA);

        for number in 0..=GOP_LENGTH {
            let (picture, delivery) = host.step(&decoding);
            assert_eq!((delivery.number, delivery.downgrade), (number, None));
            assert_eq!(
                picture.format().signal.metadata.content_light,
                source.metadata.content_light
            );
            for (patch, (_, expected)) in PATCHES.into_iter().enumerate() {
                let nits = 1e4 * Transfer::Pq.decode((luma(&picture, patch) - 64.0) / 876.0);
                assert!((nits / expected - 1.0).abs() < 0.02, "{codec}: {nits} for {expected}");
            }
            let declared = in_band(&recording);
            assert_eq!(declared.is_some(), number % GOP_LENGTH == 0, "{codec}");
            if let Some(declared) = declared {
                assert!(declared.hdr.mastering.is_some() && declared.hdr.content_light.is_some());
                assert_eq!(declared.conflicts_with(&(&source).into()), [], "{codec}");
                assert_eq!(declared.cicp.transfer, 16);
            }
        }
        assert_eq!(decoding.next_metadata(TIMEOUT), Ok(Some(source.metadata)));
        assert_eq!(host.inner.encodes(), 1);

        host.signal = hdr10("900,200");
        let (picture, _) = host.step(&decoding);
        assert_eq!(
            picture.format().signal.metadata.content_light,
            host.signal.metadata.content_light
        );
        assert_eq!(decoding.next_metadata(TIMEOUT), Ok(Some(host.signal.metadata)));
    }
}

#[test]
fn sdr_and_hlg_have_no_metadata_in_band_or_in_datagrams() {
    let mut ten_bit = Display::default();
    ten_bit.wants_ten_bits = true;
    for (source, display, bits, signal, downgrade) in [
        (hdr10("1200,300"), Display::default(), 8, Signal::SDR, Some(Downgrade::DisplayIsSdr)),
        (hdr10("1200,300"), ten_bit, 10, Signal::SDR, Some(Downgrade::DisplayIsSdr)),
        (
            hdr10("1200,300"),
            Display::showing(&Signal::HLG),
            10,
            Signal::HLG,
            Some(Downgrade::DisplayLacksPq),
        ),
        (Signal::HLG, Display::showing(&Signal::SCRGB), 10, Signal::HLG, None),
    ] {
        let mut host = TestHost::new(source, |_| {});
        let [decoding, recording] =
            [(); 2].map(|()| Client::connect(host.inner.address(), &host.key, display).unwrap());
        let (picture, delivery) = host.step(&decoding);
        assert_eq!((picture.format().signal, picture.format().pixels.bits()), (signal, bits));
        assert_eq!(delivery.downgrade, downgrade);
        let serving = host.wait_for(|event| matches!(event, Event::Serving { .. }));
        assert!(matches!(serving, Event::Serving { downgrade: told, .. } if told == downgrade));
        let declared = in_band(&recording).unwrap();
        assert_eq!((declared.cicp, declared.hdr), (signal.cicp(), HdrMetadata::NONE));
        // PQ that was only relabelled would leave 1000 nits at three quarters of the range.
        assert!(source == signal || luma(&picture, 3) > 0.85 * f64::from(235 << (bits - 8)));

        let ending = std::thread::spawn(move || drop(host));
        assert_eq!(decoding.next_metadata(TIMEOUT), Ok(None));
        ending.join().unwrap();
    }
}

#[test]
fn a_change_of_source_starts_at_its_own_announced_keyframe() {
    for codec in CODECS {
        let mut host = TestHost::new(Signal::SDR, |options| options.encoder.codec = codec);
        let client = host.join(Signal::HDR10);
        let signals = [Signal::SDR, hdr10("1200,300"), Signal::SDR];
        // All are sent before any is taken, so that a description could run ahead of its pictures.
        for signal in signals.into_iter().flat_map(|signal| [signal; 3]) {
            host.signal = signal;
            host.send();
        }
        let mut decoder = Decoder::new(codec, <_>::default()).unwrap();
        for number in 0..9 {
            let (coded, delivery) = client.next_packet(TIMEOUT).unwrap().unwrap();
            let (signal, expected) = (coded.format.signal, signals[number / 3]);
            assert_eq!(signal.cicp(), expected.cicp());
            assert_eq!(signal.metadata.content_light, expected.metadata.content_light);
            assert_eq!([delivery.is_announced, coded.is_key], [number % 3 == 0; 2]);
            if coded.is_key {
                assert_eq!(
                    Syntax::new(codec).read(&coded.bytes).unwrap().description.cicp,
                    expected.cicp()
                );
            }
            assert!((luma(&decoder.decode(&coded).unwrap(), 2) - PATCHES[2].0).abs() <= 2.0);
        }
    }
}

#[test]
fn a_window_that_moves_gets_each_monitors_signal() {
    let mut host = TestHost::new(hdr10("1200,300"), |_| {});
    let (client, other) = (host.join(Signal::SDR), host.join(Signal::HDR10));
    let mut before = host.step(&client).0;
    for display in [Signal::HDR10, Signal::SDR] {
        client.set_display(Display::showing(&display));
        let changed = (0..1000).find_map(|_| {
            std::thread::sleep(Duration::from_millis(5));
            let ((picture, delivery), _) = (host.step(&client), next_picture(&other));
            assert_eq!(picture.format() != before.format(), delivery.is_announced);
            delivery.is_announced.then_some(picture)
        });
        before = changed.unwrap();
        assert_eq!(before.format().signal.cicp(), display.cicp());
        assert_eq!((luma(&before, 2) - PATCHES[2].0).abs() <= 2.0, display == Signal::HDR10);
        assert_eq!(host.inner.encodes(), if display == Signal::HDR10 { 1 } else { 2 });
    }
}
