//! `nitwise tag`: rewrites colour metadata without re-encoding.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise::{ContentLight, MasteringDisplay, SignalSpec};
use nitwise_metadata::{parse_content_light, parse_mastering_display};
use nitwise_tools::describe::{description_json, summary};
use nitwise_tools::{TagOptions, tag};
use serde_json::json;

use crate::args::OverwriteArgs;
use crate::console::Console;
use crate::hints::with_hints;

const ORDER: &str = "Options apply in this order: --strip, --copy-from, --signal, the rest. With none, \
                     container and bitstream are only made to agree.";

#[derive(Debug, clap::Args)]
#[command(after_help = ORDER)]
pub(crate) struct Args {
    /// An MP4, MOV, Matroska, WebM, IVF or PNG file, or an H.264, HEVC or AV1 elementary stream
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A file of the same format
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The signal to declare: a preset such as hdr10, or any of primaries, transfer, matrix, range
    /// and chroma. The pixels are not converted
    #[arg(long, value_name = "SIGNAL")]
    signal: Option<SignalSpec>,
    /// The mastering display: x265's G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min), or a name and nits such as p3,1000,0.005
    #[arg(long, value_name = "STRING", value_parser = parse_mastering_display)]
    master_display: Option<MasteringDisplay>,
    /// MaxCLL and MaxFALL in nits, such as 1000,400. They are not checked against the pixels
    #[arg(long, value_name = "CLL,FALL", value_parser = parse_content_light)]
    max_cll: Option<ContentLight>,
    /// Measure MaxCLL and MaxFALL, which means decoding every frame
    #[arg(long, conflicts_with = "max_cll")]
    measure: bool,
    /// Copy the colour tags and the static metadata of another video or still
    #[arg(long, value_name = "FILE")]
    copy_from: Option<PathBuf>,
    /// Remove the mastering display, the light levels and the ambient viewing environment. Displays
    /// must then guess the peak
    #[arg(long)]
    strip: bool,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = TagOptions::default();
    (options.strip, options.copy_from) = (args.strip, args.copy_from.clone());
    (options.signal, options.mastering_display) = (args.signal, args.master_display);
    (options.content_light, options.measure) = (args.max_cll, args.measure);
    options.overwrite = args.overwrite.policy();
    let tagged = tag(&args.input, &args.output, &options, console.progress_callback())?;

    console.warn_all(&args.input, &tagged.input_warnings);
    console.warn_all(&args.output, &tagged.output_warnings);
    console.note(format_args!("{}: {}", args.output.display(), summary(&tagged.after)));
    let extras = Vec::from_iter(tagged.extras.iter().map(ToString::to_string));
    if !extras.is_empty() {
        console.note(format_args!("passed on untouched: {}", extras.join(", ")));
    }
    console.json_result(&json!({
        "before": description_json(&tagged.before),
        "after": description_json(&tagged.after),
        "extras": extras,
        "warnings": with_hints(&tagged.output_warnings),
    }))?;
    Ok(ExitCode::SUCCESS)
}
