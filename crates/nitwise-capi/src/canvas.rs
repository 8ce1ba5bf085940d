//! The C functions that mix SDR and HDR layers.

use std::ffi::c_char;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nitwise::compose::{Blending, Compositor, Context, Drawing, Input, Layer, Scene, Space, Still};
use nitwise::{Format, Frame, PixelFormat, Signal, Tags};

use crate::boundary::*;
use crate::{NitwiseConverterConfig, NitwiseDescription, NitwiseFrame};

/// The most layers on a canvas.
pub const NITWISE_MAX_LAYERS: usize = 1024;
/// Layer flag: the stored values have been multiplied by their alpha.
pub const NITWISE_LAYER_PREMULTIPLIED: u32 = 1;
/// Layer flag: blend on gamma-encoded values, as browsers do, and not in linear light.
pub const NITWISE_LAYER_GAMMA_BLENDING: u32 = 2;

/// One picture on a canvas.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseLayer {
    /// `sizeof(NitwiseLayer)`.
    pub struct_size: u32,
    /// `NITWISE_LAYER_*` flags.
    pub flags: u32,
    /// The picture.
    pub frame: *const NitwiseFrame,
    /// Its pixel format, by FFmpeg's name.
    pub pixels: *const c_char,
    /// Its signal, such as "srgb", or null. Overrides `description`.
    pub signal: *const c_char,
    /// Its tags and static metadata, or null.
    pub description: *const NitwiseDescription,
    /// The left edge, which may be off the canvas.
    pub x: i32,
    /// The top edge.
    pub y: i32,
    /// The width that it is scaled to, in linear light; 0 keeps its own.
    pub width: u32,
    /// The height that it is scaled to; 0 keeps its own.
    pub height: u32,
    /// From 0, opaque, to 1, invisible.
    pub transparency: f64,
}

/// Draws layers for one output. Use it from one thread at a time.
#[derive(Debug)]
pub struct NitwiseCanvas {
    compositor: Compositor,
    scene: Scene,
    /// For each of the scene's layers.
    slots: Vec<Slot>,
}

