//! Probes and retags whole files, without decoding pixels.
//!
//! Retagging copies the file, replaces a few byte ranges, and corrects the sizes and offsets around
//! them. Nothing is remuxed, so tracks, timing and unknown boxes are preserved.
//!
//! ```no_run
//! use std::fs::File;
//! use nitwise_metadata::{Change, Edit, file, parse_content_light};
//!
//! let mut edit = Edit::default();
//! edit.content_light = Change::Set(parse_content_light("1000,400")?);
//! file::retag(File::open("in.mkv")?, File::create("out.mkv")?, &edit)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod annex_b;
mod av1;
mod crop;
mod format;
mod header;
mod matroska;
mod mp4;
mod mpeg_ts;
mod pass;
mod png;
mod report;
mod rewriter;
mod truncation;

use std::io::{Read, Seek, Write};

#[doc(hidden)]
pub use self::crop::Crop;
pub use self::format::Format;
#[doc(hidden)]
pub use self::header::read_header;
use self::pass::FilePass;
pub use self::report::{DolbyVision, Extent, FileReport};
use self::rewriter::Rewriter;
#[doc(hidden)]
pub use self::truncation::untruncated_length;
use crate::Edit;
use crate::error::{Error, Result};

/// Reads the colour tags of a file's container and of its main video track: the first default one.
pub fn probe(mut input: impl Read + Seek, extent: Extent) -> Result<FileReport> {
    let mut file = Rewriter::new(&mut input, None)?;
    let mut pass = FilePass::probe(format_of(&mut file)?, extent);
    walk(&mut file, &mut pass).map(|()| pass.report)
}

/// As [`probe`], but damage after the first access unit only ends the reading, and is returned
/// with the report so far.
#[doc(hidden)]
pub fn probe_until_damage(
    mut input: impl Read + Seek,
    extent: Extent,
) -> Result<(FileReport, Option<Error>)> {
    let mut file = Rewriter::new(&mut input, None)?;
    let mut pass = FilePass::probe(format_of(&mut file)?, extent);
    match walk(&mut file, &mut pass) {
        Err(damage @ Error::Malformed { .. }) if pass.report.access_units > 0 => {
            Ok((FileReport { is_whole: false, ..pass.report }, Some(damage)))
        }
        walked => walked.map(|()| (pass.report, None)),
    }
}

fn format_of(file: &mut Rewriter) -> Result<Format> {
    Format::of(&file.peek(0, Format::HEAD_BYTES)?).ok_or_else(|| {
        let known =
            "an MP4, MOV, Matroska, WebM, IVF or PNG file, nor a raw H.264, HEVC or AV1 stream";
        Error::Unsupported(format!("this is not {known}"))
    })
}

/// The former name of [`probe`].
#[deprecated(note = "renamed to `probe`")]
pub fn survey(input: impl Read + Seek, extent: Extent) -> Result<FileReport> {
    probe(input, extent)
}

/// The former name of [`FileReport`].
#[deprecated(note = "renamed to `FileReport`")]
pub type Survey = FileReport;

/// Writes the edited file to `output`, which should be empty, and returns a report on the whole
/// input.
///
/// Afterwards the container, codec private data and bitstream agree. Fields that `edit` keeps take
/// their values from [`FileReport::declared`]. After an error, discard `output`.
pub fn retag(
    mut input: impl Read + Seek,
    mut output: impl Write + Seek,
    edit: &Edit,
) -> Result<FileReport> {
    let mut pass = FilePass::retag(&probe(&mut input, Extent::Start)?, edit);
    let mut file = Rewriter::new(&mut input, Some(&mut output))?;
    walk(&mut file, &mut pass)?;
    file.finish().map(|()| pass.report)
}

/// The crop that an MP4, QuickTime or Matroska file declares for its main video. A malformed header
/// declares none, and nothing after the header is needed. Rewinds `input`.
#[doc(hidden)]
pub fn container_crop(mut input: impl Read + Seek) -> Result<Option<Crop>> {
    let mut file = Rewriter::new(&mut input, None)?;
    let found = match Format::of(&file.peek(0, Format::HEAD_BYTES)?) {
        Some(Format::Mp4 | Format::Mov) => mp4::crop(&mut file),
        Some(Format::Matroska | Format::WebM) => matroska::crop(&mut file),
        _ => Ok(None),
    };
    drop(file);
    input.rewind().map_err(Error::Read)?;
    found.or_else(|error| if matches!(error, Error::Read(_)) { Err(error) } else { Ok(None) })
}

fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    match pass.report.format {
        Format::AnnexB => annex_b::walk(file, pass),
        Format::Obu => av1::walk_obus(file, pass),
        Format::Ivf => av1::walk_ivf(file, pass),
        Format::Mp4 | Format::Mov => mp4::walk(file, pass),
        Format::Matroska | Format::WebM => matroska::walk(file, pass),
        Format::MpegTs => mpeg_ts::walk(file, pass),
        Format::Png => png::walk(file, pass),
    }
}
