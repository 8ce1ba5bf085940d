//! Scene files, and playing them as pictures.

mod clip;
mod file;
mod load;
mod table;

use std::path::{Path, PathBuf};
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use nitwise::compose::{Compositor, Scene};
use nitwise::{Format, Options, PixelFormat, Signal, SignalSpec};

pub use self::clip::Clip;
use self::clip::{SharedReel, TIME_SLACK};
pub use self::load::is_scene;
use self::load::{Loader, Used, advise_for_layer};
use crate::pipeline::{Batch, write_behind};
use crate::warning::messages;
use crate::{
    Destination, Error, InputOptions, OutputOptions, Picture, Pool, Presentation, Ratio, Result,
    Summary, Timing, Tracks, Warning, WarningKind,
};

/// How far past the last picture a file is read for the sound that goes with it.
const INTERLEAVING: f64 = 2.0;

/// A scene file whose sources are open, which gives pictures at a constant rate.
#[derive(Debug)]
pub struct Composition {
    name: PathBuf,
    scene: Scene,
    signal: SignalSpec,
    presentation: Presentation,
    frames: Option<u64>,
    loader: Loader,
    index: u64,
    pool: Pool,
}

impl Composition {
    /// Reads a scene file and opens its sources. Of the `options`, `frames` and `frame_rate` lie
    /// over the canvas's own, and `from`, `raw` and `start` do not apply.
    pub fn open(path: impl AsRef<Path>, options: &InputOptions) -> Result<Composition> {
        let for_sources = InputOptions {
            limit: options.limit,
            threads: options.threads,
            salvage: options.salvage,
            apply_gain_map: true,
            ..InputOptions::default()
        };
        let mut loader = Loader::new(for_sources);
        let (scene, file) = loader.scene(path.as_ref(), 0.0)?;
        let first_video = loader
            .videos()
            .next()
            .map(|used| used.reel.lock().input.info().presentation.frame_rate);
        let rate =
            options.frame_rate.or(file.rate).or(first_video).unwrap_or(Ratio::USUAL_FRAME_RATE);
        let frames = options.frames.or(file.frames);
        let presentation = Presentation::new(file.size, rate);
        Ok(Composition {
            name: path.as_ref().to_owned(),
            scene,
            signal: file.signal,
            presentation,
            frames,
            loader,
            index: 0,
            pool: Pool::new(),
        })
    }

    /// The canvas's signal, as its file gives it.
    pub fn signal(&self) -> SignalSpec {
        self.signal
    }

    /// Its layers, for a caller that draws them at times of its own.
    pub fn scene_mut(&mut self) -> &mut Scene {
        &mut self.scene
    }

