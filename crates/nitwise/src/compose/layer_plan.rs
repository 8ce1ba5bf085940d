//! Keeps the adaptive plan of one layer from frame to frame. The policy is `plan::Canvas`'s.

use super::Drawing;
use super::renderer::Renderer;
use crate::Result;
use crate::plan::{self, AdaptivePlan, LayerConversion, Op};

/// The plan from a layer's pictures to the canvas's light, and whether it keeps their HDR.
#[derive(Debug, Default)]
pub(super) struct LayerPlan(Option<(AdaptivePlan, bool)>);

impl LayerPlan {
    /// Measures the next picture, and returns the Ops for it.
    pub(super) fn ops(
        &mut self,
        renderer: &mut Renderer,
        drawing: &Drawing<'_>,
        keeps_hdr: bool,
    ) -> Result<Vec<Op>> {
        drawing.format.require("source", drawing.picture.shape().0)?;
        let LayerConversion { source, target, options, to_canvas } =
            renderer.canvas.layer_conversion(drawing.format, keeps_hdr);
        let adaptive = match &mut self.0 {
            Some((adaptive, kept_hdr)) if *kept_hdr == keeps_hdr => adaptive,
            slot => &mut slot.insert((AdaptivePlan::new(source, target, &options)?, keeps_hdr)).0,
        };
        if adaptive.plan().formats() != (source, target) {
            adaptive.set_formats(source, target)?;
        }
        adaptive.set_dynamic_metadata(&drawing.side_data)?;
        let plan = adaptive.advance(|plan| renderer.measure(plan, &drawing.picture))?;
        plan.require_per_pixel("be used in a scene")?;
        let mut ops = plan.ops().to_vec();
        plan::push(&mut ops, to_canvas);
        Ok(ops)
    }
}
