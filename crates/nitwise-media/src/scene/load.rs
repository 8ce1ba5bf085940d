//! Builds the engine's `Scene` from a scene file, opening its sources and nested scenes.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use nitwise::compose::{
    CrossFade, ExposureFilter, Layer, LutFilter, Scene, Still, Switch, ToneMapFilter,
};
use nitwise::{Lut, Signal, SignalSpec};

use super::clip::{Clip, SharedReader};
use super::file::{Content, FilterEntry, LayerEntry, MAX_FILE_BYTES, SceneFile, Source};
use super::table::error_at;
use crate::limit::check_frame_size;
use crate::{Error, ErrorKind, Hint, Input, InputOptions, Result, is_scene};

const MAX_LAYERS: usize = 256;
const MAX_NESTING: usize = 16;

/// A video or a still that a scene uses.
#[derive(Debug)]
pub(super) struct OpenClip {
    pub(super) reader: SharedReader,
    /// The scene time at which the clip starts, in seconds.
    pub(super) start: f64,
    /// The scene time at which a transition has fully replaced the clip.
    pub(super) replaced_at: f64,
    pub(super) use_audio: Option<bool>,
}

#[derive(Debug)]
pub(super) struct Loader {
    options: InputOptions,
    /// The scene files that are being read, outermost first.
    stack: Vec<PathBuf>,
    layers: usize,
    pub(super) clips: Vec<OpenClip>,
    pub(super) files: Vec<PathBuf>,
    /// The scene time at which the last transition ends.
    pub(super) transitions_end: f64,
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Loader {
    pub(super) fn new(options: InputOptions) -> Loader {
        Loader {
            options,
            stack: Vec::new(),
            layers: 0,
            clips: Vec::new(),
            files: Vec::new(),
            transitions_end: 0.0,
        }
    }

    pub(super) fn videos(&self) -> impl Iterator<Item = &OpenClip> {
        self.clips.iter().filter(|clip| !clip.reader.lock().input.info().is_still)
    }

    /// Loads the scene in `path`, which starts at `start` seconds.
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
            if self.layers > MAX_LAYERS || self.stack.len() >= MAX_NESTING {
                return Err(Error::new(
                    ErrorKind::TooLarge,
                    format!("the limit is {MAX_LAYERS} layers, nested {MAX_NESTING} deep"),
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
        let first_clip = self.clips.len();
        let (mut layer, own_size, mut pixel_aspect) =
            self.source(&entry.source, folder, canvas, start)?;
        let mut size = entry.size.or(entry.crop.is_none().then_some(own_size));
        layer = layer.premultiplied(entry.is_premultiplied);
        self.clips[first_clip..]
            .iter_mut()
            .for_each(|clip| clip.use_audio = entry.use_audio.or(clip.use_audio));

        if let Some(transition) = &entry.transition {
            let (begins, ends) = (
                start + transition.start.as_secs_f64(),
                start + (transition.start + transition.duration).as_secs_f64(),
            );
            self.clips[first_clip..]
                .iter_mut()
                .for_each(|clip| clip.replaced_at = clip.replaced_at.min(ends));
            self.transitions_end = self.transitions_end.max(ends);
            let (next, ..) = self.source(&transition.to, folder, canvas, begins)?;
            let (width, height) = size.filter(|_| entry.crop.is_none()).unwrap_or(own_size);
            check_frame_size(self.options.limit, width, height)
                .map_err(|error| error_at(entry.line, &error).with_hint(error.hint()))?;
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
                        error_at(*line, format_args!("`file`: {}", error.at(&path)))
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

    /// Returns a layer for `source`, its natural size, and its pixel aspect. A solid colour has the
    /// canvas's size.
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
            self.clips.push(OpenClip {
                reader: clip.reader.clone(),
                start,
                replaced_at: f64::INFINITY,
                use_audio: None,
            });
            let size = clip.size();
            Ok((Layer::new(&name, clip), size, pixel_aspect))
        };
        open().map_err(|error: Error| {
            let (message, hint) = advise_for_layer(&error, error.hint());
            error_at(line, format_args!("`source`: {message}")).with_hint(hint)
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
