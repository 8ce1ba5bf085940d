//! A frame format (signal and pixel layout), and how it is resolved from tags and user overrides.

use std::fmt;

use nitwise_color::Mat3;

use crate::pixel_format::{ALPHA, Channel};
use crate::sample::sanitised;
use crate::{
    ChromaSiting, Cicp, Error, HdrMetadata, Matrix, PixelFormat, Primaries, Range, Result, Signal,
    SignalSpec, Transfer,
};

/// A colour signal and a pixel layout: the source or the target of a conversion.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Format {
    /// The colour signal: primaries, transfer, matrix, range and light levels.
    pub signal: Signal,
    /// The layout of the pixels in memory.
    pub pixels: PixelFormat,
}

/// What a file declares about its colour.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tags {
    /// The H.273 code points.
    pub cicp: Cicp,
    /// What the file declares by other means: chroma siting, an ICC profile, chromaticities or a
    /// white level. This overrides `cicp`.
    pub described: SignalSpec,
    /// The static HDR metadata as stored, plausible or not.
    pub metadata: HdrMetadata,
}

/// A value that was guessed, because a file's tag was missing or implausible. To override it, set
/// `key` in the [`SignalSpec`] that is given to [`Format::for_source`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assumption {
    /// The key of the signal, such as `transfer`.
    pub key: &'static str,
    /// The value that was taken.
    pub value: String,
    /// Why a guess was needed.
    pub reason: String,
}

impl fmt::Display for Assumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Assumption { key, value, reason } = self;
        write!(f, "assumed {key}={value}: {reason}")
    }
}

impl Format {
    /// `signal` as `pixels` carry it. A preset suits any pixels: in RGB, `hdr10` means full-range
    /// R'G'B', and in Y'CbCr, `srgb` means the usual matrix at limited range.
    pub fn new(mut signal: Signal, pixels: PixelFormat) -> Format {
        let is_rgb = signal.matrix == Matrix::Rgb;
        if pixels.is_rgb() && !is_rgb {
            (signal.matrix, signal.range) = (Matrix::Rgb, Range::Full);
        } else if is_rgb && !pixels.is_rgb() && !pixels.is_grey() {
            (signal.matrix, signal.range) = (default_matrix(signal.primaries), Range::Limited);
        }
        if pixels.is_float() {
            signal.range = Range::Full;
        }
        Format { signal, pixels }
    }

    /// The format of a source of `size` pixels, from its `tags` and the overrides in `from`. What
    /// neither gives is guessed as players guess it, and listed.
    pub fn for_source(
        tags: &Tags,
        from: &SignalSpec,
        pixels: PixelFormat,
        size: (usize, usize),
    ) -> Result<(Format, Vec<Assumption>)> {
        let layers = [from, &tags.described];
        let presets =
            layers.map(|layer| layer.preset.map(|preset| Format::new(preset, pixels).signal));
        macro_rules! stated {
            ($key:ident) => {
                (0..2).find_map(|layer| {
                    layers[layer].$key.or(presets[layer].map(|preset| preset.$key))
                })
            };
        }
        let cicp = tags.cicp;
        let transfer = stated!(transfer)
            .map_or_else(|| Transfer::from_code(cicp.transfer), |t| Ok(Some(t)))?;
        let primaries = stated!(primaries).or(Primaries::from_code(cicp.primaries));
        let has_chroma = !pixels.is_rgb() && !pixels.is_grey();
        let matrix = match stated!(matrix) {
            None if has_chroma => tagged_matrix(cicp, pixels)?,
            Some(matrix) if has_chroma => Some(matrix),
            _ => Some(Matrix::Rgb),
        };
        let range = stated!(range).or(cicp.range);

        let mut assumed = Vec::new();
        let mut assume = |key: &'static str, value: &dyn fmt::Display| {
            let reason = "the input does not say".to_owned();
            assumed.push(Assumption { key, value: value.to_string(), reason });
        };
        macro_rules! or_assume {
            ($key:ident, $guess:expr) => {
                $key.unwrap_or_else(|| {
                    let guess = $guess;
                    assume(stringify!($key), &guess);
                    guess
                })
            };
        }
        let has_hdr_metadata = tags.metadata.peak().is_some_and(|peak| peak.0 > 300.0);
        let transfer = or_assume!(transfer, guess_transfer(pixels, matrix, has_hdr_metadata));
        let primaries = or_assume!(primaries, guess_primaries(transfer, matrix, size));
        let matrix = or_assume!(matrix, guess_matrix(primaries, size));
        let range = if has_chroma {
            or_assume!(range, Range::Limited)
        } else {
            range.unwrap_or(Range::Full)
        };

