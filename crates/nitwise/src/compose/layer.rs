//! One source in a scene, with its filters and its place.

use std::fmt;

use super::link::Link;
use super::painter::Painter;
use super::{Context, Drawing, Filter, Input, Placed, Rectangle, Space};
use crate::plan::Op;
use crate::{Error, Frame, Result};

/// The furthest that a layer may lie, and the largest that it may be, in pixels.
const FURTHEST: u64 = 1 << 24;

/// Where a layer's alpha mixes it with what lies beneath.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blending {
    /// In linear light, as light itself mixes.
    #[default]
    Linear,
    /// On encoded values, for UI whose alpha was chosen that way.
    Gamma,
}

/// An input, its filters, and where it goes. It starts at the top left, at its own size.
#[must_use]
pub struct Layer {
    name: String,
    input: Box<dyn Input>,
    stages: Vec<Stage>,
    link: Link,
    crop: Option<Rectangle>,
    position: [i64; 2],
    size: Option<[usize; 2]>,
    opacity: f64,
    is_premultiplied: bool,
    blending: Blending,
}

struct Stage {
    filter: Box<dyn Filter>,
    link: Link,
    frame: Option<Frame>,
}

impl Layer {
    /// A layer that messages call `name`.
    pub fn new(name: impl Into<String>, input: impl Input + 'static) -> Layer {
        Layer {
            name: name.into(),
            input: Box::new(input),
            stages: Vec::new(),
            link: Link::default(),
            crop: None,
            position: [0; 2],
            size: None,
            opacity: 1.0,
            is_premultiplied: false,
            blending: Blending::Linear,
        }
    }

    /// Adds a filter after those that it has.
    pub fn filter(mut self, filter: impl Filter + 'static) -> Layer {
        self.stages.push(Stage { filter: Box::new(filter), link: Link::default(), frame: None });
        self
    }

    /// Shows only this much of the picture.
    pub fn crop(self, left: u32, top: u32, width: usize, height: usize) -> Layer {
        Layer {
            crop: Some(Rectangle { origin: [left.into(), top.into()], size: [width, height] }),
            ..self
        }
    }

    /// Where its top left corner goes, which may be off the canvas.
    pub fn position(self, left: i32, top: i32) -> Layer {
        Layer { position: [left.into(), top.into()], ..self }
    }

    /// The size that it is scaled to.
    pub fn size(self, width: usize, height: usize) -> Layer {
        Layer { size: Some([width, height]), ..self }
    }

    /// Scales its alpha: 0 to 1.
    pub fn opacity(self, opacity: f64) -> Layer {
        Layer { opacity, ..self }
    }

    /// Says whether the input's stored values have been multiplied by their alpha.
    pub fn premultiplied(self, is_premultiplied: bool) -> Layer {
        Layer { is_premultiplied, ..self }
    }

    /// Where it is blended.
    pub fn blending(self, blending: Blending) -> Layer {
        Layer { blending, ..self }
    }

    /// Moves it, for the frames to come.
    pub fn set_position(&mut self, left: i32, top: i32) {
        self.position = [left.into(), top.into()];
    }

    /// Changes its opacity, for the frames to come.
    pub fn set_opacity(&mut self, opacity: f64) {
        self.opacity = opacity;
    }

    /// Draws and filters it, ready to be painted in the context's space.
    pub(super) fn prepare(&mut self, context: &mut Context<'_>) -> Result<Option<Placed<'_>>> {
        let (name, canvas) = (&self.name, context.space);
        let mut space = self.input.space(&canvas.preferences());
        let Some(mut drawing) = self.input.draw(&mut context.in_space(space))? else {
            return Ok(None);
        };
        context.painter.log.push(format!("{name} draws {} as {space}", drawing.format));

        let mut is_premultiplied = self.is_premultiplied;
        for Stage { filter, link, frame } in &mut self.stages {
            let next = filter.space(&space.preferences());
            let steps =
                context.painter.cross(link, &drawing, [space, next], name, filter.name())?;
            let size = (drawing.frame.width(), drawing.frame.height());
            let whole =
                Placed { is_premultiplied, ..Placed::whole(drawing.frame, drawing.format, steps) };
            context.painter.paint_in(next, &[whole], size, frame)?;
            let Some(frame) = frame else { return Ok(None) };
            let context = context.in_space(next);
            filter.apply(frame, &context)?;
            (drawing, space, is_premultiplied) =
                (Drawing::new(Frame::view(frame), context.format()), next, false);
        }

        let whom = if canvas.is_hdr() == context.painter.space.is_hdr() {
            "the canvas"
        } else {
            "its scene"
        };
        let steps = context.painter.cross(&mut self.link, &drawing, [space, canvas], name, whom)?;
        let all = Rectangle::of(&drawing.frame);
        let (crop, size) = (
            self.crop.unwrap_or(all),
            self.size.or(self.crop.map(|crop| crop.size)).unwrap_or(all.size),
        );
        let fault = if [size, crop.size]
            .as_flattened()
            .iter()
            .any(|side| !(1..=FURTHEST).contains(&(*side as u64)))
        {
            format!("each side must be 1 to {FURTHEST} pixels")
        } else if crop.within(all) != Some(crop) {
            format!("its crop lies outside its picture of {}x{}", all.size[0], all.size[1])
        } else if !(0.0..=1.0).contains(&self.opacity) {
            format!("its opacity is {}, and must be 0 to 1", self.opacity)
        } else {
            return Ok(Some(Placed {
                crop,
                place: Rectangle { origin: self.position, size },
                opacity: self.opacity as f32,
                is_premultiplied,
                gamma: (self.blending == Blending::Gamma).then_some(context.painter.gamma),
                ..Placed::whole(drawing.frame, drawing.format, steps)
            }));
        };
        Err(Error::Invalid(format!("{name}: {fault}")))
    }
}

impl Painter {
    /// The steps for a drawing that is in one space, on its way to `whom` in another.
    fn cross(
        &mut self,
        link: &mut Link,
        drawing: &Drawing<'_>,
        [from, to]: [Space; 2],
        name: &str,
        whom: &str,
    ) -> Result<Vec<Op>> {
        let (keeps_hdr, signal) = (from.is_hdr() && to.is_hdr(), &drawing.format.signal);
        let is_tone_mapped = !keeps_hdr && signal.transfer.is_hdr() && signal.headroom != Some(1.0);
        let change = match (from, to) {
            _ if is_tone_mapped => "tone-mapped",
            _ if from == to => "no conversion",
            (Space::Scrgb, _) | (_, Space::Scrgb) => "a factor of white/80",
            _ => "the same light",
        };
        self.log.push(format!("  to {whom} in {to}: {change}"));
        if is_tone_mapped && self.space.is_hdr() {
            self.warn_of_early_tone_mapping(name, if from.is_hdr() { whom } else { "its input" });
        }
        let steps = link.steps(self, drawing, keeps_hdr)?;
        self.log.extend(steps.iter().map(|step| format!("    {step}").replace('\n', "\n    ")));
        Ok(steps)
    }

    pub(super) fn warn_of_early_tone_mapping(&mut self, name: &str, whom: &str) {
        let warning = format!("{name} is tone-mapped to SDR early, because {whom} takes only SDR");
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

impl fmt::Debug for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").field("name", &self.name).finish_non_exhaustive()
    }
}
