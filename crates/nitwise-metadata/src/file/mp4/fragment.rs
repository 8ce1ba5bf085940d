//! Reads and rewrites movie fragments and their `sidx` and `tfra` indexes (ISO/IEC 14496-12 8.8).

use super::movie::{Movie, Sample, SampleDefaults, check_count};
use crate::cursor::{Cursor, put_be};
use crate::error::Result;
use crate::file::rewriter::OffsetMap;
use crate::isobmff::{Atom, boxed, put_checked};

// The flags of `tfhd`.
const HAS_BASE: u64 = 0x01;
const HAS_ENTRY: u64 = 0x02;
const HAS_DEFAULT_DURATION: u64 = 0x08;
const HAS_DEFAULT_SIZE: u64 = 0x10;
const BASE_IS_MOOF: u64 = 0x2_0000;
// The flags of `trun`.
const HAS_DATA_OFFSET: u64 = 0x001;
const HAS_FIRST_FLAGS: u64 = 0x004;
const HAS_DURATIONS: u64 = 0x100;
const HAS_SIZES: u64 = 0x200;
const HAS_FLAGS_OR_TIME_OFFSETS: u64 = 0xC00;

/// The state of a walk through one `moof`.
struct Fragment<'a> {
    movie: &'a Movie,
    offset_map: &'a OffsetMap,
    samples: &'a mut Vec<Sample>,
    start: u64,
    /// The base data offset of the current track fragment.
    base: u64,
    /// The end of the previous `trun`'s data: the default start of the next.
    data_end: u64,
    defaults: SampleDefaults,
    is_video: bool,
}

/// Appends the fragment's video samples to `samples`, and returns the updated `moof`.
pub(super) fn moof(
    moof: Atom,
    movie: &Movie,
    offset_map: &OffsetMap,
    samples: &mut Vec<Sample>,
) -> Result<Vec<u8>> {
    let (start, defaults) = (moof.offset, SampleDefaults { entry: 1, size: 0 });
    let mut fragment = Fragment {
        movie,
        offset_map,
        samples,
        start,
        base: start,
        data_end: start,
        defaults,
        is_video: false,
    };
    moof.rebuilt(0, |traf| {
        if &traf.name != b"traf" {
            return Ok(None);
        }
        let rebuilt = traf.rebuilt(0, |atom| match &atom.name {
            b"tfhd" => fragment.track_header(atom).map(Some),
            b"trun" => fragment.run(atom).map(Some),
            _ => Ok(None),
        });
        rebuilt.map(Some)
    })
}

fn optional(fields: &mut Cursor, is_present: u64, width: usize) -> Result<Option<u64>> {
    (is_present != 0).then(|| fields.be(width)).transpose()
}

