//! `nitwise host`: streams a file or a live pipe to clients.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::value_parser;
use nitwise_media::Picture;
use nitwise_media::live::Media;
use nitwise_stream::{Event, FileSource, Host, HostOptions, Key, Manner, Statistics};
use serde_json::json;

use super::client::statistics_json;
use super::compose::check_scene_options;
use crate::args::{EngineArgs, InputArgs, LookArgs, PlayedAudioArgs, SourceArgs};
use crate::console::Console;
use crate::interrupt;
use crate::parse::{parse_address, parse_pair, parse_time};

const STATISTICS_PERIOD: Duration = Duration::from_secs(1);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video, a still or a scene file, which plays while there is a client; or a pipe, such as -,
    /// which is live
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
    /// Play a pipe as a file is played: by its timestamps, and only while there is a client
    #[arg(long)]
    paced: bool,
    /// Print each client's frame rate, bit rate, delay, loss and skips every second, and as it leaves
    #[arg(long)]
    stats: bool,
    /// The maximum number of clients, 1 to 65535. Each adds its own network traffic
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..))]
    max_clients: u16,
    /// hevc (x265), h264 (x264), av1 (libaom) or vp9, or any of FFmpeg's encoders for them, such as
    /// hevc_nvenc
    #[arg(long, value_name = "NAME", default_value = "hevc", value_parser = parse_codec)]
    codec: String,
    /// The most bits per second of video for one client, such as 8M. A slower link gets less
    #[arg(long, value_name = "RATE", value_parser = parse_bit_rate)]
    bitrate: Option<u64>,
    /// An option for the encoder, such as preset=fast; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    codec_option: Vec<(String, String)>,
    /// The encoder's constant rate factor. Lower is better, and needs more bandwidth
    #[arg(long, value_name = "N")]
    crf: Option<f64>,
    /// The longest time between keyframes, in seconds. Longer saves bandwidth, but a recording is
    /// slower to seek in
    #[arg(long, value_name = "TIME", default_value = "1", value_parser = parse_time)]
    keyframe_interval: Duration,
    #[command(flatten)]
    audio: PlayedAudioArgs,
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
    let mut options = args.options()?;
    let mut source = args.open(&options)?;
    let Some(Media::Picture(first)) = source.read()? else {
        bail!("{}: there is no picture", args.file.display());
    };
    let early_warnings = source.warnings();
    console.warn_all(&args.file, &early_warnings);
    source.compositor_warnings().iter().for_each(|warning| console.warn(&args.file, warning));

    options.has_audio = source.has_audio();
    let (key, format) = (Key::read_or_create(&args.key_file)?, first.format());
    let prints_statistics = args.stats;
    let report = move |client, event| report(client, event, prints_statistics, console);
    let mut host =
        Host::listen(&args.listen, &key, format, source.presentation(), options, report)?;
    let (address, stop) = (host.address(), interrupt::graceful_stop_flag());
    console
        .result(&json!({"address": address.to_string()}), format_args!("listening on {address}"))?;

    let (monitor, (_is_running, stopped)) = (host.monitor(), mpsc::channel::<()>());
    if args.stats {
        thread::spawn(move || {
            while stopped.recv_timeout(STATISTICS_PERIOD) == Err(RecvTimeoutError::Timeout) {
                for (client, statistics) in monitor.statistics() {
                    print_statistics(client, &statistics, console);
                }
            }
        });
    }
    let max_frames = args.input.frames.filter(|_| !args.is_looped).unwrap_or(u64::MAX);
    let lost = serve(&mut host, &mut source, first, max_frames, stop)?.as_secs_f64();
    let mut warnings = source.warnings();
    warnings.retain(|warning| !early_warnings.contains(warning));
    console.warn_all(&args.file, &warnings);
    if lost > 0.0 {
        console.warn(&args.file, format_args!("it ran {lost:.1} s slower than real time"));
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn options(&self) -> Result<HostOptions> {
        let mut options = HostOptions::default();
        options.engine = self.engine.apply_to(self.look.options()?);
        options.most_clients = self.max_clients.into();
        let encoder = &mut options.encoder;
        encoder.choose(&self.codec)?;
        (encoder.codec_options, encoder.bit_rate) = (self.codec_option.clone(), self.bitrate);
        (encoder.crf, encoder.keyframe_interval) = (self.crf, self.keyframe_interval);
        encoder.threads = self.engine.threads();
        ensure!(
            self.bitrate.is_none() || !encoder.has_fixed_rate(),
            "--bitrate and --codec-option both set the rate; only --bitrate follows each link"
        );
        Ok(options)
    }

    fn open(&self, options: &HostOptions) -> Result<FileSource> {
        let mut input = self.input.options(&self.source)?;
        (input.threads, input.apply_gain_map) = (self.engine.threads(), true);
        ensure!(!self.is_looped || self.file != *"-", "--loop needs a file, and not a pipe");
        if nitwise_media::is_scene(&self.file) {
            check_scene_options(&input)?;
        }
        let (is_looped, is_paced, has_audio) = (self.is_looped, self.paced, self.audio.is_wanted());
        let manner = Manner { is_looped, is_paced, has_audio };
        Ok(FileSource::open(&self.file, input, options.engine.clone(), manner)?)
    }
}

