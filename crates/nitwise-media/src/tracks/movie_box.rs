//! Reads from an MP4 or QuickTime file's `moov` box what FFmpeg omits or misreads.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Seek, SeekFrom};

use nitwise_metadata::cursor::Cursor;
use nitwise_metadata::isobmff::{Atom, Header, boxed};
use nitwise_metadata::{AmbientViewing, Carrier};

use crate::Result;
use crate::ffmpeg::Dictionary;

/// A larger `moov` box is left to FFmpeg alone. A day of video needs about half of this.
const MAX_BYTES: u64 = 256 << 20;
/// The search for a top-level box gives up after this many others.
const MAX_TOP_LEVEL_BOXES: usize = 1024;
/// The sizes of the fixed fields of `VisualSampleEntry` and `AudioSampleEntry`.
pub(crate) const VISUAL_ENTRY_FIELD_BYTES: u64 = 78;
const AUDIO_ENTRY_FIELD_BYTES: u64 = 28;
/// The children of `udta` that are written anew, or that describe the old encoding.
const REWRITTEN_USER_DATA: [&[u8; 4]; 8] =
    [b"meta", b"chpl", b"loci", b"free", b"hnti", b"\xa9swr", b"\xa9too", b"\xa9enc"];
/// The most that precedes the text in a `udta` box: a `data` box's header, type and locale.
const TEXT_OFFSET: usize = 16;
/// The `uuid` of an XMP packet (XMP Specification Part 3, 1.2.7).
const XMP_UUID: &[u8] = b"\xbe\x7a\xcf\xcb\x97\xa9\x42\xe8\x9c\x71\x99\x94\x91\xe3\xaf\xac";

type Parsed<T> = std::result::Result<T, nitwise_metadata::Error>;

/// A file whose bytes can be corrected on their way to the demuxer.
pub(crate) trait Patchable: Read + Seek {
    /// Makes later reads return `bytes` at `offset`. The file is not changed.
    fn patch(&mut self, offset: u64, bytes: &[u8]);
}

impl Patchable for io::Cursor<Vec<u8>> {
    fn patch(&mut self, offset: u64, bytes: &[u8]) {
        let from_offset = self.get_mut().iter_mut().skip(offset as usize);
        from_offset.zip(bytes).for_each(|(old, &new)| *old = new);
    }
}

/// What an input's `moov` box holds. It is empty for other formats.
#[derive(Clone, Debug, Default)]
pub(crate) struct MovieBox {
    pub(crate) is_read: bool,
    /// QuickTime metadata keys, each with its `data` box, which has the value's type.
    pub(crate) keys: Vec<(String, Vec<u8>)>,
    /// The children of `udta`, where cameras put their own boxes.
    pub(crate) user_data: Vec<Vec<u8>>,
    /// What the metadata boxes that are never copied hold. They may point into the old file.
    pub(super) uncopied: BTreeSet<&'static str>,
    /// By `track_ID`.
    pub(crate) videos: BTreeMap<i32, VideoBoxes>,
    /// By `track_ID`.
    pub(crate) data_tracks: BTreeMap<i32, DataBoxes>,
}

/// The whole boxes that say what a timed metadata track holds.
#[derive(Clone, Debug)]
pub(crate) struct DataBoxes {
    pub(crate) handler: Vec<u8>,
    /// `nmhd` or `gmhd`.
    pub(crate) media_header: Vec<u8>,
    pub(crate) sample_description: Vec<u8>,
}

/// What a video's `trak` box holds.
#[derive(Clone, Debug, Default)]
pub(crate) struct VideoBoxes {
    /// The whole `meta` box, in which an iPhone names its lens.
    pub(crate) meta: Vec<u8>,
    pub(crate) ambient: Option<AmbientViewing>,
    pub(crate) has_apple_projection: bool,
    /// The body of the `logs` box, in which an iPhone names its log curve.
    pub(crate) log_name: Vec<u8>,
}

