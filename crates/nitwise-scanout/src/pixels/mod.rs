//! The pixel path: converts a plane's framebuffers into shadow framebuffers, shown in their place.

mod buffer;
mod converter;
pub(crate) mod formats;
#[cfg(feature = "gpu")]
mod gpu;
mod staging;

use std::collections::VecDeque;
use std::sync::Arc;

use nitwise::{Format, Matrix, PixelFormat, Range};

use self::buffer::Buffer;
pub(crate) use self::buffer::wait_for;
use self::converter::{ConverterConfig, PlaneConverter};
use crate::error::{Context, Result};
use crate::kms::{Device, FramebufferFormat, Id};
use crate::plan::Conversion;

/// More than any swapchain has.
const MAX_CACHED_IMPORTS: usize = 8;
/// The kernel accepts a commit only once the previous one is on screen. So the newest shadow may be
/// pending and the one before it on screen, but any older one is free.
const BUSY_SHADOWS: usize = 2;

/// How a plane's pixels are to be read and converted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PlaneConversion {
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

/// One plane's shadow framebuffers, and the converter that fills them.
pub(crate) struct ShadowPlane {
    device: Arc<dyn Device>,
    converter: Option<PlaneConverter>,
    /// The program's framebuffers, the most recently used first.
    imports: VecDeque<(Id, Buffer)>,
    /// The most recently committed first.
    busy: VecDeque<Shadow>,
    spare: Option<Shadow>,
    /// The conversion of the most recently committed shadow.
    shown: Option<PlaneConversion>,
}

impl ShadowPlane {
    pub(crate) fn new(device: Arc<dyn Device>) -> ShadowPlane {
        let (imports, busy) = Default::default();
        ShadowPlane { device, converter: None, imports, busy, spare: None, shown: None }
    }

    /// Converts `framebuffer` into a shadow that is not on screen, in one of the formats `offered`.
    pub(crate) fn convert(
        &mut self,
        framebuffer: Id,
        plane_conversion: &PlaneConversion,
        offered: &[u32],
    ) -> Result<(Id, FramebufferFormat)> {
        let mut source = self.import(framebuffer)?;
        let (conversion, given) = (&plane_conversion.conversion, source.memory.shape);
        let blend =
            if formats::has_alpha(given.fourcc) { plane_conversion.blend } else { Blend::Opaque };
        let fourcc = formats::for_shadow(
            offered,
            conversion.target.transfer.is_hdr(),
            blend != Blend::Opaque,
        )?;
        let shape = FramebufferFormat { fourcc, ..given };
        let spare = self.spare.take().filter(|spare| spare.buffer.memory.shape == shape);
        let shadow = self.spare.insert(spare.map_or_else(|| Shadow::new(&self.device, shape), Ok)?);

        let config = ConverterConfig {
            conversion: conversion.clone(),
            source: plane_conversion.source(formats::pixel_format(given.fourcc)?),
            target: Format::new(conversion.target, shadow.buffer.pixels),
            is_rgb565: given.fourcc == formats::RGB565,
            is_premultiplied: blend == Blend::Premultiplied,
        };
        let mut converter = match self.converter.take() {
            // Keep the new config, so that later comparisons succeed by pointer.
            Some(mut converter) if converter.config == config => {
                converter.config = config;
                converter
            }
            _ => PlaneConverter::new(config, &*self.device)?,
        };
        source.wait()?;
        converter.convert(&mut source, &mut shadow.buffer)?;
        self.converter = Some(converter);
        self.imports.push_front((framebuffer, source));
        self.imports.truncate(MAX_CACHED_IMPORTS);
        Ok((shadow.id, shape))
    }

    /// Records that the kernel accepted the shadow from the last `convert`.
    pub(crate) fn committed(&mut self, plane_conversion: PlaneConversion) {
        if let Some(shadow) = self.spare.take() {
            self.busy.push_front(shadow);
        }
        self.spare = self.busy.remove(BUSY_SHADOWS);
        self.shown = Some(plane_conversion);
    }

    /// The shadow that is on the plane.
    pub(crate) fn shown(&self) -> Option<(Id, FramebufferFormat)> {
        self.busy.front().map(|shadow| (shadow.id, shadow.buffer.memory.shape))
    }

    pub(crate) fn shows(&self, plane_conversion: &PlaneConversion) -> bool {
        self.shown.as_ref() == Some(plane_conversion)
    }

    /// Drops the import of a framebuffer that the program has removed, so that its memory is freed.
    pub(crate) fn forget(&mut self, framebuffer: Id) {
        self.imports.retain(|(id, _)| *id != framebuffer);
    }

    /// The shadow's format, and why the CPU converts if it does.
    pub(crate) fn describe(&self) -> Option<(String, Option<&str>)> {
        Some((formats::name(self.shown()?.1.fourcc), self.converter.as_ref()?.fallback()))
    }

    /// Imports are cached, because mapping a buffer costs more than converting it.
    fn import(&mut self, framebuffer: Id) -> Result<Buffer> {
        let exported = self
            .device
            .export(framebuffer)
            .context(format_args!("exporting framebuffer {framebuffer}"));
        let fresh = Buffer::new(exported?)?;
        let known = self.imports.iter().position(|(_, known)| known.is_same_memory(&fresh));
        Ok(known.and_then(|index| self.imports.remove(index)).map_or(fresh, |(_, known)| known))
    }
}

impl PlaneConversion {
    fn source(&self, pixels: PixelFormat) -> Format {
        let (mut format, from) =
            (Format::new(self.conversion.source, pixels), &self.conversion.settings.from);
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
    fn new(device: &Arc<dyn Device>, shape: FramebufferFormat) -> Result<Shadow> {
        let (bytes_per_pixel, _) = formats::pixel_format(shape.fourcc)?.plane_size(0, 1, 1);
        let what = format!(
            "making a shadow of {}x{} {}",
            shape.width,
            shape.height,
            formats::name(shape.fourcc)
        );
        let id = device.create_framebuffer(shape, bytes_per_pixel as u32).context(&what)?;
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
