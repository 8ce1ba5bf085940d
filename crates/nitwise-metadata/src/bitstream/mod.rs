//! Reads and rewrites the colour description in coded video, without decoding it.
//!
//! Nothing is remembered between access units, so an encoder's caller can edit each as it comes,
//! and change the edit at any random-access point.
//!
//! ```
//! use nitwise_color::Signal;
//! use nitwise_metadata::bitstream::{Codec, Syntax};
//! use nitwise_metadata::{Description, Edit, parse_content_light};
//!
//! let mut signal = Signal::HDR10;
//! signal.metadata.content_light = Some(parse_content_light("1000,400")?);
//! let edit = Edit::to(&Description::from(&signal));
//!
//! let (hevc, keyframe) = (Syntax::new(Codec::Hevc), [0, 0, 0, 1, 0x26, 0x01, 0xaf]);
//! let mut tagged = Vec::new();
//! hevc.rewrite(&keyframe, &edit, &mut tagged)?;
//! assert_eq!(hevc.read(&tagged)?.description.hdr, signal.metadata);
//! # Ok::<(), nitwise_metadata::Error>(())
//! ```

pub(crate) mod av1;
mod av1_sequence;
mod bits;
mod config;
pub(crate) mod nal;
mod prores;
mod report;
mod sei;
mod sps;
mod vp9;
mod vui;

use std::fmt;

pub use self::report::{ChromaFormat, Extra, Picture, Report};
use crate::Edit;
use crate::cursor::Cursor;
use crate::error::{Error, Result};

/// A video format whose bitstream describes its colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// H.264.
    H264,
    /// H.265.
    Hevc,
    /// AV1, as OBUs with size fields.
    Av1,
    /// VP9, whose frames state only a matrix and a range.
    Vp9,
    /// ProRes, whose frames state only primaries, a transfer and a matrix.
    ProRes,
}

impl Codec {
    /// Whether the bitstream has a place for the mastering display and the light levels.
    pub fn carries_static_metadata(self) -> bool {
        matches!(self, Codec::H264 | Codec::Hevc | Codec::Av1)
    }
}

/// FFmpeg's name for it.
impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Codec::H264 => "h264",
            Codec::Hevc => "hevc",
            Codec::Av1 => "av1",
            Codec::Vp9 => "vp9",
            Codec::ProRes => "prores",
        })
    }
}

/// A codec, and how its NAL units are framed if it has any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Syntax {
    codec: Codec,
    /// The width of the length before each NAL unit; `None` for start codes.
    length_bytes: Option<usize>,
}

impl Syntax {
    /// A stream as encoders give it: H.264 and HEVC with the start codes of Annex B.
    pub const fn new(codec: Codec) -> Syntax {
        Syntax { codec, length_bytes: None }
    }

    /// A stream with a length of `bytes` bytes, 1 to 4, before each NAL unit.
    pub fn length_prefixed(codec: Codec, bytes: usize) -> Result<Syntax> {
        if !(1..=4).contains(&bytes) {
            return Err(Error::Invalid(format!(
                "a NAL unit's length has 1 to 4 bytes, not {bytes}"
            )));
        }
        Ok(Syntax { codec, length_bytes: Some(bytes) })
    }

    /// The stream that goes with this codec private data, which FFmpeg calls extradata: an `avcC`,
    /// `hvcC` or `av1C` record, bare parameter sets, or nothing.
    pub fn of_config(codec: Codec, config: &[u8]) -> Syntax {
        Syntax { codec, length_bytes: config::length_bytes(codec, config) }
    }

    /// The codec.
    pub fn codec(self) -> Codec {
        self.codec
    }

    /// What one access unit (for AV1, one temporal unit) declares.
    pub fn read(self, access_unit: &[u8]) -> Result<Report> {
        Pass::run(&Edit::default(), None, |pass| self.walk(access_unit, pass))
    }

    /// Appends the edited access unit to `out`, and reports what it declared before.
    ///
    /// Parameter sets get the new code points. Static metadata that the edit changes is taken out
    /// wherever it is, and put in at each random-access point. All else passes untouched. After an
    /// error, `out` is as it was.
    pub fn rewrite(self, access_unit: &[u8], edit: &Edit, out: &mut Vec<u8>) -> Result<Report> {
        let length = out.len();
        let report = Pass::run(edit, Some(out), |pass| self.walk(access_unit, pass));
        report.inspect_err(|_| out.truncate(length))
    }

    /// What codec private data declares.
    pub fn read_config(self, config: &[u8]) -> Result<Report> {
        Pass::run(&Edit::default(), None, |pass| config::walk(self.codec, config, pass))
    }

    /// The edited codec private data.
    pub fn rewrite_config(self, config: &[u8], edit: &Edit) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        Pass::run(edit, Some(&mut out), |pass| config::walk(self.codec, config, pass))?;
        Ok(out)
    }

    fn walk(self, access_unit: &[u8], pass: &mut Pass) -> Result<()> {
        match self.codec {
            Codec::H264 | Codec::Hevc => nal::walk(self, access_unit, pass),
            Codec::Av1 => av1::walk(Cursor::new(access_unit, 0, "an OBU"), pass),
            Codec::Vp9 => vp9::walk(access_unit, pass),
            Codec::ProRes => prores::walk(access_unit, pass),
        }
    }
}

/// One walk over some coded bytes. Reading is rewriting with nothing to change and nowhere to write.
struct Pass<'a> {
    edit: &'a Edit,
    out: Option<&'a mut Vec<u8>>,
    report: Report,
}

impl<'a> Pass<'a> {
    fn run(
        edit: &'a Edit,
        out: Option<&'a mut Vec<u8>>,
        walk: impl FnOnce(&mut Pass) -> Result<()>,
    ) -> Result<Report> {
        let mut pass = Pass { edit, out, report: Report::default() };
        walk(&mut pass).map(|()| pass.report)
    }

    fn emit(&mut self, bytes: &[u8]) {
        if let Some(out) = &mut self.out {
            out.extend_from_slice(bytes);
        }
    }
}

/// What becomes of one NAL unit or OBU.
enum Outcome {
    Keep,
    Drop,
    Replace(Vec<u8>),
}
