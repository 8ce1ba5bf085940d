//! Finds a camera's own statement of its log curve and gamut, for which H.273 has no code.
//!
//! Nothing is guessed from the maker or the model, since every camera also records other signals.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use memchr::memmem;
use nitwise::{Primaries, SignalSpec, Transfer};

use crate::ffmpeg::Dictionary;
use crate::source::ByteStream;
use crate::tracks::{GAMMA_KEYS, PANASONIC_XML_KEY, top_level_box};
use crate::{Hint, Result, Warning, WarningKind};

/// The most that is searched of a file's header, or of a sidecar.
const MAX_BYTES: u64 = 1 << 20;
const MXF_KEY: &[u8] = b"\x06\x0e\x2b\x34";
/// In an MXF picture descriptor: the tag and length of the transfer characteristic, and its label up
/// to the version byte.
const MXF_TRANSFER: &[u8] = b"\x32\x10\x00\x10\x06\x0e\x2b\x34\x04\x01\x01";

/// A curve and a gamut, in the maker's words.
#[derive(Clone, Debug)]
pub(super) struct Statement {
    curve: String,
    gamut: Option<String>,
}

impl Statement {
    fn of_curve(curve: &str) -> Statement {
        Statement { curve: curve.trim().to_owned(), gamut: None }
    }

    /// From an MXF header, an MP4's own XML, or Sony's sidecar. Leaves `bytes` at their start.
    pub(super) fn in_file(bytes: &mut ByteStream) -> Result<Option<Statement>> {
        if bytes.length().is_none() {
            return Ok(None);
        }
        let mut header = Vec::new();
        if bytes.head().starts_with(MXF_KEY) {
            bytes.by_ref().take(MAX_BYTES).read_to_end(&mut header)?;
        } else if let Some((_, meta)) = top_level_box(bytes, b"meta", MAX_BYTES)? {
            header = meta;
        }
        bytes.rewind()?;
        let in_sidecar = || Statement::in_sony_xml(&read_sidecar(bytes.path()?)?);
        Ok(Statement::in_sony_xml(&header)
            .or_else(in_sidecar)
            .or_else(|| Statement::in_mxf(&header)))
    }

    /// From the body of the `logs` box in an iPhone's sample entry.
    pub(super) fn in_logs_box(body: &[u8]) -> Option<Statement> {
        let name = String::from_utf8_lossy(body);
        Some(Statement::of_curve(match name.trim_matches(char::is_control) {
            "" => return None,
            "com.apple.rec2020.apple-log" => "apple-log",
            "com.apple.apple-wide-gamut.apple-log" => "apple-log2",
            other => other,
        }))
    }

    /// From the QuickTime keys of ARRI, DJI and Panasonic.
    pub(super) fn in_keys(tags: &Dictionary) -> Option<Statement> {
        if let Some(curve) = GAMMA_KEYS.iter().find_map(|key| tags.get(key)) {
            return Some(Statement::of_curve(&curve));
        }
        let xml = tags.get(PANASONIC_XML_KEY)?;
        let text =
            |element: &str| Some(xml.split_once(element)?.1.split_once('<')?.0.trim().to_owned());
        Some(Statement { curve: text("<CaptureGamma>")?, gamut: text("<CaptureGamut>") })
    }

    /// From items such as `<Item name="CaptureGammaEquation" value="s-log3-cine"/>`.
    fn in_sony_xml(bytes: &[u8]) -> Option<Statement> {
        let xml = String::from_utf8_lossy(bytes);
        let value = |name: &str| {
            let item = xml.split(['<', '>']).find(|item| item.contains(name))?;
            Some(item.split_once("value")?.1.split(['"', '\'']).nth(1)?.trim().to_owned())
        };
        let (curve, gamut) = (value("CaptureGammaEquation")?, value("CaptureColorPrimaries"));
        // The curve's name says which of the two gamuts goes with it.
        Some(match curve.to_lowercase().as_str() {
            "s-log3-cine" => Statement { gamut, ..Statement::of_curve("s-log3") },
            "s-log3" => Statement { curve, gamut: gamut.or(Some("s-gamut3".to_owned())) },
            _ => Statement { curve, gamut },
        })
    }

    /// From the labels that Sony and ARRI have registered with SMPTE.
    fn in_mxf(header: &[u8]) -> Option<Statement> {
        let start = memmem::find(header, MXF_TRANSFER)? + MXF_TRANSFER.len() + 1;
        Some(Statement::of_curve(match header.get(start..start + 8)? {
            [0x0E, 0x06, 4, 1, 1, 1, 6, 4] => "s-log3,primaries=s-gamut3",
            [0x0E, 0x06, 4, 1, 1, 1, 6, 5] => "s-log3",
            [0x0E, 0x17, 0, 0, 0, 1, 1, 1] => "logc3",
            [0x0E, 0x17, ..] => "an ARRI log other than LogC3",
            _ => return None,
        }))
    }

    /// The transfer and the primaries, or `None` if the curve is no log. A log that Nitwise does not
    /// know gives a warning.
    pub(super) fn signal(&self) -> std::result::Result<Option<(Transfer, Primaries)>, Warning> {
        let named: SignalSpec = self.curve.parse().unwrap_or_default();
        let gamut = self.gamut.as_deref().and_then(|gamut| gamut.parse().ok());
        match (named.transfer, gamut.or(named.primaries)) {
            (Some(curve @ Transfer::Log(_)), Some(primaries)) => Ok(Some((curve, primaries))),
            _ if !self.curve.to_lowercase().contains("log") => Ok(None),
            _ => {
                let curve = String::from_iter(self.curve.escape_debug().take(64));
                let message = format!(
                    "it is recorded in {curve}, which Nitwise does not know, so it will look flat \
                     without its maker's LUT"
                );
                let warning = Warning::new(WarningKind::Assumption, message);
                Err(warning.with_hint(Hint::OverrideSourceKey("transfer")))
            }
        }
    }
}

/// Sony writes `C0001M01.XML` beside `C0001.MP4` or `C0001.MXF`.
fn read_sidecar(clip: &Path) -> Option<Vec<u8>> {
    let extension = clip.extension()?.to_ascii_lowercase();
    let stem = clip.file_stem().filter(|_| extension == "mp4" || extension == "mxf")?;
    ["M01.XML", "M01.xml", "m01.xml"].into_iter().find_map(|suffix| {
        let (mut name, mut xml) = (stem.to_owned(), Vec::new());
        name.push(suffix);
        let path = Some(clip.with_file_name(name)).filter(|path| path.is_file())?;
        File::open(path).ok()?.take(MAX_BYTES).read_to_end(&mut xml).ok().map(|_| xml)
    })
}
