//! The planner: chooses the Ops that convert one signal to another.
//!
//! A conversion has two halves. The first decodes the source to *working light*: linear, in the
//! target's primaries, with 1.0 at diffuse white. Frames are measured there. The second half depends
//! on the measurement: it tone-maps, gamut-maps and encodes.

use nitwise_color::mapping::{Mapping, Norm, SCENE_GAMMA, SceneLight, Taste};
use nitwise_color::{Mat3, pq};

use super::dynamic::Dynamic;
use super::endpoint::{Endpoint, primaries_matrix};
use super::op::{Encoding, Op};
use super::optimise::push;
use super::stage::Stages;
use crate::measure::SceneStats;
use crate::spatial::{Icam06, SpatialStep};
use crate::{
    Expand, Exposure, Format, GamutMap, LutPlacement, Nits, Options, Primaries, Range, ToneMap,
    Transfer,
};

/// The peak that is assumed for an HDR source, or an HDR target, that states none.
pub(crate) const DEFAULT_PEAK: Nits = Nits(1000.0);
/// Stands in for a target's lack of a ceiling, since shaders need not have infinity.
const NO_CEILING: f64 = 1e9;

#[derive(Clone, Debug)]
pub(super) struct Planner {
    pub(super) source: Endpoint,
    pub(super) target: Endpoint,
    pub(super) options: Options,
    pub(super) dynamic: Dynamic,
    /// The one in `options`, or what stands in for it.
    tone_map: ToneMap,
}

impl Planner {
    pub(super) fn new(
        source: Format,
        target: Format,
        options: Options,
        dynamic: Dynamic,
    ) -> Planner {
        let dynamic = dynamic.applicable(&source, options.tone_map);
        let tone_map = match options.tone_map {
            ToneMap::Hdr10Plus if dynamic.tone_curve().is_none() => ToneMap::Auto,
            chosen => chosen,
        };
        let (source, target) =
            (Endpoint::new(source, &target), Endpoint::new(target, &source).unrendered());
        let source = if target.is_scene_referred() { source.unrendered() } else { source };
        Planner { source, target, options, dynamic, tone_map }
    }

    /// Appends the Ops from the source to working light. They do not depend on the scene.
    pub(super) fn first_half(&self, ops: &mut Vec<Op>) {
        let Planner { source, target, .. } = self;
        let from_lms = self.unpack_source(ops);
        self.lut(ops, LutPlacement::Before, source, source);
        if self.is_lut_only() {
            return self.lut(ops, LutPlacement::Instead, source, target);
        }

        let signal = &source.format.signal;
        let hlg = source.display.hlg_terms();
        if let Some((_, lift)) = hlg {
            push(ops, Op::Levels { gain: 1.0 - lift, offset: lift, on: source.curve() });
        }
        push(ops, Op::Decode(signal.transfer));
        push(ops, Op::on_light(from_lms));
        if let Some((gamma, _)) = hlg {
            push(ops, Op::Ootf { weights: signal.primaries.luminance(), gamma });
        }
        if let Some(ceiling) = source.display.rendering_ceiling() {
            let to_bt2020 = primaries_matrix(signal.primaries, Primaries::BT2020);
            push(ops, Op::on_light(to_bt2020 * self.exposure_gain()));
            push(ops, Op::Map(Mapping::render_scene(ceiling)));
        }
        push(ops, Op::on_light(Mat3::IDENTITY * source.relative(source.display.gain)));
        push(
            ops,
            Op::Levels {
                gain: 1.0,
                offset: source.relative(source.display.offset),
                on: Encoding::Light,
            },
        );
        push(
            ops,
            Op::on_light(primaries_matrix(self.source_primaries(), self.primaries()) * self.gain()),
        );

        if self.expansion() == Expand::Bt2446a {
            self.in_primaries(ops, Primaries::BT2020, Mapping::bt2446a_expand());
        }
        if self.options.exposure != Exposure::Auto {
            self.named_tone_curve(ops, self.declared_peak());
        }
    }

