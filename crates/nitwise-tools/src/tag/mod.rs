//! Rewrites a file's colour metadata without re-encoding.

mod measure;
mod signal;

use std::fs::File;
use std::path::{Path, PathBuf};

use nitwise::{ContentLight, HdrMetadata, MasteringDisplay, SignalSpec, Transfer};
use nitwise_media::{AtomicFile, Overwrite};
use nitwise_metadata::bitstream::Extra;
use nitwise_metadata::file::{self, Extent, FileReport, Format};
use nitwise_metadata::{Change, Description, Edit};

use crate::error::{Error, Result};
use crate::files::read_metadata;
use crate::probe::{MediaProbe, has_permuted_primaries};
use crate::progress::Progress;
use crate::warning::Warning;

/// Options for [`tag`], applied in the order listed. With none set, the container and the bitstream
/// are only made to agree.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TagOptions {
    /// Removes the mastering display, MaxCLL, MaxFALL and the ambient viewing environment. Displays
    /// must then guess the peak.
    pub strip: bool,
    /// Replaces the tags and the static metadata with those of another video or still. Between RGB
    /// and Y'CbCr, the file keeps its own matrix and range.
    pub copy_from: Option<PathBuf>,
    /// Sets the code points: a preset, or any of primaries, transfer, matrix, range and chroma. The
    /// pixels are not converted. Changing to SDR, or away from PQ, removes the static metadata.
    pub signal: Option<SignalSpec>,
    /// Sets the mastering display. An implausible one is written too, with a warning.
    pub mastering_display: Option<MasteringDisplay>,
    /// Sets MaxCLL and MaxFALL, without checking them against the pixels.
    pub content_light: Option<ContentLight>,
    /// Sets MaxCLL and MaxFALL from the pixels, which means decoding every frame.
    pub measure: bool,
    /// Whether an existing output may be replaced. An input never is.
    pub overwrite: Overwrite,
}

/// What [`tag`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TagSummary {
    /// What the input declares.
    pub before: Description,
    /// What the output declares.
    pub after: Description,
    /// Other metadata, such as HDR10+, that was copied unchanged.
    pub extras: Vec<Extra>,
    /// What a user should know about the input.
    pub input_warnings: Vec<Warning>,
    /// What a user should know about the output.
    pub output_warnings: Vec<Warning>,
}

/// Copies `input` to `output` with new colour metadata, in both the container and the bitstream.
///
/// The input is an MP4, MOV, Matroska, WebM, IVF or PNG file, or an H.264, HEVC or AV1 elementary
/// stream, and the output has the same format. `progress` is called only while measuring.
pub fn tag(
    input: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &TagOptions,
    progress: impl FnMut(Progress) + Send,
) -> Result<TagSummary> {
    let (input, output) = (input.as_ref(), output.as_ref());
    let start = read_metadata(input, Extent::Start)?;
    if output == "-" {
        return Err(Error::Invalid("tagging cannot write to standard output; name a file".into()));
    }
    if output.extension() != input.extension() {
        check_extension(output, start.format)?;
    }
    let inputs = [input].into_iter().chain(options.copy_from.as_deref());
    let mut file = AtomicFile::create(output, &options.overwrite.clone().protecting(inputs))?;

    let (before, mut edit) = (start.declared(), edit(options, &start)?);
    let mut input_warnings = Vec::new();
    if options.measure {
        let cicp = edit.applied_to(&before).effective_cicp();
        let (light, warnings) = measure::content_light(input, cicp, edit.chroma, progress)?;
        (edit.content_light, input_warnings) = (Change::Set(light), warnings);
    }
    let source = File::open(input).map_err(|error| Error::in_file(input, error))?;
    let whole = file::retag(source, &mut file, &edit).map_err(|error| {
        let is_output = matches!(error, nitwise_metadata::Error::Write(_));
        Error::in_file(if is_output { output } else { input }, error)
    })?;
    file.commit()?;

    let after = edit.applied_to(&before);
    let output_warnings = warnings(&whole, &before, &after);
    let extras = whole.extras.iter().copied().collect();
    Ok(TagSummary { before, after, extras, input_warnings, output_warnings })
}

