//! `nitwise client`: records or shows a host's stream.

#[cfg(feature = "viewer")]
mod window;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::value_parser;
use clap_lex::OsStrExt;
use nitwise::{Format, Signal};
use nitwise_media::live::Recorder;
use nitwise_metadata::Description;
use nitwise_stream::{Client, Delivery, Display, ErrorKind, Key, Statistics};
use nitwise_tools::{describe, read_edid};
use serde_json::{Value, json};

#[cfg(feature = "viewer")]
use self::window::view;
use crate::args::{OverwriteArgs, PlayedAudioArgs};
use crate::console::Console;
use crate::interrupt;
use crate::parse::{parse_address, parse_signal};

/// How often the stop flag is checked while waiting for a picture.
const POLL: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The host's HOST:PORT, or a port on loopback
    #[arg(value_name = "ADDRESS", value_parser = parse_address)]
    address: String,
    /// The video to record to, without re-encoding; Ctrl-C finishes it
    #[arg(value_name = "OUT", required_unless_present = "view", conflicts_with = "view")]
    output: Option<PathBuf>,
    /// Show the stream in a window, in HDR if the display supports it
    #[arg(long)]
    view: bool,
    /// A copy of the host's key file
    #[arg(long, value_name = "FILE")]
    key_file: PathBuf,
    /// The signal that the display supports, such as hdr10, hlg or edid=FILE [default: the
    /// window's, or sdr]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(parse_display))]
    display: Option<Display>,
    /// Ask for SDR even if the display can show HDR
    #[arg(long)]
    no_hdr: bool,
    /// Ask for 10 bits even in SDR: less banding, but not every player decodes it
    #[arg(long)]
    ten_bit: bool,
    /// Stop after this many frames
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    frames: Option<u64>,
    #[command(flatten)]
    audio: PlayedAudioArgs,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

impl Args {
    fn connect(&self) -> Result<(Client, Display)> {
        let mut display = self.display.unwrap_or_default();
        (display.declines_hdr, display.wants_ten_bits) = (self.no_hdr, self.ten_bit);
        let client = Client::connect(&self.address, &Key::read(&self.key_file)?, display);
        Ok((client.with_context(|| self.address.clone())?, display))
    }
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    match &args.output {
        Some(output) => record(args, output, console),
        None => view(args, console),
    }
    .map(|()| ExitCode::SUCCESS)
}

fn record(args: &Args, output: &Path, console: Console) -> Result<()> {
    let mut recorder =
        Recorder::create(output, &args.overwrite.policy().protecting([&args.key_file]))?;
    let (client, _) = args.connect()?;
    if client.has_audio() && args.audio.is_wanted() && !recorder.add_audio() {
        console
            .loss(output, "the audio is left out: it is Opus, which .mkv, .mp4 and .ts can hold");
    }
    let (stop, mut log, mut outcome) =
        (interrupt::graceful_stop_flag(), StreamLog::new(console), Ok(()));
    // A live stream cannot be fetched again, so the recording is kept even after an error.
    while outcome.is_ok() && Some(log.frames) != args.frames && !stop.load(Ordering::Relaxed) {
        outcome = match client.next_packet(POLL) {
            Ok(Some((coded, delivery))) => match recorder.write(&coded) {
                Ok(()) => log.add(coded.format, delivery).and_then(|()| {
                    record_audio(
                        &client,
                        &mut recorder,
                        coded.timing.start.saturating_add(coded.timing.duration),
                    )
                }),
                Err(error) => Err(error.into()),
            },
            Ok(None) => {
                outcome = record_audio(&client, &mut recorder, i64::MAX);
                log.skipped = client.statistics().skipped;
                break;
            }
            Err(error) if error.kind() == ErrorKind::Timeout => match log.frames {
                0 => Ok(()),
                _ => record_audio(&client, &mut recorder, i64::MAX),
            },
            Err(error) => Err(error).with_context(|| args.address.clone()),
        };
    }
    let statistics = client.statistics();
    drop(client);

    let (frames, name) = (log.frames, output.display());
    if frames == 0 && outcome.is_err() {
        return outcome;
    }
    if log.has_changed_format && recorder.has_fixed_tags() {
        console.warn(
            output,
            "its container's tags fit only the start; the bitstream's follow each change",
        );
    }
    recorder.finish()?;
    outcome.with_context(|| format!("{name} holds the {frames} frames before this"))?;
    console.note(format_args!("{}: {statistics}", args.address));
    console.note(format_args!("{name}: {frames} frames, {} skipped", log.skipped));
    console.json_result(&json!({
        "output": output.to_string_lossy(),
        "frames": frames,
        "skipped": log.skipped,
        "changes": log.changes,
        "statistics": statistics_json(&statistics),
    }))
}

