//! Holds decoded audio, and gives the samples that belong to a time on the pictures' clock.

use std::collections::VecDeque;

use nitwise_media::live::Audio;

const RATE: i64 = Audio::RATE as i64;
/// In samples. A timestamp that is this near the end of the last audio continues it.
const MAX_JITTER: i64 = RATE / 100;
/// Audio that is this far from the picture is moved, if it stays so for some calls. Moving it clicks,
/// and a device's estimate of its own delay wavers.
const MAX_DRIFT: i64 = RATE * 15 / 1000;
const DRIFT_CALLS: u32 = 4;
const MAX_JUMP: i64 = RATE / 10;
/// A longer gap is not filled, but starts the queue again.
pub(super) const MAX_SAMPLES: usize = 30 * RATE as usize;

#[derive(Default)]
pub(super) struct AudioQueue {
    samples: VecDeque<[f32; 2]>,
    /// The time of the first of them, counted in samples.
    start: i64,
    /// The time of the next sample to be played.
    position: Option<i64>,
    drifting_calls: u32,
}

fn in_samples(seconds: f64) -> i64 {
    (seconds.clamp(-1e9, 1e9) * RATE as f64).round() as i64
}

impl AudioQueue {
    pub(super) fn len(&self) -> usize {
        self.samples.len()
    }

    /// A gap before `audio` becomes silence, and an overlap is cut from it.
    pub(super) fn push(&mut self, audio: &Audio) {
        let start = in_samples(audio.start as f64 / 1e6);
        let gap = start - (self.start + self.len() as i64);
        let mut overlap = 0;
        if gap.unsigned_abs() > MAX_SAMPLES as u64
            || (self.samples.is_empty() && gap.abs() > MAX_JITTER)
        {
            (self.samples, self.start) = (VecDeque::new(), start);
        } else if gap > MAX_JITTER {
            self.samples.resize(self.len() + gap as usize, [0.0; 2]);
        } else if gap < -MAX_JITTER {
            overlap = gap.unsigned_abs() as usize;
        }
        self.samples.extend(audio.samples.iter().skip(overlap));
    }

    /// Fills `output`, whose first sample will be heard when the pictures are at `seconds`.
    pub(super) fn fill(&mut self, output: &mut [[f32; 2]], seconds: f64) {
        let wanted = in_samples(seconds);
        let drift = self.position.map_or(i64::MAX, |position| (position - wanted).abs());
        self.drifting_calls = if drift > MAX_DRIFT { self.drifting_calls + 1 } else { 0 };
        let is_moved = drift > MAX_JUMP || self.drifting_calls >= DRIFT_CALLS;
        let position = self.position.filter(|_| !is_moved).unwrap_or(wanted);
        self.drop_before(position);
        let early = (self.start - position).clamp(0, output.len() as i64) as usize;
        output.fill([0.0; 2]);
        output[early..].iter_mut().zip(&self.samples).for_each(|(to, from)| *to = *from);
        self.position = Some(position + output.len() as i64);
        self.drop_before(position + output.len() as i64);
    }

    /// Plays nothing, while the pictures stand at `seconds`.
    pub(super) fn pause(&mut self, seconds: f64) {
        self.position = None;
        self.drop_before(in_samples(seconds));
    }

    fn drop_before(&mut self, position: i64) {
        let count = (position - self.start).clamp(0, self.len() as i64);
        self.samples.drain(..count as usize);
        self.start += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each sample holds its own time. Timestamps are rounded to a millisecond, as Matroska's are.
    fn counting(first: i64, count: i64) -> Audio {
        let samples = (first..first + count).map(|time| [time as f32; 2]);
        Audio::new(first * 1000 / RATE * 1000, samples.collect())
    }

    #[test]
    fn a_fast_device_stays_in_step_and_is_seldom_moved() {
        let (mut queue, mut output, mut moves) = (AudioQueue::default(), [[0.0; 2]; 480], 0);
        (0..1000).for_each(|block| queue.push(&counting(block * 1024, 1024)));
        let mut next = 0.0;
        for call in 0..2000 {
            // The device runs 0.5 % fast, and misjudges every tenth delay by 30 ms.
            let seconds = f64::from(call) * 0.00995;
            queue.fill(&mut output, seconds + if call % 10 == 9 { 0.03 } else { 0.0 });
            moves += usize::from(output[0][0] != next && output[0][0] != 0.0);
            next = output[479][0] + 1.0;
            let heard = f64::from(next - 480.0) / RATE as f64;
            assert!(next == 1.0 || (heard - seconds).abs() < 0.04, "{heard} at {seconds}");
        }
        assert!(moves <= 8, "{moves}");
    }

    #[test]
    fn a_gap_is_silent_and_what_follows_is_on_time() {
        let (mut queue, mut output) = (AudioQueue::default(), vec![[0.0; 2]; 14_400]);
        [counting(0, 4800), counting(9600, 4800)].iter().for_each(|audio| queue.push(audio));
        queue.fill(&mut output, 0.0);
        assert_eq!([4799, 4800, 9599, 9600].map(|at| output[at][0]), [4799.0, 0.0, 0.0, 9600.0]);
    }
}
