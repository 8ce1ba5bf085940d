//! `nitwise view`: shows a file in a window.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use nitwise_media::live::{Media, Soundtrack};
use nitwise_media::{Info, Input, InputOptions, Picture};

use crate::args::{InputArgs, LookArgs, PlayedAudioArgs, SourceArgs};
use crate::console::Console;
use crate::viewer::{Feed, KEYS, Playback, Speaker, ViewerOptions};

/// Audio is decoded this long before its time, which is more than a device's delay.
const AUDIO_LEAD: Duration = Duration::from_millis(300);

#[derive(Debug, clap::Args)]
#[command(after_help = KEYS)]
pub(crate) struct Args {
    /// A video or a still
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    audio: PlayedAudioArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    look: LookArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let (path, options) = (args.file.clone(), args.input.options(&args.source)?);
    let input = open(&path, &options)?;
    let has_audio = args.audio.is_wanted() && Soundtrack::new(&input, AUDIO_LEAD).has_audio();
    let speaker = has_audio.then(|| Speaker::open(&args.file, console)).flatten();
    let feed = speaker.as_ref().map(Speaker::feed);
    console.warn_all(&args.file, &input.info().assumptions);
    console.warn_all(&args.file, &input.typed_warnings());
    let Info { presentation, is_still, .. } = *input.info();
    // A pipe cannot be opened again.
    let can_seek = !is_still && input.files().first().is_some_and(|file| file.is_file());
    let mut playback = Playback::new(reader(input, feed.clone()), false, speaker)?;
    if can_seek {
        let first = options.start;
        let reopen = move |start| {
            let mut options = options.clone();
            options.start = start;
            Ok(Box::new(reader(open(&path, &options)?, feed.clone())) as _)
        };
        playback = playback.seekable(first, Box::new(reopen));
    }
    let viewer = ViewerOptions {
        name: args.file.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        pixel_aspect: presentation.pixel_aspect.to_f64(),
        playback,
        options: args.look.options()?,
        on_display: Box::new(|_| {}),
        console,
    };
    viewer.run().map(|()| ExitCode::SUCCESS)
}

fn open(path: &Path, options: &InputOptions) -> Result<Input> {
    let mut input = Input::open(path, options)?;
    input.use_gain_maps();
    input.auto_rotate();
    Ok(input)
}

/// Reads pictures, and gives `feed` the audio that is among them.
fn reader(
    mut input: Input,
    mut feed: Option<Feed>,
) -> impl FnMut() -> Result<Option<Picture>> + Send {
    let soundtrack = feed.as_ref().map(|_| Soundtrack::new(&input, AUDIO_LEAD));
    let (mut soundtrack, mut is_first) = (soundtrack.unwrap_or_default(), true);
    move || {
        while let Some(media) = soundtrack.next(|| input.read_item())? {
            match media {
                Media::Audio(audio) => feed.iter().for_each(|feed| feed.push(&audio)),
                Media::Picture(picture) => {
                    // Only now is a seek known to have worked.
                    if std::mem::take(&mut is_first) {
                        feed.iter_mut().for_each(Feed::restart);
                    }
                    return Ok(Some(picture));
                }
            }
        }
        Ok(None)
    }
}
