//! A scene: a stack of layers, which can itself be the input of a layer.

use super::intermediate::Intermediate;
use super::{Context, Drawing, Input, Layer, Space};
use crate::Result;
use crate::backend::PlacedPicture;

/// Layers, bottom first. As an [`Input`] it nests in another scene, and is transparent where it has none.
#[derive(Debug)]
pub struct Scene {
    size: (usize, usize),
    layers: Vec<Layer>,
    pub(super) picture: Intermediate,
}

impl Scene {
    /// An empty scene.
    pub fn new(width: usize, height: usize) -> Scene {
        Scene { size: (width, height), layers: Vec::new(), picture: Intermediate::default() }
    }

    /// The width and height in pixels.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    /// Adds a layer on top.
    pub fn push(&mut self, layer: Layer) {
        self.layers.push(layer);
    }

    /// The layers, to move, fade or reorder between frames.
    pub fn layers_mut(&mut self) -> &mut [Layer] {
        &mut self.layers
    }

    pub(super) fn prepare(&mut self, context: &mut Context<'_>) -> Result<Vec<PlacedPicture<'_>>> {
        prepare(&mut self.layers, context)
    }
}

fn prepare<'a>(
    layers: &'a mut [Layer],
    context: &mut Context<'_>,
) -> Result<Vec<PlacedPicture<'a>>> {
    layers.iter_mut().filter_map(|layer| layer.prepare(context).transpose()).collect()
}

impl Input for Scene {
    /// Never 8 bits, so that nesting adds no quantisation.
    fn space(&mut self, preferred: &[Space]) -> Space {
        preferred.iter().copied().find(|space| *space != Space::Srgb8).unwrap_or(Space::Edr)
    }

    fn draw(&mut self, context: &mut Context<'_>) -> Result<Option<Drawing<'_>>> {
        let layers = prepare(&mut self.layers, context)?;
        self.picture.composite(context.renderer, context.space, &layers, self.size)?;
        Ok(self.picture.drawing(context.format()))
    }
}
