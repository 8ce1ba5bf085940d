//! Accounts of how one picture became the other, and the engine's steps for each.

use nitwise_color::mapping::Mapping;
use nitwise_color::{Adaptation, Mat3, hlg};

use super::exhibit::exact;
use super::raster::{Colour, Raster};
use super::slip::Slip;
use crate::plan::{Encoding, Op, push};
use crate::{
    Backend, Converter, Exposure, Format, Frame, HdrMetadata, Lut, Matrix, Nits, Options,
    PixelFormat, Plan, Primaries, Range, Result, Signal, ToneMap, Transfer,
};

/// What is given: the two signals.
pub(super) struct Case {
    source: Signal,
    target: Signal,
    /// The steps that a [`Converter`] takes between them for this picture, by each of
    /// [`OWN_CURVES`] if it must compress, and else by the first.
    own_steps: Vec<Vec<Op>>,
}

const OWN_CURVES: [ToneMap; 7] = {
    use ToneMap::*;
    [Auto, Clip, Bt2390, Bt2446a, Bt2446c, Hable, Reinhard]
};

/// How a correct stage of the chain converts between signals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rendition {
    /// It changes nothing that fits.
    Exact,
    /// As Nitwise does with one of [`OWN_CURVES`].
    Own(usize),
    /// From HDR to SDR by this curve, at some exposure and for some peak.
    Guessed(ToneMap),
}

impl Rendition {
    pub(super) const KNOWN: [Rendition; 2] = [Rendition::Exact, Rendition::Own(0)];
    pub(super) const GUESSED: [Rendition; 5] = [
        Rendition::Guessed(ToneMap::Clip),
        Rendition::Guessed(ToneMap::Hable),
        Rendition::Guessed(ToneMap::Reinhard),
        Rendition::Guessed(ToneMap::Bt2390),
        Rendition::Guessed(ToneMap::Auto),
    ];
}

#[derive(Clone, Debug)]
pub(super) struct Theory {
    pub(super) slips: Vec<Slip>,
    /// How many of them come before the conversion to the actual picture's signal.
    pub(super) converts_after: usize,
    pub(super) rendition: Rendition,
    /// Players pass codes unchanged among the usual SDR signals, so all are taken to have this curve.
    pub(super) sdr_curve: Transfer,
}

/// A theory, worked out.
#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    pub(super) steps: Vec<Op>,
    /// The logarithms of the numbers that the theory leaves open.
    pub(super) knobs: Vec<f64>,
    /// For each slip, its power or its gain.
    pub(super) amounts: Vec<f64>,
    /// Whether it brings HDR down to SDR, which no two tools do alike.
    pub(super) is_tone_mapped: bool,
    /// Whether it rests on a guess at a tone curve.
    pub(super) is_guessed: bool,
}

impl Route {
    pub(super) fn apply(&self, mut colour: Colour) -> Colour {
        self.steps.iter().for_each(|step| step.apply(&mut colour));
        colour.map(|value| value.clamp(0.0, 1.0))
    }
}

fn as_rgb(signal: Signal) -> Format {
    Format::new(signal, PixelFormat::RGB_F32)
}

impl Case {
    pub(super) fn new(expected: &Raster, target: Signal) -> Result<Case> {
        let source = expected.signal;
        let steps = |&curve: &ToneMap| {
            let options = Options::new().backend(Backend::Cpu).tone_map(curve);
            let mut converter = Converter::new(as_rgb(source), as_rgb(target), &options)?;
            if converter.plan().is_adaptive() {
                converter.look_ahead(&expected.frame()?)?;
                converter.convert_to_new(&Frame::new(PixelFormat::RGB_F32, 1, 1)?)?;
            }
            Ok(converter.plan().ops.clone())
        };
        let must_compress = source.transfer.is_hdr() && !target.transfer.is_hdr();
        let curves = if must_compress { &OWN_CURVES[..] } else { &OWN_CURVES[..1] };
        Ok(Case { source, target, own_steps: curves.iter().map(steps).collect::<Result<_>>()? })
    }

    /// The renditions by Nitwise's named curves.
    pub(super) fn named_renditions(&self) -> Vec<Rendition> {
        (1..self.own_steps.len()).map(Rendition::Own).collect()
    }

    /// Whether a correct chain has anything to convert.
    pub(super) fn converts(&self) -> bool {
        !self.own_steps[0].is_empty()
    }
}