fn edit(options: &TagOptions, found: &FileReport) -> Result<Edit> {
    let (mut edit, before) = (Edit::default(), found.declared());
    if options.strip {
        (edit.mastering, edit.content_light, edit.ambient) =
            (Change::Remove, Change::Remove, Change::Remove);
    }
    if let Some(path) = &options.copy_from {
        let source = MediaProbe::read(path, Extent::Start)?.declared();
        edit = Edit::to(&source);
        edit.cicp = Some(signal::keep_colour_model(source.cicp, before.cicp, found));
    }
    if let Some(spec) = &options.signal {
        let current = edit.applied_to(&before);
        let cicp = signal::code_points(spec, current.cicp, found)?;
        (edit.cicp, edit.chroma) = (Some(cicp), spec.chroma.or(edit.chroma));
        if spec.preset.is_some() || spec.transfer.is_some() {
            edit.preferred_transfer = Change::Remove;
            // Static metadata left on a non-PQ file makes players and servers treat it as HDR10.
            if is_pq(current.effective_cicp().transfer) && !is_pq(cicp.transfer)
                || !is_hdr(cicp.transfer)
            {
                (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
            }
        }
    }
    edit.mastering = options.mastering_display.map_or(edit.mastering, Change::Set);
    edit.content_light = options.content_light.map_or(edit.content_light, Change::Set);
    Ok(edit)
}

fn is_pq(transfer: u8) -> bool {
    Transfer::Pq.code() == Some(transfer)
}

fn is_hdr(transfer: u8) -> bool {
    matches!(Transfer::from_code(transfer), Ok(Some(curve)) if curve.is_hdr())
}

/// Refuses an extension that belongs to another container, since the container does not change.
fn check_extension(output: &Path, format: Format) -> Result<()> {
    let extension = output.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let holds: &[Format] = match &*extension {
        "mp4" | "m4v" | "mov" => &[Format::Mp4, Format::Mov],
        "mkv" => &[Format::Matroska, Format::WebM],
        "webm" => &[Format::WebM],
        "hevc" | "h265" | "265" | "h264" | "264" | "avc" => &[Format::AnnexB],
        "ivf" => &[Format::Ivf],
        "obu" => &[Format::Obu],
        "ts" | "m2ts" | "mts" => &[Format::MpegTs],
        "png" => &[Format::Png],
        _ => return Ok(()),
    };
    if !holds.contains(&format) {
        let message =
            format!("tagging keeps the input's format, {format}, and does not make .{extension}");
        return Err(Error::invalid_file(output, message));
    }
    Ok(())
}

fn warnings(found: &FileReport, before: &Description, after: &Description) -> Vec<Warning> {
    let (old, new) = (before.effective_cicp(), after.effective_cicp());
    let peaks = |hdr: HdrMetadata| {
        (hdr.mastering.and_then(|d| d.max), hdr.content_light.and_then(|l| l.max_cll))
    };
    let is_dynamic =
        [Extra::Hdr10Plus, Extra::DolbyVision].iter().any(|extra| found.extras.contains(extra));
    let checks = [
        (
            after.hdr != HdrMetadata::NONE && !is_hdr(new.transfer),
            Warning::MetadataWithoutHdrTransfer,
        ),
        (peaks(after.hdr) != peaks(after.hdr.plausible()), Warning::ImplausibleLightLevels),
        (
            is_pq(new.transfer) && found.picture.is_some_and(|picture| picture.bit_depth < 10),
            Warning::PqIn8Bits,
        ),
        (
            is_dynamic && (old.primaries, old.transfer) != (new.primaries, new.transfer),
            Warning::StaleDynamicMetadata,
        ),
        (has_permuted_primaries(after), Warning::PermutedPrimaries),
        (found.video_tracks > 1, Warning::OtherTracksNotTagged),
        (found.codec.is_none() && found.format != Format::Png, Warning::BitstreamNotTagged),
        (
            found.container.is_none()
                && found.codec.is_some_and(|codec| !codec.carries_static_metadata()),
            Warning::TagsNotStored,
        ),
    ];
    checks.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning).collect()
}
