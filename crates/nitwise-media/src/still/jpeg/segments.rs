//! Parses the marker segments of a JPEG (ITU-T T.81 annex B).

use crate::{Error, Result};

pub(super) const APP0: u8 = 0xE0;
pub(super) const APP1: u8 = 0xE1;
pub(super) const APP2: u8 = 0xE2;
pub(super) const APP13: u8 = 0xED;
const END_OF_IMAGE: u8 = 0xD9;

pub(super) const EXIF_NAME: &[u8] = b"Exif\0\0";
pub(super) const XMP_NAME: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
pub(super) const ICC_NAME: &[u8] = b"ICC_PROFILE\0";
pub(super) const ISO_NAME: &[u8] = b"urn:iso:std:iso:ts:21496:-1\0";

/// Iterates over each segment's marker and body, up to the EOI marker or the end of the data.
pub(super) struct Segments<'a> {
    rest: &'a [u8],
    has_ended: bool,
}

impl<'a> Segments<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Segments<'a> {
        Segments { rest: bytes, has_ended: false }
    }
}

impl<'a> Iterator for Segments<'a> {
    type Item = (u8, &'a [u8]);

    fn next(&mut self) -> Option<(u8, &'a [u8])> {
        while !self.has_ended {
            self.rest = &self.rest[memchr::memchr(0xFF, self.rest)? + 1..];
            match *self.rest {
                // A stuffed zero in coded data, padding, or a marker that has no body.
                [0x00 | 0xFF | 0x01 | 0xD0..=0xD8, ..] => {}
                [END_OF_IMAGE, ref after @ ..] => (self.rest, self.has_ended) = (after, true),
                [marker, high, low, ref after @ ..] => {
                    let length = usize::from(u16::from_be_bytes([high, low])).saturating_sub(2);
                    let (body, after) = after.split_at_checked(length)?;
                    self.rest = after;
                    return Some((marker, body));
                }
                _ => return None,
            }
        }
        None
    }
}

/// The fields of a start-of-frame (SOF) segment.
pub(super) struct FrameHeader {
    pub(super) size: (usize, usize),
    pub(super) components: u8,
    pub(super) is_arithmetic: bool,
}

impl FrameHeader {
    pub(super) fn of((marker, body): (u8, &[u8])) -> Option<FrameHeader> {
        let (
            0xC0..=0xC3 | 0xC5..=0xC7 | 0xC9..=0xCB | 0xCD..=0xCF,
            &[_, h1, h0, w1, w0, components, ..],
        ) = (marker, body)
        else {
            return None;
        };
        let [width, height] = [[w1, w0], [h1, h0]].map(|side| u16::from_be_bytes(side).into());
        Some(FrameHeader { size: (width, height), components, is_arithmetic: marker > 0xC8 })
    }
}

/// One complete image. A file may hold several, one after another.
pub(super) struct Image<'a> {
    pub(super) bytes: &'a [u8],
    /// The rest of the file after this image.
    pub(super) after: &'a [u8],
    pub(super) frame: FrameHeader,
    segments: Vec<(u8, &'a [u8])>,
}

impl<'a> Image<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Image<'a>> {
        let mut walk = Segments::of(bytes);
        let segments: Vec<_> = walk.by_ref().collect();
        if !walk.has_ended {
            return Err(Error::truncated("before the JPEG's end marker"));
        }
        let frame = segments.iter().copied().find_map(FrameHeader::of);
        let frame = frame.ok_or_else(|| Error::damaged("the JPEG has no frame header"))?;
        let (bytes, after) = bytes.split_at(bytes.len() - walk.rest.len());
        Ok(Image { bytes, after, frame, segments })
    }

    /// The body of each `marker` segment that starts with `name`, without that prefix.
    pub(super) fn named(&self, marker: u8, name: &'static [u8]) -> impl Iterator<Item = &'a [u8]> {
        let marked = self.segments.iter().filter(move |segment| segment.0 == marker);
        marked.filter_map(move |segment| segment.1.strip_prefix(name))
    }

    /// The ICC profile, which is split into numbered chunks (ICC.1:2022 B.4).
    pub(super) fn profile(&self) -> Option<Vec<u8>> {
        let pieces = self.named(APP2, ICC_NAME).filter_map(|piece| piece.split_first_chunk::<2>());
        let mut pieces = Vec::from_iter(pieces);
        pieces.sort_by_key(|([number, _], _)| *number);
        (!pieces.is_empty())
            .then(|| pieces.into_iter().flat_map(|(_, piece)| piece).copied().collect())
    }
}
