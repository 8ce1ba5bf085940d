//! Parses the `moov` box: selects the video track, and reads and rewrites its sample tables.

use std::collections::HashMap;

use super::entry;
use crate::bitstream::Syntax;
use crate::cursor::put_be;
use crate::error::{Error, Result};
use crate::file::pass::FilePass;
use crate::file::rewriter::OffsetMap;
use crate::isobmff::{Atom, boxed, put_checked};

/// Three days at 60 frames a second. The limit is needed because a tiny table can declare billions.
const MAX_SAMPLES: u64 = 1 << 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Sample {
    pub(super) offset: u64,
    pub(super) size: u32,
    /// The sample description index, from 1.
    pub(super) entry: u32,
}

/// A track's default sample values, which its fragments may override.
#[derive(Clone, Copy)]
pub(super) struct SampleDefaults {
    pub(super) entry: u32,
    pub(super) size: u32,
}

pub(super) struct Movie {
    pub(super) video_id: u64,
    /// The video's samples outside fragments, in decoding order.
    pub(super) samples: Vec<Sample>,
    pub(super) defaults: HashMap<u64, SampleDefaults>,
    /// The file range of the `moov` box.
    pub(super) span: std::ops::Range<u64>,
    syntaxes: Vec<Option<Syntax>>,
    /// The file range of the video's `stbl`.
    tables: std::ops::Range<u64>,
}

struct VideoTrack<'a> {
    trak: Atom<'a>,
    is_enabled: bool,
    stbl: Atom<'a>,
    entries: Vec<Atom<'a>>,
    syntaxes: Vec<Option<Syntax>>,
}

impl Movie {
    pub(super) fn read(moov: Atom, pass: &mut FilePass) -> Result<Movie> {
        let videos = video_tracks(moov)?;
        pass.report.video_tracks = videos.len();
        let VideoTrack { trak, stbl, entries, syntaxes, .. } = main_video(videos)
            .ok_or_else(|| Error::Unsupported("the file has no video track".to_owned()))?;
        entries.first().map_or(Ok(()), |&first| entry::read(first, pass))?;

        let (version, _, mut header) = trak.child(b"tkhd")?.versioned()?;
        header.take(if version == 1 { 16 } else { 8 })?; // times of creation and change
        let mut defaults = HashMap::new();
        for trex in moov.find(b"mvex")?.map_or(Ok(Vec::new()), |mvex| mvex.all(b"trex"))? {
            let (.., mut fields) = trex.versioned()?;
            let [id, entry, _duration, size] =
                [fields.be(4)?, fields.be(4)?, fields.be(4)?, fields.be(4)?];
            defaults.insert(id, SampleDefaults { entry: entry as u32, size: size as u32 });
        }
        let tables = stbl.offset..stbl.offset + stbl.bytes.len() as u64;
        let span = moov.offset..moov.offset + moov.bytes.len() as u64;
        Ok(Movie {
            video_id: header.be(4)?,
            samples: samples(stbl)?,
            defaults,
            span,
            syntaxes,
            tables,
        })
    }

    pub(super) fn syntax(&self, sample: &Sample) -> Option<Syntax> {
        *self.syntaxes.get((sample.entry as usize).saturating_sub(1)).or(self.syntaxes.first())?
    }

    pub(super) fn is_video_table(&self, atom: &Atom) -> bool {
        self.tables.contains(&atom.offset)
    }
}

