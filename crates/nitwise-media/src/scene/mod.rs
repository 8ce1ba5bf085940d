//! [`Composition`]: loads a scene file and renders it frame by frame.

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
use self::clip::{SharedReader, TIMESTAMP_TOLERANCE};
use self::load::{Loader, OpenClip, advise_for_layer};
use crate::live::Soundtrack;
use crate::pipeline::{Batch, write_behind};
use crate::warning::messages;
use crate::{
    Destination, Error, InputOptions, Item, OutputOptions, Picture, Pool, Presentation, Ratio,
    Result, Summary, Timing, TrackPacket, Tracks, Warning, WarningKind,
};

/// How far past the last picture to read, in seconds, to find the audio that belongs before it.
const MAX_INTERLEAVE_SECONDS: f64 = 2.0;
/// The search for that audio ends after this much of later packets. A subtitle may come early.
const MAX_BYTES_AHEAD: usize = 1 << 20;

/// A loaded scene file, which renders pictures at a constant frame rate.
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
    /// Reads a scene file and opens its sources. In `options`, `frames` and `frame_rate` override
    /// the canvas's values, and `from`, `raw` and `start` are ignored.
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
            .map(|clip| clip.reader.lock().input.info().presentation.frame_rate);
        let rate =
            options.frame_rate.or(file.rate).or(first_video).unwrap_or(Ratio::DEFAULT_FRAME_RATE);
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

    /// The canvas's signal, as written in the scene file.
    pub fn signal(&self) -> SignalSpec {
        self.signal
    }

    /// The scene, for a caller that renders it at its own times.
    pub fn scene_mut(&mut self) -> &mut Scene {
        &mut self.scene
    }

    /// The canvas's size and frame rate.
    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }

    /// The number of frames, if the scene file or the options set one.
    pub fn frame_count(&self) -> Option<u64> {
        self.frames
    }

    /// The assumptions, warnings and losses of the scene's sources so far. Each message starts with
    /// its source's name, and each [`path`](Warning::path) is the scene file.
    pub fn typed_warnings(&self) -> Vec<Warning> {
        let mut all = Vec::new();
        for clip in &self.loader.clips {
            let input = &clip.reader.lock().input;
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

    /// Renders the next picture with `compositor`.
    pub fn read(&mut self, compositor: &mut Compositor) -> Result<Option<Picture>> {
        self.loader.clips.iter().for_each(|clip| clip.reader.lock().packets = None);
        self.draw(compositor)
    }

    /// The audio of the layer that [`run`](Composition::run) would take it from, for
    /// [`read_item`](Composition::read_item)'s packets.
    #[doc(hidden)]
    pub fn soundtrack(&mut self, lead: Duration) -> Soundtrack {
        match self.choose_audio() {
            Some(reader) => Soundtrack::new(&reader.lock().input, lead),
            None => Soundtrack::default(),
        }
    }

    /// The next picture, or a packet of the [`soundtrack`](Composition::soundtrack).
    #[doc(hidden)]
    pub fn read_item(&mut self, compositor: &mut Compositor) -> Result<Option<Item>> {
        for clip in &self.loader.clips {
            if let Some(packets) = &mut clip.reader.lock().packets
                && let Some(packet) = packets.pop()?
            {
                return Ok(Some(Item::Packet(TrackPacket(packet))));
            }
        }
        Ok(self.draw(compositor)?.map(Item::Picture))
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
            let hint =
                self.loader.clips.iter().find_map(|clip| clip.reader.lock().error_hint.take());
            Error::from(error).with_hint(hint).at(&self.name)
        })?;

        // A video's end is known only once it has been read that far.
        let is_playing = |clip: &OpenClip| {
            (clip.start + clip.reader.lock().end).min(clip.replaced_at) > now + TIMESTAMP_TOLERANCE
        };
        let is_wanted = self.frames.is_some()
            || self.index == 0
            || now <= self.loader.transitions_end
            || self.loader.videos().any(is_playing);
        self.index += 1;
        Ok(is_wanted.then_some(picture))
    }

    /// Creates the compositor for `destination`, which should have been made with
    /// [`output_options`](Composition::output_options).
    pub fn compositor(&self, destination: &Destination, options: &Options) -> Result<Compositor> {
        // A stand-in video source makes the destination choose its usual pixel format for video.
        let pixels =
            if destination.is_hdr() { PixelFormat::YUV420P10 } else { PixelFormat::YUV420P };
        let output = destination.format_for(&Format::new(Signal::HDR10, pixels))?;
        Compositor::new(output, options).map_err(|error| Error::from(error).at(&self.name))
    }

    /// Returns `options` with the canvas's signal filled in wherever `options.to` sets nothing.
    pub fn output_options(&self, options: &OutputOptions) -> OutputOptions {
        OutputOptions { to: merge_signals(options.to, self.signal), ..options.clone() }
    }

    /// Renders and writes every picture, with one layer's audio. `progress` receives the number of
    /// pictures written so far.
    pub fn run(
        mut self,
        mut destination: Destination,
        options: &Options,
        progress: impl FnMut(u64) + Send,
    ) -> Result<Summary> {
        let mut compositor = self.compositor(&destination, options)?;
        self.frames = if destination.is_one_still() { Some(1) } else { self.frames };
        destination.protect_inputs(&self.loader.files);
        if compositor.output().signal.transfer.is_hdr() && !destination.is_one_still() {
            self.drop_dynamic_metadata();
        }
        let audio = self.choose_audio();
        let mut output = match &audio {
            Some(reader) => {
                let input = &mut reader.lock().input;
                input.tracks_mut().detach_from_video();
                destination.create(&self.presentation, compositor.output(), input.tracks())
            }
            None => destination.create(&self.presentation, compositor.output(), &Tracks::default()),
        }?;

        let frames = write_behind(&mut output, progress, |queue| {
            self.send(&mut compositor, audio.as_ref(), queue)
        })?;
        let mut warnings = self.typed_warnings();
        for message in compositor.typed_warnings() {
            warnings.push(Warning::new(WarningKind::Quality, message).at(&self.name));
        }
        output.refuse_losses(&warnings)?;
        Ok(Summary::new(frames, warnings, output.finish_typed()?))
    }

    /// Names the layers' dynamic metadata as lost.
    #[doc(hidden)]
    pub fn drop_dynamic_metadata(&self) {
        for clip in &self.loader.clips {
            clip.reader.lock().input.drop_dynamic_metadata("it describes one layer alone");
        }
    }

    /// Picks the layer with `audio = true`, or else the lowest with audio. The layer must start
    /// with the scene.
    fn choose_audio(&self) -> Option<SharedReader> {
        let with_audio = self.loader.clips.iter().filter(|clip| {
            clip.use_audio != Some(false)
                && clip.start == 0.0
                && clip.reader.lock().input.tracks().has_audio()
        });
        let chosen = with_audio.min_by_key(|clip| clip.use_audio.is_none());
        for clip in self
            .loader
            .clips
            .iter()
            .filter(|clip| chosen.is_none_or(|chosen| !std::ptr::eq(chosen, *clip)))
        {
            clip.reader.lock().packets = None;
        }
        chosen.map(|clip| clip.reader.clone())
    }

    /// Queues each picture with the audio that starts before its end, until the writer stops.
    fn send(
        &mut self,
        compositor: &mut Compositor,
        audio: Option<&SharedReader>,
        queue: &SyncSender<Batch>,
    ) -> Result<()> {
        // Tracks are interleaved only roughly, so packets are sorted out some way ahead.
        let mut upcoming: Vec<TrackPacket> = Vec::new();
        let mut due = |end: f64| -> Result<Vec<TrackPacket>> {
            let horizon = Some(end + MAX_INTERLEAVE_SECONDS);
            let bytes_ahead = |packets: &[TrackPacket]| -> usize {
                let ahead = packets.iter().filter(|packet| packet.seconds() > horizon);
                ahead.map(|packet| packet.0.footprint()).sum()
            };
            let mut reader = audio.map(SharedReader::lock);
            while let Some(packets) = reader.as_mut().and_then(|reader| reader.packets.as_mut())
                && bytes_ahead(&upcoming) < MAX_BYTES_AHEAD
                && let Some(packet) = packets.pop()?
            {
                upcoming.push(TrackPacket(packet));
            }
            Ok(upcoming.extract_if(.., |packet| packet.seconds() < Some(end)).collect())
        };
        let mut end = 0.0;
        while let Some(picture) = self.draw(compositor)? {
            end = picture.timing.end_seconds();
            if queue.send(Batch { packets: due(end)?, picture: Some(picture) }).is_err() {
                return Ok(());
            }
        }
        while let Some(mut reader) = audio
            .map(SharedReader::lock)
            .filter(|reader| reader.next.is_some() && reader.end < end + MAX_INTERLEAVE_SECONDS)
        {
            reader.advance()?;
        }
        _ = queue.send(Batch { packets: due(end)?, picture: None });
        Ok(())
    }
}

/// Fills the unset keys of `top` from `bottom`. If `top` has a preset, only `white` is inherited.
fn merge_signals(mut top: SignalSpec, bottom: SignalSpec) -> SignalSpec {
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

/// Checks a scene file's text, without opening its sources.
#[doc(hidden)]
pub fn check_scene(bytes: &[u8]) -> Result<()> {
    file::SceneFile::parse(bytes).map(drop)
}