        let base = Signal::new(primaries, transfer, matrix);
        let mut signal = from.over(tags.described.over(base));
        (signal.primaries, signal.transfer, signal.matrix) = (primaries, transfer, matrix);
        signal.range = if pixels.is_float() { Range::Full } else { range };
        signal.metadata =
            if transfer.is_hdr() { tags.metadata.plausible() } else { HdrMetadata::NONE };
        assumed.extend(implausible_peak(tags.metadata, &signal));
        let format = Format { signal, pixels };
        format.validate().map(|()| (format, assumed))
    }

    /// The format of a target: the output's `default` signal, with the overrides in `to`. Unless
    /// `to` names a transfer function, an SDR source keeps its own, and so its code values.
    pub fn for_target(
        source: &Format,
        default: Signal,
        to: &SignalSpec,
        pixels: PixelFormat,
    ) -> Result<Format> {
        let mut signal = Format::new(to.over(default), pixels).signal;
        let names_curve = to.preset.is_some() || to.transfer.is_some();
        let was_hdr = source.signal.transfer.is_hdr();
        if !names_curve && !was_hdr && !signal.transfer.is_hdr() {
            signal.transfer = source.signal.transfer;
        }
        if to.matrix.is_none() && to.primaries.is_some() && signal.matrix != Matrix::Rgb {
            signal.matrix = default_matrix(signal.primaries);
        }
        signal.matrix = to.matrix.unwrap_or(signal.matrix);
        signal.range = to.range.filter(|_| !pixels.is_float()).unwrap_or(signal.range);
        // Keeping the siting spares chroma a resampling, but SDR players take it to be left.
        let keeps_siting = source.pixels.subsampling() == pixels.subsampling()
            && (signal.transfer.is_hdr() || !was_hdr);
        let default_siting = if keeps_siting { source.signal.chroma } else { default.chroma };
        signal.chroma = to.chroma.unwrap_or(default_siting);
        let format = Format { signal, pixels };
        format.validate().map(|()| format)
    }

    /// Checks the signal, and that the pixels can carry it.
    pub fn validate(&self) -> Result<()> {
        self.signal.validate()?;
        let Format { signal: Signal { matrix, .. }, pixels } = *self;
        let fault = if pixels.is_rgb() && matrix != Matrix::Rgb {
            "it holds RGB"
        } else if matrix == Matrix::Rgb && pixels.block(1) != (1, 1) {
            "RGB cannot be subsampled"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("{pixels} cannot carry matrix={matrix}: {fault}")))
    }

    /// A [`Frame::pixel`](crate::Frame::pixel) as [`Plan::apply`](crate::Plan::apply) takes it.
    pub fn unquantised(&self, pixel: [f64; 4]) -> [f64; 3] {
        [0, 1, 2].map(|channel| match self.codes(channel) {
            _ if channel > 0 && self.pixels.is_grey() => 0.0,
            (scale, offset) => sanitised(((pixel[channel] - offset) / scale) as f32).into(),
        })
    }

    /// Checks that a picture in the `role` of source or target has this format's pixels.
    pub(crate) fn require(&self, role: &str, given: PixelFormat) -> Result<()> {
        let fault = || format!("the {role} frame is {given}, and the plan is for {}", self.pixels);
        (given == self.pixels).then_some(()).ok_or_else(|| Error::Invalid(fault()))
    }

    /// The matrix from R'G'B' to the stored channels.
    pub(crate) fn matrix(&self) -> Matrix {
        match self.signal.matrix {
            Matrix::Rgb if self.pixels.is_grey() => default_matrix(self.signal.primaries),
            matrix => matrix,
        }
    }

    /// That matrix's coefficients.
    pub(crate) fn encoder(&self) -> Mat3 {
        self.matrix().encoder_for(&self.signal.primaries, self.signal.transfer)
    }

    /// Whether these are G, B and R in the planes of Y, Cb and Cr, as H.273's matrix 0 puts them.
    pub(crate) fn is_gbr_in_yuv(&self) -> bool {
        self.matrix() == Matrix::Rgb && !self.pixels.is_rgb()
    }

    /// `(scale, offset)` such that a code of `channel` is `value * scale + offset`.
    pub(crate) fn codes(&self, channel: Channel) -> (f64, f64) {
        if self.pixels.is_float() || channel >= ALPHA {
            (self.pixels.full_scale(channel), 0.0)
        } else if channel == 0 || self.matrix() == Matrix::Rgb {
            self.signal.range.luma_codes(self.pixels.bits())
        } else {
            self.signal.range.chroma_codes(self.pixels.bits())
        }
    }

    /// Where chroma sits on each axis, in pixels; `None` on an axis that is not subsampled.
    pub(crate) fn siting(&self) -> [Option<f64>; 2] {
        let (across, down) = self.pixels.block(1);
        let (x, y) = ChromaSiting::offset(self.signal.chroma);
        [(across > 1).then_some(x), (down > 1).then_some(y)]
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.signal, self.pixels)
    }
}

