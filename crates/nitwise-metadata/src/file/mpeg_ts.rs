//! Probes the first H.264 or HEVC stream of an MPEG transport stream (H.222.0).

use super::annex_b::AccessUnitSplitter;
use super::format::{TS_PACKET_BYTES, TS_SYNC, ts_packet_length};
use super::pass::FilePass;
use super::rewriter::Rewriter;
use crate::bitstream::{Codec, Syntax};
use crate::cursor::Cursor;
use crate::error::{Error, Result};

const PROGRAM_MAP: u8 = 2;

struct Packet<'a> {
    pid: u64,
    starts_unit: bool,
    payload: Cursor<'a>,
}

pub(super) fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    if pass.target.is_some() {
        let problem = "a transport stream cannot be retagged: remux it to MP4 or Matroska first";
        return Err(Error::Unsupported(problem.to_owned()));
    }
    let length = ts_packet_length(&file.peek(0, 1024)?).unwrap_or(TS_PACKET_BYTES) as u64;
    let (mut video, mut splitter, mut bytes) = (None, None, Vec::new());
    // Captures stop anywhere, so a partial last packet is tolerated.
    let count = file.length / length;
    for end in (1..=count).map(|index| index * length) {
        let start = end - TS_PACKET_BYTES as u64;
        file.read_into(start..end, &mut bytes)?;
        let mut packet = packet(Cursor::new(&bytes, start, "a transport packet"))?;
        let Some((pid, codec)) = video else {
            video = video_stream(packet).unwrap_or_default();
            continue;
        };
        if packet.pid == pid && packet.starts_unit {
            let header_length = packet.payload.take(9)?[8];
            packet.payload.take(header_length.into())?;
            splitter.get_or_insert_with(|| AccessUnitSplitter::new(codec));
        }
        let Some(splitter) = &mut splitter else { continue };
        if packet.pid == pid {
            splitter.push(packet.payload.rest)?;
        }
        while let Some((_, unit)) = splitter.next(end == count * length) {
            if !pass.wants_more() {
                return Ok(());
            }
            // The unit is spread over packets, so an error names the one in which it ended.
            pass.access_unit(Syntax::new(codec), unit, 0).map_err(|error| match error {
                Error::Malformed { problem, .. } => Error::malformed(problem, start),
                other => other,
            })?;
        }
    }
    Ok(())
}

fn packet(mut cursor: Cursor) -> Result<Packet> {
    if cursor.byte()? != TS_SYNC {
        return Err(Error::malformed("no transport packet starts here", cursor.offset - 1));
    }
    let (word, flags) = (cursor.be(2)?, cursor.byte()?);
    if flags & 0x20 != 0 {
        let adaptation = cursor.byte()?;
        cursor.take(adaptation.into())?;
    }
    Ok(Packet { pid: word & 0x1FFF, starts_unit: word & 0x4000 != 0, payload: cursor })
}

/// The PID and codec of the first video stream in a PMT, if `packet` starts one.
fn video_stream(packet: Packet) -> Result<Option<(u64, Codec)>> {
    let mut table = packet.payload;
    let pointer = table.byte()?;
    table.take(pointer.into())?;
    if !packet.starts_unit || table.byte()? != PROGRAM_MAP {
        return Ok(None);
    }
    let length = (table.be(2)? & 0xFFF).min(table.rest.len() as u64);
    let mut section = table.split(length)?;
    section.take(7)?; // program, version, section numbers, clock
    loop {
        let descriptors = section.be(2)? & 0xFFF;
        section.take(descriptors)?;
        match (section.byte()?, section.be(2)? & 0x1FFF) {
            (0x1B, pid) => return Ok(Some((pid, Codec::H264))),
            (0x24, pid) => return Ok(Some((pid, Codec::Hevc))),
            _ => {}
        }
    }
}
