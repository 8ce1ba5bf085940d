//! Reads and rewrites the video's `TrackEntry`: its `Colour` and its codec private data.

use crate::Carrier;
use crate::bitstream::{Codec, Syntax};
use crate::carrier::matroska::is_described;
use crate::cursor::Cursor;
use crate::ebml::{self, Element};
use crate::error::{Error, Result};
use crate::file::DolbyVision;
use crate::file::crop::Crop;
use crate::file::pass::{FilePass, RetagTarget};

const TRACK_ENTRY: u32 = 0xAE;
const TRACK_NUMBER: u32 = 0xD7;
const FLAG_DEFAULT: u32 = 0x88;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const VIDEO: u32 = 0xE0;
const PIXEL_SIZE: [u32; 2] = [0xB0, 0xBA];
/// Top, bottom, left and right.
const PIXEL_CROP: [u32; 4] = [0x54BB, 0x54AA, 0x54CC, 0x54DD];
const DISPLAY_SIZE: [u32; 2] = [0x54B0, 0x54BA];
const COLOUR: u32 = 0x55B0;
const BLOCK_ADDITION_MAPPING: u32 = 0x41E4;
const BLOCK_ADD_ID_TYPE: u32 = 0x41E7;
const BLOCK_ADD_ID_EXTRA_DATA: u32 = 0x41ED;
const CONTENT_ENCODINGS: u32 = 0x6D80;
const CONTENT_ENCODING: u32 = 0x6240;
const CONTENT_COMPRESSION: u32 = 0x5034;
const CONTENT_COMP_ALGO: u32 = 0x4254;
const CONTENT_COMP_SETTINGS: u32 = 0x4255;
const HEADER_STRIPPING: u64 = 3;

pub(super) struct Track {
    pub(super) number: u64,
    /// `None` if the frames cannot be read.
    pub(super) syntax: Option<Syntax>,
    /// The bytes that header stripping removed from the start of every frame.
    stripped: Vec<u8>,
    /// The file offset of the entry's body.
    offset: u64,
}

fn body(parent: Element<'_>, id: u32) -> Result<&[u8]> {
    Ok(parent.find(id)?.map_or(&[], |child| child.body.rest))
}

fn is_default(entry: Element) -> bool {
    !matches!(body(entry, FLAG_DEFAULT), Ok([.., 0]))
}

fn codec(entry: Element) -> Option<Codec> {
    match body(entry, CODEC_ID).ok()?.split(|&byte| byte == 0).next()? {
        b"V_MPEG4/ISO/AVC" => Some(Codec::H264),
        b"V_MPEGH/ISO/HEVC" => Some(Codec::Hevc),
        b"V_AV1" => Some(Codec::Av1),
        b"V_VP9" => Some(Codec::Vp9),
        b"V_PRORES" => Some(Codec::ProRes),
        _ => None,
    }
}

/// The bytes stripped from each frame; `None` if frames are compressed or encrypted.
fn stripped_header(entry: Element) -> Result<Option<Vec<u8>>> {
    let Some(encodings) = entry.find(CONTENT_ENCODINGS)? else { return Ok(Some(Vec::new())) };
    let [encoding] = encodings.all(CONTENT_ENCODING)?[..] else { return Ok(None) };
    let Some(compression) = encoding.find(CONTENT_COMPRESSION)? else { return Ok(None) };
    let algorithm = compression.find(CONTENT_COMP_ALGO)?.map_or(Ok(0), Element::uint)?;
    let header = body(compression, CONTENT_COMP_SETTINGS)?;
    Ok((algorithm == HEADER_STRIPPING).then(|| header.to_vec()))
}

/// Each video's `TrackEntry` and its `Video`, with the main one first.
fn videos(tracks: Element<'_>) -> Result<Vec<(Element<'_>, Element<'_>)>> {
    let mut videos = Vec::new();
    for entry in tracks.all(TRACK_ENTRY)? {
        videos.extend(entry.find(VIDEO)?.map(|video| (entry, video)));
    }
    videos.sort_by_key(|&(entry, _)| (!is_default(entry), codec(entry).is_none()));
    Ok(videos)
}