/// Muxers write zero for "not set", which would claim RGB of subsampled pixels.
fn tagged_matrix(cicp: Cicp, pixels: PixelFormat) -> Result<Option<Matrix>> {
    let is_possible = |matrix: &Matrix| *matrix != Matrix::Rgb || pixels.block(1) == (1, 1);
    Ok(Matrix::from_code(cicp.matrix)?.filter(is_possible))
}

fn default_matrix(primaries: Primaries) -> Matrix {
    if primaries == Primaries::BT2020 {
        Matrix::Bt2020Ncl
    } else if [Primaries::SMPTE_C, Primaries::EBU].contains(&primaries) {
        Matrix::Bt601
    } else {
        Matrix::Bt709
    }
}

fn is_standard_definition((width, height): (usize, usize)) -> bool {
    width < 1280 && height <= 576
}

fn guess_transfer(pixels: PixelFormat, matrix: Option<Matrix>, has_hdr_metadata: bool) -> Transfer {
    if pixels.is_float() {
        Transfer::Linear
    } else if matches!(matrix, Some(Matrix::Ictcp | Matrix::IptC2))
        || (has_hdr_metadata && pixels.bits() >= 10)
    {
        Transfer::Pq
    } else if pixels.is_rgb() {
        Transfer::Srgb
    } else {
        Transfer::Bt1886
    }
}

fn guess_primaries(transfer: Transfer, matrix: Option<Matrix>, size: (usize, usize)) -> Primaries {
    let is_bt2100 = matches!(transfer, Transfer::Pq | Transfer::Hlg);
    match (matrix, size.1) {
        _ if let Transfer::Log(curve) = transfer => curve.primaries(),
        (Some(Matrix::Bt2020Ncl | Matrix::Ictcp), _) => Primaries::BT2020,
        _ if is_bt2100 => Primaries::BT2020,
        (None | Some(Matrix::Bt601), 576) if is_standard_definition(size) => Primaries::EBU,
        (None | Some(Matrix::Bt601), 480 | 486) if is_standard_definition(size) => {
            Primaries::SMPTE_C
        }
        _ => Primaries::BT709,
    }
}

fn guess_matrix(primaries: Primaries, size: (usize, usize)) -> Matrix {
    match default_matrix(primaries) {
        Matrix::Bt709 if is_standard_definition(size) => Matrix::Bt601,
        matrix => matrix,
    }
}

fn implausible_peak(declared: HdrMetadata, signal: &Signal) -> Option<Assumption> {
    let peaks = |metadata: HdrMetadata| {
        let max_cll = metadata.content_light.and_then(|light| light.max_cll);
        [
            ("MaxCLL", max_cll),
            ("mastering peak", metadata.mastering.and_then(|display| display.max)),
        ]
    };
    let ((name, value), _) = peaks(declared)
        .into_iter()
        .zip(peaks(signal.metadata))
        .find(|(declared, kept)| declared != kept && signal.transfer == Transfer::Pq)?;
    let reason = format!("a {name} of {} cannot be true", value?);
    signal.peak.is_none().then(|| Assumption { key: "peak", value: "measured".to_owned(), reason })
}
