//! Streams a clip live through a modelled link, and prints what arrives and how late. The delay is
//! from the host being handed a picture until the client has decoded it.
//!
//! Usage: network CLIP CODEC
#![expect(clippy::unwrap_used, reason = "the relay is the tests' own")]

#[path = "../tests/stream/relay.rs"]
mod relay;

use std::thread;
use std::time::{Duration, Instant};

use nitwise_media::{Input, InputOptions, Picture, Presentation, Ratio, Timing};
use nitwise_stream::{Client, Display, Host, HostOptions, Key};
use relay::{Link, Relay};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
/// A change to the link, and the frame at which it comes.
type Change = (u64, fn(&mut Link));

const RATE: u64 = 30;
const FRAMES: u64 = 20 * RATE;
const BIT_RATE: f64 = 8e6;
const BOUND: Duration = Duration::from_millis(250);

fn main() -> Result<()> {
    let [_, clip, codec] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: network CLIP CODEC".into());
    };
    let mut input = Input::open(clip, &InputOptions::default())?;
    let clip: Vec<_> = std::iter::from_fn(|| input.read().transpose())
        .take(90)
        .collect::<std::result::Result<_, _>>()?;
    let lossy = Link { round_trip: Duration::from_millis(30), loss: 0.01, ..Link::default() };
    let full = Link { capacity: Some(1.25 * BIT_RATE), ..lossy };
    let cases: [(&str, Link, &[Change]); 4] = [
        ("1 % loss", lossy, &[]),
        ("5 % loss", Link { loss: 0.05, ..lossy }, &[]),
        (
            "capacity halves",
            full,
            &[(4 * RATE, |link| link.capacity = link.capacity.map(|it| it / 2.0))],
        ),
        (
            "outage of 2 s",
            full,
            &[(3 * RATE, |link| link.loss = 1.0), (5 * RATE, |link| link.loss = 0.01)],
        ),
    ];
    for (name, link, changes) in cases {
        print!("{name:16}");
        run(&clip, codec, link, changes)?;
    }
    Ok(())
}

fn run(clip: &[Picture], codec: &str, link: Link, changes: &[Change]) -> Result<()> {
    let (key, mut options) = (Key::generate()?, HostOptions::default());
    options.encoder.choose(codec)?;
    // So good a quality is asked for that the encoder uses all of its rate.
    (options.encoder.bit_rate, options.encoder.crf) = (Some(BIT_RATE as u64), Some(4.0));
    let (format, rate) = (clip[0].format(), Ratio::new(RATE as i32, 1).unwrap());
    let shape = Presentation::new(clip[0].size(), rate);
    let host = Host::listen("127.0.0.1:0", &key, format, shape, options, |_, _| {})?;
    let relay = Relay::to(host.address(), link);
    let client = Client::connect(relay.address, &key, Display::showing(&format.signal))?;
    let reader = thread::spawn(move || -> Result<_> {
        let mut delays = vec![None; FRAMES as usize];
        while let Some((picture, delivery)) = client.next_picture(Duration::from_secs(20))? {
            let number = (picture.timing.start_seconds() * RATE as f64).round() as usize;
            if let Some(delay) = delays.get_mut(number) {
                *delay = Some(delivery.captured.elapsed()?);
            }
        }
        Ok((delays, client.statistics()))
    });
    let started = Instant::now();
    for number in 0..FRAMES {
        // Back and forth, since a jump to the start would be a cut every three seconds.
        let at = number as usize % (2 * clip.len());
        let mut picture = clip[at.min(2 * clip.len() - 1 - at)].try_clone()?;
        picture.timing = Timing::of_frame(number, rate);
        thread::sleep(
            started + Duration::from_secs_f64(picture.timing.start_seconds()) - Instant::now(),
        );
        changes.iter().filter(|change| change.0 == number).for_each(|change| relay.with(change.1));
        host.push(picture)?;
    }
    drop(host);

    let (delays, statistics) = reader.join().unwrap()?;
    let mut sorted = Vec::from_iter(delays.iter().flatten());
    sorted.sort();
    let [median, high] = [50, 95].map(|percent| sorted[sorted.len() * percent / 100].as_millis());
    let (share, megabits) = (100 * sorted.len() / delays.len(), statistics.bit_rate / 1e6);
    print!(
        "{share:3} % arrive at {megabits:.1} Mbit/s; median {median} ms, 95th percentile {high} ms"
    );
    if let Some(&(changed, _)) = changes.last() {
        // It has recovered once no picture is late, and no two in a row are missing.
        let is_bad = |pair: &[Option<Duration>]| pair[0] > Some(BOUND) || pair == [None; 2];
        let good_from = delays.windows(2).rposition(is_bad).map_or(0, |last| last as u64 + 2);
        print!(
            "; on time from {:.1} s after",
            good_from.saturating_sub(changed) as f64 / RATE as f64
        );
    }
    println!();
    Ok(())
}
