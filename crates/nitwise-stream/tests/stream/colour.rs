//! What each client gets, and under what description.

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
    let (coded, _) = client.next_packet(PATIENCE).unwrap().unwrap();
    coded.is_key.then(|| Syntax::new(coded.codec).read(&coded.bytes).unwrap().description)
}

#[test]
fn hdr10_arrives_with_the_sources_metadata_and_its_nits() {
    for codec in CODECS {
        let source = hdr10("1200,300");
        let mut rig = Rig::new(source, |options| options.encoder.codec = codec);
        let (decoding, recording) = (rig.join(Signal::HDR10), rig.join(Signal::HDR10));
        assert_eq!(
            (decoding.welcome().colour.bits, decoding.welcome().colour.cicp.transfer),
            (10, 16)
        );
        assert_eq!(decoding.format().signal.metadata, DEFAULT_METADATA);

        for number in 0..=GROUP {
            let (picture, delivery) = rig.step(&decoding);
            assert_eq!((delivery.number, delivery.downgrade), (number, None));
            assert_eq!(
                picture.format().signal.metadata.content_light,
                source.metadata.content_light
            );
            for (patch, (_, expected)) in PATCHES.into_iter().enumerate() {
                let nits = 1e4 * Transfer::Pq.decode((luma(&picture, patch) - 64.0) / 876.0);
                assert!((nits / expected - 1.0).abs() < 0.02, "{codec}: {nits} for {expected}");
            }
            let said = in_band(&recording);
            assert_eq!(said.is_some(), number % GROUP == 0, "{codec}");
            if let Some(said) = said {
                assert!(said.hdr.mastering.is_some() && said.hdr.content_light.is_some());
                assert_eq!(said.conflicts_with(&(&source).into()), [], "{codec}");
                assert_eq!(said.cicp.transfer, 16);
            }
        }
        assert_eq!(decoding.next_metadata(PATIENCE), Ok(Some(source.metadata)));
        assert_eq!(rig.host.encodes(), 1);

        rig.signal = hdr10("900,200");
        let (picture, _) = rig.step(&decoding);
        assert_eq!(
            picture.format().signal.metadata.content_light,
            rig.signal.metadata.content_light
        );
        assert_eq!(decoding.next_metadata(PATIENCE), Ok(Some(rig.signal.metadata)));
    }
}

#[test]
fn sdr_and_hlg_have_no_metadata_by_either_road() {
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
        let mut rig = Rig::new(source, |_| {});
        let [decoding, recording] =
            [(); 2].map(|()| Client::connect(rig.host.address(), &rig.key, display).unwrap());
        let (picture, delivery) = rig.step(&decoding);
        assert_eq!((picture.format().signal, picture.format().pixels.bits()), (signal, bits));
        assert_eq!(delivery.downgrade, downgrade);
        let serving = rig.wait_for(|event| matches!(event, Event::Serving { .. }));
        assert!(matches!(serving, Event::Serving { downgrade: told, .. } if told == downgrade));
        let said = in_band(&recording).unwrap();
        assert_eq!((said.cicp, said.hdr), (signal.cicp(), HdrMetadata::NONE));
        // PQ that was only relabelled would leave 1000 nits at three quarters of the range.
        assert!(source == signal || luma(&picture, 3) > 0.85 * f64::from(235 << (bits - 8)));

        let ending = std::thread::spawn(move || drop(rig));
        assert_eq!(decoding.next_metadata(PATIENCE), Ok(None));
        ending.join().unwrap();
    }
}

#[test]
fn a_change_of_source_starts_at_its_own_announced_keyframe() {
    for codec in CODECS {
        let mut rig = Rig::new(Signal::SDR, |options| options.encoder.codec = codec);
        let client = rig.join(Signal::HDR10);
        let signals = [Signal::SDR, hdr10("1200,300"), Signal::SDR];
        // All are sent before any is taken, so that a description could run ahead of its pictures.
        for signal in signals.into_iter().flat_map(|signal| [signal; 3]) {
            rig.signal = signal;
            rig.send();
        }
        let mut decoder = Decoder::new(codec, <_>::default()).unwrap();
        for number in 0..9 {
            let (coded, delivery) = client.next_packet(PATIENCE).unwrap().unwrap();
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
    let mut rig = Rig::new(hdr10("1200,300"), |_| {});
    let (client, other) = (rig.join(Signal::SDR), rig.join(Signal::HDR10));
    let mut before = rig.step(&client).0;
    for display in [Signal::HDR10, Signal::SDR] {
        client.set_display(Display::showing(&display));
        let changed = (0..1000).find_map(|_| {
            std::thread::sleep(Duration::from_millis(5));
            let ((picture, delivery), _) = (rig.step(&client), pull(&other));
            assert_eq!(picture.format() != before.format(), delivery.is_announced);
            delivery.is_announced.then_some(picture)
        });
        before = changed.unwrap();
        assert_eq!(before.format().signal.cicp(), display.cicp());
        assert_eq!((luma(&before, 2) - PATCHES[2].0).abs() <= 2.0, display == Signal::HDR10);
        assert_eq!(rig.host.encodes(), if display == Signal::HDR10 { 1 } else { 2 });
    }
}
