//! Tests live sources on links that are late, lossy, narrow or cut. `bench/stream` measures the delay.

use std::thread;
use std::time::Duration;

use nitwise::{Format, Frame, PixelFormat, Signal};
use nitwise_media::{Picture, Presentation, Ratio, Timing};
use nitwise_stream::{Client, Display, ErrorKind, Host, HostOptions, Key};

use crate::relay::{Link, Relay};
use crate::support::{TIMEOUT, next_picture};

const SIZE: (usize, usize) = (256, 144);
const FRAME: Duration = Duration::from_micros(33_333);
const LOSSY: Link =
    Link { round_trip: Duration::from_millis(30), loss: 0.01, capacity: None, lost_pictures: 0 };

/// A host of 30 pictures a second, which makes no keyframe unless a client needs one.
struct LiveHost {
    host: Host,
    key: Key,
    sent: u64,
}

fn format() -> Format {
    Format::new(Signal::SDR, PixelFormat::YUV420P)
}

/// The grey of the picture's top half, by which a damaged or a stale one would show. It moves slowly,
/// since an encoder that is short of bits repeats what it had.
fn grey(number: u64) -> f64 {
    (40 + (number % 170).abs_diff(85) * 2) as f64
}

fn assert_whole(picture: &Picture, number: u64) {
    let found = picture.frame().pixel(100, 20)[0];
    assert!((found - grey(number)).abs() < 12.0, "picture {number} has {found}");
}

impl LiveHost {
    fn new() -> LiveHost {
        let (key, mut options) = (Key::generate().unwrap(), HostOptions::default());
        options.encoder.choose("h264").unwrap();
        options.encoder.keyframe_interval = Duration::from_secs(60);
        options.encoder.bit_rate = Some(2_000_000);
        let shape = Presentation::new(SIZE, Ratio::new(30, 1).unwrap());
        let host = Host::listen("127.0.0.1:0", &key, format(), shape, options, |_, _| {}).unwrap();
        LiveHost { host, key, sent: 0 }
    }

    /// Joins before the link loses anything, since a handshake is slow to recover.
    fn join(&self, link: Link) -> (Client, Relay) {
        let relay = Relay::to(self.host.address(), Link { loss: 0.0, ..link });
        let client = Client::connect(relay.address, &self.key, Display::default()).unwrap();
        relay.with(|changed| *changed = link);
        (client, relay)
    }

    /// Its bottom half is noise, which takes all the bits that it is given.
    fn next(&mut self) -> Picture {
        let (mut frame, mut seed) =
            (Frame::new(format().pixels, SIZE.0, SIZE.1).unwrap(), self.sent);
        let (top, bottom) = frame.plane_mut(0).split_at_mut(SIZE.0 * SIZE.1 / 2);
        top.fill(grey(self.sent) as u8);
        bottom.fill_with(|| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            96 + (seed >> 58) as u8
        });
        [1, 2].into_iter().for_each(|plane| frame.plane_mut(plane).fill(128));
        self.sent += 1;
        Picture::new(frame, format(), Timing::of_frame(self.sent - 1, Ratio::new(30, 1).unwrap()))
            .unwrap()
    }

    /// Sends a picture, and a frame later, returns the number of the newest that each client has.
    fn step<const N: usize>(&mut self, clients: [&Client; N]) -> [Option<u64>; N] {
        let picture = self.next();
        self.host.send(&picture).unwrap();
        thread::sleep(FRAME);
        clients.map(|client| {
            let arrived = std::iter::from_fn(|| match client.next_picture(Duration::ZERO) {
                Err(error) if error.kind() == ErrorKind::Timeout => None,
                arrived => arrived.unwrap(),
            });
            arrived
                .inspect(|(picture, it)| assert_whole(picture, it.number))
                .last()
                .map(|it| it.1.number)
        })
    }
}

#[test]
fn a_late_client_gets_the_newest_picture_even_if_no_more_come() {
    let mut host = LiveHost::new();
    for _ in 0..150 {
        let picture = host.next();
        host.host.push(picture).unwrap();
    }
    let (client, _relay) = host.join(LOSSY);
    let (picture, delivery) = next_picture(&client);
    assert_whole(&picture, 149);
    assert!(delivery.number >= 149 && picture.timing.start_seconds() > 4.9);

    for number in 150..160 {
        let picture = host.next();
        host.host.push(picture).unwrap();
        assert_whole(&next_picture(&client).0, number);
    }
}

#[test]
fn a_lossy_link_carries_the_pictures_and_both_ends_say_how_it_went() {
    let mut host = LiveHost::new();
    let (client, _relay) = host.join(LOSSY);
    (0..240).for_each(|_| _ = host.step([&client]));
    let (_, by_host) = host.host.monitor().statistics()[0];
    let reader = thread::spawn(move || {
        while client.next_packet(TIMEOUT).unwrap().is_some() {}
        client.statistics()
    });
    drop(host);
    let by_client = reader.join().unwrap();
    assert!(by_client.frames >= 216 && by_client.frames + by_client.skipped == 240, "{by_client}");
    assert!(by_host.frames <= by_client.frames && by_host.frames > 200, "{by_host}");
    for statistics in [by_host, by_client] {
        assert!((0.002..0.03).contains(&statistics.loss.unwrap()), "{statistics}");
        assert!(statistics.median_delay >= Some(LOSSY.round_trip / 3), "{statistics}");
        let bits_per_picture = statistics.bit_rate / statistics.frame_rate;
        assert!((20e3..75e3).contains(&bits_per_picture), "{statistics}");
    }
}

#[test]
fn after_an_outage_stale_pictures_are_abandoned_for_a_keyframe() {
    let mut host = LiveHost::new();
    let (client, relay) = host.join(Link { loss: 0.0, ..LOSSY });
    assert!((0..900).any(|_| host.step([&client]) > [Some(5)]));
    relay.with(|link| link.loss = 1.0);
    (0..45).for_each(|_| _ = host.step([&client]));
    relay.with(|link| link.loss = 0.0);

    let (restored, before) = (host.sent, client.statistics());
    let resumed = (0..300).find_map(|_| host.step([&client])[0].filter(|&it| it >= restored));
    let after = client.statistics();
    assert!(resumed.is_some() && after.skipped >= 35, "{after}");
    assert!(after.frames - before.frames <= resumed.unwrap() - restored + 6, "{after}");
}

#[test]
fn a_narrow_link_gets_a_lower_rate_and_the_other_keeps_its_own() {
    let mut host = LiveHost::new();
    let (fast, _wide) = host.join(Link::default());
    let (slow, _narrow) = host.join(Link { capacity: Some(400e3), loss: 0.0, ..LOSSY });
    let mut run = |frames| {
        let before = [&fast, &slow].map(Client::statistics);
        (0..frames).for_each(|_| _ = host.step([&fast, &slow]));
        let after = [&fast, &slow].map(Client::statistics);
        [0, 1].map(|it| (after[it].frames - before[it].frames, after[it].bytes - before[it].bytes))
    };
    // Within a bounded time there are two seconds in which both get nearly every picture.
    let is_settled = |[(fast, fast_bytes), (slow, slow_bytes)]: &[(u64, u64); 2]| {
        *fast >= 55 && *slow >= 55 && 2 * slow_bytes < *fast_bytes
    };
    let [(frames, bytes), _] = (0..10).map(|_| run(60)).find(is_settled).unwrap();
    assert!(bytes * 8 * 30 / frames > 1_500_000, "{frames} frames have {bytes} bytes");
}
