//! Maps an encoder's timestamps, which count frames, back to the pictures' own times.
//!
//! A container's tick is no time base for an encoder. MPEG-2 and MPEG-4 refuse most, and libvpx
//! takes one tick as the duration of the first frame when it shares out bits.

use std::collections::BTreeMap;

use crate::Timing;
use crate::ffmpeg::Packet;

/// No encoder reorders pictures by more than this.
const MAX_REORDER: i64 = 64;

#[derive(Default)]
pub(super) struct FrameTimes {
    /// The recent pictures' times, by frame number.
    recent: BTreeMap<i64, Timing>,
}

impl FrameTimes {
    /// Returns the picture's frame number. A time that does not increase is moved on by a tick.
    pub(super) fn push(&mut self, mut timing: Timing) -> i64 {
        let last = self.recent.last_key_value();
        timing.start = last.map_or(timing.start, |(_, last)| timing.start.max(last.start + 1));
        let number = last.map_or(0, |(number, _)| number + 1);
        self.recent.insert(number, timing);
        number
    }

    pub(super) fn restore(&mut self, packet: &mut Packet) {
        let Some(pts) = packet.pts() else { return };
        // With fewer pictures than its reorder depth, x265 leaves the DTS unset.
        let dts = packet.dts().filter(|dts| (pts - MAX_REORDER..=pts).contains(dts)).unwrap_or(pts);
        if let Some((shown, decoded)) = self.timing_of(pts).zip(self.timing_of(dts)) {
            packet.set_times(Some(shown.start), Some(decoded.start), shown.duration);
        }
        while self.recent.len() > 1
            && let Some(oldest) = self.recent.first_entry().filter(|o| *o.key() < dts - MAX_REORDER)
        {
            oldest.remove();
        }
    }

    /// A number with no picture, such as the negative DTS of the first packets, is extrapolated.
    fn timing_of(&self, number: i64) -> Option<Timing> {
        let (nearest, timing) =
            self.recent.range(number..).next().or(self.recent.last_key_value())?;
        let offset = (number - nearest).saturating_mul(timing.duration.max(1));
        Some(Timing { start: timing.start.saturating_add(offset), ..*timing })
    }
}