/// The main video's crop. Its display size applies after cropping.
pub(super) fn crop(tracks: Element) -> Result<Option<Crop>> {
    let Some(&(_, video)) = videos(tracks)?.first() else { return Ok(None) };
    let number = |id| Some(video.find(id).ok()??.uint().ok()? as usize);
    let pair = |[width, height]: [u32; 2]| number(width).zip(number(height));
    let edges = PIXEL_CROP.map(|id| number(id).unwrap_or(0));
    let crop = pair(PIXEL_SIZE).and_then(|stored| Crop::of_edges(stored, edges));
    Ok(crop.map(|crop| Crop { display: pair(DISPLAY_SIZE), ..crop }))
}

impl Track {
    pub(super) fn read(tracks: Element, pass: &mut FilePass) -> Result<Track> {
        let videos = videos(tracks)?;
        pass.report.video_tracks = videos.len();
        let &(entry, video) = videos
            .first()
            .ok_or_else(|| Error::Unsupported("the file has no video track".to_owned()))?;

        let colour =
            video.find(COLOUR)?.map(|colour| Carrier::MatroskaColour.read_from(colour.body));
        pass.report.container = Some(colour.transpose()?.unwrap_or_default());
        for mapping in entry.all(BLOCK_ADDITION_MAPPING)? {
            let record = DolbyVision::read(
                body(mapping, BLOCK_ADD_ID_TYPE)?,
                body(mapping, BLOCK_ADD_ID_EXTRA_DATA)?,
            );
            pass.report.dolby_vision = pass.report.dolby_vision.or(record);
        }
        let config = entry
            .find(CODEC_PRIVATE)?
            .map_or((&[][..], 0), |config| (config.body.rest, config.body.offset));
        let syntax = codec(entry).map(|codec| Syntax::of_config(codec, config.0));
        syntax.map_or(Ok(()), |syntax| pass.config(syntax, config.0, config.1))?;

        let stripped = stripped_header(entry)?;
        if pass.target.is_some() && syntax.is_some() && stripped.is_none() {
            return Err(Error::Unsupported(
                "a compressed or encrypted track cannot be retagged".to_owned(),
            ));
        }
        Ok(Track {
            number: entry.find(TRACK_NUMBER)?.map_or(Ok(0), Element::uint)?,
            syntax: syntax.filter(|_| stripped.is_some()),
            stripped: stripped.unwrap_or_default(),
            offset: entry.body.offset,
        })
    }

    /// Like [`FilePass::access_unit`], for a frame that may have a stripped header.
    pub(super) fn edit_frame<'a>(
        &self,
        frame: Cursor<'a>,
        pass: &'a mut FilePass,
    ) -> Result<&'a [u8]> {
        let Some(syntax) = self.syntax else { return Ok(frame.rest) };
        if self.stripped.is_empty() {
            return pass.access_unit(syntax, frame.rest, frame.offset);
        }
        let start = frame.offset.saturating_sub(self.stripped.len() as u64);
        let edited = pass.access_unit(syntax, &[&self.stripped, frame.rest].concat(), start)?;
        edited.strip_prefix(&self.stripped[..]).or(edited.is_empty().then_some(edited)).ok_or_else(
            || {
                Error::Unsupported(
                    "the track's header stripping leaves no room for metadata: remux it first"
                        .to_owned(),
                )
            },
        )
    }

    /// Serialises `Tracks` with the new tags.
    pub(super) fn rewrite(&self, tracks: Element, target: &RetagTarget) -> Result<Vec<u8>> {
        let edit = |child: Element| match (child.id, self.syntax) {
            (VIDEO, _) => with_colour(child, target).map(Some),
            (CODEC_PRIVATE, Some(syntax)) => Ok(Some(ebml::element(
                CODEC_PRIVATE,
                &syntax.rewrite_config(child.body.rest, &target.edit)?,
            ))),
            _ => Ok(None),
        };
        tracks.rebuilt(&[], |entry| {
            (entry.body.offset == self.offset).then(|| entry.rebuilt(&[], edit)).transpose()
        })
    }
}

fn with_colour(video: Element, target: &RetagTarget) -> Result<Vec<u8>> {
    let described = Carrier::MatroskaColour.write(&target.description);
    let colour = match video.find(COLOUR)? {
        Some(old) => old.rebuilt(&described, |child| Ok(is_described(child.id).then(Vec::new)))?,
        None if described.is_empty() => Vec::new(),
        None => ebml::element(COLOUR, &described),
    };
    video.rebuilt(&colour, |child| Ok((child.id == COLOUR).then(Vec::new)))
}
