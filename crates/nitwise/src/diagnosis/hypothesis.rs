//! Hypotheses of how the expected picture became the actual one, and the Ops that model each.

use nitwise_color::mapping::Mapping;
use nitwise_color::{Adaptation, Mat3, hlg};

use super::fault_model::FaultModel;
use super::picture::exact;
use super::raster::{Colour, Raster};
use super::tone_curve::{Family, ToneCurve};
use crate::plan::{Encoding, Op, push};
use crate::{
    Backend, Converter, Exposure, Format, HdrMetadata, Lut, Matrix, Nits, Options, PixelFormat,
    Plan, Primaries, Range, Result, Signal, ToneMap, Transfer,
};

/// The signals of the expected and the actual picture.
pub(super) struct SignalPair {
    source: Signal,
    target: Signal,
    /// The Ops that a [`Converter`] uses between them for this picture: for each of
    /// [`OWN_CURVES`] from HDR to SDR, and otherwise for the first only.
    own_steps: Vec<Vec<Op>>,
}

const OWN_CURVES: [ToneMap; 7] = {
    use ToneMap::*;
    [Auto, Clip, Bt2390, Bt2446a, Bt2446c, Hable, Reinhard]
};

/// How a correct stage of the chain converts between signals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Conversion {
    /// Clips, and changes nothing else.
    Exact,
    /// As Nitwise does with one of [`OWN_CURVES`].
    Own(usize),
    /// From HDR to SDR by this curve, at some exposure and for some peak.
    Guessed(ToneMap),
    /// From HDR to SDR as other programs do.
    Foreign(Family),
}

impl Conversion {
    pub(super) const KNOWN: [Conversion; 2] = [Conversion::Exact, Conversion::Own(0)];
    pub(super) const GUESSED: [Conversion; 9] = [
        Conversion::Guessed(ToneMap::Clip),
        Conversion::Guessed(ToneMap::Bt2390),
        Conversion::Guessed(ToneMap::Auto),
        Conversion::Foreign(Family::Hable { whitens: false }),
        Conversion::Foreign(Family::Hable { whitens: true }),
        Conversion::Foreign(Family::Mobius { whitens: false }),
        Conversion::Foreign(Family::Mobius { whitens: true }),
        Conversion::Foreign(Family::Free),
        Conversion::Foreign(Family::Spline),
    ];

