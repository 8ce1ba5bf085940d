//! Tests lost packets, wrong keys, and peers that stall or vanish.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use nitwise::Signal;
use nitwise_stream::{Client, Display, ErrorKind, Event, Key};

use crate::relay::{Link, Relay};
use crate::support::*;

#[test]
fn a_lost_datagram_is_repeated_with_the_next_keyframe() {
    let mut host = TestHost::new(hdr10("1200,300"), |_| {});
    let relay = Relay::to(host.inner.address(), Link::default());
    let client =
        Client::connect(relay.address, &host.key, Display::showing(&Signal::HDR10)).unwrap();
    host.step(&client);
    assert_eq!(client.next_metadata(TIMEOUT), Ok(Some(host.signal.metadata)));

    // QUIC sends the picture again, but not the datagram.
    relay.with(|link| link.loss = 1.0);
    host.signal = hdr10("900,200");
    host.send();
    assert!((0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        relay.with(|link| link.lost_pictures > 0)
    }));
    relay.with(|link| link.loss = 0.0);
    assert_eq!(next_picture(&client).0.format().signal.metadata, host.signal.metadata);
    assert_eq!(client.next_metadata(Duration::ZERO).unwrap_err().kind(), ErrorKind::Timeout);

    (0..GOP_LENGTH).for_each(|_| _ = host.step(&client));
    assert_eq!(client.next_metadata(TIMEOUT), Ok(Some(host.signal.metadata)));
}

#[test]
fn a_wrong_key_and_a_client_over_the_limit_are_refused() {
    let mut host = TestHost::new(Signal::SDR, |options| options.most_clients = 1);
    let connect = |key: &Key| Client::connect(host.inner.address(), key, Display::default());
    assert_eq!(connect(&Key::generate().unwrap()).unwrap_err().kind(), ErrorKind::Key);
    assert!(matches!(host.wait_for(|_| true), Event::Refused(_)));
    let client = connect(&host.key).unwrap();
    assert!(connect(&host.key).unwrap_err().to_string().contains("the host is full"));
    assert_eq!(host.step(&client).1.number, 0);
    drop(client);
    host.wait_for(|event| *event == Event::Left(None));
}

#[test]
fn both_ends_notice_a_peer_that_vanishes() {
    let mut host = TestHost::new(Signal::SDR, |options| options.timeout = Duration::from_secs(3));
    let (relay, other) = (Relay::to(host.inner.address(), Link::default()), host.join(Signal::SDR));
    let client = Client::connect(relay.address, &host.key, Display::default()).unwrap();
    relay.with(|link| link.loss = 1.0);
    assert_eq!(client.next_packet(TIMEOUT).unwrap_err().kind(), ErrorKind::Connection);
    host.wait_for(|event| matches!(event, Event::Left(Some(_))));
    assert_eq!((host.inner.clients(), host.step(&other).1.number), (1, 0));
}

#[test]
fn a_stalled_client_is_given_a_keyframe_and_delays_no_other() {
    let mut host =
        TestHost::new(Signal::SDR, |options| options.encoder.keyframe_interval = 1000 * TIMEOUT);
    let (stalled, fast) = (host.join(Signal::SDR), host.join(Signal::SDR));
    (0..3 * GOP_LENGTH + 2).for_each(|number| assert_eq!(host.step(&fast).1.number, number));
    host.wait_for(|event| *event == Event::Skipping);
    (0..GOP_LENGTH).for_each(|number| assert_eq!(next_picture(&stalled).1.number, number));
    let resumed = (0..100 * GOP_LENGTH).find_map(|_| {
        host.step(&fast);
        stalled.next_picture(Duration::from_millis(10)).ok()
    });
    let number = resumed.unwrap().unwrap().1.number;
    assert!(number >= 3 * GOP_LENGTH + 2, "{number}");
    assert_eq!(stalled.statistics().skipped, number - GOP_LENGTH);
    assert_eq!(fast.statistics().skipped, 0);
}

#[test]
fn a_late_client_starts_at_once_and_is_told_of_a_failed_source() {
    let mut host = TestHost::new(hdr10("1200,300"), |_| {});
    let early = host.join(Signal::HDR10);
    (0..3).for_each(|_| _ = host.step(&early));
    let late = host.join(Signal::HDR10);
    assert_eq!(host.step(&late).1.number, 3);
    assert_eq!(late.next_metadata(TIMEOUT), Ok(Some(host.signal.metadata)));

    let failure: Box<dyn std::error::Error> = "the disk is gone".into();
    assert!(host.inner.play([Err(failure)], &AtomicBool::new(false)).is_err());
    assert!(late.next_packet(TIMEOUT).unwrap_err().to_string().contains("the disk is gone"));
}

#[test]
fn a_key_is_the_same_however_it_was_saved() {
    let (folder, text) = (tempfile::tempdir().unwrap(), "9f".repeat(32));
    let path = folder.path().join("key");
    std::fs::write(&path, &text).unwrap();
    let host = TestHost::with_key(Key::read_or_create(&path).unwrap(), Signal::SDR, |_| {});
    let utf16 = format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in
        [format!("\u{feff} {}\r\n\n", text.to_uppercase()).into_bytes(), utf16, vec![0x9f; 32]]
    {
        Client::connect(
            host.inner.address(),
            &Key::from_bytes(&saved).unwrap(),
            Display::default(),
        )
        .unwrap();
    }
    assert!((0..64).all(|length| Key::from_bytes(&text.as_bytes()[..length]).is_err()));
    let password = "\u{feff}fifteen letters".encode_utf16().flat_map(u16::to_le_bytes);
    assert!(Key::from_bytes(&Vec::from_iter(password)).is_err());
}
