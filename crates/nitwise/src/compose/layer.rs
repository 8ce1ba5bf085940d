//! A layer: one input in a scene, with its filters, position and opacity.

use std::fmt;

use super::intermediate::Intermediate;
use super::layer_plan::LayerPlan;
use super::renderer::Renderer;
use super::{Context, Drawing, Filter, Input, Space, Warning};
use crate::backend::{PlacedLayer, PlacedPicture};
use crate::plan::Op;
use crate::rectangle::Rectangle;
use crate::{Alpha, Error, Result};

/// The largest width or height of a layer, in pixels.
const MAX_SIDE: u64 = 1 << 24;

/// The domain in which a layer is alpha-blended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blending {
    /// In linear light. This is physically right, but translucent dark UI looks lighter than it
    /// does in a browser.
    #[default]
    Linear,
    /// On gamma-encoded values, as browsers and most UI toolkits blend. It is slower.
    Gamma,
}

/// An input, its filters, and where it goes. It starts at the top left, at its own size.
#[must_use]
pub struct Layer {
    name: String,
    input: Box<dyn Input>,
    filters: Vec<FilterSlot>,
    plan: LayerPlan,
    crop: Option<Rectangle>,
    position: [i64; 2],
    size: Option<[usize; 2]>,
    opacity: f64,
    alpha: Alpha,
    blending: Blending,
}

struct FilterSlot {
    filter: Box<dyn Filter>,
    plan: LayerPlan,
    picture: Intermediate,
}

impl Layer {
    /// A layer that messages call `name`.
    pub fn new(name: impl Into<String>, input: impl Input + 'static) -> Layer {
        Layer {
            name: name.into(),
            input: Box::new(input),
            filters: Vec::new(),
            plan: LayerPlan::default(),
            crop: None,
            position: [0; 2],
            size: None,
            opacity: 1.0,
            alpha: Alpha::Straight,
            blending: Blending::Linear,
        }
    }

    /// Appends a filter.
    pub fn filter(mut self, filter: impl Filter + 'static) -> Layer {
        self.filters.push(FilterSlot {
            filter: Box::new(filter),
            plan: LayerPlan::default(),
            picture: Intermediate::default(),
        });
        self
    }

    /// Shows only this rectangle of the picture, which it must lie within.
    pub fn crop(self, left: u32, top: u32, width: usize, height: usize) -> Layer {
        Layer {
            crop: Some(Rectangle { origin: [left.into(), top.into()], size: [width, height] }),
            ..self
        }
    }

    /// Sets the position of the top left corner, which may be off the canvas.
    pub fn position(self, left: i32, top: i32) -> Layer {
        Layer { position: [left.into(), top.into()], ..self }
    }

    /// Scales the layer to this size, from 1 to 2²⁴ pixels a side, in linear light.
    pub fn size(self, width: usize, height: usize) -> Layer {
        Layer { size: Some([width, height]), ..self }
    }

    /// Multiplies the layer's alpha by `opacity`, from 0 to 1.
    pub fn opacity(self, opacity: f64) -> Layer {
        Layer { opacity, ..self }
    }

    /// Says whether the input's stored values have been multiplied by their alpha.
    pub fn premultiplied(self, is_premultiplied: bool) -> Layer {
        self.alpha(if is_premultiplied { Alpha::Premultiplied } else { Alpha::Straight })
    }

    /// Says how the input's colours relate to their alpha.
    pub fn alpha(self, alpha: Alpha) -> Layer {
        Layer { alpha, ..self }
    }

    /// Sets the domain in which the layer is blended.
    pub fn blending(self, blending: Blending) -> Layer {
        Layer { blending, ..self }
    }

    /// Moves the layer, from the next frame on.
    pub fn set_position(&mut self, left: i32, top: i32) {
        self.position = [left.into(), top.into()];
    }

    /// Changes the opacity, from the next frame on.
    pub fn set_opacity(&mut self, opacity: f64) {
        self.opacity = opacity;
    }

