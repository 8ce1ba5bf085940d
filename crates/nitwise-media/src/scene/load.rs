//! From scene files to a scene whose sources are open.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use nitwise::compose::{
    CrossFade, ExposureFilter, Layer, LutFilter, Scene, Still, Switch, ToneMapFilter,
};
use nitwise::{Lut, Signal, SignalSpec};

use super::clip::{Clip, SharedReel};
use super::file::{Content, FilterEntry, LARGEST_FILE, LayerEntry, SceneFile, Source};
use super::table::fault_at;
use crate::limit::check_frame_size;
use crate::{Error, ErrorKind, Hint, Input, InputOptions, Result};

const MOST_LAYERS: usize = 256;
const DEEPEST: usize = 16;

/// A video or a still that a scene uses.
#[derive(Debug)]
pub(super) struct Used {
    pub(super) reel: SharedReel,
    /// When its own time begins, in seconds.
    pub(super) start: f64,
    /// When a transition has wholly replaced it.
    pub(super) cut_off: f64,
    pub(super) gives_audio: Option<bool>,
}

#[derive(Debug)]
pub(super) struct Loader {
    options: InputOptions,
    /// The scene files that are being read, outermost first.
    stack: Vec<PathBuf>,
    layers: usize,
    pub(super) used: Vec<Used>,
    pub(super) files: Vec<PathBuf>,
    /// When the last transition is over.
    pub(super) settled: f64,
}

