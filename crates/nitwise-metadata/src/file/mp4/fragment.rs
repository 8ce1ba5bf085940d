//! Movie fragments (ISO/IEC 14496-12 8.8), and the two indexes of them.

use super::atom::{Atom, boxed, put_checked};
use super::movie::{Defaults, Movie, Sample, check_count};
use crate::cursor::{Cursor, put_be};
use crate::error::Result;
use crate::file::splicer::Moves;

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
const HAS_FLAGS_OR_DELAYS: u64 = 0xC00;

/// The state of a walk through one `moof`.
struct Fragment<'a> {
    movie: &'a Movie,
    moves: &'a Moves,
    samples: &'a mut Vec<Sample>,
    start: u64,
    /// What the current track's data offsets count from.
    base: u64,
    /// Where the last run's data ended, which is where the next starts unless it says otherwise.
    data_end: u64,
    defaults: Defaults,
    is_video: bool,
}

/// Adds the fragment's video samples to `samples`, and gives the new `moof`.
pub(super) fn moof(
    moof: Atom,
    movie: &Movie,
    moves: &Moves,
    samples: &mut Vec<Sample>,
) -> Result<Vec<u8>> {
    let (start, defaults) = (moof.offset, Defaults { entry: 1, size: 0 });
    let mut fragment = Fragment {
        movie,
        moves,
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
        let track = self.movie.defaults.get(&id).copied().unwrap_or(Defaults { entry: 1, size: 0 });
        self.defaults = Defaults {
            entry: entry.map_or(track.entry, |entry| entry as u32),
            size: size.map_or(track.size, |size| size as u32),
        };
        self.is_video = id == self.movie.video_id;
        self.base =
            base.unwrap_or(if flags & BASE_IS_MOOF != 0 { self.start } else { self.data_end });
        self.data_end = self.base;

        let mut body = tfhd.body.rest.to_vec();
        if let Some(base) = base {
            body[8..16].copy_from_slice(&self.moves.moved(base).to_be_bytes());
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
            let distance =
                self.moves.moved(self.data_end).wrapping_sub(self.moves.moved(self.base));
            put_be(&mut body, distance, 4);
        }
        let words = |mask: u64| 4 * u64::from((flags & mask).count_ones());
        body.extend(fields.take(words(HAS_FIRST_FLAGS))?);
        for _ in 0..count {
            body.extend(fields.take(words(HAS_DURATIONS))?);
            let size =
                optional(&mut fields, flags & HAS_SIZES, 4)?.unwrap_or(self.defaults.size.into());
            if new_flags & HAS_SIZES != 0 {
                put_checked(&mut body, self.moves.length(self.data_end, size), 4)?;
            }
            body.extend(fields.take(words(HAS_FLAGS_OR_DELAYS))?);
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

/// The new `sidx`, which gives the lengths of consecutive spans that follow it.
pub(super) fn segment_index(sidx: Atom, moves: &Moves) -> Result<Vec<u8>> {
    const POINTS_TO_INDEX: u64 = 1 << 31;
    let (version, _, mut fields) = sidx.versioned()?;
    let width = if version == 0 { 4 } else { 8 };
    fields.take(8 + width as u64)?; // track, time scale, earliest time
    let mut body = fields.since(sidx.body).to_vec();
    let mut position = sidx.offset + sidx.bytes.len() as u64;
    let mut advance = |length: u64| {
        let start = position;
        position = position.saturating_add(length);
        moves.length(start, length)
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

/// The new `tfra`, which gives the offset of each fragment that can be sought.
pub(super) fn random_access_table(tfra: Atom, moves: &Moves) -> Result<Vec<u8>> {
    let (version, _, mut fields) = tfra.versioned()?;
    let width = if version == 0 { 4 } else { 8 };
    let (_track, lengths, count) = (fields.be(4)?, fields.be(4)?, fields.be(4)?);
    let number_bytes = [0, 2, 4].iter().map(|shift| (lengths >> shift & 3) + 1).sum();
    let mut body = fields.since(tfra.body).to_vec();
    for _ in 0..count {
        body.extend(fields.take(width as u64)?); // time
        put_checked(&mut body, moves.moved(fields.be(width)?), width)?;
        body.extend(fields.take(number_bytes)?);
    }
    Ok(boxed(&tfra.name, &[&body, fields.rest].concat()))
}
