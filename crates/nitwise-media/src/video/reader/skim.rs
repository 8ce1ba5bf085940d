//! Reads a video's keyframes alone, or its frames from one keyframe on, and decodes nothing between.

use super::{MAX_INTERLEAVE_SECONDS, Reader, State};
use crate::Result;
use crate::source::{Source, SourceInfo, SourceItem};

/// In seconds. A longer stretch is skipped by seeking, where the container has an index.
const MIN_SEEK: f64 = 20.0;
/// In seconds. A frame's time may have been rounded since it was its packet's.
const TOLERANCE: f64 = 0.002;

struct Skimmer {
    reader: Reader,
    from: f64,
    spacing: Option<f64>,
    step: Step,
}

#[derive(Clone, Copy)]
enum Step {
    /// The first picture describes the video, and gives its times their origin.
    First,
    /// Go from the first of these times to the next keyframe at or after the second.
    Skip(f64, f64),
    /// Every frame is wanted.
    Read,
}

impl Reader {
    /// See [`Input::skim`](crate::Input::skim). `None` if the video has no timestamps.
    pub(crate) fn skimming(self, from: f64, spacing: Option<f64>) -> Option<Box<dyn Source>> {
        let skimmer = Skimmer { reader: self, from, spacing, step: Step::First };
        (!skimmer.reader.packets.lacks_timestamps()).then(|| Box::new(skimmer) as _)
    }

    /// Restarts the decoder at the next keyframe from `target` on, and returns that frame's time.
    fn skip(&mut self, now: f64, target: f64) -> Result<Option<f64>> {
        if target - now > MIN_SEEK {
            let seconds = target - MAX_INTERLEAVE_SECONDS;
            self.packets.seek((seconds / self.video.track.time_base.to_f64()) as i64);
        }
        self.pictures.reset();
        self.damage.reset();
        self.state = State::Decoding;
        while let Some(packet) = self.packets.read(&mut self.damage)? {
            let is_key = packet.track() == self.video.track.index && packet.is_key();
            if let Some(time) = packet.seconds().filter(|&it| is_key && it >= target - TOLERANCE) {
                return self.pictures.send(packet, &mut self.damage).map(|()| Some(time));
            }
        }
        Ok(None)
    }
}

impl Source for Skimmer {
    fn read(&mut self) -> Result<Option<SourceItem>> {
        let reader = &mut self.reader;
        while let Step::Skip(now, target) = self.step {
            let Some(time) = reader.skip(now, target)? else { return Ok(None) };
            let Some(spacing) = self.spacing else {
                self.step = Step::Read;
                break;
            };
            // Decoded on its own, a keyframe of an open GOP needs none of the pictures around it.
            self.step = Step::Skip(time, time + spacing);
            let mut shown = reader.pictures.receive(&mut reader.damage)?;
            if shown.is_none() {
                reader.pictures.drain(&mut reader.damage)?;
                shown = reader.pictures.receive(&mut reader.damage)?;
            }
            if let Some(shown) = shown {
                return Ok(Some(SourceItem::Frame(reader.finish_frame(shown))));
            }
        }
        let item = reader.read()?;
        if let (Step::First, Some(SourceItem::Frame(first))) = (self.step, &item) {
            let now = first.timing.start_seconds();
            self.step = Step::Skip(now, now + self.from);
        }
        Ok(item)
    }

    fn source_info(&mut self) -> Result<SourceInfo> {
        self.reader.source_info()
    }

    fn starts_between_keyframes(&self) -> bool {
        self.reader.starts_between_keyframes()
    }
}
