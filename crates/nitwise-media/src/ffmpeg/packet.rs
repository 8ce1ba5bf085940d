//! Coded data.

use super::{allocated, dimension, owner, slice, sys, timestamp};
use crate::{Ratio, Result};

owner!(RawPacket, sys::AVPacket, sys::av_packet_free);

/// One coded picture, or a piece of another track.
#[derive(Debug)]
pub(crate) struct Packet {
    raw: RawPacket,
    /// The unit of its times.
    pub(crate) unit: Ratio,
}

impl Packet {
    pub(super) fn empty(unit: Ratio) -> Result<Packet> {
        // SAFETY: it takes nothing, and `new` checks for null.
        Ok(Packet { raw: RawPacket::new(unsafe { sys::av_packet_alloc() })?, unit })
    }

    pub(crate) fn copy_of(bytes: &[u8]) -> Result<Packet> {
        let packet = Packet::empty(Ratio::ONE)?;
        // SAFETY: av_new_packet makes room for that many bytes, and the padding that decoders need.
        unsafe {
            allocated(sys::av_new_packet(packet.raw.0, dimension(bytes.len())?))?;
            packet.raw.data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        Ok(packet)
    }

    /// The same times, flags and side data, with other bytes.
    pub(crate) fn with_bytes(&self, bytes: &[u8]) -> Result<Packet> {
        let packet = Packet { unit: self.unit, ..Packet::copy_of(bytes)? };
        // SAFETY: both packets are live.
        allocated(unsafe { sys::av_packet_copy_props(packet.raw.0, self.raw.0) }).map(|()| packet)
    }

    pub(super) fn as_ptr(&self) -> *mut sys::AVPacket {
        self.raw.0
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        // SAFETY: the packet holds a reference to these bytes.
        unsafe { slice(self.raw.data, self.raw.size) }
    }

    /// The codec private data that holds from this packet on, or nothing.
    pub(crate) fn new_config(&self) -> &[u8] {
        let (kind, mut size) = (sys::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA, 0);
        // SAFETY: it gives null, or `size` bytes that the packet owns.
        unsafe { slice(sys::av_packet_get_side_data(self.raw.0, kind, &mut size), size) }
    }

    pub(crate) fn track(&self) -> usize {
        self.raw.stream_index as usize
    }

    pub(super) fn set_track(&mut self, track: usize) {
        (self.raw.stream_index, self.raw.pos) = (track as i32, -1);
    }

    pub(crate) fn is_key(&self) -> bool {
        self.raw.flags & sys::AV_PKT_FLAG_KEY != 0
    }

    pub(crate) fn mark_as_key(&mut self) {
        self.raw.flags |= sys::AV_PKT_FLAG_KEY;
    }

    pub(crate) fn is_corrupt(&self) -> bool {
        self.raw.flags & sys::AV_PKT_FLAG_CORRUPT != 0
    }

    pub(crate) fn pts(&self) -> Option<i64> {
        timestamp(self.raw.pts)
    }

    pub(crate) fn dts(&self) -> Option<i64> {
        timestamp(self.raw.dts)
    }

    pub(crate) fn duration(&self) -> i64 {
        self.raw.duration.clamp(0, i64::MAX / 8)
    }

    /// When it is shown or heard.
    pub(crate) fn seconds(&self) -> Option<f64> {
        Some(self.pts().or(self.dts())? as f64 * self.unit.to_f64())
    }

    pub(crate) fn set_times(&mut self, pts: Option<i64>, dts: Option<i64>, duration: i64) {
        [self.raw.pts, self.raw.dts] = [pts, dts].map(|time| time.unwrap_or(sys::AV_NOPTS_VALUE));
        self.raw.duration = duration;
    }

    pub(crate) fn delay(&mut self, ticks: i64) {
        let [pts, dts] = [self.pts(), self.dts()].map(|time| Some(time?.saturating_add(ticks)));
        self.set_times(pts, dts, self.duration());
    }

    pub(super) fn set_unit(&mut self, unit: Ratio) {
        let rescale = |ticks| self.unit.rescale(ticks, unit);
        self.set_times(self.pts().map(rescale), self.dts().map(rescale), rescale(self.duration()));
        self.unit = unit;
    }
}
