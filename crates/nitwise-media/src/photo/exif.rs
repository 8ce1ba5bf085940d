//! Exif (CIPA DC-008): what is worth carrying to another file, and what must be made true of it.

use nitwise::{Primaries, Signal};

use super::apple;
use super::ifd::{ByteOrder, Directory, UNDEFINED};
use crate::Orientation;

const ORIENTATION: u16 = 0x0112;
const EXIF_DIRECTORY: u16 = 0x8769;
const GPS_DIRECTORY: u16 = 0x8825;
const MAKER_NOTE: u16 = 0x927C;
const COLOUR_SPACE: u16 = 0xA001;
const SIZE: [u16; 2] = [0xA002, 0xA003];
/// SubjectArea and SubjectLocation, which are in stored pixels.
const SUBJECT: [u16; 2] = [0x9214, 0xA214];
/// CompressedBitsPerPixel, the interoperability directory, Gamma, and Windows' Padding.
const OF_OLD_ENCODING: [u16; 4] = [0x9102, 0xA005, 0xA500, 0xEA1C];
/// ExifVersion, ComponentsConfiguration and FlashpixVersion, with their usual values.
const REQUIRED: [(u16, [u8; 4]); 3] =
    [(0x9000, *b"0232"), (0x9101, [1, 2, 3, 0]), (0xA000, *b"0100")];
/// XResolution, YResolution and ResolutionUnit.
const RESOLUTION: [u16; 3] = [0x011A, 0x011B, 0x0128];
/// A maker note that starts further in than this is not worth the padding that keeps its offset.
const MAX_PINNED_OFFSET: usize = 16 << 10;

/// Whether a field of the first directory describes the photo, and not how its pixels are stored.
fn is_descriptive(tag: u16) -> bool {
    // Names and titles, the software, the date, the author, ratings, the copyright, TIFF/EP's
    // exposure fields, Windows' titles, and the owner and the lens.
    RESOLUTION.contains(&tag)
        || matches!(
            tag,
            0x010D..=0x0110 | 0x011D | 0x0131 | 0x0132 | 0x013B | 0x013C | 0x4746 | 0x4749
        )
        || matches!(tag, 0x8298..=0x829D | 0x9003..=0x9012 | 0x9C9B..=0x9C9F | 0xA430..=0xA435)
}

/// The main, Exif and GPS directories. The thumbnail's is never read.
#[derive(Clone, Debug)]
pub(crate) struct Exif {
    pub(crate) main: Directory,
    pub(super) photo: Directory,
    pub(super) gps: Directory,
}

impl Exif {
    pub(crate) fn new(order: ByteOrder) -> Exif {
        let [main, photo, gps] = [order; 3].map(Directory::new);
        Exif { main, photo, gps }
    }

    /// Reads a TIFF structure, with or without JPEG's prefix. Returns `None` if it is malformed.
    pub(crate) fn parse(bytes: &[u8]) -> Option<Exif> {
        let tiff = bytes.strip_prefix(b"Exif\0\0").unwrap_or(bytes);
        let mut main = Directory::first(tiff)?;
        let [mut photo, gps] = [EXIF_DIRECTORY, GPS_DIRECTORY].map(|tag| main.child(tiff, tag));
        main.fields.retain(|&tag, _| tag == ORIENTATION || is_descriptive(tag));
        photo.remove(&OF_OLD_ENCODING);
        Some(Exif { main, photo, gps })
    }

    pub(crate) fn orientation(&self) -> Option<Orientation> {
        Orientation::from_exif(self.main.number(ORIENTATION)?)
    }

    /// The headroom of an iPhone's gain map, as a ratio.
    pub(crate) fn apple_headroom(&self) -> Option<f64> {
        apple::headroom(self.photo.bytes(MAKER_NOTE)?)
    }

    /// Whether it says anything but how the pixels are stored.
    pub(super) fn has_content(&self) -> bool {
        let is_technical = |tag: &u16| {
            *tag == COLOUR_SPACE || SIZE.contains(tag) || REQUIRED.iter().any(|(own, _)| own == tag)
        };
        self.main.fields.keys().any(|tag| *tag != ORIENTATION && !RESOLUTION.contains(tag))
            || !self.photo.fields.keys().all(is_technical)
            || !self.gps.fields.is_empty()
    }

    pub(super) fn remove_subject(&mut self) {
        self.photo.remove(&SUBJECT);
    }

    /// Returns whether there was a maker note.
    pub(crate) fn remove_maker_note(&mut self) -> bool {
        self.photo.fields.remove(&MAKER_NOTE).is_some()
    }

    /// Makes the fields true of an upright picture of this size and signal.
    pub(super) fn describe(&mut self, (width, height): (usize, usize), signal: &Signal) {
        let size = [width as u32, height as u32];
        if SIZE.map(|tag| self.photo.number(tag)) != size.map(Some) {
            self.remove_subject();
        }
        self.main.set_shorts(ORIENTATION, &[1]);
        SIZE.into_iter().zip(size).for_each(|(tag, side)| self.photo.set_longs(tag, &[side]));
        let is_srgb =
            (signal.primaries, signal.transfer) == (Primaries::BT709, Signal::SRGB.transfer);
        // The other value, "uncalibrated", sends readers to the file's own colour tags.
        self.photo.set_shorts(COLOUR_SPACE, &[if is_srgb { 1 } else { 0xFFFF }]);
        for (tag, value) in REQUIRED {
            if self.photo.bytes(tag).is_none() {
                self.photo.set_bytes(tag, UNDEFINED, value);
            }
        }
        if let Some(note) = self.photo.fields.get_mut(&MAKER_NOTE) {
            apple::remove_headroom(&mut note.data);
        }
    }

    /// Writes a TIFF structure. Canon's, Sony's and other maker notes hold offsets from its start, so
    /// the byte order and the note's place are kept.
    pub(crate) fn to_tiff(&self) -> Vec<u8> {
        let mut children = vec![(EXIF_DIRECTORY, &self.photo), (GPS_DIRECTORY, &self.gps)];
        children.retain(|(_, child)| !child.fields.is_empty());
        let note = self.photo.fields.get(&MAKER_NOTE);
        let is_pinned = note.is_some_and(|note| (8..=MAX_PINNED_OFFSET).contains(&note.offset));
        self.main.to_tiff_with(&children, is_pinned.then_some(MAKER_NOTE))
    }
}
