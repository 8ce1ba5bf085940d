//! The built-in transitions, and the input that switches between two scenes.

use std::fmt;
use std::time::Duration;

use super::{Context, Drawing, Input, Scene, Space, Transition};
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, wgpu::Texture};
use crate::{Error, Frame, Result};

/// A hard cut, halfway through the transition.
#[derive(Clone, Copy, Debug)]
pub struct Cut;

impl Transition for Cut {
    fn space(&mut self, preferred: &[Space]) -> Space {
        preferred.first().copied().unwrap_or_default()
    }

    fn mix(
        &mut self,
        frame: &mut Frame,
        next: &Frame,
        progress: f64,
        _: &Context<'_>,
    ) -> Result<()> {
        if progress >= 0.5 {
            frame.copy_from(next);
        }
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn mix_on_gpu(
        &mut self,
        gpu: &Gpu,
        sources: [&Texture; 2],
        target: &Texture,
        progress: f64,
        _: &Context<'_>,
    ) -> Result<bool> {
        gpu.cross_fade(sources, target, progress.round()).map(|()| true)
    }
}

/// A cross-fade in linear light.
#[derive(Clone, Copy, Debug)]
pub struct CrossFade;

impl Transition for CrossFade {
    fn space(&mut self, preferred: &[Space]) -> Space {
        preferred.iter().copied().find(|space| *space != Space::Srgb8).unwrap_or(Space::Edr)
    }

    fn mix(
        &mut self,
        frame: &mut Frame,
        next: &Frame,
        progress: f64,
        _: &Context<'_>,
    ) -> Result<()> {
        let mut next = next.rgba_pixels();
        frame.map_rgba(|old| {
            let new = next.next().unwrap_or(old);
            let (outgoing, incoming) = (old[3] * (1.0 - progress as f32), new[3] * progress as f32);
            let mixed = |channel: usize| {
                (old[channel] * outgoing + new[channel] * incoming)
                    / (outgoing + incoming).max(1e-9)
            };
            [mixed(0), mixed(1), mixed(2), outgoing + incoming]
        });
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn mix_on_gpu(
        &mut self,
        gpu: &Gpu,
        sources: [&Texture; 2],
        target: &Texture,
        progress: f64,
        _: &Context<'_>,
    ) -> Result<bool> {
        gpu.cross_fade(sources, target, progress).map(|()| true)
    }
}

/// An input that shows one scene, then a transition, and then another scene.
pub struct Switch {
    scenes: [Scene; 2],
    transition: Box<dyn Transition>,
    start: Duration,
    duration: Duration,
}

impl Switch {
    /// The second scene's own time begins at `start`. The two have the same size.
    pub fn new(
        scenes: [Scene; 2],
        transition: impl Transition + 'static,
        start: Duration,
        duration: Duration,
    ) -> Result<Switch> {
        let [first, second] = scenes.each_ref().map(Scene::size);
        if first != second {
            return Err(Error::Invalid(format!(
                "a transition joins scenes of one size, not {first:?} and {second:?}"
            )));
        }
        Ok(Switch { scenes, transition: Box::new(transition), start, duration })
    }
}

impl Input for Switch {
    fn space(&mut self, preferred: &[Space]) -> Space {
        self.scenes[0].space(preferred)
    }

    fn draw(&mut self, context: &mut Context<'_>) -> Result<Option<Drawing<'_>>> {
        let ([first, second], space) = (&mut self.scenes, context.space);
        let Some(time) = context.time.checked_sub(self.start) else { return first.draw(context) };
        if time >= self.duration {
            return second.draw(&mut Context { time, ..context.in_space(space) });
        }
        let context = &mut context.in_space(self.transition.space(&space.preferences()));
        let space = context.space;
        first.draw(context)?;
        second.draw(&mut Context { time, ..context.in_space(space) })?;
        let progress = time.div_duration_f64(self.duration);
        first.picture.mix(&mut second.picture, &mut *self.transition, progress, context)?;
        Ok(first.picture.drawing(context.format()))
    }
}

impl fmt::Debug for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Switch").field("scenes", &self.scenes).finish_non_exhaustive()
    }
}