    /// Draws the input and runs the filters, ready for compositing in the context's space.
    pub(super) fn prepare(
        &mut self,
        context: &mut Context<'_>,
    ) -> Result<Option<PlacedPicture<'_>>> {
        let (name, canvas) = (&self.name, context.space);
        let mut space = self.input.space(&canvas.preferences());
        let Some(mut drawing) = self.input.draw(&mut context.in_space(space))? else {
            return Ok(None);
        };
        context.renderer.log.push(format!("{name} draws {} as {space}", drawing.format));
        if drawing.side_data.gain_map.is_some() && context.renderer.space.is_hdr() {
            context.renderer.warn(Warning::GainMapDropped { layer: name.clone() });
        }

        let mut alpha = self.alpha.resolve(&drawing.format)?;
        for FilterSlot { filter, plan, picture } in &mut self.filters {
            let next = filter.space(&space.preferences());
            let ops = context.renderer.convert_between(
                plan,
                &drawing,
                [space, next],
                name,
                filter.name(),
            )?;
            let size = drawing.picture.shape().1;
            let whole =
                PlacedLayer { alpha, ..PlacedLayer::whole(drawing.picture, drawing.format, ops) };
            picture.composite(context.renderer, next, &[whole], size)?;
            let context = &mut context.in_space(next);
            picture.filter(&mut **filter, context)?;
            let Some(filtered) = picture.drawing(context.format()) else { return Ok(None) };
            (drawing, space, alpha) = (filtered, next, Alpha::Straight);
        }

        let consumer = if canvas.is_hdr() == context.renderer.space.is_hdr() {
            "the canvas"
        } else {
            "its scene"
        };
        let ops = context.renderer.convert_between(
            &mut self.plan,
            &drawing,
            [space, canvas],
            name,
            consumer,
        )?;
        let whole = PlacedLayer::whole(drawing.picture, drawing.format, ops);
        let all = whole.crop;
        let (crop, size) = (
            self.crop.unwrap_or(all),
            self.size.or(self.crop.map(|crop| crop.size)).unwrap_or(all.size),
        );
        let fault = if [size, crop.size]
            .as_flattened()
            .iter()
            .any(|side| !(1..=MAX_SIDE).contains(&(*side as u64)))
        {
            format!("each side must be 1 to {MAX_SIDE} pixels")
        } else if crop.intersection(all) != Some(crop) {
            format!("its crop lies outside its picture of {}x{}", all.size[0], all.size[1])
        } else if !(0.0..=1.0).contains(&self.opacity) {
            format!("its opacity is {}, and must be 0 to 1", self.opacity)
        } else {
            return Ok(Some(PlacedLayer {
                crop,
                place: Rectangle { origin: self.position, size },
                opacity: self.opacity as f32,
                alpha,
                gamma: (self.blending == Blending::Gamma)
                    .then_some(context.renderer.canvas.blend_curve),
                ..whole
            }));
        };
        Err(Error::Invalid(format!("{name}: {fault}")))
    }
}

impl Renderer {
    /// The Ops that take a drawing from one space to that of its `consumer`. Logs the conversion.
    fn convert_between(
        &mut self,
        plan: &mut LayerPlan,
        drawing: &Drawing<'_>,
        [from, to]: [Space; 2],
        name: &str,
        consumer: &str,
    ) -> Result<Vec<Op>> {
        let (keeps_hdr, signal) = (from.is_hdr() && to.is_hdr(), &drawing.format.signal);
        let is_tone_mapped = !keeps_hdr && signal.transfer.is_hdr() && signal.headroom != Some(1.0);
        let change = match (from, to) {
            _ if is_tone_mapped => "tone-mapped",
            _ if from == to => "no conversion",
            (Space::Scrgb, _) | (_, Space::Scrgb) => "a factor of white/80",
            _ => "the same light",
        };
        self.log.push(format!("  to {consumer} in {to}: {change}"));
        if is_tone_mapped && self.space.is_hdr() {
            let consumer = if from.is_hdr() { consumer } else { "its input" };
            self.warn(Warning::EarlyToneMapping {
                layer: name.to_owned(),
                sdr_only: consumer.to_owned(),
            });
        }
        let ops = plan.ops(self, drawing, keeps_hdr)?;
        self.log.extend(ops.iter().map(|step| format!("    {step}").replace('\n', "\n    ")));
        Ok(ops)
    }
}

impl fmt::Debug for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").field("name", &self.name).finish_non_exhaustive()
    }
}
