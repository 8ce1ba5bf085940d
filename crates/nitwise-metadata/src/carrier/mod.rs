//! [`Carrier`]: the byte layouts and encoder option strings that store a description.

pub(crate) mod layout;
pub(crate) mod matroska;
mod options;
mod text;

use nitwise_color::{Chromaticity, Cicp, HdrMetadata, Range};

use self::layout::{AV1, CTA, DRM, DXGI, PNG, PUNKTFUNK, SEI, fixed};
pub use self::text::{parse_content_light, parse_mastering_display};
use crate::cursor::Cursor;
use crate::description::{HLG, PQ, RGB_MATRIX, UNSPECIFIED, is_specified, known_level, range_of};
use crate::error::{Error, Result};
use crate::{AmbientViewing, Description};

/// A byte layout or option string that stores part of a [`Description`].
///
/// Writing rounds to the carrier's unit, saturates at its limits, and stores unknown values as
/// zero. Reading ignores bytes past the end of the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    /// The payload of SEI 137 (mastering display), unescaped. Also the body of MP4's `mdcv`, and
    /// Apple's `kCVImageBufferMasteringDisplayColorVolumeKey`.
    SeiMastering,
    /// The payload of SEI 144 (content light level). Also the body of MP4's `clli`, and Apple's
    /// `kCVImageBufferContentLightLevelInfoKey`.
    SeiContentLight,
    /// The payload of SEI 147 (alternative transfer characteristics).
    SeiPreferredTransfer,
    /// The payload of SEI 148 (ambient viewing environment). Also the body of MP4's `amve`.
    SeiAmbient,
    /// AV1's `metadata_hdr_mdcv`. Also VP9's `SmDm`, after its version and flags.
    Av1Mastering,
    /// AV1's `metadata_hdr_cll`. Also VP9's `CoLL`, after its version and flags.
    Av1ContentLight,
    /// The body of MP4's `colr`, of type `nclx`. Reads QuickTime's `nclc` too.
    Mp4Colour,
    /// The body of Matroska's `Colour` element.
    MatroskaColour,
    /// The body of PNG's `cICP`.
    PngCicp,
    /// The body of PNG's `mDCV`.
    PngMastering,
    /// The body of PNG's `cLLI`.
    PngContentLight,
    /// `DXGI_HDR_METADATA_HDR10`.
    Dxgi,
    /// Android's `hdr-static-info`.
    Android,
    /// Linux's `struct hdr_output_metadata`, in this machine's byte order.
    Drm,
    /// Moonlight's HDR mode message before encryption. `SS_HDR_METADATA` starts at byte 5.
    Moonlight,
    /// punktfunk's 0xCE datagram.
    Punktfunk,
    /// Options for x265, as `-x265-params` takes them.
    X265,
    /// Options for x264, as `-x264-params` takes them.
    X264,
    /// Options for SVT-AV1, as `-svtav1-params` takes them.
    SvtAv1,
}

const MOONLIGHT_HDR_MODE: [u8; 2] = [0x0E, 0x01];
const PUNKTFUNK_TAG: [u8; 1] = [0xCE];
/// Pairs of a CTA-861 EOTF number and an H.273 transfer code.
const EOTFS: [(u8, u8); 2] = [(2, PQ), (3, HLG)];

impl Carrier {
    /// Every carrier.
    pub const ALL: &[Carrier] = &[
        Carrier::SeiMastering,
        Carrier::SeiContentLight,
        Carrier::SeiPreferredTransfer,
        Carrier::SeiAmbient,
        Carrier::Av1Mastering,
        Carrier::Av1ContentLight,
        Carrier::Mp4Colour,
        Carrier::MatroskaColour,
        Carrier::PngCicp,
        Carrier::PngMastering,
        Carrier::PngContentLight,
        Carrier::Dxgi,
        Carrier::Android,
        Carrier::Drm,
        Carrier::Moonlight,
        Carrier::Punktfunk,
        Carrier::X265,
        Carrier::X264,
        Carrier::SvtAv1,
    ];

    /// The carrier for a PNG chunk name. The spellings of the draft standard are accepted too.
    pub fn of_png_chunk(name: [u8; 4]) -> Option<Carrier> {
        match &name {
            b"cICP" => Some(Carrier::PngCicp),
            b"mDCV" | b"mDCv" => Some(Carrier::PngMastering),
            b"cLLI" | b"cLLi" => Some(Carrier::PngContentLight),
            _ => None,
        }
    }