impl Theory {
    /// Its steps with these `knobs`, or with none the likeliest. `None` if it cannot have happened.
    pub(super) fn route(&self, case: &Case, knobs: &[f64]) -> Option<Route> {
        let route = Route { knobs: knobs.to_vec(), ..Route::default() };
        let [source, target] = [case.source, case.target].map(|signal| self.taken(signal));
        let mut walk = Walk {
            theory: self,
            case,
            source,
            target,
            signal: source,
            route,
            turned: 0,
            has_rendered: false,
        };
        let (before, after) = self.slips.split_at(self.converts_after);
        for slips in [before, after] {
            slips.iter().try_for_each(|&slip| walk.slip(slip))?;
            walk.render()?;
        }
        let has_a_look =
            walk.route.is_guessed || (source.transfer.is_hdr() && walk.route.is_tone_mapped);
        let is_muddled = has_a_look && self.slips.iter().any(|slip| slip.is_like_a_tone_curve());
        let is_needless = self.rendition != Rendition::Exact && !walk.has_rendered;
        (!is_muddled && !is_needless).then_some(walk.route)
    }

    fn taken(&self, mut signal: Signal) -> Signal {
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

/// A picture on its way along a chain.
struct Walk<'a> {
    theory: &'a Theory,
    case: &'a Case,
    source: Signal,
    target: Signal,
    /// What the next stage takes the picture to be.
    signal: Signal,
    route: Route,
    /// How many knobs have been read.
    turned: usize,
    /// Whether the theory's rendition has been used.
    has_rendered: bool,
}

impl Walk<'_> {
    /// The next open number, which is `usual` until it has been fitted.
    fn knob(&mut self, least: f64, usual: f64, most: f64) -> f64 {
        if self.turned == self.route.knobs.len() {
            self.route.knobs.push(usual.ln());
        }
        let knob = &mut self.route.knobs[self.turned];
        (*knob, self.turned) = (knob.clamp(least.ln(), most.ln()), self.turned + 1);
        knob.exp()
    }

    fn take(&mut self, steps: impl IntoIterator<Item = Op>) {
        steps.into_iter().for_each(|step| push(&mut self.route.steps, step));
    }

    fn convert(&mut self, to: Signal, options: Options, gain: f64) -> Option<()> {
        let options = options.exposure(Exposure::Stops(gain.log2()));
        self.take(Plan::new(as_rgb(self.signal), as_rgb(to), &options).ok()?.ops);
        self.signal = to;
        Some(())
    }

