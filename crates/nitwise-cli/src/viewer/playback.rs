//! Paces playback: decodes ahead on a thread, and says when each picture is due.

use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nitwise_media::Picture;

use super::speaker::{Position, Speaker};

/// How soon to look again for a picture that has not been decoded.
const RETRY: Duration = Duration::from_millis(4);
/// A longer gap between two pictures is treated as a timestamp discontinuity.
const MAX_GAP_SECONDS: f64 = 10.0;

/// Gives the next picture, or `None` after the last.
type Read = Box<dyn FnMut() -> Result<Option<Picture>> + Send>;
/// Starts reading again, this far into the video.
type Reopen = Box<dyn Fn(Duration) -> Result<Read>>;

pub(crate) struct Playback {
    current: Picture,
    shown_at: Instant,
    next: Option<Picture>,
    /// `None` after the last picture.
    decoded: Option<Receiver<Result<Picture>>>,
    /// Live pictures are due as soon as they come, or with a speaker, when their audio is.
    is_live: bool,
    speaker: Option<Speaker>,
    is_paused: bool,
    steps: usize,
    /// Whether a seek has changed the picture since `advance` was called.
    has_moved: bool,
    /// If it can seek: how, and what to add to a picture's time to count it from the video's start.
    seeking: Option<(Reopen, f64)>,
}

impl Playback {
    /// Plays the pictures from `read`.
    pub(crate) fn new(
        mut read: impl FnMut() -> Result<Option<Picture>> + Send + 'static,
        is_live: bool,
        speaker: Option<Speaker>,
    ) -> Result<Playback> {
        let current = read()?.context("there is no picture")?;
        Ok(Playback {
            current,
            shown_at: Instant::now(),
            next: None,
            decoded: Some(read_ahead(read)),
            is_live,
            speaker,
            is_paused: false,
            steps: 0,
            has_moved: false,
            seeking: None,
        })
    }

    /// Allows seeking. `start` is how far into the video the first picture is.
    pub(crate) fn seekable(mut self, start: Duration, reopen: Reopen) -> Playback {
        let offset = start.as_secs_f64() - self.current.timing.start_seconds();
        self.seeking = Some((reopen, offset));
        self
    }

    /// Moves by `seconds`, but not before the start. A move beyond the end is ignored.
    pub(super) fn seek(&mut self, seconds: f64) -> Result<()> {
        let Some((reopen, offset)) = &mut self.seeking else { return Ok(()) };
        let target = (self.current.timing.start_seconds() + *offset + seconds).max(0.0);
        let mut read = match reopen(Duration::from_secs_f64(target)) {
            Err(_) if seconds > 0.0 => return Ok(()),
            read => read?,
        };
        if let Some(picture) = read()? {
            *offset = target - picture.timing.start_seconds();
            (self.current, self.next, self.has_moved) = (picture, None, true);
            (self.decoded, self.shown_at) = (Some(read_ahead(read)), Instant::now());
        }
        Ok(())
    }

    pub(super) fn current(&self) -> &Picture {
        &self.current
    }

    pub(super) fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub(super) fn toggle_pause(&mut self) {
        self.shown_at = Instant::now();
        (self.is_paused, self.steps) = (!self.is_paused, 0);
    }

    pub(super) fn step(&mut self) {
        (self.is_paused, self.steps) = (true, self.steps + 1);
    }

    /// When [`advance`](Playback::advance) should next be called.
    pub(super) fn next_due(&self) -> Option<Instant> {
        match &self.next {
            _ if self.is_paused && self.steps == 0 => None,
            None => self.decoded.as_ref().map(|_| Instant::now() + RETRY),
            Some(_) if self.is_paused => Some(self.shown_at),
            Some(next) if self.is_live => {
                let wait = self.speaker.as_ref().map(|it| it.wait_for(next.timing.start_seconds()));
                let wait = wait.filter(|&seconds| seconds > 0.0 && seconds < MAX_GAP_SECONDS);
                Some(wait.map_or(self.shown_at, |it| Instant::now() + Duration::from_secs_f64(it)))
            }
            Some(next) => {
                let gap = next.timing.start_seconds() - self.current.timing.start_seconds();
                Some(self.shown_at + Duration::from_secs_f64(gap.clamp(0.0, MAX_GAP_SECONDS)))
            }
        }
    }

    /// Moves to the next picture if it is due, and says whether it did.
    pub(super) fn advance(&mut self, now: Instant) -> Result<bool> {
        let has_moved = self.take_next(now)?;
        if let Some(speaker) = &self.speaker {
            let seconds = self.current.timing.start_seconds();
            speaker.follow(match (self.is_paused, self.is_live) {
                (true, _) => Position::Paused(seconds),
                (false, true) => Position::Live,
                (false, false) => Position::Playing(seconds, self.shown_at),
            });
        }
        Ok(has_moved)
    }

    fn take_next(&mut self, now: Instant) -> Result<bool> {
        match self.decoded.as_ref().filter(|_| self.next.is_none()).map(Receiver::try_recv) {
            Some(Ok(picture)) => self.next = Some(picture?),
            Some(Err(TryRecvError::Disconnected)) => self.decoded = None,
            _ => {}
        }
        let due = self.next_due().filter(|due| *due <= now);
        let Some((due, next)) = due.and_then(|due| Some((due, self.next.take()?))) else {
            return Ok(std::mem::take(&mut self.has_moved));
        };
        // Following the schedule stops small delays from accumulating. A long stall resets it.
        self.shown_at = if now - due < Duration::from_millis(100) { due } else { now };
        (self.current, self.steps) = (next, self.steps.saturating_sub(1));
        Ok(true)
    }
}

/// Its thread is detached, unlike those of `nitwise_media::pipeline`, so that closing the window
/// never waits for a blocked read.
fn read_ahead(
    mut read: impl FnMut() -> Result<Option<Picture>> + Send + 'static,
) -> Receiver<Result<Picture>> {
    let (sender, decoded) = mpsc::sync_channel(2);
    std::thread::spawn(move || {
        std::iter::from_fn(|| read().transpose()).try_for_each(|picture| sender.send(picture).ok())
    });
    decoded
}
