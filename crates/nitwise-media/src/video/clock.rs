//! Makes one timeline of a broadcast clock, which starts anywhere and jumps where files are joined.

use std::collections::BTreeMap;

use crate::Ratio;
use crate::ffmpeg::Packet;

/// A step back or forward, in microseconds, beyond which the clock has been reset.
const JUMPS: [i64; 2] = [-100_000, 10_000_000];

#[derive(Debug)]
pub(super) struct Clock {
    /// What is added to times after the latest jump, in microseconds.
    offset: i64,
    tracks: BTreeMap<usize, TrackClock>,
}

#[derive(Clone, Copy, Debug)]
struct TrackClock {
    offset: i64,
    /// When the next packet should be decoded, by the file's own clock.
    expected: i64,
    /// When all packets so far have been shown, by the same.
    end: i64,
}

impl Clock {
    pub(super) fn starting_at(microseconds: i64) -> Clock {
        Clock { offset: -microseconds, tracks: BTreeMap::new() }
    }

    /// Only a track with no gaps, `is_continuous`, can tell a jump. The others follow it.
    pub(super) fn retime(&mut self, packet: &mut Packet, is_continuous: bool) {
        let Some(dts) = packet.dts().or(packet.pts()) else { return };
        let [decoded, shown, duration] = [dts, packet.pts().unwrap_or(dts), packet.duration()]
            .map(|ticks| packet.unit.rescale(ticks, Ratio::MICROSECOND));
        let fresh = TrackClock { offset: self.offset, expected: decoded, end: shown };
        let track = self.tracks.entry(packet.track()).or_insert(fresh);
        if !is_continuous {
            track.offset = self.offset;
        } else if !(JUMPS[0]..=JUMPS[1]).contains(&(decoded - track.expected)) {
            // The first track to meet a jump sets the offset for all, which keeps them in step.
            if track.offset == self.offset {
                self.offset = self.offset.saturating_add(track.end - shown);
            }
            (track.offset, track.end) = (self.offset, shown);
        }
        (track.expected, track.end) = (decoded + duration, track.end.max(shown + duration));
        packet.delay(Ratio::MICROSECOND.rescale(track.offset, packet.unit));
    }
}
