//! Reads and rewrites the colour description in compressed video, without decoding pixels.
//!
//! No state is kept between access units, so each can be edited as it leaves the encoder, and the
//! edit can change at any random-access point.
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
pub(crate) mod bits;
mod codec;
mod config;
mod emdf;
pub(crate) mod nal;
mod pass;
mod prores;
pub(crate) mod rbsp;
mod report;
mod sei;
mod sps;
mod vp9;
mod vui;

pub use self::codec::{Codec, Syntax};
use self::pass::Pass;
pub use self::report::{ChromaFormat, Extra, Picture, Report};
use crate::Edit;
use crate::cursor::Cursor;
use crate::error::{Error, Result};

impl Syntax {
    /// The framing implied by codec private data (FFmpeg's extradata): an `avcC`, `hvcC` or `av1C`
    /// record, Annex B parameter sets, or nothing.
    pub fn of_config(codec: Codec, config: &[u8]) -> Syntax {
        Syntax { codec, length_bytes: config::length_bytes(codec, config) }
    }

    /// Parses one access unit (for AV1, one temporal unit).
    pub fn read(self, access_unit: &[u8]) -> Result<Report> {
        Pass::run(&Edit::default(), None, |pass| self.walk(access_unit, pass))
    }

    /// Appends the edited access unit to `out`, and reports what the original declared.
    ///
    /// Parameter sets get the new code points. Static metadata that the edit changes is removed
    /// everywhere, and the new values are inserted at each random-access point. Everything else is
    /// copied unchanged. After an error, `out` is unchanged.
    pub fn rewrite(self, access_unit: &[u8], edit: &Edit, out: &mut Vec<u8>) -> Result<Report> {
        let length = out.len();
        let report = Pass::run(edit, Some(out), |pass| self.walk(access_unit, pass));
        report.inspect_err(|_| out.truncate(length))
    }

    /// Returns an HEVC or AV1 access unit with an RPU and an HDR10+ message added, each in the form
    /// that a [`Report`] has.
    #[doc(hidden)]
    pub fn with_dynamic_metadata(
        self,
        access_unit: &[u8],
        rpu: Option<&[u8]>,
        hdr10_plus: Option<&[u8]>,
    ) -> Result<Vec<u8>> {
        let mut out = Vec::with_capacity(access_unit.len() + 1024);
        Pass::run(&Edit::default(), Some(&mut out), |pass| match self.codec {
            Codec::Hevc => nal::insert_dynamic(self, access_unit, rpu, hdr10_plus, pass),
            Codec::Av1 => av1::insert_dynamic(access_unit, rpu, hdr10_plus, pass),
            codec => Err(Error::Unsupported(format!("{codec} is given no dynamic metadata"))),
        })?;
        Ok(out)
    }

    /// Parses codec private data.
    pub fn read_config(self, config: &[u8]) -> Result<Report> {
        Pass::run(&Edit::default(), None, |pass| config::walk(self.codec, config, pass))
    }

    /// Returns the edited codec private data.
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