    /// Whether the curve has so many parameters that it can imitate some faults.
    pub(super) fn is_free(self) -> bool {
        matches!(self, Conversion::Foreign(Family::Free | Family::Spline))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Hypothesis {
    pub(super) models: Vec<FaultModel>,
    /// How many of the faults come before the conversion to the actual picture's signal.
    pub(super) converts_after: usize,
    pub(super) conversion: Conversion,
    /// Players pass codes unchanged among the usual SDR signals, so all are given this curve.
    pub(super) sdr_curve: Transfer,
}

/// The Ops that model a hypothesis, for some values of its free parameters.
#[derive(Clone, Debug, Default)]
pub(super) struct Chain {
    /// The Ops up to a foreign tone curve, and that curve. `steps` follow it.
    foreign: Option<(Vec<Op>, ToneCurve)>,
    steps: Vec<Op>,
    /// The natural logarithms of the free parameters.
    pub(super) parameters: Vec<f64>,
    /// The least and the greatest that each may be.
    pub(super) limits: Vec<[f64; 2]>,
    /// For each fault, the fitted power or gain.
    pub(super) amounts: Vec<f64>,
    /// Whether the chain tone-maps HDR to SDR, which no two tools do alike.
    pub(super) is_tone_mapped: bool,
    /// Whether the chain includes a guessed tone curve.
    pub(super) is_guessed: bool,
}

impl Chain {
    pub(super) fn does_the_same_as(&self, other: &Chain) -> bool {
        self.steps == other.steps && self.foreign == other.foreign
    }

    pub(super) fn apply(&self, mut colour: Colour) -> Colour {
        if let Some((steps, curve)) = &self.foreign {
            steps.iter().for_each(|step| step.apply(&mut colour));
            colour = curve.apply(colour);
        }
        self.steps.iter().for_each(|step| step.apply(&mut colour));
        colour.map(|value| value.clamp(0.0, 1.0))
    }
}

fn as_rgb(signal: Signal) -> Format {
    Format::new(signal, PixelFormat::RGB_F32)
}

impl SignalPair {
    pub(super) fn new(expected: &Raster, target: Signal) -> Result<SignalPair> {
        let source = expected.signal;
        let steps = |&curve: &ToneMap| {
            let options = Options::new().backend(Backend::Cpu).tone_map(curve);
            let mut converter = Converter::new(as_rgb(source), as_rgb(target), &options)?;
            if converter.plan().is_adaptive() {
                let measurement = converter.measure(&expected.frame()?)?;
                converter.adapt(&measurement, &[])?;
            }
            Ok(converter.plan().ops().to_vec())
        };
        let must_compress = source.transfer.is_hdr() && !target.transfer.is_hdr();
        let curves = if must_compress { &OWN_CURVES[..] } else { &OWN_CURVES[..1] };
        Ok(SignalPair {
            source,
            target,
            own_steps: curves.iter().map(steps).collect::<Result<_>>()?,
        })
    }

    /// The conversions by Nitwise's named curves.
    pub(super) fn named_conversions(&self) -> Vec<Conversion> {
        (1..self.own_steps.len()).map(Conversion::Own).collect()
    }

    /// Whether a correct chain has anything to convert.
    pub(super) fn converts(&self) -> bool {
        !self.own_steps[0].is_empty()
    }
}

impl Hypothesis {
    /// The chain for these `parameters`, or for the likeliest if none are given. `None` if the
    /// hypothesis is impossible between these signals.
    pub(super) fn chain(&self, signals: &SignalPair, parameters: &[f64]) -> Option<Chain> {
        let chain = Chain { parameters: parameters.to_vec(), ..Chain::default() };
        let [source, target] =
            [signals.source, signals.target].map(|signal| self.normalised(signal));
        let mut builder = ChainBuilder {
            hypothesis: self,
            signals,
            source,
            target,
            signal: source,
            chain,
            has_rendered: false,
        };
        let (before, after) = self.models.split_at(self.converts_after);
        for models in [before, after] {
            models.iter().try_for_each(|&model| builder.add_fault(model))?;
            builder.render()?;
        }
        let has_tone_curve =
            builder.chain.is_guessed || (source.transfer.is_hdr() && builder.chain.is_tone_mapped);
        let is_ambiguous = self.models.iter().any(|model| {
            (has_tone_curve && model.is_like_a_tone_curve())
                || (self.conversion.is_free() && model.reinterprets())
        });
        let is_redundant = self.conversion != Conversion::Exact && !builder.has_rendered;
        (!is_ambiguous && !is_redundant).then_some(builder.chain)
    }

    /// The signal as players treat it, with differences that they ignore removed.
    fn normalised(&self, mut signal: Signal) -> Signal {
        // FFmpeg tags a PNG of BT.709 video with a gamma of 1.96.
        if matches!(
            signal.transfer,
            Transfer::Srgb | Transfer::Bt1886 | Transfer::Power(1.95..2.41)
        ) {
            signal.transfer = self.sdr_curve;
        }
        if [Primaries::SMPTE_C, Primaries::EBU].contains(&signal.primaries) {
            signal.primaries = Primaries::BT709;
        }
        signal.metadata = HdrMetadata::NONE;
        // Siting means nothing in RGB, and must not make two signals differ.
        signal.chroma = Signal::SRGB.chroma;
        signal
    }
}

/// Builds a chain step by step, tracking the signal that each step sees.
struct ChainBuilder<'a> {
    hypothesis: &'a Hypothesis,
    signals: &'a SignalPair,
    source: Signal,
    target: Signal,
    /// What the next stage takes the picture to be.
    signal: Signal,
    chain: Chain,
    /// Whether the hypothesis's conversion has been used.
    has_rendered: bool,
}

impl ChainBuilder<'_> {
    /// The next free parameter, which is `initial` until it has been fitted.
    fn parameter(&mut self, min: f64, initial: f64, max: f64) -> f64 {
        let (index, Chain { parameters, limits, .. }) = (self.chain.limits.len(), &mut self.chain);
        if index == parameters.len() {
            parameters.push(initial.ln());
        }
        limits.push([min.ln(), max.ln()]);
        parameters[index] = parameters[index].clamp(min.ln(), max.ln());
        parameters[index].exp()
    }

