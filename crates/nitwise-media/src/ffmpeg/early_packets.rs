//! Holds a muxer's other tracks back until the video has reached their time.
//!
//! An encoder's look-ahead puts the video behind, by many seconds at a low frame rate. Players
//! would not find it after so much audio, and libavformat would keep that audio in memory.

use super::packet::Packet;
use super::packet_queue::PacketQueue;
use crate::Result;

/// If a track gets further ahead than this, the video has paused or ended.
const MAX_LEAD_SECONDS: f64 = 60.0;

/// One queue for each track, so that an early subtitle holds up no audio.
#[derive(Default)]
pub(super) struct EarlyPackets {
    tracks: Vec<Waiting>,
}

#[derive(Default)]
struct Waiting {
    oldest: Option<Packet>,
    others: PacketQueue,
    newest_seconds: f64,
}

fn seconds(packet: &Packet) -> f64 {
    packet.seconds().unwrap_or(f64::NEG_INFINITY)
}

impl EarlyPackets {
    pub(super) fn push(&mut self, packet: Packet) -> Result<()> {
        self.tracks.resize_with(self.tracks.len().max(packet.track() + 1), Waiting::default);
        let track = &mut self.tracks[packet.track()];
        track.newest_seconds = seconds(&packet);
        match track.oldest {
            Some(_) => track.others.push(packet)?,
            None => track.oldest = Some(packet),
        }
        Ok(())
    }

    /// The earliest packet that the video has reached, or that can wait for it no longer.
    pub(super) fn pop_due(&mut self, video_seconds: f64) -> Result<Option<Packet>> {
        let due = self.tracks.iter_mut().filter_map(|track| {
            let time = seconds(track.oldest.as_ref()?);
            let is_due = time <= video_seconds.max(track.newest_seconds - MAX_LEAD_SECONDS);
            is_due.then_some((time, track))
        });
        let Some((_, track)) = due.min_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(None) };
        Ok(std::mem::replace(&mut track.oldest, track.others.pop()?))
    }
}
