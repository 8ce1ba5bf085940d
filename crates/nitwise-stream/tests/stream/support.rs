//! A host that is stepped picture by picture, so that no test depends on the machine's speed.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use nitwise::{Format, Frame, PixelFormat, Signal};
use nitwise_media::{Picture, Presentation, Ratio, Timing};
use nitwise_metadata::{parse_content_light, parse_mastering_display};
use nitwise_stream::{Client, Delivery, Display, Event, Host, HostOptions, Key};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(30);
/// Also the frame rate, and the length of a client's queue.
pub(crate) const GOP_LENGTH: u64 = 10;
/// The 10-bit codes of four grey patches, and their nits in PQ by BT.2100 table 4.
pub(crate) const PATCHES: [(f64, f64); 4] =
    [(327.0, 10.07), (509.0, 99.91), (573.0, 203.7), (723.0, 1004.2)];

pub(crate) fn hdr10(light: &str) -> Signal {
    let mut signal = Signal::HDR10;
    signal.metadata.mastering = parse_mastering_display("p3,4000,0.005").ok();
    signal.metadata.content_light = parse_content_light(light).ok();
    signal
}

pub(crate) fn next_picture(client: &Client) -> (Picture, Delivery) {
    client.next_picture(TIMEOUT).unwrap().unwrap()
}

pub(crate) struct TestHost {
    pub(crate) inner: Host,
    pub(crate) key: Key,
    pub(crate) signal: Signal,
    pub(crate) events: Receiver<Event>,
    sent: u64,
}

impl TestHost {
    pub(crate) fn new(signal: Signal, adjust: impl FnOnce(&mut HostOptions)) -> TestHost {
        TestHost::with_key(Key::generate().unwrap(), signal, adjust)
    }

    pub(crate) fn with_key(
        key: Key,
        signal: Signal,
        adjust: impl FnOnce(&mut HostOptions),
    ) -> TestHost {
        let (mut options, (report, events)) = (HostOptions::default(), channel());
        adjust(&mut options);
        let format = Format::new(signal, PixelFormat::YUV420P10);
        let presentation = Presentation::new((256, 64), Ratio::new(GOP_LENGTH as i32, 1).unwrap());
        let report = move |_, event| _ = report.send(event);
        let host =
            Host::listen("127.0.0.1:0", &key, format, presentation, options, report).unwrap();
        TestHost { inner: host, key, signal, events, sent: 0 }
    }

    pub(crate) fn join(&self, display: Signal) -> Client {
        Client::connect(self.inner.address(), &self.key, Display::showing(&display)).unwrap()
    }

    pub(crate) fn send(&mut self) {
        let format = Format::new(self.signal, PixelFormat::YUV420P10);
        let mut frame = Frame::new(format.pixels, 256, 64).unwrap();
        for (x, y) in (0..256).flat_map(|x| (0..64).map(move |y| (x, y))) {
            frame.set_pixel(x, y, [PATCHES[x / 64].0, 512.0, 512.0, 0.0]);
        }
        let timing = Timing::of_frame(self.sent, Ratio::new(GOP_LENGTH as i32, 1).unwrap());
        self.inner.send(&Picture::new(frame, format, timing).unwrap()).unwrap();
        self.sent += 1;
    }

    pub(crate) fn step(&mut self, client: &Client) -> (Picture, Delivery) {
        self.send();
        next_picture(client)
    }

    pub(crate) fn wait_for(&self, is_wanted: impl Fn(&Event) -> bool) -> Event {
        std::iter::repeat_with(|| self.events.recv_timeout(TIMEOUT).unwrap())
            .find(is_wanted)
            .unwrap()
    }
}
