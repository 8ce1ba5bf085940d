//! `nitwise client --view`: shows the stream in a window, and plays its audio.

use std::sync::{Arc, Weak};
use std::time::Instant;

use anyhow::Result;
use nitwise_media::live::AudioDecoder;
use nitwise_stream::{Client, Display, ErrorKind};
use serde_json::json;

use super::{Args, POLL, StreamLog, statistics_json};
use crate::console::Console;
use crate::viewer::{Feed, Playback, Speaker, Track, ViewerOptions};

pub(super) fn view(args: &Args, console: Console) -> Result<()> {
    let (client, asked) = args.connect()?;
    let (client, mut log, max_frames) = (Arc::new(client), StreamLog::new(console), args.frames);
    let has_audio = client.has_audio() && args.audio.is_wanted();
    let speaker = has_audio.then(|| Speaker::open(args.address.as_ref(), console)).flatten();
    let feed = speaker.as_ref().map(Speaker::feed);
    // The readers outlive the window, and must not keep the connection open.
    let reader = Arc::downgrade(&client);
    if let Some(feed) = feed.clone() {
        let (reader, decoder) = (reader.clone(), AudioDecoder::new()?);
        std::thread::spawn(move || play_audio(&reader, decoder, &feed));
    }
    let read = move || loop {
        let Some(client) = reader.upgrade().filter(|_| Some(log.frames) != max_frames) else {
            return Ok(None);
        };
        let called = Instant::now();
        match client.next_picture(POLL) {
            Ok(Some((picture, delivery))) => {
                // A picture that waited its turn could have been decoded when it came.
                let ready = delivery.arrived + called.max(delivery.arrived).elapsed();
                let seconds = picture.timing.start_seconds();
                feed.iter().for_each(|feed| feed.observe(Track::Video, seconds, ready));
                return log.add(picture.format(), delivery).map(|()| Some(picture));
            }
            Err(error) if error.kind() == ErrorKind::Timeout => {}
            ended => return Ok(ended.map(|_| None)?),
        }
    };
    let playback = Playback::new(read, true, speaker)?;
    let pixel_aspect = client.presentation().map_or(1.0, |shape| shape.pixel_aspect.to_f64());
    let (follows_window, told) = (args.display.is_none(), Arc::clone(&client));
    let on_display = Box::new(move |signal| {
        let (mut display, window) = (asked, Display::showing(&signal));
        if follows_window {
            (display.shows_pq, display.shows_hlg) = (window.shows_pq, window.shows_hlg);
        }
        told.set_display(display);
    });
    let (name, options) = (args.address.clone(), nitwise::Options::new());
    ViewerOptions { name, playback, pixel_aspect, options, on_display, console }.run()?;
    let statistics = client.statistics();
    console.note(format_args!("{}: {statistics}", args.address));
    console.json_result(&json!({"statistics": statistics_json(&statistics)}))
}

fn play_audio(client: &Weak<Client>, mut decoder: AudioDecoder, feed: &Feed) {
    while let Some(client) = client.upgrade() {
        let coded = match client.next_audio(POLL) {
            Ok(Some(coded)) => coded,
            Err(error) if error.kind() == ErrorKind::Timeout => continue,
            _ => return,
        };
        drop(client);
        // A packet that cannot be decoded is a moment of silence.
        if let Ok(audio) = decoder.decode(&coded) {
            let seconds = audio.start as f64 / 1e6;
            feed.observe(Track::Audio, seconds, Instant::now());
            feed.push(&audio);
        }
    }
}
