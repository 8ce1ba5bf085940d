//! `nitwise probe`: prints what a file declares.

mod text;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nitwise_tools::{MetadataSyntax as Syntax, Probe, ProbeOptions, probe};
use serde_json::json;

use crate::console::Console;
use crate::hints::with_hints;
use crate::parse::{Choice, one_of};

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
    /// A video, a still, a .cube LUT, or an EDID (binary or a hex dump)
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Print only the metadata, in an encoder's or a platform's syntax, ready to paste
    #[arg(long = "as", value_name = "FORM", ignore_case = true, value_parser = one_of(SYNTAXES))]
    syntax: Option<Syntax>,
    /// Read every frame's headers, not only the first few hundred. Slower, but finds late changes
    #[arg(long)]
    whole: bool,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = ProbeOptions::default();
    options.whole_file = args.whole;
    let (path, found) = (&args.file, probe(&args.file, &options)?);
    let Some(syntax) = args.syntax else {
        let mut json = serde_json::to_value(&found)?;
        if let Probe::Media(media) = &found {
            json["assumed"] = with_hints(media.assumptions()).into();
            json["warnings"] = with_hints(&media.warnings).into();
        }
        return console.result(&json, text::describe(&found)).map(|()| ExitCode::SUCCESS);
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