    /// The size and the rate of its pictures.
    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }

    /// How many pictures there will be, if the file or the options say.
    pub fn frame_count(&self) -> Option<u64> {
        self.frames
    }

    /// The assumptions, warnings and losses of the scene's sources so far. Each message starts with
    /// its source's name, and each [`path`](Warning::path) is the scene file.
    pub fn typed_warnings(&self) -> Vec<Warning> {
        let mut all = Vec::new();
        for used in &self.loader.used {
            let input = &used.reel.lock().input;
            let assumed = input.info().assumptions.iter().map(Warning::from);
            for warning in assumed.chain(input.typed_warnings()) {
                let named = format!("{}: {warning}", input.name().display());
                let (message, hint) = advise_for_layer(named, warning.hint());
                all.push(warning.with_message(message).with_hint(hint).at(&self.name));
            }
        }
        all
    }

    /// The text of each of the [`typed_warnings`](Composition::typed_warnings).
    pub fn warnings(&self) -> Vec<String> {
        messages(&self.typed_warnings())
    }

    /// The next picture, drawn by `compositor`.
    pub fn read(&mut self, compositor: &mut Compositor) -> Result<Option<Picture>> {
        self.loader.used.iter().for_each(|used| used.reel.lock().packets = None);
        self.draw(compositor)
    }

    fn draw(&mut self, compositor: &mut Compositor) -> Result<Option<Picture>> {
        if self.frames.is_some_and(|frames| self.index >= frames) {
            return Ok(None);
        }
        let timing = Timing::of_frame(self.index, self.presentation.frame_rate);
        let (now, mut picture) = (
            timing.start_seconds(),
            self.pool.picture(*compositor.output(), self.presentation.size, timing)?,
        );
        let drawn = compositor.render(
            &mut self.scene,
            Duration::from_secs_f64(now),
            &mut picture.frame_mut()?,
        );
        drawn.map_err(|error| {
            let hint = self.loader.used.iter().find_map(|used| used.reel.lock().error_hint.take());
            Error::from(error).with_hint(hint).at(&self.name)
        })?;

        // A video's end is known only once it has been read that far.
        let is_playing =
            |used: &Used| (used.start + used.reel.lock().end).min(used.cut_off) > now + TIME_SLACK;
        let is_wanted = self.frames.is_some()
            || self.index == 0
            || now <= self.loader.settled
            || self.loader.videos().any(is_playing);
        self.index += 1;
        Ok(is_wanted.then_some(picture))
    }

    /// The compositor for `destination`, which was made with [`output_options`](Composition::output_options).
    pub fn compositor(&self, destination: &Destination, options: &Options) -> Result<Compositor> {
        // A video source gives the pixels that a destination would choose for ordinary video.
        let pixels =
            if destination.is_hdr() { PixelFormat::YUV420P10 } else { PixelFormat::YUV420P };
        let output = destination.format_for(&Format::new(Signal::HDR10, pixels))?;
        Compositor::new(output, options).map_err(|error| Error::from(error).at(&self.name))
    }

    /// `options`, with their signal laid over the canvas's.
    pub fn output_options(&self, options: &OutputOptions) -> OutputOptions {
        OutputOptions { to: laid_over(options.to, self.signal), ..options.clone() }
    }

    /// Writes every picture, and the sound of one layer. `progress` is told how many are written.
    pub fn run(
        mut self,
        mut destination: Destination,
        options: &Options,
        progress: impl FnMut(u64) + Send,
    ) -> Result<Summary> {
        let mut compositor = self.compositor(&destination, options)?;
        self.frames = if destination.is_one_still() { Some(1) } else { self.frames };
        destination.spare(&self.loader.files);
        let audio = self.choose_audio();
        let mut output = match &audio {
            Some(reel) => destination.create(
                &self.presentation,
                compositor.output(),
                reel.lock().input.tracks(),
            ),
            None => destination.create(&self.presentation, compositor.output(), &Tracks::default()),
        }?;

        let frames = write_behind(&mut output, progress, |queue| {
            self.send(&mut compositor, audio.as_ref(), queue)
        })?;
        let mut warnings = self.typed_warnings();
        for message in compositor.warnings() {
            warnings.push(Warning::new(WarningKind::Quality, message).at(&self.name));
        }
        Ok(Summary::new(frames, warnings, output.finish_typed()?))
    }

    /// The layer that asks to be heard, or else the lowest that has sound and starts with the scene.
    fn choose_audio(&self) -> Option<SharedReel> {
        let audible = self.loader.used.iter().filter(|used| {
            used.gives_audio != Some(false)
                && used.start == 0.0
                && used.reel.lock().input.tracks().has_audio()
        });
        let chosen = audible.min_by_key(|used| used.gives_audio.is_none());
        for used in self
            .loader
            .used
            .iter()
            .filter(|used| chosen.is_none_or(|chosen| !std::ptr::eq(chosen, *used)))
        {
            used.reel.lock().packets = None;
        }
        chosen.map(|used| used.reel.clone())
    }

    /// Queues each picture with the audio that starts before its end, until the writer stops.
    fn send(
        &mut self,
        compositor: &mut Compositor,
        audio: Option<&SharedReel>,
        queue: &SyncSender<Batch>,
    ) -> Result<()> {
        let due = |end: f64| {
            let taken = audio.and_then(|reel| {
                Some(
                    reel.lock()
                        .packets
                        .as_mut()?
                        .extract_if(.., |packet| packet.seconds().is_none_or(|start| start < end))
                        .collect(),
                )
            });
            taken.unwrap_or_default()
        };
        let mut end = 0.0;
        while let Some(picture) = self.draw(compositor)? {
            end = picture.timing.end_seconds();
            if queue.send(Batch { packets: due(end), picture: Some(picture) }).is_err() {
                return Ok(());
            }
        }
        while let Some(mut reel) = audio
            .map(SharedReel::lock)
            .filter(|reel| reel.next.is_some() && reel.end < end + INTERLEAVING)
        {
            reel.turn()?;
        }
        _ = queue.send(Batch { packets: due(end), picture: None });
        Ok(())
    }
}

/// Each thing that `top` says, and else what `bottom` does. A new preset keeps only its white.
fn laid_over(mut top: SignalSpec, bottom: SignalSpec) -> SignalSpec {
    macro_rules! inherit {
        ($($key:ident)*) => { $(top.$key = top.$key.or(bottom.$key);)* };
    }
    if top.preset.is_none() {
        inherit!(preset primaries transfer matrix range chroma black ambient);
        if top.peak.is_none() && top.headroom.is_none() {
            inherit!(peak headroom);
        }
    }
    inherit!(white);
    top
}

impl Loader {
    fn videos(&self) -> impl Iterator<Item = &Used> {
        self.used.iter().filter(|used| !used.reel.lock().input.info().is_still)
    }
}

/// Checks a scene file's text, without opening its sources.
#[doc(hidden)]
pub fn check_scene(bytes: &[u8]) -> Result<()> {
    file::SceneFile::parse(bytes).map(drop)
}