    /// The name and body of each PNG chunk needed for `description`. Write them before `PLTE` and
    /// `IDAT`.
    pub fn png_chunks(description: &Description) -> Vec<([u8; 4], Vec<u8>)> {
        let chunk = |name| Some((name, Carrier::of_png_chunk(name)?.write_if_stated(description)?));
        [*b"cICP", *b"mDCV", *b"cLLI"].into_iter().filter_map(chunk).collect()
    }

    /// Serialises `description` in this carrier's layout.
    pub fn write(self, description: &Description) -> Vec<u8> {
        let mut bytes = Vec::new();
        let out = &mut bytes;
        let (hdr, cicp) = (description.hdr, description.effective_cicp());
        match self {
            Carrier::SeiMastering => SEI.put_mastering(out, hdr.mastering),
            Carrier::Av1Mastering => AV1.put_mastering(out, hdr.mastering),
            Carrier::PngMastering => PNG.put_mastering(out, hdr.mastering),
            Carrier::SeiContentLight => SEI.put_light(out, hdr.content_light),
            Carrier::Av1ContentLight => AV1.put_light(out, hdr.content_light),
            Carrier::PngContentLight => PNG.put_light(out, hdr.content_light),
            Carrier::SeiPreferredTransfer => out.push(cicp.transfer),
            Carrier::SeiAmbient => put_ambient(out, description.ambient),
            Carrier::Mp4Colour => {
                out.extend(b"nclx");
                out.extend([0, cicp.primaries, 0, cicp.transfer, 0, cicp.matrix]);
                out.push(u8::from(cicp.range == Some(Range::Full)) << 7);
            }
            Carrier::MatroskaColour => matroska::put(out, description),
            Carrier::PngCicp => {
                let is_full = cicp.range != Some(Range::Limited);
                out.extend([cicp.primaries, cicp.transfer, RGB_MATRIX, is_full.into()]);
            }
            Carrier::Dxgi => DXGI.put_static_metadata(out, hdr),
            Carrier::Android => {
                out.push(0);
                CTA.put_static_metadata(out, hdr);
            }
            Carrier::Drm => {
                let eotf = EOTFS.iter().find(|(_, transfer)| *transfer == cicp.transfer);
                out.extend([0, 0, 0, 0, eotf.map_or(0, |(eotf, _)| *eotf), 0]);
                DRM.put_static_metadata(out, hdr);
                out.extend([0, 0]);
            }
            Carrier::Moonlight => {
                let is_hdr = cicp.transfer == PQ
                    || (cicp.transfer == UNSPECIFIED && hdr != HdrMetadata::NONE);
                out.extend(MOONLIGHT_HDR_MODE);
                out.extend([27, 0, is_hdr.into()]);
                CTA.put_static_metadata(out, hdr);
                CTA.put(out, CTA.max, description.full_frame_peak.unwrap_or_default().0);
            }
            Carrier::Punktfunk => {
                out.extend(PUNKTFUNK_TAG);
                PUNKTFUNK.put_static_metadata(out, hdr);
            }
            Carrier::X265 => out.extend(options::X265.write(description).bytes()),
            Carrier::X264 => out.extend(options::X264.write(description).bytes()),
            Carrier::SvtAv1 => out.extend(options::SVT_AV1.write(description).bytes()),
        }
        bytes
    }

    /// Like [`write`](Carrier::write), but `None` if `description` sets no field of this carrier.
    pub fn write_if_stated(self, description: &Description) -> Option<Vec<u8>> {
        let cicp = description.effective_cicp();
        let is_stated = match self {
            Carrier::SeiContentLight | Carrier::Av1ContentLight | Carrier::PngContentLight => {
                description.hdr.content_light.is_some()
            }
            Carrier::SeiPreferredTransfer => description.preferred_transfer.is_some(),
            Carrier::PngCicp => is_specified(cicp.primaries) || is_specified(cicp.transfer),
            _ => self.write(description) != self.write(&Description::default()),
        };
        is_stated.then(|| self.write(description))
    }

    /// Parses this carrier's bytes. Merge the results of several carriers with [`Description::or`].
    pub fn read(self, bytes: &[u8]) -> Result<Description> {
        self.read_from(Cursor::new(bytes, 0, "the colour metadata"))
    }