    fn append(&mut self, steps: impl IntoIterator<Item = Op>) {
        steps.into_iter().for_each(|step| push(&mut self.chain.steps, step));
    }

    fn convert(&mut self, to: Signal, options: Options, gain: f64) -> Option<()> {
        let options = options.exposure(Exposure::Stops(gain.log2()));
        self.append(
            Plan::new(as_rgb(self.signal), as_rgb(to), &options).ok()?.ops().iter().cloned(),
        );
        self.signal = to;
        Some(())
    }

    /// Converts correctly to the actual picture's signal.
    fn render(&mut self) -> Option<()> {
        let must_compress = self.signal.transfer.is_hdr() && !self.target.transfer.is_hdr();
        self.chain.is_tone_mapped |= must_compress;
        match self.hypothesis.conversion {
            Conversion::Own(curve) if self.signal == self.source && !self.has_rendered => {
                self.append(self.signals.own_steps[curve].clone());
                (self.signal, self.has_rendered) = (self.target, true);
                Some(())
            }
            Conversion::Guessed(curve) if must_compress && self.may_guess() => {
                let gain = self.parameter(0.2, 1.0, 5.0);
                if curve != ToneMap::Clip && self.signal.transfer == Transfer::Pq {
                    (self.signal.peak, self.signal.headroom) =
                        (Some(Nits(self.parameter(200.0, 1000.0, 9999.0))), None);
                }
                (self.has_rendered, self.chain.is_guessed) = (true, true);
                self.convert(self.target, exact().tone_map(curve), gain)
            }
            Conversion::Foreign(family) if must_compress && self.may_guess() => {
                let (mut light, signals) = (Signal::EDR, [self.signal, self.target]);
                light.primaries = self.signal.primaries;
                self.convert(light, exact(), 1.0)?;
                let curve = ToneCurve::new(family, signals, |a, b, c| self.parameter(a, b, c));
                let encode = vec![Op::Encode(self.target.transfer)];
                self.chain.foreign =
                    Some((std::mem::replace(&mut self.chain.steps, encode), curve));
                (self.signal, self.has_rendered, self.chain.is_guessed) = (self.target, true, true);
                Some(())
            }
            _ if self.signal == self.target => Some(()),
            _ => self.convert(self.target, exact(), 1.0),
        }
    }

    /// SDR that is read as PQ and tone-mapped can mimic any curve of contrast, unless its colours
    /// show that it was taken for BT.2020.
    fn may_guess(&self) -> bool {
        self.source.transfer.is_hdr() || self.signal.primaries == Primaries::BT2020
    }

