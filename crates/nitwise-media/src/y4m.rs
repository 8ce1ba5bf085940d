//! Parses and writes the Y4M header (`yuv4mpeg(5)`), with FFmpeg's extensions and two of our own.
//!
//! `XCICP=9,16,9` gives H.273's primaries, transfer and matrix, and `XCHROMALOC=2` a siting that the
//! colour space's name cannot. Other readers skip both.

use std::fmt::Write;

use nitwise::{ChromaSiting, Format, PixelFormat, Range, Subsampling};
use nitwise_metadata::Description;

use crate::{Error, FieldOrder, Presentation, Ratio, Result};

pub(crate) const SIGNATURE: &[u8] = b"YUV4MPEG2";

const SITED_420: [(&str, ChromaSiting); 4] = [
    ("420jpeg", ChromaSiting::Center),
    ("420mpeg2", ChromaSiting::Left),
    ("420paldv", ChromaSiting::TopLeft),
    ("420", ChromaSiting::Center),
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) pixels: PixelFormat,
    pub(crate) presentation: Presentation,
    pub(crate) description: Description,
}

/// The `C` parameter for these pixels, if Y4M can hold them.
pub(crate) fn colour_space(pixels: PixelFormat) -> Option<String> {
    let name = pixels.name().trim_end_matches("le");
    if name == "yuva444p" {
        Some("444alpha".to_owned())
    } else if let Some(bits) = name.strip_prefix("gray") {
        (!pixels.is_float() && bits != "14").then(|| format!("mono{bits}"))
    } else {
        let layout = name.strip_prefix("yuv").filter(|_| !pixels.has_alpha())?;
        Some(layout.trim_end_matches('p').to_owned())
    }
}

impl Header {
    /// Parses the header line. `frame_rate` is used if the line has no rate.
    pub(crate) fn parse(line: &[u8], frame_rate: Ratio) -> Result<Header> {
        let line = String::from_utf8_lossy(line);
        let words = || line.split_ascii_whitespace().skip(1);
        let value = |prefix: &str| words().filter_map(|word| word.strip_prefix(prefix)).last();
        let side = |letter: &str| {
            let pixels = value(letter).and_then(|digits| digits.parse().ok());
            let invalid = || Error::damaged(format!("its Y4M header has no valid {letter}"));
            pixels.filter(|&pixels: &usize| pixels > 0).ok_or_else(invalid)
        };
        let ratio = |letter: &str| value(letter).and_then(|text| text.parse::<Ratio>().ok());
        let mut presentation =
            Presentation::new((side("W")?, side("H")?), ratio("F").unwrap_or(frame_rate));
        presentation.pixel_aspect = ratio("A").unwrap_or(Ratio::ONE);
        presentation.field_order = match value("I") {
            Some("t") => FieldOrder::TopFirst,
            Some("b") => FieldOrder::BottomFirst,
            Some("m") => {
                return Err(Error::unsupported("Y4M of mixed interlacing is not supported"));
            }
            _ => FieldOrder::Progressive,
        };

        let space = value("C").or(value("XYSCSS=")).unwrap_or("420jpeg").to_ascii_lowercase();
        let sited = SITED_420.iter().find(|(name, _)| *name == space);
        let layout = if sited.is_some() { "420" } else { &space };
        let pixels =
            PixelFormat::all().find(|&pixels| colour_space(pixels).as_deref() == Some(layout));
        let unsupported =
            || Error::unsupported(format!("the Y4M colour space {space:?} is not supported"));

        let mut description = Description::default();
        let location =
            value("XCHROMALOC=").and_then(|code| ChromaSiting::from_code(code.parse().ok()?));
        description.chroma = location.or(sited.map(|(_, siting)| *siting));
        let cicp = &mut description.cicp;
        cicp.range = value("XCOLORRANGE=").and_then(|range| range.parse().ok());
        let codes = value("XCICP=").unwrap_or_default().split(',').map(str::parse);
        if let [Ok(primaries), Ok(transfer), Ok(matrix)] = codes.collect::<Vec<_>>()[..] {
            (cicp.primaries, cicp.transfer, cicp.matrix) = (primaries, transfer, matrix);
        }
        Ok(Header { pixels: pixels.ok_or_else(unsupported)?, presentation, description })
    }
}

/// Formats the header line, including its newline.
pub(crate) fn header_line(presentation: &Presentation, format: &Format) -> Result<String> {
    let Format { signal, pixels, .. } = *format;
    let unsupported = || Error::invalid(format!("Y4M cannot hold {pixels}"));
    let mut space = colour_space(pixels).ok_or_else(unsupported)?;
    let mut implied = ChromaSiting::Left;
    if space == "420" {
        let sited = SITED_420.into_iter().find(|(_, siting)| *siting == signal.chroma);
        let (name, siting) = sited.unwrap_or(SITED_420[1]);
        (space, implied) = (name.to_owned(), siting);
    }
    let interlacing = match presentation.field_order {
        FieldOrder::Progressive => 'p',
        FieldOrder::TopFirst => 't',
        FieldOrder::BottomFirst => 'b',
    };
    let ((width, height), cicp) = (presentation.size, signal.cicp());
    let [(frames, seconds), (wide, high)] =
        [presentation.frame_rate, presentation.pixel_aspect].map(Ratio::parts);
    let range = if signal.range == Range::Full { "FULL" } else { "LIMITED" };
    let mut line = format!(
        "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} I{interlacing} A{wide}:{high} C{space} \
         XCOLORRANGE={range} XCICP={},{},{}",
        cicp.primaries, cicp.transfer, cicp.matrix
    );
    if signal.chroma != implied && pixels.subsampling() != Subsampling::Yuv444 {
        _ = write!(line, " XCHROMALOC={}", signal.chroma.code());
    }
    Ok(line + "\n")
}
