//! A wrapper for `AVPacket`: compressed data with timestamps.

use super::ffi::{dimension, slice, timestamp};
use super::owner::owner;
use super::status::allocated;
use super::{compat, sys};
use crate::{Ratio, Result};

owner!(RawPacket, sys::AVPacket, sys::av_packet_free);

/// Matroska's `BlockAddID` for an ITU-T T.35 message.
const T35_ADDITION: u64 = 4;

/// One compressed picture, or a packet of another track.
#[derive(Debug)]
pub(crate) struct Packet {
    raw: RawPacket,
    /// The time base of the timestamps and the duration.
    pub(crate) time_base: Ratio,
}

impl Packet {
    pub(super) fn empty(time_base: Ratio) -> Result<Packet> {
        // SAFETY: the allocator has no preconditions, and `new` checks for null.
        Ok(Packet { raw: RawPacket::new(unsafe { sys::av_packet_alloc() })?, time_base })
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

    /// A packet with the same timestamps, flags and side data, but a new payload.
    pub(crate) fn with_bytes(&self, bytes: &[u8]) -> Result<Packet> {
        let packet = Packet { time_base: self.time_base, ..Packet::copy_of(bytes)? };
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

    /// Roughly how many bytes of memory the packet takes, with FFmpeg's structures around it.
    pub(crate) fn footprint(&self) -> usize {
        self.bytes().len() + 512
    }

    /// The extradata that applies from this packet on; empty if unchanged.
    pub(crate) fn new_extradata(&self) -> &[u8] {
        self.side_data(sys::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA)
    }

    /// The HDR10+ message that WebM stores beside a VP9 frame.
    pub(crate) fn hdr10_plus(&self) -> Option<Vec<u8>> {
        // The addition follows its 64-bit ID.
        let addition =
            self.side_data(sys::AVPacketSideDataType::AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL);
        match addition.strip_prefix(&T35_ADDITION.to_be_bytes()) {
            Some(message @ [0xB5, 0x00, 0x3C, ..]) => Some(message.to_vec()),
            _ => compat::parsed_hdr10_plus(|kind| self.side_data(kind)),
        }
    }

    fn side_data(&self, kind: sys::AVPacketSideDataType) -> &[u8] {
        let mut size = 0;
        // SAFETY: the call returns null, or `size` bytes that the packet owns.
        unsafe { slice(sys::av_packet_get_side_data(self.raw.0, kind, &mut size), size) }
    }

    pub(crate) fn track(&self) -> usize {
        self.raw.stream_index as usize
    }

    /// The packet's offset in its file, if the demuxer knows it.
    pub(crate) fn position(&self) -> Option<u64> {
        self.raw.pos.try_into().ok()
    }

    pub(crate) fn set_track(&mut self, track: usize) {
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

    /// The presentation time in seconds, falling back to the DTS.
    pub(crate) fn seconds(&self) -> Option<f64> {
        Some(self.pts().or(self.dts())? as f64 * self.time_base.to_f64())
    }

    pub(crate) fn set_times(&mut self, pts: Option<i64>, dts: Option<i64>, duration: i64) {
        [self.raw.pts, self.raw.dts] = [pts, dts].map(|time| time.unwrap_or(sys::AV_NOPTS_VALUE));
        self.raw.duration = duration;
    }

    pub(crate) fn shift_timestamps(&mut self, ticks: i64) {
        let [pts, dts] = [self.pts(), self.dts()].map(|time| Some(time?.saturating_add(ticks)));
        self.set_times(pts, dts, self.duration());
    }

    pub(super) fn rescale_timestamps(&mut self, time_base: Ratio) {
        let rescale = |ticks| self.time_base.rescale(ticks, time_base);
        self.set_times(self.pts().map(rescale), self.dts().map(rescale), rescale(self.duration()));
        self.time_base = time_base;
    }
}
