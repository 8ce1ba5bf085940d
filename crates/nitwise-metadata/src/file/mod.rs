//! Surveys and retags whole files, without decoding them.
//!
//! A retagged file is the original with a few spans replaced, and the sizes and offsets around them
//! put right. It is not remuxed, so tracks, timing and boxes that Nitwise does not know stay as they are.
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
mod format;
mod job;
mod matroska;
mod mp4;
mod mpeg_ts;
mod png;
mod splicer;
mod survey;

use std::io::{Read, Seek, Write};

pub use self::format::Format;
use self::job::Job;
use self::splicer::Splicer;
pub use self::survey::{DolbyVision, Extent, Survey};
use crate::Edit;
use crate::error::{Error, Result};

/// What a file's container and main video track, the first default one, declare.
pub fn survey(mut input: impl Read + Seek, extent: Extent) -> Result<Survey> {
    let mut file = Splicer::new(&mut input, None)?;
    let format = Format::of(&file.peek(0, Format::HEAD_BYTES)?).ok_or_else(|| {
        let known =
            "an MP4, MOV, Matroska, WebM, IVF or PNG file, nor a bare H.264, HEVC or AV1 stream";
        Error::Unsupported(format!("this is not {known}"))
    })?;
    walk(&mut file, Job::survey(format, extent))
}

/// Writes the edited file to `output`, which should be empty, and gives a survey of all of the input.
///
/// Container, codec private data and bitstream end up agreeing, also in what `edit` leaves alone:
/// that becomes what [`Survey::declared`] says. After an error, `output` is of no use.
pub fn retag(
    mut input: impl Read + Seek,
    mut output: impl Write + Seek,
    edit: &Edit,
) -> Result<Survey> {
    let job = Job::retag(&survey(&mut input, Extent::Start)?, edit);
    let mut file = Splicer::new(&mut input, Some(&mut output))?;
    let survey = walk(&mut file, job)?;
    file.finish().map(|()| survey)
}

fn walk(file: &mut Splicer, mut job: Job) -> Result<Survey> {
    match job.survey.format {
        Format::AnnexB => annex_b::walk(file, &mut job),
        Format::Obu => av1::walk_obus(file, &mut job),
        Format::Ivf => av1::walk_ivf(file, &mut job),
        Format::Mp4 | Format::Mov => mp4::walk(file, &mut job),
        Format::Matroska | Format::WebM => matroska::walk(file, &mut job),
        Format::MpegTs => mpeg_ts::walk(file, &mut job),
        Format::Png => png::walk(file, &mut job),
    }?;
    Ok(job.survey)
}
