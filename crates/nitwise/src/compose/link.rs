//! Plans into and out of the canvas, whose light is linear BT.709 with 1.0 at white.

use nitwise_color::{Adaptation, DisplayModel, hlg};

use super::painter::Painter;
use super::{Drawing, Space};
use crate::director::Director;
use crate::measure::Survey;
use crate::plan::{self, Op};
use crate::{
    Format, GamutMap, Nits, Options, PixelFormat, Plan, Primaries, Result, ToneMap, Transfer,
};

/// The canvas's light, as the planner must see it. Integers tell it that SDR has no negatives.
fn canvas(white: Nits, is_hdr: bool) -> Format {
    Format::new(
        Space::Edr.format(white).signal,
        if is_hdr { PixelFormat::RGB_F32 } else { PixelFormat::RGB48 },
    )
}

/// The way from one source's pictures to the canvas's light. It remembers what it has measured.
#[derive(Debug, Default)]
pub(super) struct Link(Option<(Director, bool)>);

impl Link {
    /// The steps for the next picture, which keep its HDR or else tone-map it.
    pub(super) fn steps(
        &mut self,
        painter: &mut Painter,
        drawing: &Drawing<'_>,
        keeps_hdr: bool,
    ) -> Result<Vec<Op>> {
        drawing.format.require("source", drawing.frame.pixel_format())?;
        let (mut source, mut target, mut gain) =
            (drawing.format, canvas(painter.white, keeps_hdr), 1.0);
        let signal = &mut source.signal;
        let stated_peak = DisplayModel::new(signal, painter.white)
            .ceiling
            .filter(|_| signal.peak.is_some() || signal.headroom.is_some());
        match (signal.transfer, painter.nominal_peak) {
            (Transfer::Pq, Some(nominal)) if keeps_hdr => {
                signal.peak = stated_peak.or(signal.metadata.peak());
                signal.headroom = None;
                target.signal.peak = signal.peak.is_some().then_some(nominal);
            }
            (Transfer::Hlg, Some(nominal)) if stated_peak.is_none() => {
                signal.peak = Some(dimmer(nominal, hlg::NOMINAL_PEAK))
            }
            (Transfer::Pq | Transfer::Hlg | Transfer::Scrgb, _) => {}
            _ => {
                gain = signal
                    .white
                    .filter(|_| painter.space.is_hdr())
                    .map_or(1.0, |white| white / painter.white)
            }
        }
        // HDR is mapped in its own primaries, where no channel is inflated.
        if keeps_hdr {
            target.signal.primaries = signal.primaries;
        }

        let director = match &mut self.0 {
            Some((director, kept_hdr)) if *kept_hdr == keeps_hdr => director,
            slot => {
                let Options { tone_map, gamut_map, .. } = painter.options;
                let (tone_map, gamut_map) = if keeps_hdr {
                    (ToneMap::Bt2390, GamutMap::Auto)
                } else {
                    (tone_map, gamut_map)
                };
                let options = Options::new().tone_map(tone_map).gamut_map(gamut_map);
                &mut slot.insert((Director::new(source, target, &options)?, keeps_hdr)).0
            }
        };
        if director.plan.formats() != (source, target) {
            director.set_source(source)?;
            director.set_target(target)?;
        }
        let plan =
            director.advance(|plan| Ok(Survey::of(&mut painter.cpu, plan, &drawing.frame)))?;
        plan.require_per_pixel("be used in a scene")?;
        let (mut steps, to_canvas) = (
            plan.ops.clone(),
            target.signal.primaries.conversion_to(&Primaries::BT709, Adaptation::Bradford),
        );
        plan::push(&mut steps, Op::on_light(to_canvas * gain));
        Ok(steps)
    }
}

fn dimmer(a: Nits, b: Nits) -> Nits {
    if a < b { a } else { b }
}

/// The plan from the canvas to `target`, which holds all of its light but for HLG's limit.
pub(super) fn from_canvas(painter: &Painter, space: Space, mut target: Format) -> Result<Plan> {
    let mut source = canvas(painter.white, space.is_hdr());
    let mut options = Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
    if target.signal.transfer.is_hdr() {
        (target.signal.peak, target.signal.headroom) = (None, None);
    }
    match (target.signal.transfer, painter.nominal_peak) {
        (Transfer::Hlg, Some(nominal)) => {
            target.signal.peak = Some(dimmer(nominal, hlg::NOMINAL_PEAK));
            source.signal.peak = Some(nominal);
            options = options.tone_map(ToneMap::Bt2390);
        }
        (transfer, _) if transfer.is_linear() => options = options.gamut_map(GamutMap::Auto),
        _ => {}
    }
    Plan::new(source, target, &options)
}