    /// Converts correctly to the actual picture's signal.
    fn render(&mut self) -> Option<()> {
        let must_compress = self.signal.transfer.is_hdr() && !self.target.transfer.is_hdr();
        self.route.is_tone_mapped |= must_compress;
        match self.theory.rendition {
            Rendition::Own(curve) if self.signal == self.source && !self.has_rendered => {
                self.take(self.case.own_steps[curve].clone());
                (self.signal, self.has_rendered) = (self.target, true);
                Some(())
            }
            Rendition::Guessed(curve) if must_compress && self.may_guess() => {
                let gain = self.knob(0.2, 1.0, 5.0);
                if !matches!(curve, ToneMap::Clip | ToneMap::Reinhard)
                    && self.signal.transfer == Transfer::Pq
                {
                    (self.signal.peak, self.signal.headroom) =
                        (Some(Nits(self.knob(200.0, 1000.0, 9999.0))), None);
                }
                (self.has_rendered, self.route.is_guessed) = (true, true);
                self.convert(self.target, exact().tone_map(curve), gain)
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

    fn slip(&mut self, slip: Slip) -> Option<()> {
        let Signal { primaries, transfer, .. } = self.signal;
        let (codes, mut amount) = (Encoding::Curve(transfer), 1.0);
        let on_codes = |matrix| Op::Matrix { matrix, takes: codes, gives: codes };
        let clip = || Op::Map(Mapping::clip(Some(0.0), 1.0));
        let encoder = |matrix: Matrix| matrix.encoder(transfer);
        let gamut = |is_wide: bool| if is_wide { Primaries::BT2020 } else { primaries };
        match slip {
            Slip::Decode(curve) => self.take([Op::Decode(curve)]),
            Slip::Encode(curve) => self.take([Op::Encode(curve)]),
            Slip::Range(written) => {
                let read = if written == Range::Full { Range::Limited } else { Range::Full };
                let [(gain, offset), (span, black)] =
                    [written, read].map(|range| range.luma_codes(8));
                self.take([
                    Op::Levels { gain: gain / span, offset: (offset - black) / span, on: codes },
                    clip(),
                ]);
            }
            Slip::Matrix { written, read } => {
                self.take([on_codes(encoder(read).inverse() * encoder(written)), clip()]);
            }
            Slip::SwapRedAndBlue => self.take([on_codes(exchange(0, 2))]),
            Slip::SwapChroma(matrix) => {
                self.take([
                    on_codes(encoder(matrix).inverse() * exchange(1, 2) * encoder(matrix)),
                    clip(),
                ]);
            }
            Slip::Gamut { written, read } => {
                let convert = |from: Primaries, to| from.conversion_to(&to, Adaptation::Bradford);
                let matrix = convert(read, primaries) * convert(primaries, written);
                self.take([
                    Op::Decode(transfer),
                    Op::on_light(matrix),
                    Op::Encode(transfer),
                    clip(),
                ]);
            }
            Slip::Curve { written, read } if !transfer.is_hdr() => {
                self.take([Op::Decode(read), Op::Encode(written)])
            }
            Slip::Power if !transfer.is_hdr() => {
                amount = self.knob(0.55, 1.02, 1.8);
                self.take([Op::Decode(Transfer::Power(amount))]);
            }
            Slip::LumaPower if !transfer.is_hdr() => {
                amount = self.knob(0.55, 1.02, 1.8);
                let ((span, black), matrix) =
                    (Range::Limited.luma_codes(8), encoder(Matrix::Bt709));
                // A table takes 0 to 1 and chroma has a sign, so -1 to 1 is brought within that.
                let bent = |luma: f64| {
                    (((luma * span + black) / 255.0).max(0.0).powf(amount) * 255.0 - black) / span
                };
                let lut =
                    Lut::of_curves(65, |at| [bent(2.0 * at - 1.0), 2.0 * at - 1.0, 2.0 * at - 1.0])
                        .into();
                let centred = Op::Levels { gain: 0.5, offset: 0.5, on: codes };
                let curves = Op::Lut { lut, takes: codes, gives: codes };
                self.take([on_codes(matrix), centred, curves, on_codes(matrix.inverse()), clip()]);
            }
            Slip::Gain => {
                amount = self.knob(0.05, 0.95, 20.0);
                self.convert(self.signal, exact(), amount)?;
            }
            Slip::ShownAsSdr { curve, is_wide, is_per_channel } if !self.has_rendered => {
                if transfer != curve {
                    // HLG is made to pass for SDR, so converting to it is one more tone curve.
                    self.route.is_guessed |= transfer.is_hdr() && curve == Transfer::Hlg;
                    self.make_hdr(Signal::new(gamut(is_wide), curve, Matrix::Rgb), is_per_channel)?;
                }
                let usual = self.theory.taken(Signal::SRGB);
                self.signal = if self.target.transfer.is_hdr() { usual } else { self.target };
            }
            Slip::ShownAsPq { is_wide } if !transfer.is_hdr() && !self.has_rendered => {
                self.signal = Signal::new(gamut(is_wide), Transfer::Pq, Matrix::Rgb);
            }
            Slip::OtherHdr(written) if written == transfer => {
                let read = if written == Transfer::Pq { Transfer::Hlg } else { Transfer::Pq };
                self.signal = Signal::new(primaries, read, Matrix::Rgb);
            }
            _ => return None,
        }
        self.route.amounts.push(amount);
        Some(())
    }

    /// Converts to `hdr`, with white anywhere from 50 to 500 nits.
    fn make_hdr(&mut self, mut hdr: Signal, is_per_channel: bool) -> Option<()> {
        let gain = self.knob(0.25, 0.8, 2.5);
        if is_per_channel {
            hdr.transfer = Transfer::Power(hlg::system_gamma(hlg::NOMINAL_PEAK));
            hdr.peak = Some(hlg::NOMINAL_PEAK);
        }
        self.convert(hdr, exact(), gain)?;
        self.take(is_per_channel.then_some(Op::Encode(Transfer::Hlg)));
        Some(())
    }
}

/// The matrix that exchanges two channels.
fn exchange(one: usize, other: usize) -> Mat3 {
    let mut matrix = Mat3::IDENTITY;
    matrix.0.swap(one, other);
    matrix
}