impl<'a> VideoTrack<'a> {
    fn read(trak: Atom<'a>) -> Result<Option<VideoTrack<'a>>> {
        let mdia = trak.child(b"mdia")?;
        if mdia.child(b"hdlr")?.body.rest.get(8..12) != Some(b"vide") {
            return Ok(None);
        }
        let stbl = mdia.child(b"minf")?.child(b"stbl")?;
        let entries = stbl.child(b"stsd")?.contents(8)?.children;
        let syntaxes = entries.iter().copied().map(entry::syntax).collect::<Result<_>>()?;
        let is_enabled = trak.child(b"tkhd")?.versioned()?.1 & 1 == 1;
        Ok(Some(VideoTrack { trak, is_enabled, stbl, entries, syntaxes }))
    }
}

fn video_tracks(moov: Atom<'_>) -> Result<Vec<VideoTrack<'_>>> {
    moov.all(b"trak")?.into_iter().filter_map(|trak| VideoTrack::read(trak).transpose()).collect()
}

fn main_video(videos: Vec<VideoTrack<'_>>) -> Option<VideoTrack<'_>> {
    // Chapter pictures and previews are video tracks too, in JPEG or PNG.
    let is_unsupported = |video: &VideoTrack| video.syntaxes.iter().all(Option::is_none);
    videos.into_iter().min_by_key(|video| (!video.is_enabled, is_unsupported(video)))
}

/// The main video's first sample entry.
pub(super) fn first_video_entry(moov: Atom<'_>) -> Result<Option<Atom<'_>>> {
    Ok(main_video(video_tracks(moov)?).and_then(|video| video.entries.first().copied()))
}

pub(super) fn check_count(count: u64, offset: u64) -> Result<()> {
    let error =
        || Error::malformed(format!("the video declares over {MAX_SAMPLES} samples"), offset);
    (count <= MAX_SAMPLES).then_some(()).ok_or_else(error)
}

fn samples(stbl: Atom) -> Result<Vec<Sample>> {
    let stsz = stbl.child(b"stsz")?;
    let (.., mut sizes) = stsz.versioned()?;
    let (common_size, count) = (sizes.be(4)?, sizes.be(4)?);
    check_count(count, stsz.offset)?;
    let (.., mut runs) = stbl.child(b"stsc")?.versioned()?;
    let mut runs_left = runs.be(4)?;
    let chunks = offsets(stbl.find(b"co64")?.map_or_else(|| stbl.child(b"stco"), Ok)?)?;

    let (mut samples, mut per_chunk, mut entry) = (Vec::new(), 0, 1);
    for (chunk, mut offset) in (1..).zip(chunks) {
        while runs_left > 0 && { runs }.be(4)? <= chunk {
            (_, per_chunk, entry) = (runs.be(4)?, runs.be(4)?, runs.be(4)? as u32);
            runs_left -= 1;
        }
        for _ in 0..per_chunk.min(count - samples.len() as u64) {
            let size = if common_size == 0 { sizes.be(4)? } else { common_size };
            samples.push(Sample { offset, size: size as u32, entry });
            offset = offset.saturating_add(size);
        }
    }
    if (samples.len() as u64) < count {
        return Err(Error::malformed(
            "the video has more samples than its chunks hold",
            stsz.offset,
        ));
    }
    Ok(samples)
}

fn offsets(table: Atom) -> Result<Vec<u64>> {
    let (.., mut fields) = table.versioned()?;
    (0..fields.be(4)?).map(|_| fields.be(if &table.name == b"co64" { 8 } else { 4 })).collect()
}

/// Returns the updated `stco` or `co64`.
pub(super) fn chunk_offsets(
    table: Atom,
    offset_map: &OffsetMap,
    is_64_bit: bool,
) -> Result<Vec<u8>> {
    let (name, width) =
        if is_64_bit || &table.name == b"co64" { (b"co64", 8) } else { (b"stco", 4) };
    let offsets = offsets(table)?;
    let mut body = vec![0; 4];
    put_be(&mut body, offsets.len() as u64, 4);
    offsets
        .into_iter()
        .try_for_each(|offset| put_checked(&mut body, offset_map.new_offset(offset), width))?;
    Ok(boxed(name, &body))
}

/// Returns the updated `stsz`, with one size per sample even if the input had a constant size.
pub(super) fn sample_sizes(samples: &[Sample], offset_map: &OffsetMap) -> Result<Vec<u8>> {
    let mut body = vec![0; 8];
    put_be(&mut body, samples.len() as u64, 4);
    for sample in samples {
        put_checked(&mut body, offset_map.new_length(sample.offset, sample.size.into()), 4)?;
    }
    Ok(boxed(b"stsz", &body))
}