    fn add_fault(&mut self, model: FaultModel) -> Option<()> {
        let Signal { primaries, transfer, .. } = self.signal;
        let (codes, mut amount) = (Encoding::Curve(transfer), 1.0);
        let on_codes = |matrix| Op::Matrix { matrix, takes: codes, gives: codes };
        let clip = || Op::Map(Mapping::clip(Some(0.0), 1.0));
        let encoder = |matrix: Matrix| matrix.encoder(transfer);
        let gamut = |is_wide: bool| if is_wide { Primaries::BT2020 } else { primaries };
        match model {
            FaultModel::Decode(curve) => self.append([Op::Decode(curve)]),
            FaultModel::Encode(curve) => self.append([Op::Encode(curve)]),
            FaultModel::Range(written) => {
                let read = if written == Range::Full { Range::Limited } else { Range::Full };
                let [(gain, offset), (span, black)] =
                    [written, read].map(|range| range.luma_codes(8));
                self.append([
                    Op::Levels { gain: gain / span, offset: (offset - black) / span, on: codes },
                    clip(),
                ]);
            }
            FaultModel::Matrix { written, read } => {
                self.append([on_codes(encoder(read).inverse() * encoder(written)), clip()]);
            }
            FaultModel::SwapRedAndBlue => self.append([on_codes(exchange(0, 2))]),
            FaultModel::SwapChroma(matrix) => {
                self.append([
                    on_codes(encoder(matrix).inverse() * exchange(1, 2) * encoder(matrix)),
                    clip(),
                ]);
            }
            FaultModel::Gamut { written, read } => {
                let convert = |from: Primaries, to| from.conversion_to(&to, Adaptation::Bradford);
                let matrix = convert(read, primaries) * convert(primaries, written);
                self.append([
                    Op::Decode(transfer),
                    Op::on_light(matrix),
                    Op::Encode(transfer),
                    clip(),
                ]);
            }
            FaultModel::Curve { written, read } if !transfer.is_hdr() => {
                self.append([Op::Decode(read), Op::Encode(written)])
            }
            FaultModel::Power if !transfer.is_hdr() => {
                amount = self.parameter(0.55, 1.02, 1.8);
                self.append([Op::Decode(Transfer::Power(amount))]);
            }
            FaultModel::LumaPower if !transfer.is_hdr() => {
                amount = self.parameter(0.55, 1.02, 1.8);
                let ((span, black), matrix) =
                    (Range::Limited.luma_codes(8), encoder(Matrix::Bt709));
                // A table takes 0 to 1 and chroma has a sign, so -1 to 1 is brought within that.
                let powered = |luma: f64| {
                    (((luma * span + black) / 255.0).max(0.0).powf(amount) * 255.0 - black) / span
                };
                let lut = Lut::from_curves(65, |at| {
                    [powered(2.0 * at - 1.0), 2.0 * at - 1.0, 2.0 * at - 1.0]
                })
                .into();
                let centred = Op::Levels { gain: 0.5, offset: 0.5, on: codes };
                let curves = Op::Lut { lut, takes: codes, gives: codes };
                self.append([
                    on_codes(matrix),
                    centred,
                    curves,
                    on_codes(matrix.inverse()),
                    clip(),
                ]);
            }
            FaultModel::Gain => {
                amount = self.parameter(0.05, 0.95, 20.0);
                self.convert(self.signal, exact(), amount)?;
            }
            FaultModel::ShownAsSdr { curve, is_wide, is_per_channel } if !self.has_rendered => {
                if transfer != curve {
                    // HLG is made to pass for SDR, so converting to it is one more tone curve.
                    self.chain.is_guessed |= transfer.is_hdr() && curve == Transfer::Hlg;
                    self.make_hdr(Signal::new(gamut(is_wide), curve, Matrix::Rgb), is_per_channel)?;
                }
                let srgb = self.hypothesis.normalised(Signal::SRGB);
                self.signal = if self.target.transfer.is_hdr() { srgb } else { self.target };
            }
            FaultModel::ShownAsPq { is_wide } if !transfer.is_hdr() && !self.has_rendered => {
                self.signal = Signal::new(gamut(is_wide), Transfer::Pq, Matrix::Rgb);
            }
            FaultModel::OtherHdr(written) if written == transfer => {
                let read = if written == Transfer::Pq { Transfer::Hlg } else { Transfer::Pq };
                self.signal = Signal::new(primaries, read, Matrix::Rgb);
            }
            _ => return None,
        }
        self.chain.amounts.push(amount);
        Some(())
    }

    /// Converts to `hdr`, with white anywhere from 50 to 500 nits.
    fn make_hdr(&mut self, mut hdr: Signal, is_per_channel: bool) -> Option<()> {
        let gain = self.parameter(0.25, 0.8, 2.5);
        if is_per_channel {
            hdr.transfer = Transfer::Power(hlg::system_gamma(hlg::NOMINAL_PEAK));
            hdr.peak = Some(hlg::NOMINAL_PEAK);
        }
        self.convert(hdr, exact(), gain)?;
        self.append(is_per_channel.then_some(Op::Encode(Transfer::Hlg)));
        Some(())
    }
}

/// The matrix that exchanges two channels.
fn exchange(one: usize, other: usize) -> Mat3 {
    let mut matrix = Mat3::IDENTITY;
    matrix.0.swap(one, other);
    matrix
}
