//! `nitwise host`: streams a file to clients.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::value_parser;
use nitwise_metadata::bitstream::Codec;
use nitwise_stream::{Event, FileSource, Host, HostOptions, Key};
use serde_json::json;

use super::compose::check_scene_options;
use crate::args::{EngineArgs, InputArgs, LookArgs, SourceArgs};
use crate::console::Console;
use crate::interrupt;
use crate::parse::{parse_address, parse_pair, parse_time};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video, a still, a scene file, or - for Y4M; it plays while there is a client
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// HOST:PORT, or a port on loopback; port 0 takes any free one. Other machines need a
    /// non-loopback HOST
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:4816", value_parser = parse_address)]
    listen: String,
    /// The shared key, created if the file is missing. Anyone who has it can watch, or pose as the
    /// host
    #[arg(long, value_name = "FILE")]
    key_file: PathBuf,
    /// Start again at the end
    #[arg(long = "loop")]
    is_looped: bool,
    /// The maximum number of clients, 1 to 65535. Each adds its own network traffic
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..))]
    max_clients: u16,
    /// The codec: hevc (x265), h264 (x264) or av1 (libaom)
    #[arg(long, value_name = "NAME", default_value = "hevc", value_parser = parse_codec)]
    codec: Codec,
    /// An option for the encoder, such as b=8M; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    codec_option: Vec<(String, String)>,
    /// The encoder's constant rate factor. Lower is better, and needs more bandwidth
    #[arg(long, value_name = "N")]
    crf: Option<f64>,
    /// The longest time between keyframes, in seconds. Longer saves bandwidth, but a client that
    /// skips waits longer
    #[arg(long, value_name = "TIME", default_value = "1", value_parser = parse_time)]
    keyframe_interval: Duration,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    look: LookArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = HostOptions::default();
    options.engine = args.engine.apply_to(args.look.options()?);
    options.most_clients = args.max_clients.into();
    let encoder = &mut options.encoder;
    (encoder.codec, encoder.codec_options) = (args.codec, args.codec_option.clone());
    (encoder.crf, encoder.keyframe_interval) = (args.crf, args.keyframe_interval);
    encoder.threads = args.engine.threads();

    let mut input = args.input.options(&args.source)?;
    (input.threads, input.apply_gain_map) = (args.engine.threads(), true);
    ensure!(!args.is_looped || args.file != *"-", "--loop needs a file, and not a pipe");
    if nitwise_media::is_scene(&args.file) {
        check_scene_options(&input)?;
    }
    let mut source = FileSource::open(&args.file, input, options.engine.clone(), args.is_looped)?;
    let first =
        source.read()?.with_context(|| format!("{}: there is no picture", args.file.display()))?;
    console.warn_all(&args.file, &source.warnings());
    source.compositor_warnings().iter().for_each(|warning| console.warn(&args.file, warning));

    let (key, format) = (Key::read_or_create(&args.key_file)?, first.format());
    let report = move |client, event| report(client, event, console);
    let mut host =
        Host::listen(&args.listen, &key, format, source.presentation(), options, report)?;
    let (address, stop) = (host.address(), interrupt::graceful_stop_flag());
    console
        .result(&json!({"address": address.to_string()}), format_args!("listening on {address}"))?;

    let max_frames =
        args.input.frames.filter(|_| !args.is_looped).map_or(usize::MAX, |frames| frames as usize);
    let pictures = [Ok(first)].into_iter().chain(std::iter::from_fn(|| source.read().transpose()));
    let lost = host.play(pictures.take(max_frames), stop)?.as_secs_f64();
    if lost > 0.0 {
        console.warn(&args.file, format_args!("it ran {lost:.1} s slower than real time"));
    }
    Ok(ExitCode::SUCCESS)
}

fn report(client: SocketAddr, event: Event, console: Console) {
    let message = match event {
        Event::Refused(error) => format!("refused: {error}"),
        Event::Joined => "joined".to_owned(),
        Event::Serving { keyframe, format, downgrade, .. } => {
            let reason = downgrade.map(|reason| format!(" ({reason})")).unwrap_or_default();
            format!("gets {format} from frame {keyframe}{reason}")
        }
        Event::Skipping => "too slow; skipping to a keyframe".to_owned(),
        Event::Left(None) => "left".to_owned(),
        Event::Left(Some(error)) => format!("lost: {error}"),
        _ => return,
    };
    console.note(format_args!("{client}: {message}"));
}

fn parse_codec(text: &str) -> Result<Codec> {
    Ok(match text.to_ascii_lowercase().replace('.', "").trim_start_matches("lib") {
        "hevc" | "h265" | "x265" => Codec::Hevc,
        "h264" | "avc" | "x264" => Codec::H264,
        "av1" | "aom-av1" => Codec::Av1,
        _ => bail!("choose from hevc, h264 and av1"),
    })
}
