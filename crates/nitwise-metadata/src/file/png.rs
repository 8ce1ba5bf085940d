//! Probes and retags PNG's colour chunks (PNG third edition 11.3.2).

use super::format::PNG_SIGNATURE;
use super::pass::{FilePass, RetagTarget};
use super::rewriter::Rewriter;
use crate::cursor::Cursor;
use crate::error::{Error, Result};
use crate::{Carrier, Description};

/// The colour chunks that readers without `cICP` support use.
const LEGACY_COLOUR_CHUNKS: [&[u8; 4]; 4] = [b"iCCP", b"sRGB", b"gAMA", b"cHRM"];

pub(super) fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let mut found = Description::default();
    let mut start = PNG_SIGNATURE.len() as u64;
    loop {
        let head = file.read(file.span("its last chunk", start, 8)?)?;
        let name = [head[4], head[5], head[6], head[7]];
        let size = Cursor::new(&head, start, "a chunk").be(4)?;
        let chunk = file.span("its last chunk", start, size + 12)?;
        let is_first = start == PNG_SIGNATURE.len() as u64;
        if is_first != (&name == b"IHDR") || !name.iter().all(u8::is_ascii_alphabetic) {
            return Err(Error::malformed("a PNG chunk is damaged or out of place", start));
        }
        start = chunk.end;
        if let Some(carrier) = Carrier::of_png_chunk(name) {
            let body = file.read(chunk.start + 8..chunk.end - 4)?;
            found =
                found.or(carrier.read_from(Cursor::new(&body, chunk.start, "a colour chunk"))?);
            file.replace(chunk, &[])?;
        } else if let Some(target) = &pass.target {
            if is_first {
                file.replace(chunk.end..chunk.end, &chunks(target)?)?;
            } else if target.is_new_colour_space && LEGACY_COLOUR_CHUNKS.contains(&&name) {
                file.replace(chunk, &[])?;
            }
        }
        if &name == b"IEND" {
            pass.report.container = Some(found);
            return Ok(());
        }
    }
}

fn chunks(target: &RetagTarget) -> Result<Vec<u8>> {
    let chunks = Carrier::png_chunks(&target.description);
    let has = |wanted: &[u8; 4]| chunks.iter().any(|(name, _)| name == wanted);
    if has(b"mDCV") && !has(b"cICP") {
        let problem =
            "a PNG with a mastering display must also have code points: set its signal too";
        return Err(Error::Unsupported(problem.to_owned()));
    }
    let mut bytes = Vec::new();
    for (name, body) in &chunks {
        let named = [&name[..], body].concat();
        bytes.extend((body.len() as u32).to_be_bytes());
        bytes.extend(&named);
        bytes.extend(crc32fast::hash(&named).to_be_bytes());
    }
    Ok(bytes)
}
