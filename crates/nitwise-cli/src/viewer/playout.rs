//! Chooses when a live stream is played: as early as its pictures and its audio both allow.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The worst lateness is that of this long, and the usual lateness the least of this long.
const WORST_WINDOW: Duration = Duration::from_secs(5);
const USUAL_WINDOW: Duration = Duration::from_secs(2);
/// In seconds. What is this much later than usual is not waited for: the link had stopped.
const MAX_JITTER: f64 = 0.15;
/// Pictures wait no longer than this for audio.
const MAX_AUDIO_LAG: f64 = 0.5;
/// Each change is heard, so it leaves this margin, and is made only to gain twice as much.
const MARGIN: f64 = 0.015;

#[derive(Clone, Copy)]
pub(crate) enum Track {
    Video,
    Audio,
}

pub(super) struct Playout {
    epoch: Instant,
    /// For each track, when things were ready, and that time after `epoch` less their timestamps.
    lateness: [VecDeque<(Instant, f64)>; 2],
    /// What is added to a timestamp to give its time after `epoch`.
    offset: Option<f64>,
}

impl Playout {
    pub(super) fn new(epoch: Instant) -> Playout {
        Playout { epoch, lateness: Default::default(), offset: None }
    }

    /// Notes that what has the timestamp `seconds` could be played from `ready` on.
    pub(super) fn observe(&mut self, track: Track, seconds: f64, ready: Instant) {
        self.lateness[track as usize].push_back((ready, self.since_epoch(ready) - seconds));
        let [video, audio] = self.lateness.each_mut().map(|samples| {
            while samples.len() > 1
                && samples.pop_front_if(|it| ready - it.0 > WORST_WINDOW).is_some()
            {}
            let newest = samples.back()?.0;
            let recent = samples.iter().filter(|it| newest - it.0 < USUAL_WINDOW);
            let usual = recent.map(|it| it.1).reduce(f64::min)?;
            samples.iter().map(|it| it.1).filter(|&it| it < usual + MAX_JITTER).reduce(f64::max)
        });
        let Some(video) = video else { return };
        let needed =
            audio.filter(|&audio| audio < video + MAX_AUDIO_LAG).unwrap_or(video).max(video);
        if self.offset.is_none_or(|offset| !(0.0..3.0 * MARGIN).contains(&(offset - needed))) {
            self.offset = Some(needed + MARGIN);
        }
    }

    /// The timestamp that is being played at `time`.
    pub(super) fn seconds_at(&self, time: Instant) -> Option<f64> {
        Some(self.since_epoch(time) - self.offset?)
    }

    fn since_epoch(&self, time: Instant) -> f64 {
        (time - self.epoch).as_secs_f64() - (self.epoch - time).as_secs_f64()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The delay after each second of a stream whose pictures and audio are so late, by number.
    fn delays(video: impl Fn(u32) -> f64, audio: f64) -> Vec<f64> {
        let epoch = Instant::now();
        let (mut playout, at) = (Playout::new(epoch), |it| epoch + Duration::from_secs_f64(it));
        let second = |second: u32| {
            for number in 25 * second..25 * (second + 1) {
                let seconds = f64::from(number) / 25.0;
                playout.observe(Track::Video, seconds, at(seconds + video(number)));
                playout.observe(Track::Audio, seconds, at(seconds + audio));
            }
            -playout.seconds_at(epoch).unwrap_or(f64::NAN)
        };
        (0..10).map(second).map(|delay| (delay * 1000.0).round()).collect()
    }

    #[test]
    fn it_waits_for_the_later_track_and_for_jitter_but_not_for_an_outage() {
        assert_eq!(delays(|_| 0.04, 0.1), [115.0; 10]);
        let one_late = |late| delays(|number| if number == 30 { late } else { 0.04 }, 0.02);
        assert_eq!(one_late(0.12), [55., 135., 135., 135., 135., 135., 55., 55., 55., 55.]);
        assert_eq!(one_late(2.0), [55.0; 10]);
    }
}
