//! `nitwise probe`: prints what one file declares, or many.

mod text;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use nitwise_tools::{MetadataSyntax as Syntax, Probe, ProbeOptions, check_tags, probe};
use serde_json::{Value, json};

use crate::audit::{AuditArgs, Record, exit_status};
use crate::console::Console;
use crate::findings::{Findings, ReportArgs};
use crate::hints::{CheckedFile, with_hints};
use crate::parse::{Choice, one_of};

const TITLE: &str = "nitwise probe";

const SYNTAXES: &[Choice<Syntax>] = &[
    (Syntax::X265, &["x265"], "For -x265-params"),
    (Syntax::X264, &["x264"], "For -x264-params"),
    (Syntax::SvtAv1, &["svt-av1", "svtav1"], "For -svtav1-params"),
    (Syntax::Dxgi, &["dxgi"], "The bytes of DXGI_HDR_METADATA_HDR10"),
    (Syntax::Android, &["android"], "The bytes of hdr-static-info"),
    (Syntax::Drm, &["drm"], "The bytes of hdr_output_metadata"),
    (Syntax::Moonlight, &["moonlight"], "The bytes of the HDR mode message"),
    (Syntax::Punktfunk, &["punktfunk"], "The bytes of the 0xCE datagram"),
    (Syntax::Sei, &["sei"], "The payloads of the SEI messages of HEVC and H.264"),
    (Syntax::Av1, &["av1"], "The payloads of the metadata OBUs"),
    (Syntax::Mp4, &["mp4"], "The bodies of the boxes"),
    (Syntax::Matroska, &["matroska"], "The body of the Colour element"),
    (Syntax::Png, &["png"], "The bodies of the chunks"),
    (Syntax::Apple, &["apple"], "The CoreVideo attachments and the arguments of CAEDRMetadata"),
    (Syntax::Vulkan, &["vulkan"], "The fields of VkHdrMetadataEXT"),
    (Syntax::Wayland, &["wayland"], "The requests of color-management-v1"),
    (Syntax::Ffmpeg, &["ffmpeg"], "The fields of libavutil's two side-data structures"),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video, a still, a .cube LUT, an EDID (binary or a hex dump), or a folder. Several files get
    /// a line each, and a summary
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Print only the metadata, in an encoder's or a platform's syntax, ready to paste
    #[arg(long = "as", value_name = "FORM", ignore_case = true, value_parser = one_of(SYNTAXES))]
    syntax: Option<Syntax>,
    /// Read every frame's headers, not only the first few hundred. Slower, but finds late changes
    #[arg(long)]
    whole: bool,
    /// Read only the first few hundred frames' headers, which is the default
    #[arg(long, conflicts_with = "whole")]
    quick: bool,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    audit: AuditArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = ProbeOptions::default();
    options.whole_file = args.whole;
    let has_report = args.report.report.is_some();
    let Some(path) = args.audit.single(&args.paths).filter(|_| !has_report) else {
        ensure!(args.syntax.is_none(), "--as takes one file, and neither --shard nor --report");
        let examine = |path: &Path| record(path, &probe(path, &options)?, has_report);
        let tally = args.audit.run(&args.paths, (&args.report, TITLE), console, examine)?;
        return Ok(exit_status(&tally, false));
    };
    let found = probe(path, &options)?;
    let Some(syntax) = args.syntax else {
        return console
            .result(&to_json(&found)?, text::describe(&found))
            .map(|()| ExitCode::SUCCESS);
    };

    let description = (found.description())
        .with_context(|| format!("{}: a LUT has no metadata for --as", path.display()))?;
    if let Probe::Media(media) = &found {
        console.warn_all(path, media.assumptions());
        console.warn_all(path, &media.warnings);
    } else if let Probe::Edid(edid) = &found {
        edid.warnings.iter().for_each(|warning| console.warn(path, warning));
    }
    if description.hdr == nitwise::HdrMetadata::NONE {
        console.warn(path, "it has no mastering display and no light levels");
    }
    let text = syntax.format(&description);
    console.result(&json!({"text": text}), &text).map(|()| ExitCode::SUCCESS)
}

fn to_json(found: &Probe) -> Result<Value> {
    let mut json = serde_json::to_value(found)?;
    if let Probe::Media(media) = found {
        json["assumed"] = with_hints(media.assumptions()).into();
        json["warnings"] = with_hints(&media.warnings).into();
    }
    Ok(json)
}

/// One file of several, with the faults that show in its tags.
fn record(path: &Path, found: &Probe, has_report: bool) -> Result<Record> {
    let media = if let Probe::Media(media) = found { Some(&**media) } else { None };
    let (findings, can_retag) = media.map(check_tags).unwrap_or_default();
    let is_still = media.and_then(|media| media.info.as_ref()).is_some_and(|info| info.is_still);
    let (detail, mut json) = (text::one_line(found), to_json(found)?);
    let summary = format!("{}: {detail}.", path.display());
    let file = CheckedFile { path, is_still, can_retag, raw: None };
    let worded = Findings::new(&findings, &summary, Some(&file));
    worded.add_to(&mut json);
    let page = has_report.then(|| worded.report(TITLE, None)).transpose()?;
    Ok(Record { kind: media.and_then(|media| media.kind), findings, detail, json, page })
}
