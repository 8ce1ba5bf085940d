//! `nitwise export`: writes a conversion as a LUT or a shader.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use nitwise::{Format, Lut, PixelFormat, Signal};
use nitwise_media::{AtomicFile, Error};
use serde_json::json;

use crate::args::{LookArgs, OverwriteArgs, SourceArgs, TargetArgs};
use crate::console::Console;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The LUT or shader takes and returns full-range R'G'B'. Without --from, the source is hdr10."
)]
pub(crate) struct Args {
    /// The file to write: a .cube, .wgsl, .glsl, .hlsl, .metal or .spv
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The LUT's points per axis, 2 to 129. More are more accurate, but the file grows with the
    /// cube of N
    #[arg(long, visible_alias = "size", value_name = "N", default_value_t = 65)]
    lut_size: usize,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    look: LookArgs,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let (path, size) = (&args.output, args.lut_size);
    let source = Format::new(args.source.spec().over(Signal::HDR10), PixelFormat::RGB_F32);
    let target = Format::for_target(&source, Signal::SDR, &args.target.spec(), source.pixels)?;
    let save = |bytes: &[u8]| {
        let mut file =
            AtomicFile::create(path, &args.overwrite.policy().protecting(args.look.files()))?;
        file.write_all(bytes).map_err(|error| Error::from(error).at(path))?;
        file.commit()
    };
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    #[cfg(feature = "gpu-backend")]
    if let Some(language) = nitwise::ShaderLanguage::from_extension(&extension) {
        save(&language.export(source.signal, target.signal, &args.look.options()?)?)?;
        let text =
            format!("{}: a compute shader around the function nitwise_convert", path.display());
        return console
            .result(&json!({"output": path.to_string_lossy()}), text)
            .map(|()| ExitCode::SUCCESS);
    }
    if !extension.eq_ignore_ascii_case("cube") {
        let shaders = if cfg!(feature = "gpu-backend") {
            ", .wgsl, .glsl, .hlsl, .metal or .spv"
        } else {
            ""
        };
        bail!(
            "{}: this kind of file cannot be exported; end the name in .cube{shaders}",
            path.display()
        );
    }
    let (lut, error) = Lut::bake(source.signal, target.signal, &args.look.options()?, size)?;
    save(lut.to_cube().as_bytes())?;

    let json = json!({
        "output": path.to_string_lossy(),
        "size": size,
        "delta_e_itp": {"mean": error.mean, "percentile_99": error.percentile_99, "worst": error.worst},
    });
    let text = format!(
        "{}: a 3D LUT of {size} points per axis\n\
         error in ΔE ITP, where 1 is just noticeable: mean {:.2}, 99th percentile {:.2}, worst {:.2}",
        path.display(),
        error.mean,
        error.percentile_99,
        error.worst,
    );
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}
