//! Plays audio on the default device, in step with the pictures.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, OutputCallbackInfo, StreamConfig};
use nitwise_media::live::Audio;

use super::audio_queue::{AudioQueue, MAX_SAMPLES};
use super::playout::{Playout, Track};
use crate::console::Console;

/// 20 ms. A device's default may add a tenth of a second to a live stream's delay.
const PERIOD_SAMPLES: u32 = Audio::RATE / 50;
/// How soon to try again while the queue is full.
const RETRY: Duration = Duration::from_millis(50);

/// Where the pictures are.
#[derive(Clone, Copy)]
pub(super) enum Position {
    /// The one with this timestamp was due at this time.
    Playing(f64, Instant),
    Paused(f64),
    /// They follow the playout of a live stream.
    Live,
}

struct State {
    queue: AudioQueue,
    position: Position,
    playout: Playout,
    /// How long before it is heard a sample must be there.
    latency: Duration,
    /// Counts the seeks.
    generation: u64,
}

/// The open device.
pub(crate) struct Speaker {
    feed: Feed,
    _stream: cpal::Stream,
}

/// Gives a speaker its audio, from any thread.
#[derive(Clone)]
pub(crate) struct Feed {
    state: Arc<Mutex<State>>,
    generation: u64,
}

impl Speaker {
    /// Warns if it cannot be opened, and `name` then plays in silence.
    pub(crate) fn open(name: &Path, console: Console) -> Option<Speaker> {
        let warn =
            |error: &_| console.warn(name, format_args!("its audio cannot be played: {error:#}"));
        Speaker::try_open().inspect_err(warn).ok()
    }

    fn try_open() -> Result<Speaker> {
        let device = cpal::default_host().default_output_device().context("there is no device")?;
        let state = State {
            queue: AudioQueue::default(),
            position: Position::Paused(f64::NEG_INFINITY),
            playout: Playout::new(Instant::now()),
            latency: Duration::ZERO,
            generation: 0,
        };
        let feed = Feed { state: Arc::new(state.into()), generation: 0 };
        let open = |buffer_size| {
            let config = StreamConfig { channels: 2, sample_rate: Audio::RATE, buffer_size };
            let feed = feed.clone();
            let fill = move |output: &mut [f32], info: &OutputCallbackInfo| {
                let delay = info.timestamp().playback.duration_since(info.timestamp().callback);
                feed.lock().fill(output.as_chunks_mut().0, delay);
            };
            // An underrun is heard, and the queue then finds its place again.
            device.build_output_stream(config, fill, |_| {}, None)
        };
        let stream =
            open(BufferSize::Fixed(PERIOD_SAMPLES)).or_else(|_| open(BufferSize::Default))?;
        stream.play()?;
        Ok(Speaker { feed, _stream: stream })
    }

    pub(crate) fn feed(&self) -> Feed {
        self.feed.clone()
    }

    pub(super) fn follow(&self, position: Position) {
        self.feed.lock().position = position;
    }

    /// How long a live picture with this timestamp has to wait.
    pub(super) fn wait_for(&self, seconds: f64) -> f64 {
        self.feed.lock().playout.seconds_at(Instant::now()).map_or(0.0, |now| seconds - now)
    }
}

impl Feed {
    /// Drops the audio so far, and any more from other feeds.
    pub(crate) fn restart(&mut self) {
        let mut state = self.lock();
        (state.queue, state.generation) = (AudioQueue::default(), state.generation + 1);
        let generation = state.generation;
        drop(state);
        self.generation = generation;
    }

    /// Waits while the queue is full.
    pub(crate) fn push(&self, audio: &Audio) {
        while let mut state = self.lock()
            && state.generation == self.generation
        {
            if state.queue.len() < MAX_SAMPLES {
                return state.queue.push(audio);
            }
            drop(state);
            std::thread::sleep(RETRY);
        }
    }

    /// Notes when a live stream's picture or audio with this timestamp was ready.
    #[cfg_attr(not(feature = "streaming"), expect(dead_code, reason = "only streams are live"))]
    pub(crate) fn observe(&self, track: Track, seconds: f64, ready: Instant) {
        let mut state = self.lock();
        let latency = if matches!(track, Track::Audio) { state.latency } else { Duration::ZERO };
        state.playout.observe(track, seconds, ready + latency);
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// `output` will begin to be heard after `delay`.
    fn fill(&mut self, output: &mut [[f32; 2]], delay: Duration) {
        self.latency = delay + Duration::from_secs(output.len() as u64) / Audio::RATE;
        let heard = Instant::now() + delay;
        let seconds = match self.position {
            Position::Playing(seconds, due) => Some(seconds + (heard - due).as_secs_f64()),
            Position::Live => self.playout.seconds_at(heard),
            Position::Paused(seconds) => {
                self.queue.pause(seconds);
                None
            }
        };
        match seconds {
            Some(seconds) => self.queue.fill(output, seconds),
            None => output.fill([0.0; 2]),
        }
    }
}