/// Returns the time lost to pictures that were late. A live source that ends after one picture is
/// a still, and goes on as a stored one.
fn serve(
    host: &mut Host,
    source: &mut FileSource,
    first: Picture,
    mut frames_left: u64,
    stop: &AtomicBool,
) -> Result<Duration> {
    let mut first = Some(Media::Picture(first));
    let mut read = |source: &mut FileSource| {
        let media = first.take().map(Ok).or_else(|| source.read().transpose())?;
        if let Ok(Media::Picture(_)) = media {
            frames_left = frames_left.checked_sub(1)?;
        }
        Some(media)
    };
    while source.is_live() && !stop.load(Ordering::Relaxed) {
        let Some(media) = read(source) else { return Ok(Duration::ZERO) };
        match media.inspect_err(|error| host.fail(error))? {
            Media::Picture(picture) => host.push(picture)?,
            Media::Audio(audio) => host.send_audio(&audio)?,
        }
    }
    let rest = std::iter::from_fn(|| (!stop.load(Ordering::Relaxed)).then(|| read(source))?);
    Ok(host.play_media(rest, stop)?)
}

fn report(client: SocketAddr, event: Event, prints_statistics: bool, console: Console) {
    let message = match event {
        Event::Refused(error) => format!("refused: {error}"),
        Event::Joined => "joined".to_owned(),
        Event::Serving { keyframe, format, downgrade, .. } => {
            let reason = downgrade.map(|reason| format!(" ({reason})")).unwrap_or_default();
            format!("gets {format} from frame {keyframe}{reason}")
        }
        Event::Skipping => "too slow; skipping to a keyframe".to_owned(),
        Event::Summary(statistics) if prints_statistics => {
            return print_statistics(client, &statistics, console);
        }
        Event::Summary(statistics) => statistics.to_string(),
        Event::Left(None) => "left".to_owned(),
        Event::Left(Some(error)) => format!("lost: {error}"),
        _ => return,
    };
    console.note(format_args!("{client}: {message}"));
}

fn print_statistics(client: SocketAddr, statistics: &Statistics, console: Console) {
    let mut record = statistics_json(statistics);
    record["client"] = client.to_string().into();
    _ = console.record(&record, format_args!("{client}: {statistics}"));
}

/// Takes the usual spellings of the codecs, and leaves any other name to FFmpeg.
fn parse_codec(text: &str) -> Result<String> {
    let codec = match text.to_ascii_lowercase().replace('.', "").trim_start_matches("lib") {
        "hevc" | "h265" | "x265" => "hevc",
        "h264" | "avc" | "x264" => "h264",
        "av1" | "aom-av1" => "av1",
        "vp9" => "vp9",
        _ => text,
    };
    Ok(codec.to_owned())
}

fn parse_bit_rate(text: &str) -> Result<u64> {
    let (number, unit) = match text.char_indices().last() {
        Some((at, 'k' | 'K')) => (&text[..at], 1e3),
        Some((at, 'm' | 'M')) => (&text[..at], 1e6),
        _ => (text, 1.0),
    };
    let rate = number.trim().parse().map_or(f64::NAN, |number: f64| number * unit);
    ensure!((50e3..=2e9).contains(&rate), "give bits per second, from 50k to 2000M");
    Ok(rate as u64)
}
