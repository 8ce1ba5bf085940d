//! Reads and rewrites a video sample entry: its colour boxes and its codec private data.

use nitwise_color::{Cicp, Range};

use crate::bitstream::{Codec, Syntax};
use crate::description::range_of;
use crate::error::{Error, Result};
use crate::file::DolbyVision;
use crate::file::crop::Crop;
use crate::file::pass::{FilePass, RetagTarget};
use crate::isobmff::{Atom, boxed};
use crate::{Carrier, Description};

/// The size of `VisualSampleEntry`'s fixed fields.
const FIELD_BYTES: u64 = 78;

/// A colour box's name, its layout, and the bytes of version and flags before that.
type ColourBox = (&'static [u8; 4], Carrier, usize);

const COLR: ColourBox = (b"colr", Carrier::Mp4Colour, 0);
const AMVE: ColourBox = (b"amve", Carrier::SeiAmbient, 0);
const BOXES: [ColourBox; 4] =
    [COLR, (b"mdcv", Carrier::SeiMastering, 0), (b"clli", Carrier::SeiContentLight, 0), AMVE];
const VP9_BOXES: [ColourBox; 4] =
    [COLR, (b"SmDm", Carrier::Av1Mastering, 4), (b"CoLL", Carrier::Av1ContentLight, 4), AMVE];

fn colour_box(atom: &Atom) -> Option<ColourBox> {
    BOXES.into_iter().chain(VP9_BOXES).find(|(name, ..)| **name == atom.name)
}

fn config_codec(atom: &Atom) -> Option<Codec> {
    match &atom.name {
        b"avcC" => Some(Codec::H264),
        b"hvcC" => Some(Codec::Hevc),
        b"av1C" => Some(Codec::Av1),
        b"vpcC" => Some(Codec::Vp9),
        _ => None,
    }
}

/// The syntax of the entry's samples, if Nitwise can read them.
pub(super) fn syntax(entry: Atom) -> Result<Option<Syntax>> {
    let of_config = |atom: &Atom| Some(Syntax::of_config(config_codec(atom)?, atom.body.rest));
    Ok(match &entry.name {
        b"encv" => None,
        b"apco" | b"apcs" | b"apcn" | b"apch" | b"ap4h" | b"ap4x" => {
            Some(Syntax::new(Codec::ProRes))
        }
        _ => entry.contents(FIELD_BYTES)?.children.iter().find_map(of_config),
    })
}

pub(super) fn read(entry: Atom, pass: &mut FilePass) -> Result<()> {
    let (mut boxes, mut vp9) = (Description::default(), Description::default());
    for mut atom in entry.contents(FIELD_BYTES)?.children {
        let body = atom.body;
        if let Some((_, carrier, version_bytes)) = colour_box(&atom) {
            atom.body.take(version_bytes as u64)?;
            boxes = boxes.or(carrier.read_from(atom.body)?);
        } else if let Some(codec) = config_codec(&atom) {
            pass.config(Syntax::of_config(codec, body.rest), body.rest, body.offset)?;
            if let (Codec::Vp9, &[1, _, _, _, _, _, flags, primaries, transfer, matrix, ..]) =
                (codec, body.rest)
            {
                vp9.cicp =
                    Cicp { primaries, transfer, matrix, range: Some(range_of(flags & 1 == 1)) };
            }
        } else if let Some(record) = DolbyVision::read(&atom.name, body.rest) {
            pass.report.dolby_vision = Some(record);
        }
    }
    pass.report.container = Some(boxes.or(vp9));
    Ok(())
}

pub(super) fn crop(entry: Atom) -> Result<Option<Crop>> {
    let (children, mut fields) = (entry.contents(FIELD_BYTES)?.children, entry.body);
    let Some(clap) = children.iter().find(|atom| &atom.name == b"clap") else { return Ok(None) };
    fields.take(24)?; // reserved, and the data reference
    let stored = (fields.be(2)? as usize, fields.be(2)? as usize);
    Ok(Some(Crop::of_clean_aperture(stored, clap.body)?).filter(Crop::is_proper))
}

pub(super) fn rewrite(entry: Atom, target: &RetagTarget, is_quicktime: bool) -> Result<Vec<u8>> {
    let contents = entry.contents(FIELD_BYTES)?;
    if &entry.name == b"encv" {
        return Err(Error::cannot_retag("an encrypted track"));
    } else if contents.tail.len() >= 8 && contents.tail.iter().any(|&byte| byte != 0) {
        return Err(Error::cannot_retag("a colour table or unknown data in its sample entry"));
    }
    let cicp = target.description.effective_cicp();
    let mut body = contents.fields.to_vec();
    for atom in &contents.children {
        let old = atom.body.rest;
        let is_profile = &atom.name == b"colr" && !old.starts_with(b"ncl");
        if let Some(codec) = config_codec(atom) {
            let config = Syntax::of_config(codec, old).rewrite_config(old, &target.edit);
            let mut config = config.map_err(|error: Error| error.within(atom.body.offset))?;
            if let (Codec::Vp9, [1, _, _, _, _, _, flags, codes @ .., _, _]) =
                (codec, &mut config[..])
                && codes.len() >= 3
            {
                *flags = *flags & !1 | u8::from(cicp.range == Some(Range::Full));
                codes[..3].copy_from_slice(&[cicp.primaries, cicp.transfer, cicp.matrix]);
            }
            body.extend(boxed(&atom.name, &config));
        } else if is_profile || &atom.name == b"gama" {
            body.extend(if target.is_new_colour_space { &[] } else { atom.bytes });
        } else if colour_box(atom).is_none() {
            body.extend(atom.bytes);
        }
    }
    for (name, carrier, version_bytes) in if &entry.name == b"vp09" { VP9_BOXES } else { BOXES } {
        let Some(mut payload) = carrier.write_if_stated(&target.description) else { continue };
        // QuickTime's `nclc` has no range flag, so it is used only for limited range.
        if name == b"colr" && is_quicktime && cicp.range != Some(Range::Full) {
            payload[3] = b'c';
            payload.pop();
        }
        body.extend(boxed(name, &[vec![0; version_bytes], payload].concat()));
    }
    body.extend(contents.tail);
    Ok(boxed(&entry.name, &body))
}
