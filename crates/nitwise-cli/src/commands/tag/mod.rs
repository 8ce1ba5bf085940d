//! `nitwise tag`.

mod measure;
mod signal;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use nitwise::{ContentLight, HdrMetadata, MasteringDisplay, SignalSpec, Transfer};
use nitwise_media::AtomicFile;
use nitwise_metadata::bitstream::Extra;
use nitwise_metadata::file::{self, Extent, Format, Survey};
use nitwise_metadata::{Change, Description, Edit, parse_content_light, parse_mastering_display};
use serde_json::json;

use crate::args::OverwriteArgs;
use crate::console::Console;
use crate::declared::{Declared, PERMUTED, has_permuted_primaries, survey};
use crate::show::{description_json, summary};

const ORDER: &str = "Options apply in this order: --strip, --copy-from, --signal, the rest. With none, \
                     container and bitstream are only made to agree.";

#[derive(Debug, clap::Args)]
#[command(after_help = ORDER)]
pub(crate) struct Args {
    /// An MP4, MOV, Matroska, WebM, IVF or PNG file, or a bare H.264, HEVC or AV1 stream
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The same kind of file
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// What the pixels are: a preset such as hdr10, or any of primaries, transfer, matrix, range and chroma
    #[arg(long, value_name = "SIGNAL")]
    signal: Option<SignalSpec>,
    /// The mastering display: x265's G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min), or a name and nits such as p3,1000,0.005
    #[arg(long, value_name = "STRING", value_parser = parse_mastering_display)]
    master_display: Option<MasteringDisplay>,
    /// MaxCLL and MaxFALL in nits, such as 1000,400
    #[arg(long, value_name = "CLL,FALL", value_parser = parse_content_light)]
    max_cll: Option<ContentLight>,
    /// Take MaxCLL and MaxFALL from the pixels, which means decoding them all
    #[arg(long, conflicts_with = "max_cll")]
    measure: bool,
    /// Take the tags and the static metadata of another video or still
    #[arg(long, value_name = "FILE")]
    copy_from: Option<PathBuf>,
    /// Remove the mastering display, the light levels and the viewing environment
    #[arg(long)]
    strip: bool,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let start = survey(&args.input, Extent::Start)?;
    ensure!(args.output != Path::new("-"), "tag cannot write to standard output; name a file");
    if args.output.extension() != args.input.extension() {
        check_extension(&args.output, start.format)?;
    }
    let overwrite =
        args.overwrite.policy().sparing([&args.input].into_iter().chain(&args.copy_from));
    let mut output = AtomicFile::create(&args.output, &overwrite)?;

    let mut edit = edit(args, &start)?;
    if args.measure {
        let cicp = edit.applied_to(&start.declared()).effective_cicp();
        edit.content_light =
            Change::Set(measure::content_light(&args.input, cicp, edit.chroma, console)?);
    }
    let input = File::open(&args.input).map_err(nitwise_metadata::Error::Read);
    let whole =
        input.and_then(|input| file::retag(input, &mut output, &edit)).map_err(|error| {
            let is_output = matches!(error, nitwise_metadata::Error::Write(_));
            nitwise_media::Error::from(error).at(if is_output { &args.output } else { &args.input })
        })?;
    output.commit()?;

    let (before, after) = (start.declared(), edit.applied_to(&start.declared()));
    let warnings = warnings(&whole, &before, &after);
    warnings.iter().for_each(|warning| console.warn(&args.output, warning));
    console.note(format_args!("{}: {}", args.output.display(), summary(&after)));
    let passed: Vec<_> = whole.extras.iter().map(ToString::to_string).collect();
    if !passed.is_empty() {
        console.note(format_args!("passed on untouched: {}", passed.join(", ")));
    }
    if console.json {
        let (before, after) = (description_json(&before), description_json(&after));
        console.result(
            &json!({"before": before, "after": after, "extras": passed, "warnings": warnings}),
            "",
        )?;
    }
    Ok(ExitCode::SUCCESS)
}

fn edit(args: &Args, found: &Survey) -> Result<Edit> {
    let (mut edit, before) = (Edit::default(), found.declared());
    if args.strip {
        (edit.mastering, edit.content_light, edit.ambient) =
            (Change::Remove, Change::Remove, Change::Remove);
    }
    if let Some(path) = &args.copy_from {
        let model = Declared::read(path, Extent::Start)?.stated();
        edit = Edit::to(&model);
        edit.cicp = Some(signal::fitted(model.cicp, before.cicp, found));
    }
    if let Some(spec) = &args.signal {
        let so_far = edit.applied_to(&before);
        let cicp = signal::code_points(spec, so_far.cicp, found)?;
        (edit.cicp, edit.chroma) = (Some(cicp), spec.chroma.or(edit.chroma));
        if spec.preset.is_some() || spec.transfer.is_some() {
            edit.preferred_transfer = Change::Remove;
            // Metadata left on what is no longer PQ makes players and servers take it for HDR10.
            if is_pq(so_far.effective_cicp().transfer) && !is_pq(cicp.transfer)
                || !is_hdr(cicp.transfer)
            {
                (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
            }
        }
    }
    edit.mastering = args.master_display.map_or(edit.mastering, Change::Set);
    edit.content_light = args.max_cll.map_or(edit.content_light, Change::Set);
    Ok(edit)
}

fn is_pq(transfer: u8) -> bool {
    Transfer::Pq.code() == Some(transfer)
}

fn is_hdr(transfer: u8) -> bool {
    matches!(Transfer::from_code(transfer), Ok(Some(curve)) if curve.is_hdr())
}

/// The container is kept, so a name that promises another would mislead.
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
        bail!(
            "{}: tag keeps the input's format, {format}, and does not make .{extension}",
            output.display()
        );
    }
    Ok(())
}

fn warnings(found: &Survey, before: &Description, after: &Description) -> Vec<&'static str> {
    let (old, new) = (before.effective_cicp(), after.effective_cicp());
    let peaks = |hdr: HdrMetadata| {
        (hdr.mastering.and_then(|d| d.max), hdr.content_light.and_then(|l| l.max_cll))
    };
    let is_dynamic =
        [Extra::Hdr10Plus, Extra::DolbyVision].iter().any(|extra| found.extras.contains(extra));
    let checks = [
        (
            after.hdr != HdrMetadata::NONE && !is_hdr(new.transfer),
            "it has HDR metadata but no HDR transfer; if it is HDR10, add --signal hdr10",
        ),
        (
            peaks(after.hdr) != peaks(after.hdr.plausible()),
            "its light levels cannot be true; check their order, and that x265's L(max,min) counts in 0.0001 nit",
        ),
        (
            is_pq(new.transfer) && found.picture.is_some_and(|picture| picture.bit_depth < 10),
            "it is tagged PQ but has only 8 bits; tag does not convert pixels, and convert does",
        ),
        (
            is_dynamic && (old.primaries, old.transfer) != (new.primaries, new.transfer),
            "its HDR10+ or Dolby Vision data was made for the old signal",
        ),
        (has_permuted_primaries(after), PERMUTED),
        (found.video_tracks > 1, "only the main one of its video tracks was tagged"),
        (
            found.codec.is_none() && found.format != Format::Png,
            "only the container was tagged: Nitwise does not read this codec's bitstream",
        ),
        (
            found.container.is_none()
                && found.codec.is_some_and(|codec| !codec.carries_static_metadata()),
            "VP9 in IVF holds only a matrix and a range; WebM holds the rest",
        ),
    ];
    checks.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning).collect()
}