impl MovieBox {
    /// Also corrects what FFmpeg would misread, and leaves `file` at its start. Malformed boxes
    /// are skipped: the demuxer judges the file.
    pub(crate) fn read(file: &mut impl Patchable) -> Result<MovieBox> {
        let mut movie = MovieBox::default();
        let found = top_level_box(file, b"moov", MAX_BYTES)?;
        if found.is_some() {
            for top in top_level_boxes(file)? {
                movie.note_uncopied(&top.name, &read_at(file, top.body_offset, 16)?);
            }
        }
        file.rewind()?;
        let Some((offset, bytes)) = found else { return Ok(movie) };
        let contents = Atom::at(&bytes, offset).and_then(|moov| moov.contents(0));
        for child in contents.map(|contents| contents.children).unwrap_or_default() {
            movie.is_read = true;
            _ = match &child.name {
                b"trak" => movie.read_track(child, file),
                b"meta" => movie.read_keys(child),
                b"udta" => movie.read_user_data(child),
                name => {
                    movie.note_uncopied(name, child.body.rest);
                    Ok(())
                }
            };
        }
        Ok(movie)
    }

    /// The types of the `udta` boxes that hold more than one of `tags`, as which FFmpeg reports text.
    pub(super) fn user_data_beyond(&self, tags: &Dictionary) -> Vec<String> {
        let is_tag = |body: &[u8]| {
            let length = body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
            length == 0
                || tags.entries().any(|(_, text)| {
                    let header = body[..length].strip_suffix(text.as_bytes());
                    !text.is_empty() && header.is_some_and(|header| header.len() <= TEXT_OFFSET)
                })
        };
        let others = self.user_data.iter().filter_map(|bytes| Atom::at(bytes, 0).ok());
        let name = |atom: Atom| String::from_iter(atom.name.map(char::from));
        let names = others.filter(|atom| !is_tag(atom.body.rest)).map(name);
        names.map(|name| name.escape_debug().to_string()).collect()
    }

    fn note_uncopied(&mut self, name: &[u8; 4], body: &[u8]) {
        self.uncopied.extend(match name {
            b"uuid" if body.starts_with(XMP_UUID) => Some("XMP"),
            // Sony's profile box describes the old encoding.
            b"uuid" if body.starts_with(b"PROF") => None,
            b"uuid" => Some("a maker's uuid box"),
            b"meta" => Some("a file-level meta box"),
            _ => None,
        });
    }

    fn read_track(&mut self, trak: Atom, file: &mut impl Patchable) -> Parsed<()> {
        let (version, _, mut header) = trak.child(b"tkhd")?.versioned()?;
        header.take(if version == 1 { 16 } else { 8 })?;
        let (id, media) = (header.be(4)? as i32, trak.child(b"mdia")?);
        let (handler, information) = (media.child(b"hdlr")?, media.child(b"minf")?);
        let description = information.child(b"stbl")?.child(b"stsd")?;
        let entries = description.contents(8)?.children;
        match (handler.body.rest.get(8..12), &entries[..]) {
            (Some(b"vide"), &[entry, ..]) => {
                // FFmpeg 5.1 does not know this name for AV1 with Dolby Vision.
                if &entry.name == b"dav1" {
                    file.patch(entry.offset + 4, b"av01");
                }
                self.read_video(id, trak, entry)
            }
            // Apple's `mebx` describes the original's frames, and refers to their track.
            (Some(b"meta" | b"camm"), [entry]) if &entry.name != b"mebx" => {
                let header = information.find(b"nmhd")?.or(information.find(b"gmhd")?);
                let boxes = DataBoxes {
                    handler: handler.bytes.to_vec(),
                    media_header: header.map_or(boxed(b"nmhd", &[0; 4]), |old| old.bytes.to_vec()),
                    sample_description: description.bytes.to_vec(),
                };
                self.data_tracks.insert(id, boxes);
                Ok(())
            }
            _ => entries.iter().try_for_each(|entry| correct_iso_pcm(*entry, file)),
        }
    }

    fn read_video(&mut self, id: i32, trak: Atom, entry: Atom) -> Parsed<()> {
        let video = self.videos.entry(id).or_default();
        video.meta = trak.find(b"meta")?.map(|meta| meta.bytes.to_vec()).unwrap_or_default();
        for child in entry.contents(VISUAL_ENTRY_FIELD_BYTES)?.children {
            match &child.name {
                b"amve" => video.ambient = Carrier::SeiAmbient.read(child.body.rest)?.ambient,
                b"logs" => video.log_name = child.body.rest.to_vec(),
                b"vexu" => video.has_apple_projection = child.find(b"proj")?.is_some(),
                _ => {}
            }
        }
        Ok(())
    }