/// Writes the audio that has come, as far as `until`, in microseconds.
fn record_audio(client: &Client, recorder: &mut Recorder, until: i64) -> Result<()> {
    while let Ok(Some(coded)) = client.next_audio(Duration::ZERO) {
        recorder.write_audio(&coded)?;
        if coded.start >= until {
            break;
        }
    }
    Ok(())
}

pub(super) fn statistics_json(statistics: &Statistics) -> Value {
    let milliseconds = |delay: Option<Duration>| delay.map(|delay| delay.as_millis() as u64);
    json!({
        "frames": statistics.frames,
        "skipped": statistics.skipped,
        "bytes": statistics.bytes,
        "frame_rate": statistics.frame_rate,
        "bit_rate": statistics.bit_rate.round() as u64,
        "median_delay_ms": milliseconds(statistics.median_delay),
        "p95_delay_ms": milliseconds(statistics.high_delay),
        "packet_loss": statistics.loss,
    })
}

#[cfg(not(feature = "viewer"))]
fn view(_: &Args, _: Console) -> Result<()> {
    anyhow::bail!("this build has no viewer; record to a file")
}

/// Counts frames, and prints each change of format.
struct StreamLog {
    console: Console,
    last: Option<(Format, u64)>,
    frames: u64,
    skipped: u64,
    has_changed_format: bool,
    changes: Vec<Value>,
}

impl StreamLog {
    fn new(console: Console) -> StreamLog {
        StreamLog {
            console,
            last: None,
            frames: 0,
            skipped: 0,
            has_changed_format: false,
            changes: Vec::new(),
        }
    }

    fn add(&mut self, format: Format, delivery: Delivery) -> Result<()> {
        let Delivery { number, downgrade, is_announced, .. } = delivery;
        let last = self.last.replace((format, number));
        self.frames += 1;
        self.skipped += last.map_or(0, |(_, last)| number.saturating_sub(last).saturating_sub(1));
        let has_changed = last.is_some_and(|(last, _)| last != format);
        self.has_changed_format |= has_changed;
        if !is_announced && !has_changed {
            return Ok(());
        }
        let (description, bits) = (Description::from(&format.signal), format.pixels.bits());
        if let Some(reason) = downgrade.filter(|_| is_announced) {
            self.console.note(format_args!("nitwise: frame {number}: {reason}"));
        }
        if !self.console.json {
            let tags = describe::summary(&description);
            return self
                .console
                .print(format_args!("frame {number}: {bits}-bit {}; {tags}", format.signal));
        }
        let mut change = describe::description_json(&description);
        (change["frame"], change["bit_depth"]) = (number.into(), bits.into());
        change["downgrade"] = downgrade.map(|reason| reason.to_string()).into();
        self.changes.push(change);
        Ok(())
    }
}

/// An EDID is read directly, because it can list both HDR10 and HLG, which one signal cannot
/// express.
fn parse_display(text: OsString) -> Result<Display> {
    match text.strip_prefix("edid=").map(Path::new).filter(|path| path.exists()) {
        Some(path) => Ok(Display::of_edid(&read_edid(path)?)),
        None => Ok(Display::showing(&parse_signal(text)?.over(Signal::SDR))),
    }
}
