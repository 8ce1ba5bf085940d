//! A queue of packets that overflows into a temporary file.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::ffi::slice;
use super::packet::Packet;
use super::status::out_of_memory;
use super::sys;
use crate::{Error, ErrorKind, Ratio, Result};

/// The memory that queued packets may take.
const MAX_BYTES_IN_MEMORY: usize = 2 << 20;

/// First in, first out, in bounded memory. There is no limit to how much audio can precede a picture.
#[derive(Debug, Default)]
pub(crate) struct PacketQueue {
    /// The oldest packets.
    in_memory: VecDeque<Packet>,
    bytes_in_memory: usize,
    overflow: Option<Overflow>,
}

impl PacketQueue {
    pub(crate) fn push(&mut self, packet: Packet) -> Result<()> {
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            None if self.bytes_in_memory < MAX_BYTES_IN_MEMORY => {
                self.bytes_in_memory += packet.footprint();
                self.in_memory.push_back(packet);
                return Ok(());
            }
            none => none.insert(Overflow::new().map_err(failed)?),
        };
        overflow.write(&packet).map_err(failed)
    }

    pub(crate) fn pop(&mut self) -> Result<Option<Packet>> {
        if let Some(packet) = self.in_memory.pop_front() {
            self.bytes_in_memory -= packet.footprint();
            return Ok(Some(packet));
        }
        let packet = self.overflow.as_mut().map(Overflow::read).transpose().map_err(failed)?;
        self.overflow.take_if(|overflow| overflow.count == 0);
        Ok(packet)
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    let folder = std::env::temp_dir();
    let what = "the tracks that run ahead of its video cannot be stored";
    Error::new(ErrorKind::Io, format!("{what} in {}: {cause}", folder.display()))
}

/// An unnamed file of packets. Each is its numbers, its payload, and then its side data.
#[derive(Debug)]
struct Overflow {
    file: File,
    read_position: u64,
    count: u64,
    /// The types of side data met so far. The file holds indices into this.
    side_data_types: Vec<sys::AVPacketSideDataType>,
}

impl Overflow {
    fn new() -> io::Result<Overflow> {
        let file = tempfile::tempfile()?;
        Ok(Overflow { file, read_position: 0, count: 0, side_data_types: Vec::new() })
    }

    fn write(&mut self, packet: &Packet) -> io::Result<()> {
        // SAFETY: the packet is live, and owns this many entries of side data.
        let (raw, side_data) = unsafe {
            let raw = &*packet.as_ptr();
            (raw, slice(raw.side_data, raw.side_data_elems))
        };
        let (seconds, ticks) = packet.time_base.parts();
        let small = [raw.stream_index, raw.flags, seconds, ticks, raw.side_data_elems, raw.size];
        let numbers = [raw.pts, raw.dts, raw.duration].into_iter().chain(small.map(i64::from));
        let mut record = Vec::from_iter(numbers.flat_map(i64::to_ne_bytes));
        record.extend(packet.bytes());
        for entry in side_data {
            let types = &mut self.side_data_types;
            let index = types.iter().position(|&known| known == entry.type_).unwrap_or_else(|| {
                types.push(entry.type_);
                types.len() - 1
            });
            record.extend([index, entry.size].into_iter().flat_map(|n| (n as i64).to_ne_bytes()));
            // SAFETY: the entry owns these bytes.
            record.extend(unsafe { slice(entry.data, entry.size) });
        }
        self.file.seek(SeekFrom::End(0))?;
        self.count += 1;
        self.file.write_all(&record)
    }

    fn read(&mut self) -> Result<Packet> {
        self.file.seek(SeekFrom::Start(self.read_position))?;
        let [pts, dts, duration, small @ .., size] = self.read_numbers::<9>()?;
        let [track, flags, seconds, ticks, side_data_count] = small.map(|number| number as i32);
        let mut packet = Packet::copy_of(&self.read_bytes(size)?)?;
        packet.time_base = Ratio::new(seconds, ticks).unwrap_or(Ratio::ONE);
        // SAFETY: the packet is live, and nothing else refers to it.
        let raw = unsafe { &mut *packet.as_ptr() };
        (raw.pts, raw.dts, raw.duration) = (pts, dts, duration);
        (raw.stream_index, raw.flags) = (track, flags);
        for _ in 0..side_data_count {
            let [index, size] = self.read_numbers()?;
            let (kind, bytes) = (self.side_data_types[index as usize], self.read_bytes(size)?);
            // SAFETY: the call returns null, or room for that many bytes.
            unsafe {
                let room = sys::av_packet_new_side_data(raw, kind, bytes.len());
                if room.is_null() {
                    return Err(out_of_memory());
                }
                room.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
        }
        (self.read_position, self.count) = (self.file.stream_position()?, self.count - 1);
        Ok(packet)
    }

    fn read_numbers<const N: usize>(&mut self) -> io::Result<[i64; N]> {
        let mut bytes = [[0; 8]; N];
        self.file.read_exact(bytes.as_flattened_mut()).map(|()| bytes.map(i64::from_ne_bytes))
    }

    fn read_bytes(&mut self, count: i64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; count as usize];
        self.file.read_exact(&mut bytes).map(|()| bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_come_back_whole_and_in_order() -> Result<()> {
        let (mut queue, mut popped) = (PacketQueue::default(), Vec::new());
        for n in 0..60_u8 {
            let mut packet = Packet::copy_of(&vec![n; 200_000])?;
            packet.time_base = Ratio::MICROSECOND;
            packet.set_times(Some(n.into()), None, 7);
            packet.set_track(3);
            packet.mark_as_key();
            let kind = sys::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA;
            // SAFETY: the packet is live, and gets room for one byte.
            unsafe { sys::av_packet_new_side_data(packet.as_ptr(), kind, 1).write(n) };
            queue.push(packet)?;
            if n % 2 == 1 {
                popped.extend(queue.pop()?);
            }
        }
        assert!(queue.overflow.is_some());
        while let Some(packet) = queue.pop()? {
            popped.push(packet);
        }
        assert_eq!(popped.len(), 60);
        for (n, packet) in (0_u8..).zip(popped) {
            assert!(packet.bytes() == vec![n; 200_000] && packet.is_key());
            assert_eq!((packet.pts(), packet.dts(), packet.duration()), (Some(n.into()), None, 7));
            assert_eq!((packet.track(), packet.time_base), (3, Ratio::MICROSECOND));
            assert_eq!(packet.new_extradata(), [n]);
        }
        Ok(())
    }
}
