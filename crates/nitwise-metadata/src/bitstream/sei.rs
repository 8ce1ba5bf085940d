//! Parses and edits the SEI messages of H.264 and HEVC (H.265 7.3.5).

use super::codec::Codec;
use super::pass::{Pass, UnitAction};
use super::rbsp;
use super::report::Extra;
use crate::cursor::Cursor;
use crate::error::{Error, Result};
use crate::{Carrier, Description, Edit};

const REGISTERED_USER_DATA: u32 = 4;
const RECOVERY_POINT: u32 = 6;
const RBSP_STOP: u8 = 0x80;

/// A payload type, its layout, and a test of whether an edit keeps that message.
type Message = (u8, Carrier, fn(&Edit) -> bool);

const MESSAGES: [Message; 4] = [
    (137, Carrier::SeiMastering, |edit| edit.mastering.is_keep()),
    (144, Carrier::SeiContentLight, |edit| edit.content_light.is_keep()),
    (147, Carrier::SeiPreferredTransfer, |edit| edit.preferred_transfer.is_keep()),
    (148, Carrier::SeiAmbient, |edit| edit.ambient.is_keep()),
];

/// A NAL unit for each message that `edit` sets. Some players read only a unit's first message.
pub(super) fn new_units(codec: Codec, edit: &Edit) -> Vec<Vec<u8>> {
    let header: &[u8] = if codec == Codec::Hevc { &[0x4E, 0x01] } else { &[0x06] };
    let description = edit.applied_to(&Description::default());
    let unit = |(kind, carrier, _): Message| {
        let payload = carrier.write_if_stated(&description)?;
        Some(rbsp::escape(
            header,
            &[&[kind, payload.len() as u8][..], &payload, &[RBSP_STOP]].concat(),
        ))
    };
    MESSAGES.into_iter().filter_map(unit).collect()
}

/// Reads an SEI unit's messages, and removes those that the edit changes.
pub(super) fn edit(
    codec: Codec,
    payload: &[u8],
    offset: u64,
    pass: &mut Pass,
) -> Result<UnitAction> {
    let mut cursor = Cursor::new(payload, offset, "an SEI message");
    let (mut kept, mut is_changed) = (Vec::new(), false);
    // Some encoders leave out the stop bit, and some muxers add zeros after it.
    while !matches!(cursor.rest, [RBSP_STOP | 0, rest @ ..] if rest.iter().all(|&byte| byte == 0))
        && !cursor.is_empty()
    {
        let start = cursor;
        let kind = ff_coded_number(&mut cursor)?;
        let body = ff_coded_number(&mut cursor).and_then(|size| cursor.split(size.into()));
        if let Some((_, carrier, is_kept)) = MESSAGES.iter().find(|known| kind == known.0.into()) {
            let read = body.and_then(|body| carrier.read_from(body));
            let read =
                read.map_err(|_| Error::cut_short(&format!("SEI message {kind}"), offset))?;
            pass.report.description = pass.report.description.or(read);
            if !is_kept(pass.edit) {
                is_changed = true;
                continue;
            }
        } else if let Ok(body) = body {
            record_message(codec, kind, body.rest, pass);
        } else {
            // Some cameras write a wrong size for their private messages. Decoders skip the rest.
            record_message(codec, kind, &[], pass);
            kept.extend(start.rest.strip_suffix(&[RBSP_STOP]).unwrap_or(start.rest));
            break;
        }
        kept.extend(cursor.since(start));
    }
    Ok(match (is_changed, kept.is_empty()) {
        (false, _) => UnitAction::Keep,
        (true, true) => UnitAction::Drop,
        (true, false) => UnitAction::Replace([&kept[..], &[RBSP_STOP]].concat()),
    })
}

fn record_message(codec: Codec, kind: u32, body: &[u8], pass: &mut Pass) {
    // An open GOP has no IDR picture, and signals a recovery point instead.
    pass.report.is_random_access |= codec == Codec::H264 && kind == RECOVERY_POINT;
    match kind {
        REGISTERED_USER_DATA => pass.report.record_t35(body, Extra::Sei(kind)),
        _ => drop(pass.report.extras.insert(Extra::Sei(kind))),
    }
}

/// An HEVC prefix SEI unit that holds a T.35 message, with the temporal ID of the `slice` it is for.
pub(super) fn t35_unit(message: &[u8], slice: &[u8]) -> Vec<u8> {
    let size = [vec![0xFF; message.len() / 255], vec![(message.len() % 255) as u8]].concat();
    let payload = [&[REGISTERED_USER_DATA as u8][..], &size, message, &[RBSP_STOP]].concat();
    rbsp::escape(&[0x4E, slice[1] & 7], &payload)
}

/// Reads a payload type or size: a sum of bytes, of which all but the last are 255.
fn ff_coded_number(cursor: &mut Cursor) -> Result<u32> {
    let mut sum = 0_u32;
    loop {
        let byte = cursor.byte()?;
        sum = sum.saturating_add(byte.into());
        if byte != 0xFF {
            return Ok(sum);
        }
    }
}