impl Fragment<'_> {
    fn track_header(&mut self, tfhd: Atom) -> Result<Vec<u8>> {
        let (_, flags, mut fields) = tfhd.versioned()?;
        let id = fields.be(4)?;
        let base = optional(&mut fields, flags & HAS_BASE, 8)?;
        let entry = optional(&mut fields, flags & HAS_ENTRY, 4)?;
        optional(&mut fields, flags & HAS_DEFAULT_DURATION, 4)?;
        let size = optional(&mut fields, flags & HAS_DEFAULT_SIZE, 4)?;
        let track =
            self.movie.defaults.get(&id).copied().unwrap_or(SampleDefaults { entry: 1, size: 0 });
        self.defaults = SampleDefaults {
            entry: entry.map_or(track.entry, |entry| entry as u32),
            size: size.map_or(track.size, |size| size as u32),
        };
        self.is_video = id == self.movie.video_id;
        self.base =
            base.unwrap_or(if flags & BASE_IS_MOOF != 0 { self.start } else { self.data_end });
        self.data_end = self.base;

        let mut body = tfhd.body.rest.to_vec();
        if let Some(base) = base {
            body[8..16].copy_from_slice(&self.offset_map.new_offset(base).to_be_bytes());
        }
        Ok(boxed(&tfhd.name, &body))
    }

    fn run(&mut self, trun: Atom) -> Result<Vec<u8>> {
        let (version, flags, mut fields) = trun.versioned()?;
        let new_flags = if self.is_video { flags | HAS_SIZES } else { flags };
        let count = fields.be(4)?;
        check_count(count + self.samples.len() as u64, trun.offset)?;
        let mut body = vec![version];
        put_be(&mut body, new_flags, 3);
        put_be(&mut body, count, 4);
        if let Some(offset) = optional(&mut fields, flags & HAS_DATA_OFFSET, 4)? {
            self.data_end = self.base.saturating_add_signed((offset as i32).into());
            let distance = self
                .offset_map
                .new_offset(self.data_end)
                .wrapping_sub(self.offset_map.new_offset(self.base));
            put_be(&mut body, distance, 4);
        }
        let words = |mask: u64| 4 * u64::from((flags & mask).count_ones());
        body.extend(fields.take(words(HAS_FIRST_FLAGS))?);
        for _ in 0..count {
            body.extend(fields.take(words(HAS_DURATIONS))?);
            let size =
                optional(&mut fields, flags & HAS_SIZES, 4)?.unwrap_or(self.defaults.size.into());
            if new_flags & HAS_SIZES != 0 {
                put_checked(&mut body, self.offset_map.new_length(self.data_end, size), 4)?;
            }
            body.extend(fields.take(words(HAS_FLAGS_OR_TIME_OFFSETS))?);
            if self.is_video {
                self.samples.push(Sample {
                    offset: self.data_end,
                    size: size as u32,
                    entry: self.defaults.entry,
                });
            }
            self.data_end = self.data_end.saturating_add(size);
        }
        Ok(boxed(&trun.name, &body))
    }
}

/// Returns the updated `sidx`, which lists the sizes of the subsegments after it.
pub(super) fn segment_index(sidx: Atom, offset_map: &OffsetMap) -> Result<Vec<u8>> {
    const POINTS_TO_INDEX: u64 = 1 << 31;
    let (version, _, mut fields) = sidx.versioned()?;
    let width = if version == 0 { 4 } else { 8 };
    fields.take(8 + width as u64)?; // track, time scale, earliest time
    let mut body = fields.since(sidx.body).to_vec();
    let mut position = sidx.offset + sidx.bytes.len() as u64;
    let mut advance = |length: u64| {
        let start = position;
        position = position.saturating_add(length);
        offset_map.new_length(start, length)
    };
    put_checked(&mut body, advance(fields.be(width)?), width)?;
    let count = fields.be(4)?;
    put_be(&mut body, count, 4);
    for _ in 0..count & 0xFFFF {
        let reference = fields.be(4)?;
        put_checked(
            &mut body,
            reference & POINTS_TO_INDEX | advance(reference & !POINTS_TO_INDEX),
            4,
        )?;
        body.extend(fields.take(8)?); // duration, access point
    }
    Ok(boxed(&sidx.name, &body))
}

/// Returns the updated `tfra`, which lists the offset of each seekable fragment.
pub(super) fn random_access_table(tfra: Atom, offset_map: &OffsetMap) -> Result<Vec<u8>> {
    let (version, _, mut fields) = tfra.versioned()?;
    let width = if version == 0 { 4 } else { 8 };
    let (_track, lengths, count) = (fields.be(4)?, fields.be(4)?, fields.be(4)?);
    let number_bytes = [0, 2, 4].iter().map(|shift| (lengths >> shift & 3) + 1).sum();
    let mut body = fields.since(tfra.body).to_vec();
    for _ in 0..count {
        body.extend(fields.take(width as u64)?); // time
        put_checked(&mut body, offset_map.new_offset(fields.be(width)?), width)?;
        body.extend(fields.take(number_bytes)?);
    }
    Ok(boxed(&tfra.name, &[&body, fields.rest].concat()))
}
