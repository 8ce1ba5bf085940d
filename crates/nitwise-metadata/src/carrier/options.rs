//! Reads and writes the colour options of x265, x264 and SVT-AV1.

use nitwise_color::{ChromaSiting, Range};

use super::layout::SEI;
use super::text::{mastering_display, parse_content_light, parse_mastering_display};
use crate::Description;
use crate::description::{UNSPECIFIED, range_of};
use crate::error::{Error, Result};

/// An option's key, and the name of each code. With no names, codes are written as numbers.
struct CodeOption(&'static str, &'static [(u8, &'static str)]);

/// One encoder's names for the options.
pub(super) struct EncoderOptionNames {
    primaries: CodeOption,
    transfer: CodeOption,
    matrix: CodeOption,
    range: CodeOption,
    chroma: CodeOption,
    preferred_transfer: Option<CodeOption>,
    mastering: &'static str,
    content_light: &'static str,
    in_sei_units: bool,
}

#[rustfmt::skip]
const PRIMARIES: &[(u8, &str)] = &[
    (1, "bt709"), (4, "bt470m"), (5, "bt470bg"), (6, "smpte170m"), (7, "smpte240m"), (8, "film"),
    (9, "bt2020"), (10, "smpte428"), (11, "smpte431"), (12, "smpte432"),
];
#[rustfmt::skip]
const TRANSFERS: &[(u8, &str)] = &[
    (1, "bt709"), (4, "bt470m"), (5, "bt470bg"), (6, "smpte170m"), (7, "smpte240m"), (8, "linear"),
    (9, "log100"), (10, "log316"), (11, "iec61966-2-4"), (12, "bt1361e"), (13, "iec61966-2-1"),
    (14, "bt2020-10"), (15, "bt2020-12"), (16, "smpte2084"), (17, "smpte428"), (18, "arib-std-b67"),
];
#[rustfmt::skip]
const MATRICES: &[(u8, &str)] = &[
    (0, "gbr"), (1, "bt709"), (4, "fcc"), (5, "bt470bg"), (6, "smpte170m"), (7, "smpte240m"),
    (8, "ycgco"), (9, "bt2020nc"), (10, "bt2020c"), (11, "smpte2085"), (12, "chroma-derived-nc"),
    (13, "chroma-derived-c"), (14, "ictcp"),
];

pub(super) const X265: EncoderOptionNames = EncoderOptionNames {
    primaries: CodeOption("colorprim", PRIMARIES),
    transfer: CodeOption("transfer", TRANSFERS),
    matrix: CodeOption("colormatrix", MATRICES),
    range: CodeOption("range", &[(0, "limited"), (1, "full")]),
    chroma: CodeOption("chromaloc", &[]),
    preferred_transfer: Some(CodeOption("atc-sei", &[])),
    mastering: "master-display",
    content_light: "max-cll",
    in_sei_units: true,
};

pub(super) const X264: EncoderOptionNames = EncoderOptionNames {
    range: CodeOption("fullrange", &[(0, "off"), (1, "on")]),
    preferred_transfer: Some(CodeOption("alternative-transfer", TRANSFERS)),
    mastering: "mastering-display",
    content_light: "cll",
    ..X265
};

pub(super) const SVT_AV1: EncoderOptionNames = EncoderOptionNames {
    primaries: CodeOption("color-primaries", &[]),
    transfer: CodeOption("transfer-characteristics", &[]),
    matrix: CodeOption("matrix-coefficients", &[]),
    range: CodeOption("color-range", &[]),
    chroma: CodeOption("chroma-sample-position", &[(0, "left"), (2, "topleft")]),
    preferred_transfer: None,
    mastering: "mastering-display",
    content_light: "content-light",
    in_sei_units: false,
};

impl CodeOption {
    /// Formats `key=value`, or returns `None` if the encoder has no name for the code.
    fn write(&self, code: Option<u8>) -> Option<String> {
        let (CodeOption(key, words), code) = (self, code?);
        match words.iter().find(|(known, _)| *known == code) {
            Some((_, word)) => Some(format!("{key}={word}")),
            None => words.is_empty().then(|| format!("{key}={code}")),
        }
    }

    fn read(&self, value: &str) -> Result<u8> {
        let CodeOption(key, words) = self;
        let mut words = words.iter().chain(&[(UNSPECIFIED, "undef"), (UNSPECIFIED, "unknown")]);
        let code = words.find(|(_, word)| word.eq_ignore_ascii_case(value)).map(|(code, _)| *code);
        code.or(value.parse().ok())
            .ok_or_else(|| Error::Invalid(format!("unknown {key} {value:?}")))
    }
}

impl EncoderOptionNames {
    pub(super) fn write(&self, description: &Description) -> String {
        let Description { chroma, hdr, preferred_transfer, .. } = *description;
        let preferred =
            self.preferred_transfer.as_ref().and_then(|key| key.write(preferred_transfer));
        let cicp =
            if preferred.is_some() { description.cicp } else { description.effective_cicp() };
        let stated = |code| (code != UNSPECIFIED).then_some(code);
        let options = [
            self.primaries.write(stated(cicp.primaries)),
            self.transfer.write(stated(cicp.transfer)),
            self.matrix.write(stated(cicp.matrix)),
            self.range.write(cicp.range.map(|range| (range == Range::Full).into())),
            self.chroma.write(chroma.map(ChromaSiting::code)),
            preferred,
            hdr.mastering.map(|display| {
                format!("{}={}", self.mastering, mastering_display(&display, self.in_sei_units))
            }),
            hdr.content_light.map(|light| {
                let [cll, fall] =
                    [light.max_cll, light.max_fall].map(|level| SEI.light.level(level));
                format!("{}={cll},{fall}", self.content_light)
            }),
        ];
        options.into_iter().flatten().collect::<Vec<_>>().join(":")
    }

    /// Options unrelated to colour are ignored.
    pub(super) fn read(&self, bytes: &[u8]) -> Result<Description> {
        let mut read = Description::default();
        let text = String::from_utf8_lossy(bytes);
        for (key, value) in text.split(':').filter_map(|option| option.split_once('=')) {
            let (key, value) = (key.trim(), value.trim());
            let code =
                |option: &CodeOption| (key == option.0).then(|| option.read(value)).transpose();
            if let Some(code) = code(&self.primaries)? {
                read.cicp.primaries = code;
            } else if let Some(code) = code(&self.transfer)? {
                read.cicp.transfer = code;
            } else if let Some(code) = code(&self.matrix)? {
                read.cicp.matrix = code;
            } else if let Some(code) = code(&self.range)? {
                read.cicp.range = Some(range_of(code == 1));
            } else if let Some(code) = code(&self.chroma)? {
                read.chroma = ChromaSiting::from_code(code);
            } else if let Some(Some(code)) =
                self.preferred_transfer.as_ref().map(code).transpose()?
            {
                read.preferred_transfer = Some(code);
            } else if key == self.mastering {
                read.hdr.mastering = Some(parse_mastering_display(value)?);
            } else if key == self.content_light {
                read.hdr.content_light = Some(parse_content_light(value)?);
            }
        }
        Ok(read)
    }
}