/// Whether a file is a scene. Text has no signature, so its name tells.
pub fn is_scene(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Loader {
    pub(super) fn new(options: InputOptions) -> Loader {
        Loader {
            options,
            stack: Vec::new(),
            layers: 0,
            used: Vec::new(),
            files: Vec::new(),
            settled: 0.0,
        }
    }

    /// The scene in `path`, whose time begins at `start`.
    pub(super) fn scene(&mut self, path: &Path, start: f64) -> Result<(Scene, SceneFile)> {
        let mut load = || {
            let (file, real) = (
                SceneFile::parse(&read(path)?)?,
                path.canonicalize().unwrap_or_else(|_| path.to_owned()),
            );
            if self.stack.contains(&real) {
                return Err(Error::invalid("a scene cannot include itself"));
            }
            self.layers += file.layers.len();
            if self.layers > MOST_LAYERS || self.stack.len() >= DEEPEST {
                return Err(Error::new(
                    ErrorKind::TooLarge,
                    format!("the limit is {MOST_LAYERS} layers, nested {DEEPEST} deep"),
                ));
            }
            check_frame_size(self.options.limit, file.size.0, file.size.1)?;
            self.stack.push(real);
            self.files.push(path.to_owned());
            let (mut scene, folder) =
                (Scene::new(file.size.0, file.size.1), path.parent().unwrap_or(Path::new("")));
            for entry in &file.layers {
                scene.push(self.layer(entry, folder, file.size, start)?);
            }
            self.stack.pop();
            Ok((scene, file))
        };
        load().map_err(|error: Error| error.at(path))
    }

    fn layer(
        &mut self,
        entry: &LayerEntry,
        folder: &Path,
        canvas: (usize, usize),
        start: f64,
    ) -> Result<Layer> {
        let first_used = self.used.len();
        let (mut layer, own_size, mut pixel_aspect) =
            self.source(&entry.source, folder, canvas, start)?;
        let mut size = entry.size.or(entry.crop.is_none().then_some(own_size));
        layer = layer.premultiplied(entry.is_premultiplied);
        self.used[first_used..]
            .iter_mut()
            .for_each(|used| used.gives_audio = entry.gives_audio.or(used.gives_audio));

        if let Some(transition) = &entry.transition {
            let (begins, ends) = (
                start + transition.start.as_secs_f64(),
                start + (transition.start + transition.duration).as_secs_f64(),
            );
            self.used[first_used..]
                .iter_mut()
                .for_each(|used| used.cut_off = used.cut_off.min(ends));
            self.settled = self.settled.max(ends);
            let (next, ..) = self.source(&transition.to, folder, canvas, begins)?;
            let (width, height) = size.filter(|_| entry.crop.is_none()).unwrap_or(own_size);
            check_frame_size(self.options.limit, width, height)
                .map_err(|error| fault_at(entry.line, &error).with_hint(error.hint()))?;
            let scenes = [layer, next].map(|layer| {
                let mut scene = Scene::new(width, height);
                scene.push(layer.size(width, height));
                scene
            });
            layer = Layer::new(
                format!("the transition at line {}", transition.to.line),
                Switch::new(scenes, CrossFade, transition.start, transition.duration)?,
            );
            (size, pixel_aspect) = (entry.size, 1.0);
        }
        for filter in &entry.filters {
            layer = match filter {
                FilterEntry::Exposure(stops) => layer.filter(ExposureFilter::new(*stops)?),
                FilterEntry::ToneMap(curve, peak) => {
                    layer.filter(ToneMapFilter::new(*curve, *peak))
                }
                FilterEntry::Lut { line, file, signal } => {
                    let path = folder.join(file);
                    let lut = File::open(&path)
                        .map_err(Error::from)
                        .and_then(|file| Ok(Lut::read_cube(file)?));
                    let lut = lut.map_err(|error| {
                        fault_at(*line, format_args!("`file`: {}", error.at(&path)))
                    })?;
                    self.files.push(path);
                    layer.filter(LutFilter::new(lut, *signal))
                }
            };
        }
        if let Some([left, top, width, height]) = entry.crop {
            layer = layer.crop(left as u32, top as u32, width as usize, height as usize);
            size = size.or(Some((
                (width as f64 * pixel_aspect).round().max(1.0) as usize,
                height as usize,
            )));
        }
        if let Some((width, height)) = size {
            layer = layer.size(width, height);
        }
        Ok(layer
            .position(entry.position[0], entry.position[1])
            .opacity(entry.opacity)
            .blending(entry.blending))
    }

    /// A plain layer of `source`, its own size, and its pixels' aspect. A colour's size is the canvas's.
    fn source(
        &mut self,
        source: &Source,
        folder: &Path,
        canvas: (usize, usize),
        start: f64,
    ) -> Result<(Layer, (usize, usize), f64)> {
        let (file, line) = match &source.content {
            Content::File(file) => (file, source.line),
            Content::Colour(rgba) => {
                let still = Still::colour(*rgba).with_signal(source.signal.over(Signal::SRGB));
                return Ok((
                    Layer::new(format!("the colour at line {}", source.line), still),
                    canvas,
                    1.0,
                ));
            }
        };
        // A file named - is a file, and not standard input.
        let path = if folder.as_os_str().is_empty() && file == Path::new("-") {
            Path::new("./-").to_owned()
        } else {
            folder.join(file)
        };
        let name = format!("{} at line {line}", file.display());
        let mut open = || {
            if is_scene(&path) {
                if source.signal != SignalSpec::default() {
                    return Err(Error::invalid(
                        "a scene takes no `signal` or `white`: give them to its layers",
                    ));
                }
                let (scene, file) = self.scene(&path, start)?;
                return Ok((Layer::new(&name, scene), file.size, 1.0));
            }
            let input =
                Input::open(&path, &InputOptions { from: source.signal, ..self.options.clone() })?;
            self.files.extend_from_slice(input.files());
            let pixel_aspect = input.info().presentation.pixel_aspect.to_f64();
            let clip = Clip::new(input)?;
            self.used.push(Used {
                reel: clip.reel.clone(),
                start,
                cut_off: f64::INFINITY,
                gives_audio: None,
            });
            let size = clip.size();
            Ok((Layer::new(&name, clip), size, pixel_aspect))
        };
        open().map_err(|error: Error| {
            let (message, hint) = advise_for_layer(&error, error.hint());
            fault_at(line, format_args!("`source`: {message}")).with_hint(hint)
        })
    }
}

/// A layer's source signal is overridden in the scene file, not by the caller's options, so such a
/// hint becomes part of the message. Other hints pass through.
pub(super) fn advise_for_layer(
    message: impl Display,
    hint: Option<Hint>,
) -> (String, Option<Hint>) {
    match hint {
        Some(Hint::OverrideSourceKey(key)) => {
            (format!("{message} (override with the layer's signal {key}=...)"), None)
        }
        Some(Hint::OverrideSource) => {
            (format!("{message} (override with the layer's signal)"), None)
        }
        _ => (message.to_string(), hint),
    }
}
