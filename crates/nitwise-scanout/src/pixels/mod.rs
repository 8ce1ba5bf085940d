//! The pixel path: a plane's framebuffers, converted into shadows that are shown in their place.

mod buffer;
mod engine;
pub(crate) mod formats;
#[cfg(feature = "gpu")]
mod gpu;
mod staging;

use std::collections::VecDeque;
use std::sync::Arc;

use nitwise::{Format, Matrix, PixelFormat, Range};

use self::buffer::Buffer;
pub(crate) use self::buffer::wait_for;
use self::engine::{Engine, Job};
use crate::error::{Context, Result};
use crate::kms::{Device, Id, Shape};
use crate::plan::Conversion;

/// More than any swapchain has.
const KEPT_IMPORTS: usize = 8;
/// The kernel takes a commit only once the one before it is on screen. So the last shadow may be
/// waiting and the one before on show, but an older one is free.
const BUSY_SHADOWS: usize = 2;

/// How a plane's pixels are to be read and converted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    pub(crate) conversion: Arc<Conversion>,
    pub(crate) blend: Blend,
    /// The plane's `COLOR_ENCODING` and `COLOR_RANGE`, for Y'CbCr.
    pub(crate) matrix: Option<Matrix>,
    pub(crate) range: Option<Range>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blend {
    /// Alpha is ignored, or only black lies beneath.
    Opaque,
    Straight,
    Premultiplied,
}

struct Shadow {
    device: Arc<dyn Device>,
    id: Id,
    buffer: Buffer,
}

/// One plane's shadows.
pub(crate) struct Painter {
    device: Arc<dyn Device>,
    engine: Option<Engine>,
    /// The program's framebuffers, the most recently used first.
    imports: VecDeque<(Id, Buffer)>,
    /// The most recently committed first.
    busy: VecDeque<Shadow>,
    spare: Option<Shadow>,
    /// What the most recently committed was made by.
    shown: Option<Recipe>,
}

impl Painter {
    pub(crate) fn new(device: Arc<dyn Device>) -> Painter {
        let (imports, busy) = Default::default();
        Painter { device, engine: None, imports, busy, spare: None, shown: None }
    }

    /// Converts `framebuffer` into a shadow that is not on show, in one of the formats `offered`.
    pub(crate) fn paint(
        &mut self,
        framebuffer: Id,
        recipe: &Recipe,
        offered: &[u32],
    ) -> Result<(Id, Shape)> {
        let mut source = self.import(framebuffer)?;
        let (conversion, given) = (&recipe.conversion, source.memory.shape);
        let blend = if formats::has_alpha(given.fourcc) { recipe.blend } else { Blend::Opaque };
        let fourcc = formats::for_shadow(
            offered,
            conversion.target.transfer.is_hdr(),
            blend != Blend::Opaque,
        )?;
        let shape = Shape { fourcc, ..given };
        let spare = self.spare.take().filter(|spare| spare.buffer.memory.shape == shape);
        let shadow = self.spare.insert(spare.map_or_else(|| Shadow::new(&self.device, shape), Ok)?);

        let job = Job {
            conversion: conversion.clone(),
            source: recipe.source(formats::pixel_format(given.fourcc)?),
            target: Format::new(conversion.target, shadow.buffer.pixels),
            is_rgb565: given.fourcc == formats::RGB565,
            is_premultiplied: blend == Blend::Premultiplied,
        };
        let mut engine = match self.engine.take() {
            // The newer of two equal jobs is the one that compares at once from now on.
            Some(mut engine) if engine.job == job => {
                engine.job = job;
                engine
            }
            _ => Engine::new(job)?,
        };
        source.wait()?;
        engine.convert(&mut source, &mut shadow.buffer)?;
        self.engine = Some(engine);
        self.imports.push_front((framebuffer, source));
        self.imports.truncate(KEPT_IMPORTS);
        Ok((shadow.id, shape))
    }

    /// Takes note that the kernel has taken what was last painted.
    pub(crate) fn committed(&mut self, recipe: Recipe) {
        if let Some(shadow) = self.spare.take() {
            self.busy.push_front(shadow);
        }
        self.spare = self.busy.remove(BUSY_SHADOWS);
        self.shown = Some(recipe);
    }

    /// The shadow that the plane has.
    pub(crate) fn shown(&self) -> Option<(Id, Shape)> {
        self.busy.front().map(|shadow| (shadow.id, shadow.buffer.memory.shape))
    }

    pub(crate) fn shows(&self, recipe: &Recipe) -> bool {
        self.shown.as_ref() == Some(recipe)
    }

    /// Lets go of a framebuffer that the program has removed, so that its memory is freed.
    pub(crate) fn forget(&mut self, framebuffer: Id) {
        self.imports.retain(|(id, _)| *id != framebuffer);
    }

    /// The shadow's format, and why the CPU converts if it does.
    pub(crate) fn describe(&self) -> Option<(String, Option<&str>)> {
        Some((formats::name(self.shown()?.1.fourcc), self.engine.as_ref()?.fallback()))
    }

    /// Mapping a buffer costs more than converting it, so one that was seen before is used again.
    fn import(&mut self, framebuffer: Id) -> Result<Buffer> {
        let exported = self
            .device
            .export(framebuffer)
            .context(format_args!("exporting framebuffer {framebuffer}"));
        let fresh = Buffer::new(exported?)?;
        let known = self.imports.iter().position(|(_, known)| known.is(&fresh));
        Ok(known.and_then(|index| self.imports.remove(index)).map_or(fresh, |(_, known)| known))
    }
}

impl Recipe {
    fn source(&self, pixels: PixelFormat) -> Format {
        let (mut format, from) =
            (Format::new(self.conversion.source, pixels), &self.conversion.look.from);
        let signal = &mut format.signal;
        if !pixels.is_rgb() {
            signal.matrix = from.matrix.or(self.matrix).unwrap_or(signal.matrix);
            signal.range = self.range.unwrap_or(signal.range);
        }
        signal.range = from.range.filter(|_| !pixels.is_float()).unwrap_or(signal.range);
        format
    }
}

impl Shadow {
    fn new(device: &Arc<dyn Device>, shape: Shape) -> Result<Shadow> {
        let (bytes_a_pixel, _) = formats::pixel_format(shape.fourcc)?.plane_size(0, 1, 1);
        let what = format!(
            "making a shadow of {}x{} {}",
            shape.width,
            shape.height,
            formats::name(shape.fourcc)
        );
        let id = device.create_framebuffer(shape, bytes_a_pixel as u32).context(&what)?;
        let buffer = device.export(id).context(&what).and_then(Buffer::new);
        Ok(Shadow {
            buffer: buffer.inspect_err(|_| device.remove_framebuffer(id))?,
            device: device.clone(),
            id,
        })
    }
}

impl Drop for Shadow {
    fn drop(&mut self) {
        self.device.remove_framebuffer(self.id);
    }
}
