//! Rebases MPEG-TS-style timestamps to start at zero, and removes the discontinuities where
//! recordings were joined.

use std::collections::BTreeMap;

use crate::Ratio;
use crate::ffmpeg::Packet;

/// A backward or forward step beyond these limits, in microseconds, is a discontinuity.
const DISCONTINUITY_LIMITS: [i64; 2] = [-100_000, 10_000_000];

#[derive(Debug)]
pub(super) struct Timeline {
    /// The offset added to timestamps since the latest discontinuity, in microseconds.
    offset: i64,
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
        Timeline { offset: -microseconds, tracks: BTreeMap::new() }
    }

    /// Only a track without gaps (`is_continuous`) can reveal a discontinuity. Sparse tracks follow
    /// it.
    pub(super) fn retime(&mut self, packet: &mut Packet, is_continuous: bool) {
        let Some(dts) = packet.dts().or(packet.pts()) else { return };
        let [decoded, shown, duration] = [dts, packet.pts().unwrap_or(dts), packet.duration()]
            .map(|ticks| packet.time_base.rescale(ticks, Ratio::MICROSECOND));
        let fresh = TrackTimeline { offset: self.offset, expected: decoded, end: shown };
        let track = self.tracks.entry(packet.track()).or_insert(fresh);
        if !is_continuous {
            track.offset = self.offset;
        } else if !(DISCONTINUITY_LIMITS[0]..=DISCONTINUITY_LIMITS[1])
            .contains(&(decoded - track.expected))
        {
            // The first track to reach a discontinuity sets the offset for all, to keep them in
            // sync.
            if track.offset == self.offset {
                self.offset = self.offset.saturating_add(track.end - shown);
            }
            (track.offset, track.end) = (self.offset, shown);
        }
        (track.expected, track.end) = (decoded + duration, track.end.max(shown + duration));
        packet.shift_timestamps(Ratio::MICROSECOND.rescale(track.offset, packet.time_base));
    }
}