    pub(crate) fn read_from(self, mut bytes: Cursor) -> Result<Description> {
        let cursor = &mut bytes;
        let mut read = Description::default();
        match self {
            Carrier::SeiMastering => read.hdr.mastering = SEI.mastering(cursor)?,
            Carrier::Av1Mastering => read.hdr.mastering = AV1.mastering(cursor)?,
            Carrier::PngMastering => read.hdr.mastering = PNG.mastering(cursor)?,
            Carrier::SeiContentLight => read.hdr.content_light = Some(SEI.light(cursor)?),
            Carrier::Av1ContentLight => read.hdr.content_light = Some(AV1.light(cursor)?),
            Carrier::PngContentLight => read.hdr.content_light = Some(PNG.light(cursor)?),
            Carrier::SeiPreferredTransfer => read.preferred_transfer = Some(cursor.byte()?),
            Carrier::SeiAmbient => read.ambient = ambient(cursor)?,
            Carrier::Mp4Colour => read.cicp = colr(cursor)?,
            Carrier::MatroskaColour => read = matroska::read(*cursor)?,
            Carrier::PngCicp => {
                let (primaries, transfer, matrix) =
                    (cursor.byte()?, cursor.byte()?, cursor.byte()?);
                let range = Some(range_of(cursor.byte()? != 0));
                read.cicp = Cicp { primaries, transfer, matrix, range };
            }
            Carrier::Dxgi => read.hdr = DXGI.static_metadata(cursor)?,
            Carrier::Android => {
                expect(cursor, &[0], "static metadata of type 1")?;
                read.hdr = CTA.static_metadata(cursor)?;
            }
            Carrier::Drm => {
                expect(cursor, &[0; 4], "static metadata of type 1")?;
                let given = cursor.take(2)?[0];
                let transfer = EOTFS.iter().find(|(eotf, _)| *eotf == given);
                read.cicp.transfer = transfer.map_or(UNSPECIFIED, |(_, transfer)| *transfer);
                read.hdr = DRM.static_metadata(cursor)?;
                cursor.take(2)?;
            }
            Carrier::Moonlight => read = moonlight(cursor)?,
            Carrier::Punktfunk => {
                expect(cursor, &PUNKTFUNK_TAG, "a 0xCE datagram")?;
                read.hdr = PUNKTFUNK.static_metadata(cursor)?;
            }
            Carrier::X265 => read = options::X265.read(cursor.rest)?,
            Carrier::X264 => read = options::X264.read(cursor.rest)?,
            Carrier::SvtAv1 => read = options::SVT_AV1.read(cursor.rest)?,
        }
        Ok(read)
    }
}

fn expect(cursor: &mut Cursor, magic: &[u8], what: &str) -> Result<()> {
    let offset = cursor.offset;
    let is_found = cursor.take(magic.len() as u64)? == magic;
    is_found.then_some(()).ok_or_else(|| Error::malformed(format!("this is not {what}"), offset))
}

fn put_ambient(out: &mut Vec<u8>, ambient: Option<AmbientViewing>) {
    let (lux, x, y) = ambient.map(|a| (a.lux, a.light.x, a.light.y)).unwrap_or_default();
    SEI.put(out, fixed(4, 10_000), lux);
    SEI.put(out, SEI.xy, x.min(1.0));
    SEI.put(out, SEI.xy, y.min(1.0));
}

fn ambient(cursor: &mut Cursor) -> Result<Option<AmbientViewing>> {
    let lux = SEI.get(cursor, fixed(4, 10_000))?;
    let light = Chromaticity::new(SEI.get(cursor, SEI.xy)?, SEI.get(cursor, SEI.xy)?);
    Ok((lux > 0.0).then_some(AmbientViewing { lux, light }))
}

fn colr(cursor: &mut Cursor) -> Result<Cicp> {
    let kind = cursor.take(4)?;
    if kind != b"nclx" && kind != b"nclc" {
        // An ICC profile.
        return Ok(Cicp::UNSPECIFIED);
    }
    let mut code = || Ok(u8::try_from(cursor.be(2)?).unwrap_or(UNSPECIFIED));
    let (primaries, transfer, matrix) = (code()?, code()?, code()?);
    // Some Android versions write `nclx` without its last byte.
    let range =
        cursor.rest.first().filter(|_| kind == b"nclx").map(|flags| range_of(flags >> 7 == 1));
    Ok(Cicp { primaries, transfer, matrix, range })
}

fn moonlight(cursor: &mut Cursor) -> Result<Description> {
    expect(cursor, &MOONLIGHT_HDR_MODE, "an HDR mode message")?;
    let length = cursor.le(2)?;
    let mut payload = cursor.split(length)?;
    let transfer = if payload.byte()? == 0 { UNSPECIFIED } else { PQ };
    // Older hosts send a shorter message, whose missing fields are zero.
    let padded = [payload.rest, &[0; 26]].concat();
    let metadata = &mut Cursor::new(&padded, payload.offset, "SS_HDR_METADATA");
    Ok(Description {
        hdr: CTA.static_metadata(metadata)?,
        full_frame_peak: known_level(CTA.get(metadata, CTA.max)?),
        ..Cicp { transfer, ..Cicp::UNSPECIFIED }.into()
    })
}