/// A caller's picture. It is read only within the call that gave it, despite the `'static`.
type Borrowed = (Frame<&'static [u8]>, Format);

/// Hands a picture to the layer that the scene owns.
#[derive(Clone, Debug, Default)]
struct Slot(Arc<Mutex<Option<Borrowed>>>);

impl Slot {
    fn lock(&self) -> MutexGuard<'_, Option<Borrowed>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Input for Slot {
    fn space(&mut self, preferred: &[Space]) -> Space {
        let signal = self.lock().as_ref().map_or(Signal::SRGB, |(_, format)| format.signal);
        Space::holding(&signal, preferred)
    }

    fn draw(&mut self, _: &mut Context<'_>) -> nitwise::Result<Option<Drawing<'_>>> {
        Ok(self.lock().take().map(|(frame, format)| Drawing::new(frame, format)))
    }
}

impl NitwiseCanvas {
    /// A scene keeps its layers, and so their tone curves, while their count and its size hold.
    fn prepare(&mut self, size: (usize, usize), count: usize) {
        if (self.scene.size(), self.slots.len()) != (size, count) {
            self.scene = Scene::new(size.0, size.1);
            self.slots = (0..count).map(|_| Slot::default()).collect();
            for (index, slot) in self.slots.iter().enumerate() {
                self.scene.push(Layer::new(format!("layers[{index}]"), slot.clone()));
            }
        }
    }
}

impl NitwiseLayer {
    unsafe fn format(&self, size: (usize, usize)) -> Result<Format> {
        // SAFETY: the pointer contract in lib.rs.
        unsafe {
            let tags = match self.description.is_null() {
                true => Tags::default(),
                false => Tags::from(&sized_ref(self.description, "layer->description")?.get()),
            };
            let signal = parsed_or_default(self.signal, "layer->signal")?;
            Ok(Format::for_source(&tags, &signal, parsed(self.pixels, "layer->pixels")?, size)?.0)
        }
    }

    fn place(&self, layer: &mut Layer, (width, height): (usize, usize)) {
        let side = |given: u32, own| if given == 0 { own } else { given as usize };
        let is_gamma = self.flags & NITWISE_LAYER_GAMMA_BLENDING != 0;
        *layer = std::mem::replace(layer, Layer::new("", Still::colour([0; 4])))
            .position(self.x, self.y)
            .size(side(self.width, width), side(self.height, height))
            .opacity(1.0 - self.transparency)
            .premultiplied(self.flags & NITWISE_LAYER_PREMULTIPLIED != 0)
            .blending(if is_gamma { Blending::Gamma } else { Blending::Linear });
    }
}

/// Makes a canvas, to be freed with `nitwise_canvas_free`. The `white` of `config->to` is where SDR
/// layers sit. `from` and `from_pixels` are ignored, and `expand` and `exposure` are refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_canvas_new(
    config: *const NitwiseConverterConfig,
    canvas: *mut *mut NitwiseCanvas,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(canvas, "canvas").map(|()| canvas.write(std::ptr::null_mut()))?;
        let config = sized_ref(config, "config")?;
        let (settings, pixels) = (config.settings()?, parsed(config.to_pixels, "to_pixels")?);
        let light = Format::new(Signal::EDR, PixelFormat::RGBA_F32);
        let output = Format::for_target(&light, Signal::SDR, &settings.to, pixels)?;
        let compositor = Compositor::new(output, &settings.options())?;
        let made = NitwiseCanvas { compositor, scene: Scene::new(0, 0), slots: Vec::new() };
        canvas.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Draws `count` layers over black, the lowest first, into `target`, which overlaps none of them.
/// HDR is tone-mapped only where it must be. Keep each video at one index, where its curve lives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_canvas_draw(
    canvas: *mut NitwiseCanvas,
    layers: *const *const NitwiseLayer,
    count: usize,
    target: *const NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs. Every slot is filled again before each render, so a
    // picture that an error leaves in one is never read.
    ffi_call(|| unsafe {
        let (canvas, target) = (handle_mut(canvas, "canvas")?, sized_ref(target, "target")?);
        non_null(layers, "layers")?;
        if count > NITWISE_MAX_LAYERS {
            return Err(invalid(format!("{count} layers are more than {NITWISE_MAX_LAYERS}")));
        }
        canvas.prepare((target.width as usize, target.height as usize), count);
        let mut read = Vec::new();
        for (index, layer) in std::slice::from_raw_parts(layers, count).iter().enumerate() {
            let layer = sized_ref(*layer, "layer")?;
            check_flags(layer.flags, NITWISE_LAYER_GAMMA_BLENDING, "layer->flags")?;
            let frame = sized_ref(layer.frame, "layer->frame")?;
            let size = (frame.width as usize, frame.height as usize);
            let format = layer.format(size)?;
            let (frame, extents) = frame.for_reading(format.pixels, "layer->frame")?;
            read.extend(extents);
            layer.place(&mut canvas.scene.layers_mut()[index], size);
            *canvas.slots[index].lock() = Some((frame, format));
        }
        let mut target = target.for_writing(canvas.compositor.output().pixels, &read)?;
        Ok(canvas.compositor.render(&mut canvas.scene, Duration::ZERO, &mut target)?)
    })
}

/// Gets the tags and the static metadata of the frames that are drawn.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_canvas_describe_target(
    canvas: *const NitwiseCanvas,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let signal = &handle_ref(canvas, "canvas")?.compositor.output().signal;
        sized_mut(description, "description").map(|out| out.set(signal.into()))
    })
}

/// Frees a canvas.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_canvas_free(canvas: *mut NitwiseCanvas) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { free(canvas, "canvas") }
}
