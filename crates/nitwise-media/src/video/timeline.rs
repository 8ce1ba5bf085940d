//! Rebases MPEG-TS-style timestamps to start at zero, and removes the discontinuities where
//! recordings were joined.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Ratio;
use crate::ffmpeg::Packet;

/// A backward or forward step beyond these limits, in microseconds, is a discontinuity.
const DISCONTINUITY_LIMITS: [i64; 2] = [-100_000, 10_000_000];

/// A longer pause between two packets, in microseconds, is more than jitter.
const MIN_GAP: i64 = 15_000;
/// How far apart, in microseconds, the times of neighbouring packets of two tracks can be.
const MAX_SKEW: u64 = 3_000_000;
/// If another track ends this much later, in microseconds, the next recording waits for it. Less is
/// no reason to break the frame rate.
const OVERHANG: Range<i64> = 50_000..1_000_000;

/// How a packet's time follows from that of the one before it on its track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Continuous,
    Gap,
    Discontinuity,
}

#[derive(Debug)]
pub(super) struct Timeline {
    /// The offset added to timestamps since the latest discontinuity, in microseconds.
    offset: i64,
    /// The DTS of the latest audio or video packet, after the offset.
    now: i64,
    tracks: BTreeMap<usize, TrackTimeline>,
}

#[derive(Clone, Copy, Debug)]
struct TrackTimeline {
    offset: i64,
    /// The expected DTS of the next packet, before the offset.
    expected: i64,
    /// The latest presentation end time so far, before the offset.
    end: i64,
}

impl Timeline {
    pub(super) fn starting_at(microseconds: i64) -> Timeline {
        Timeline { offset: -microseconds, now: 0, tracks: BTreeMap::new() }
    }

    /// Only a track without gaps (`is_continuous`) can reveal a discontinuity. Sparse tracks follow
    /// it.
    pub(super) fn retime(&mut self, packet: &mut Packet, is_continuous: bool) -> Step {
        let Some(dts) = packet.dts().or(packet.pts()) else { return Step::Continuous };
        let [decoded, shown, duration] = [dts, packet.pts().unwrap_or(dts), packet.duration()]
            .map(|ticks| packet.time_base.rescale(ticks, Ratio::MICROSECOND));
        let ends = self.tracks.values().filter(|track| track.offset == self.offset);
        let latest_end = ends.map(|track| track.end).max().unwrap_or(shown);
        let fresh = TrackTimeline { offset: self.offset, expected: decoded, end: shown };
        let track = self.tracks.entry(packet.track()).or_insert(fresh);
        let (jump, [back, forward]) = (decoded - track.expected, DISCONTINUITY_LIMITS);
        let mut step = if jump > MIN_GAP && duration > 0 { Step::Gap } else { Step::Continuous };
        // A track that resumes in step with the others has only paused.
        let has_paused =
            jump > forward && decoded.saturating_add(self.offset).abs_diff(self.now) < MAX_SKEW;
        if !is_continuous || has_paused {
            track.offset = self.offset;
        } else if !(back..=forward).contains(&jump) {
            step = Step::Discontinuity;
            // The first track to reach a discontinuity sets the offset for all, to keep them in
            // sync.
            if track.offset == self.offset {
                let waits = OVERHANG.contains(&(latest_end - track.end));
                let end = if waits { latest_end } else { track.end };
                self.offset = self.offset.saturating_add(end - shown);
            }
            (track.offset, track.end) = (self.offset, shown);
        }
        (track.expected, track.end) = (decoded + duration, track.end.max(shown + duration));
        if is_continuous {
            self.now = decoded.saturating_add(track.offset);
        }
        packet.shift_timestamps(Ratio::MICROSECOND.rescale(track.offset, packet.time_base));
        step
    }
}
