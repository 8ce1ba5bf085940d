//! A whole picture that a filter, a transition or a nested scene needs. It is in a texture if the
//! compositor is on a GPU, and is kept from frame to frame.

use super::renderer::Renderer;
use super::{Context, Drawing, Filter, Space, Transition};
#[cfg(feature = "gpu")]
use crate::backend::gpu::TexturePair;
use crate::backend::{Picture, PlacedPicture};
use crate::{Format, Frame, PixelFormat, Result};

#[derive(Debug, Default)]
pub(super) struct Intermediate {
    frame: Option<Frame>,
    #[cfg(feature = "gpu")]
    textures: Option<TexturePair>,
    /// Whether the picture is in `textures` now, and not in `frame`.
    #[cfg(feature = "gpu")]
    is_on_gpu: bool,
}

impl Intermediate {
    /// Composites `layers` on a transparent canvas, in the format of `space`.
    pub(super) fn composite(
        &mut self,
        renderer: &mut Renderer,
        space: Space,
        layers: &[PlacedPicture<'_>],
        size: (usize, usize),
    ) -> Result<()> {
        let format = space.format(renderer.canvas.white);
        #[cfg(feature = "gpu")]
        {
            self.textures = match &renderer.gpu {
                Some(it) => TexturePair::reuse(self.textures.take(), &it.gpu, format.pixels, size)?,
                None => None,
            };
            self.is_on_gpu = self.textures.is_some();
            if let Some(textures) = &self.textures {
                return renderer.composite_image(layers, space, format, true, textures.image());
            }
            let (width, height) = size;
            renderer.warn_of_round_trip(format_args!(
                "on this device, an effect of {width}x{height} in {space}"
            ));
        }
        let frame = reuse(&mut self.frame, format.pixels, size)?;
        renderer.composite(layers, space, format, true, &mut frame.view_mut())
    }

    pub(super) fn filter(
        &mut self,
        filter: &mut dyn Filter,
        context: &mut Context<'_>,
    ) -> Result<()> {
        #[cfg(feature = "gpu")]
        if let Some(textures) = &mut self.textures {
            if textures.apply(|gpu, from, to| filter.apply_on_gpu(gpu, from, to, context))? {
                return Ok(());
            }
            self.download(context.renderer, filter.name())?;
        }
        self.frame.as_mut().map_or(Ok(()), |frame| filter.apply(frame, context))
    }

    /// Mixes `next`, which has the same size and space, into this picture.
    pub(super) fn mix(
        &mut self,
        next: &mut Intermediate,
        transition: &mut dyn Transition,
        progress: f64,
        context: &mut Context<'_>,
    ) -> Result<()> {
        #[cfg(feature = "gpu")]
        if let Some((textures, others)) = self.textures.as_mut().zip(next.textures.as_ref()) {
            if textures.apply(|gpu, from, to| {
                transition.mix_on_gpu(gpu, [from, others.texture()], to, progress, context)
            })? {
                return Ok(());
            }
            self.download(context.renderer, "a transition")?;
            next.download(context.renderer, "a transition")?;
        }
        let frames = self.frame.as_mut().zip(next.frame.as_ref());
        frames.map_or(Ok(()), |(frame, next)| transition.mix(frame, next, progress, context))
    }

    pub(super) fn drawing(&self, format: Format) -> Option<Drawing<'_>> {
        #[cfg(feature = "gpu")]
        if let Some(textures) = self.textures.as_ref().filter(|_| self.is_on_gpu) {
            return Some(Drawing::of(Picture::Image(textures.image()), format));
        }
        self.frame.as_ref().map(|frame| Drawing::of(Picture::Frame(frame.view()), format))
    }

    /// Moves the picture into the frame, for an `effect` that runs only on the CPU.
    #[cfg(feature = "gpu")]
    fn download(&mut self, renderer: &mut Renderer, effect: &str) -> Result<()> {
        let Some(image) = self.textures.as_ref().map(TexturePair::image) else { return Ok(()) };
        renderer.warn_of_round_trip(effect);
        self.is_on_gpu = false;
        let frame = reuse(&mut self.frame, image.pixel_format(), image.size())?;
        renderer.gpu_compositor()?.download(image, &mut frame.view_mut())
    }
}

/// The frame in `slot`, which is replaced first if it has another shape.
fn reuse(
    slot: &mut Option<Frame>,
    pixels: PixelFormat,
    size: (usize, usize),
) -> Result<&mut Frame> {
    let kept = slot.take().filter(|frame| Picture::Frame(frame.view()).shape() == (pixels, size));
    Ok(slot.insert(kept.map_or_else(|| Frame::new(pixels, size.0, size.1), Ok)?))
}