    fn read_user_data(&mut self, udta: Atom) -> Parsed<()> {
        for child in udta.contents(0)?.children {
            if !REWRITTEN_USER_DATA.contains(&&child.name) {
                self.user_data.push(child.bytes.to_vec());
            }
        }
        udta.find(b"meta")?.map_or(Ok(()), |meta| self.read_keys(meta))
    }

    fn read_keys(&mut self, mut meta: Atom) -> Parsed<()> {
        // ISO's `meta` has a version and flags, and QuickTime's has none.
        if meta.body.rest.starts_with(&[0; 4]) {
            meta.body.take(4)?;
        }
        let names = meta.child(b"keys")?.contents(8)?.children;
        for item in meta.child(b"ilst")?.contents(0)?.children {
            let index = (u32::from_be_bytes(item.name) as usize).wrapping_sub(1);
            if let Some(name) = names.get(index) {
                let name = String::from_utf8_lossy(name.body.rest).into_owned();
                self.keys.push((name, item.body.rest.to_vec()));
            }
        }
        Ok(())
    }
}

/// Presents ISO/IEC 23003-5 PCM as its QuickTime equivalent. FFmpeg before 6.1 ignores `pcmC`, and
/// would both misname the samples and read the wrong number of bytes.
fn correct_iso_pcm(entry: Atom, file: &mut impl Patchable) -> Parsed<()> {
    if !matches!(&entry.name, b"ipcm" | b"fpcm") {
        return Ok(());
    }
    let children = entry.contents(AUDIO_ENTRY_FIELD_BYTES)?.children;
    let Some(config) = children.iter().find(|child| &child.name == b"pcmC") else { return Ok(()) };
    let (_, _, mut fields) = config.versioned()?;
    let (is_little_endian, bits) = (fields.byte()? & 1, fields.byte()?);
    let name = match (&entry.name, bits, is_little_endian) {
        (b"ipcm", 16, 0) => b"twos",
        (b"ipcm", 16, _) => b"sowt",
        (b"ipcm", 24, _) => b"in24",
        (b"ipcm", 32, _) => b"in32",
        (b"fpcm", 32, _) => b"fl32",
        (b"fpcm", 64, _) => b"fl64",
        _ => return Ok(()),
    };
    file.patch(entry.offset + 4, name);
    // `samplesize`.
    file.patch(entry.body.offset + 18, &[0, bits]);
    if children.iter().any(|child| &child.name == b"srat") {
        // `samplerate` is too small for the true rate. Given zero, FFmpeg takes the timescale.
        file.patch(entry.body.offset + 24, &[0; 4]);
    }
    file.patch(config.offset + 4, b"enda");
    file.patch(config.body.offset, &[0, is_little_endian]);
    Ok(())
}

/// The offset and bytes of the first top-level box of type `name`, if it is whole and no larger
/// than `limit`.
pub(crate) fn top_level_box(
    file: &mut (impl Read + Seek),
    name: &[u8; 4],
    limit: u64,
) -> Result<Option<(u64, Vec<u8>)>> {
    let is_wanted = |found: &TopLevelBox| &found.name == name && found.size <= limit;
    let Some(found) = top_level_boxes(file)?.into_iter().find(is_wanted) else { return Ok(None) };
    Ok(Some((found.offset, read_at(file, found.offset, found.size)?)))
}

struct TopLevelBox {
    name: [u8; 4],
    offset: u64,
    body_offset: u64,
    size: u64,
}

/// The whole boxes at the start of a file.
fn top_level_boxes(file: &mut (impl Read + Seek)) -> Result<Vec<TopLevelBox>> {
    let (length, mut offset, mut boxes) = (file.seek(SeekFrom::End(0))?, 0, Vec::new());
    while boxes.len() < MAX_TOP_LEVEL_BOXES {
        let head = read_at(file, offset, 16)?;
        let mut cursor = Cursor::new(&head, offset, "a box");
        let Ok(Header { name, body_size, .. }) = Header::read(&mut cursor) else { break };
        let end = body_size.map_or(length, |size| cursor.offset.saturating_add(size));
        if end > length {
            break;
        }
        boxes.push(TopLevelBox { name, offset, body_offset: cursor.offset, size: end - offset });
        offset = end;
    }
    Ok(boxes)
}

fn read_at(file: &mut (impl Read + Seek), offset: u64, count: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.by_ref().take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}