    /// Appends the Ops from the stored components to the transfer function's signal. Returns the
    /// matrix from that signal's light to RGB.
    fn unpack_source(&self, ops: &mut Vec<Op>) -> Mat3 {
        let (source, signal) = (&self.source, &self.source.format.signal);
        let from_lms = if let Some(reconstruction) = self.dynamic.reconstruction() {
            let (matrix, takes) = (reconstruction.to_curve, Encoding::of_format(&source.format));
            push(ops, Op::Reshape(reconstruction.reshaping.clone()));
            push(ops, Op::Matrix { matrix, takes, gives: source.curve() });
            primaries_matrix(Primaries::BT2020, signal.primaries) * reconstruction.to_bt2020()
        } else {
            source.unpack(ops);
            source.lms_matrix().inverse()
        };
        if !matches!(self.options.lut, Some((_, LutPlacement::Before | LutPlacement::Instead))) {
            return from_lms;
        }
        // A LUT takes R'G'B', and never L'M'S'.
        for op in [Op::Decode(signal.transfer), Op::on_light(from_lms), Op::Encode(signal.transfer)]
        {
            push(ops, op);
        }
        Mat3::IDENTITY
    }

    /// Appends the steps from working light to the target, for `scene`.
    pub(super) fn second_half(&self, stages: &mut Stages, scene: &SceneStats) {
        let target = &self.target;
        if !self.is_lut_only() {
            let light = self.light_to_map(scene.light);
            if self.options.exposure == Exposure::Auto {
                push(&mut stages.ops, Op::on_light(Mat3::IDENTITY * scene.exposure));
                self.named_tone_curve(&mut stages.ops, scene.light.peak);
            }
            self.expand(&mut stages.ops, &scene.light);
            self.tone_map_scene(stages, &light);
            if !self.tone_map_includes_gamut() {
                self.gamut_map_scene(&mut stages.ops, &light);
            }
            self.lift_black(&mut stages.ops, &light);
            self.encode(&mut stages.ops);
        }
        let ops = &mut stages.ops;
        self.lut(ops, LutPlacement::After, target, target);
        target.pack(ops);
    }

    /// The measured light, adjusted to what the adaptive tone and gamut maps should fit.
    fn light_to_map(&self, mut light: SceneLight) -> SceneLight {
        if !self.has_auto_curve() {
            (light.peak, light.bulk) = (0.0, 0.0);
        } else if self.has_fixed_peak() {
            let SceneLight { gamut_excess, darkest, .. } = light;
            light = SceneLight::ordinary(self.declared_peak());
            (light.gamut_excess, light.darkest) = (gamut_excess, darkest);
        }
        light
    }

    /// Whether the curve is `auto`, and the source can need it.
    fn has_auto_curve(&self) -> bool {
        self.tone_map.taste().is_some() && self.is_too_bright()
    }

    /// The taste for [`Mapping::auto`], if the plan has it. To HLG, plain `auto` is BT.2408's curve.
    fn auto_taste(&self) -> Option<Taste> {
        let is_hlg = self.target.format.signal.transfer == Transfer::Hlg;
        let taste = self.tone_map.taste().filter(|_| self.is_too_bright());
        taste.filter(|taste| !is_hlg || *taste != Taste::default())
    }

    fn tone_map_includes_gamut(&self) -> bool {
        self.auto_taste().is_some()
            && self.options.gamut_map == GamutMap::Auto
            && !self.target.holds_negatives
    }

    /// Whether the second half depends on the scene.
    pub(super) fn is_adaptive(&self) -> bool {
        let tone = self.has_auto_curve() && !self.has_fixed_peak();
        let gamut = self.options.gamut_map == GamutMap::Auto && self.is_too_wide();
        !self.is_lut_only() && (tone || gamut || self.needs_luminance())
    }

    /// Whether the plan is smooth enough to interpolate. A LUT or a gamut warning can have detail
    /// that falls between the points at which an interpolation is checked.
    pub(super) fn is_smooth(&self) -> bool {
        self.options.gamut_map != GamutMap::Warn && self.options.lut.is_none()
    }

    /// Whether the plan needs the scene's luminance statistics, and not only those of max RGB.
    pub(super) fn needs_luminance(&self) -> bool {
        self.options.exposure == Exposure::Auto
            || !matches!(self.expansion(), Expand::None | Expand::Bt2446a)
            || self.lifts_black()
            || (self.auto_taste().is_some() && !self.has_fixed_peak())
    }

