//! Lost packets, wrong keys, and peers that stall or vanish.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use nitwise::Signal;
use nitwise_stream::{Client, Display, ErrorKind, Event, Key};

use crate::support::*;

#[test]
fn a_lost_datagram_heals_at_the_next_keyframe() {
    let mut rig = Rig::new(hdr10("1200,300"), |_| {});
    let relay = Relay::to(rig.host.address());
    let client =
        Client::connect(relay.address, &rig.key, Display::showing(&Signal::HDR10)).unwrap();
    rig.step(&client);
    assert_eq!(client.next_metadata(PATIENCE), Ok(Some(rig.signal.metadata)));

    // QUIC sends the picture again, but not the datagram.
    relay.is_cut.store(true, SeqCst);
    rig.signal = hdr10("900,200");
    rig.send();
    assert!((0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        relay.has_lost_picture.load(SeqCst)
    }));
    relay.is_cut.store(false, SeqCst);
    assert_eq!(pull(&client).0.format().signal.metadata, rig.signal.metadata);
    assert_eq!(client.next_metadata(Duration::ZERO).unwrap_err().kind(), ErrorKind::Timeout);

    (0..GROUP).for_each(|_| _ = rig.step(&client));
    assert_eq!(client.next_metadata(PATIENCE), Ok(Some(rig.signal.metadata)));
}

#[test]
fn a_wrong_key_and_a_client_too_many_get_nothing() {
    let mut rig = Rig::new(Signal::SDR, |options| options.most_clients = 1);
    let connect = |key: &Key| Client::connect(rig.host.address(), key, Display::default());
    assert_eq!(connect(&Key::generate().unwrap()).unwrap_err().kind(), ErrorKind::Key);
    assert!(matches!(rig.wait_for(|_| true), Event::Refused(_)));
    let client = connect(&rig.key).unwrap();
    assert!(connect(&rig.key).unwrap_err().to_string().contains("the host is full"));
    assert_eq!(rig.step(&client).1.number, 0);
    drop(client);
    rig.wait_for(|event| *event == Event::Left(None));
}

#[test]
fn both_ends_notice_a_peer_that_vanishes() {
    let mut rig = Rig::new(Signal::SDR, |options| options.timeout = Duration::from_secs(3));
    let (relay, other) = (Relay::to(rig.host.address()), rig.join(Signal::SDR));
    let client = Client::connect(relay.address, &rig.key, Display::default()).unwrap();
    relay.is_cut.store(true, SeqCst);
    assert_eq!(client.next_packet(PATIENCE).unwrap_err().kind(), ErrorKind::Connection);
    rig.wait_for(|event| matches!(event, Event::Left(Some(_))));
    assert_eq!((rig.host.clients(), rig.step(&other).1.number), (1, 0));
}

#[test]
fn a_stalled_client_skips_to_a_keyframe_and_holds_nobody_up() {
    let mut rig = Rig::new(Signal::SDR, |_| {});
    let (stalled, brisk) = (rig.join(Signal::SDR), rig.join(Signal::SDR));
    (0..3 * GROUP + 2).for_each(|number| assert_eq!(rig.step(&brisk).1.number, number));
    rig.wait_for(|event| *event == Event::Skipping);
    (0..GROUP).for_each(|number| assert_eq!(pull(&stalled).1.number, number));
    let resumed = (0..100 * GROUP).find_map(|_| {
        rig.step(&brisk);
        stalled.next_picture(Duration::from_millis(10)).ok()
    });
    let number = resumed.unwrap().unwrap().1.number;
    assert!(number >= 4 * GROUP && number % GROUP == 0, "{number}");
}

#[test]
fn a_late_joiner_starts_at_once_and_hears_of_a_failed_source() {
    let mut rig = Rig::new(hdr10("1200,300"), |_| {});
    let early = rig.join(Signal::HDR10);
    (0..3).for_each(|_| _ = rig.step(&early));
    let late = rig.join(Signal::HDR10);
    assert_eq!(rig.step(&late).1.number, 3);
    assert_eq!(late.next_metadata(PATIENCE), Ok(Some(rig.signal.metadata)));

    let failure: Box<dyn std::error::Error> = "the disk is gone".into();
    assert!(rig.host.play([Err(failure)], &AtomicBool::new(false)).is_err());
    assert!(late.next_packet(PATIENCE).unwrap_err().to_string().contains("the disk is gone"));
}

#[test]
fn a_key_is_the_same_however_it_was_saved() {
    let (folder, text) = (tempfile::tempdir().unwrap(), "9f".repeat(32));
    let path = folder.path().join("key");
    std::fs::write(&path, &text).unwrap();
    let rig = Rig::with_key(Key::read_or_create(&path).unwrap(), Signal::SDR, |_| {});
    let utf16 = format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in
        [format!("\u{feff} {}\r\n\n", text.to_uppercase()).into_bytes(), utf16, vec![0x9f; 32]]
    {
        Client::connect(rig.host.address(), &Key::from_bytes(&saved).unwrap(), Display::default())
            .unwrap();
    }
    assert!((0..64).all(|length| Key::from_bytes(&text.as_bytes()[..length]).is_err()));
    let password = "\u{feff}fifteen letters".encode_utf16().flat_map(u16::to_le_bytes);
    assert!(Key::from_bytes(&Vec::from_iter(password)).is_err());
}