    /// The scene to plan for when none has been measured.
    pub(super) fn unmeasured_scene(&self) -> SceneStats {
        let signal = &self.source.format.signal;
        let mastering = signal.metadata.plausible().mastering.and_then(|display| display.primaries);
        let gamut_excess = |primaries: Primaries| {
            let corners = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0]];
            let excesses = corners.map(|corner| {
                let [r, g, b] =
                    primaries_matrix(primaries, self.primaries()).apply(corner.map(f64::from));
                -r.min(g).min(b) / r.max(g).max(b)
            });
            excesses.into_iter().fold(0.0, f64::max)
        };
        let mut light = SceneLight::ordinary(self.declared_peak());
        // Little content is graded beyond P3, even in a BT.2020 container.
        light.gamut_excess = gamut_excess(self.source_primaries())
            .min(gamut_excess(mastering.unwrap_or(Primaries::DISPLAY_P3)));
        SceneStats { light, exposure: 1.0 }
    }

    /// The primaries of working light.
    pub(super) fn primaries(&self) -> Primaries {
        self.target.format.signal.primaries
    }

    /// The primaries of the source's display light. A log is rendered in BT.2020.
    fn source_primaries(&self) -> Primaries {
        if self.renders_log() { Primaries::BT2020 } else { self.source.format.signal.primaries }
    }

    fn renders_log(&self) -> bool {
        self.source.display.rendering_ceiling().is_some()
    }

    /// The target's peak relative to white, if it has one.
    pub(super) fn ceiling(&self) -> Option<f64> {
        let target = &self.target;
        let is_unbounded_pq =
            target.format.signal.transfer == Transfer::Pq && target.ceiling().is_none();
        Some(target.bound()).filter(|bound| bound.is_finite() && !is_unbounded_pq)
    }

    pub(super) fn is_lut_only(&self) -> bool {
        matches!(self.options.lut, Some((_, LutPlacement::Instead)))
    }

    pub(super) fn expansion(&self) -> Expand {
        let [from, to] = [self.source, self.target].map(|end| end.format.signal.transfer.is_hdr());
        if to && !from { self.options.expand } else { Expand::None }
    }

    /// The gain on display light. A log is exposed before it is rendered, which keeps its highlights.
    pub(super) fn gain(&self) -> f64 {
        if self.renders_log() { 1.0 } else { self.exposure_gain() }
    }

    fn exposure_gain(&self) -> f64 {
        if let Exposure::Stops(stops) = self.options.exposure { stops.exp2() } else { 1.0 }
    }

    /// The highest level to which an expansion may raise SDR's peak.
    pub(super) fn expanded_peak(&self) -> f64 {
        match self.expansion() {
            Expand::Bt2446a => DEFAULT_PEAK / Nits::REFERENCE_WHITE,
            _ => self.ceiling().unwrap_or(self.target.relative(DEFAULT_PEAK).max(1.0)),
        }
    }

    /// The highest working light that the source can produce.
    pub(super) fn bound(&self) -> f64 {
        match (self.expansion(), self.options.exposure) {
            (Expand::Bt2446a, _) => self.expanded_peak(),
            (_, Exposure::Auto) => f64::INFINITY,
            _ => self.source.bound() * self.gain(),
        }
    }

    pub(super) fn is_too_bright(&self) -> bool {
        self.ceiling().is_some_and(|ceiling| self.bound() > ceiling * (1.0 + 1e-9))
    }

    /// Whether the source can have colours that the target cannot.
    fn is_too_wide(&self) -> bool {
        let matrix = primaries_matrix(self.source_primaries(), self.primaries());
        let goes_negative = matrix.0.as_flattened().iter().any(|&element| element < -1e-3);
        (goes_negative || self.source.holds_negatives) && !self.target.holds_negatives
    }

    fn has_fixed_peak(&self) -> bool {
        let signal = &self.source.format.signal;
        let is_stated = signal.peak.is_some() || signal.headroom.is_some();
        (is_stated || self.expansion() == Expand::Bt2446a)
            && self.options.exposure != Exposure::Auto
    }

    /// The source's peak as the caller stated it, else from its metadata, else the default.
    fn declared_peak(&self) -> f64 {
        let source = &self.source;
        let hinted = source.format.signal.metadata.peak().unwrap_or(DEFAULT_PEAK);
        match self.expansion() {
            Expand::Bt2446a => self.expanded_peak(),
            _ => source.ceiling().unwrap_or(source.relative(hinted)) * self.gain(),
        }
    }

    fn floors(&self) -> [f64; 2] {
        [self.source, self.target].map(|end| end.relative(end.display.floor))
    }

    fn lifts_black(&self) -> bool {
        let [from, to] = self.floors();
        to > from && !(self.is_too_bright() && self.bt2390_norm().is_some())
    }

    fn lut(&self, ops: &mut Vec<Op>, here: LutPlacement, from: &Endpoint, to: &Endpoint) {
        if let Some((lut, _)) =
            self.options.lut.as_ref().filter(|(_, placement)| *placement == here)
        {
            push(ops, Op::Lut { lut: lut.clone(), takes: from.curve(), gives: to.curve() });
        }
    }

    fn in_primaries(&self, ops: &mut Vec<Op>, primaries: Primaries, mapping: Mapping) {
        push(ops, Op::on_light(primaries_matrix(self.primaries(), primaries)));
        push(ops, Op::Map(mapping));
        push(ops, Op::on_light(primaries_matrix(primaries, self.primaries())));
    }

    /// The primaries that a named curve works in. A linear source's are only a container.
    fn curve_primaries(&self) -> Primaries {
        let source = &self.source.format.signal;
        match self.tone_map {
            ToneMap::Bt2446a | ToneMap::Bt2446c | ToneMap::Reinhard => Primaries::BT2020,
            ToneMap::Clip | ToneMap::SoftClip { .. } => self.primaries(),
            _ if source.transfer.is_linear() => self.primaries(),
            _ => self.source_primaries(),
        }
    }

    fn bt2390_norm(&self) -> Option<Norm> {
        match self.tone_map {
            ToneMap::Bt2390 => Some(Norm::MaxRgb),
            ToneMap::Bt2390Luminance => Some(Norm::Luminance(self.curve_primaries().luminance())),
            ToneMap::Bt2390Rgb => Some(Norm::PerChannel),
            _ => None,
        }
    }

    fn named_tone_curve(&self, ops: &mut Vec<Op>, peak: f64) {
        let Some(ceiling) = self.ceiling().filter(|_| self.is_too_bright()) else { return };
        let (peak, white) = (peak.max(ceiling), self.target.display.white);
        let mapping = match (self.tone_map, self.bt2390_norm()) {
            (_, Some(norm)) => {
                let [from, to] = self.floors();
                Mapping::bt2390(from..=peak, to.max(from)..=ceiling, white, norm)
            }
            (ToneMap::Clip, _) => Mapping::clip(None, ceiling),
            (ToneMap::Bt2446a, _) => Mapping::bt2446a(peak, ceiling),
            (ToneMap::Bt2446c, _) => Mapping::bt2446c(ceiling),
            (ToneMap::Reinhard, _) => Mapping::reinhard(ceiling),
            (ToneMap::Hable, _) => Mapping::hable(peak, ceiling),
            (ToneMap::SoftClip { knee }, _) => Mapping::soft_clip(peak, ceiling, knee),
            _ if let Some((curve, peak)) = self.dynamic.tone_curve() => {
                let peak = self.source.relative(peak) * self.gain();
                Mapping::hdr10_plus(curve, peak, ceiling, self.source.display.white)
            }
            _ => return,
        };
        self.in_primaries(ops, self.curve_primaries(), mapping);
    }

    fn expand(&self, ops: &mut Vec<Op>, scene: &SceneLight) {
        let (weights, top) = (self.primaries().luminance(), self.expanded_peak());
        let mapping = match self.expansion() {
            Expand::None | Expand::Bt2446a => return,
            Expand::Auto => Mapping::expand_highlights(scene, weights, top),
            Expand::MidLevel { grey } => Mapping::expand_mid_level(scene, weights, top, grey),
            Expand::Statistics => Mapping::expand_statistics(scene, weights, top),
        };
        push(ops, Op::Map(mapping));
        push(ops, Op::Map(Mapping::limit(top)));
    }

    fn tone_map_scene(&self, stages: &mut Stages, scene: &SceneLight) {
        let Some(ceiling) = self.ceiling().filter(|_| self.is_too_bright()) else { return };
        let (ops, white) = (&mut stages.ops, self.target.display.white);
        match self.tone_map {
            _ if let Some(taste) = self.auto_taste() => {
                let map =
                    if self.tone_map_includes_gamut() { Mapping::auto } else { Mapping::auto_tone };
                push(ops, Op::Map(map(scene, self.primaries(), ceiling, taste)));
            }
            ToneMap::Icam06 { contrast, surround } => {
                let (primaries, white) = (self.primaries(), self.source.display.white);
                let model = Icam06 { contrast, surround, primaries, white, ceiling };
                stages.push_spatial(
                    Icam06::format(self.source.format.pixels),
                    SpatialStep::Icam06(model),
                );
            }
            // BT.2408 section 6.4.
            _ if self.has_auto_curve() => {
                let peak = scene.excess(ceiling) * ceiling;
                push(ops, Op::Map(Mapping::bt2390(0.0..=peak, 0.0..=ceiling, white, Norm::MaxRgb)));
            }
            _ => {}
        }
    }

    fn gamut_map_scene(&self, ops: &mut Vec<Op>, scene: &SceneLight) {
        let signal = &self.target.format.signal;
        let (too_wide, too_bright) = (self.is_too_wide(), self.is_too_bright());
        // Method C needs the narrow range's room above white, which ends at 109 %.
        let uses_super_white = self.tone_map == ToneMap::Bt2446c
            && signal.range == Range::Limited
            && !signal.transfer.is_hdr();
        let room = if uses_super_white { 1.09_f64.powf(2.4) } else { 1.0 };
        let ceiling =
            self.ceiling().map_or(self.target.bound().min(NO_CEILING), |ceiling| ceiling * room);
        let mapping = match self.options.gamut_map {
            GamutMap::Auto if too_wide => Mapping::compress_gamut(scene, ceiling),
            GamutMap::Auto if !too_bright => return,
            GamutMap::Auto if self.target.holds_negatives => Mapping::limit(ceiling),
            GamutMap::Auto if self.has_auto_curve() => return,
            GamutMap::Auto => Mapping::compress_gamut(scene, ceiling),
            _ if !(too_wide || too_bright || self.target.holds_negatives) => return,
            GamutMap::Clip => Mapping::clip(Some(0.0), ceiling),
            GamutMap::Desaturate => Mapping::desaturate(signal.primaries.luminance(), ceiling),
            GamutMap::Warn => Mapping::warn_gamut(ceiling),
        };
        push(ops, Op::Map(mapping));
    }

    fn lift_black(&self, ops: &mut Vec<Op>, scene: &SceneLight) {
        if self.lifts_black() {
            let ([from, to], white) = (self.floors(), self.target.display.white);
            let top = self.ceiling().unwrap_or(pq::PEAK / white);
            let darkest = scene.darkest.clamp(from, to);
            push(ops, Op::Map(Mapping::bt2390(darkest..=top, to..=top, white, Norm::MaxRgb)));
        }
    }

    fn encode(&self, ops: &mut Vec<Op>) {
        let target = &self.target;
        let signal = &target.format.signal;
        let offset = -target.relative(target.display.offset);
        push(ops, Op::Levels { gain: 1.0, offset, on: Encoding::Light });
        push(ops, Op::on_light(Mat3::IDENTITY * (1.0 / target.relative(target.display.gain))));
        let hlg = target.display.hlg_terms();
        if let Some((gamma, _)) = hlg {
            // Dark noise in LMS can have no luminance, and the inverse OOTF would make it glow.
            if self.source.format.matrix().to_lms().is_some()
                && self.source.display.hlg_terms().is_none()
            {
                push(ops, Op::Map(Mapping::clip(Some(0.0), NO_CEILING)));
            }
            push(ops, Op::Ootf { weights: signal.primaries.luminance(), gamma: 1.0 / gamma });
        }
        // Linear light is taken for a scene's. Any other has been rendered, which is undone.
        let source = &self.source;
        if target.is_log() && !source.is_log() && source.format.signal.transfer != Transfer::Linear
        {
            let weights = signal.primaries.luminance();
            push(ops, Op::Ootf { weights, gamma: 1.0 / SCENE_GAMMA });
        }
        push(ops, Op::on_light(target.lms_matrix()));
        push(ops, Op::Encode(signal.transfer));
        if let Some((_, lift)) = hlg {
            let gain = 1.0 / (1.0 - lift);
            push(ops, Op::Levels { gain, offset: -lift * gain, on: target.curve() });
        }
    }
}
