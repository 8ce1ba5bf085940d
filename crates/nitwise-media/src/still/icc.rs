//! Reads and writes ICC profiles. A profile that matches a signal becomes tags; any other is
//! applied to the pixels.

use moxcms::{
    ColorProfile, DataColorSpace, Layout, LocalizableString, Matrix3d, ProfileText, ToneReprCurve,
    TransformOptions, Xyzd,
};
use nitwise::color::{Adaptation, Mat3};
use nitwise::{Chromaticity, Matrix, PixelFormat, Primaries, Signal, Tags, Transfer};

use super::context::Context;
use super::decoded::Still;
use crate::picture::Planes;
use crate::{Error, Hint, Result};

/// The largest difference in linear light between a profile's curve and a named one. Gamma 2.2 and
/// sRGB differ by five times as much.
const CURVE_TOLERANCE: f64 = 0.0015;
/// Profiles store colorants in 16 bits, after each vendor's own chromatic adaptation.
const PRIMARIES_TOLERANCE: f64 = 0.002;

/// Applies the profile in `bytes` to the tags or the pixels of `still`.
pub(super) fn apply(bytes: &[u8], still: &mut Still, context: Context<'_>) -> Result<()> {
    let from = &context.options.from;
    if from.preset.is_some() || (from.primaries.is_some() && from.transfer.is_some()) {
        return Ok(());
    }
    let unsupported = |cause: String| {
        Error::unsupported(format!("its ICC profile {cause}")).with_hint(Hint::OverrideSource)
    };
    let mut profile = ColorProfile::new_from_slice(bytes)
        .map_err(|error| unsupported(format!("cannot be read ({error})")))?;
    match profile.color_space {
        DataColorSpace::Rgb => {}
        DataColorSpace::Gray => profile = with_curve(ColorProfile::new_srgb(), profile.gray_trc),
        other => {
            return Err(unsupported(format!(
                "is for {}, not RGB",
                format!("{other:?}").to_uppercase()
            )));
        }
    }
    let has_tables =
        profile.lut_a_to_b_perceptual.is_some() || profile.lut_a_to_b_colorimetric.is_some();
    let primaries = primaries_of(&profile).filter(|_| !has_tables);
    let described = code_points_of(&profile).or_else(|| primaries.zip(transfer_of(&profile)));
    if let Some((primaries, transfer)) = described {
        let described = &mut still.tags.described;
        (described.primaries, described.transfer) = (Some(primaries), Some(transfer));
        return Ok(());
    }
    let signal = Signal::new(primaries.unwrap_or(Primaries::BT2020), Transfer::Srgb, Matrix::Rgb);
    transform(&profile, still, &signal)?
        .map_err(|error| unsupported(format!("cannot be applied ({error})")))
}

/// Reads the `cicp` tag (ICC.1:2022 9.2.17), by which a profile signals PQ or HLG.
fn code_points_of(profile: &ColorProfile) -> Option<(Primaries, Transfer)> {
    let cicp = profile.cicp?;
    let transfer = Transfer::from_code(cicp.transfer_characteristics as u8).ok()?;
    Primaries::from_code(cicp.color_primaries as u8).zip(transfer)
}

/// Colorants are stored adapted to D50. Any conversion maps white to white, so they can be adapted
/// back to any white point; with D65, most profiles match named primaries.
fn primaries_of(profile: &ColorProfile) -> Option<Primaries> {
    let colorants = [profile.red_colorant, profile.green_colorant, profile.blue_colorant];
    let colorants = colorants.map(|Xyzd { x, y, z }| [x, y, z]);
    let xy = |[x, y, z]: [f64; 3]| Chromaticity::new(x / (x + y + z), y / (x + y + z));
    let white = xy([0, 1, 2].map(|axis| colorants.iter().map(|colorant| colorant[axis]).sum()));
    let to_d65 = Adaptation::Bradford.matrix(white, Chromaticity::D65);
    let [red, green, blue] = colorants.map(|colorant| xy(to_d65.apply(colorant)));
    let primaries = Primaries { red, green, blue, white: Chromaticity::D65 };
    primaries.is_valid().then(|| primaries.snapped(PRIMARIES_TOLERANCE))
}

/// The named transfer function or pure gamma that matches all three of the profile's curves.
fn transfer_of(profile: &ColorProfile) -> Option<Transfer> {
    let mut samples = Vec::new();
    for curve in [&profile.red_trc, &profile.green_trc, &profile.blue_trc] {
        let curve = curve.as_ref()?.make_linear_evaluator().ok()?;
        let signals = (0..=64_u8).map(|step| f32::from(step) / 64.0);
        samples.extend(signals.map(|signal| [signal, curve.evaluate_value(signal)].map(f64::from)));
    }
    let power = power(samples[32][1].ln() / 0.5_f64.ln());
    let named = [Transfer::Srgb, Transfer::Bt709Camera, Transfer::Pq];
    named.into_iter().chain(power).find(|transfer| {
        samples
            .iter()
            .all(|&[signal, light]| (transfer.decode(signal) - light).abs() < CURVE_TOLERANCE)
    })
}

/// The transfer function for a gamma stored in fixed point, or `None` if it is out of range.
pub(super) fn power(gamma: f64) -> Option<Transfer> {
    let tenths = (gamma * 10.0).round() / 10.0;
    match if (gamma - tenths).abs() < 0.004 { tenths } else { gamma } {
        1.0 => Some(Transfer::Linear),
        gamma => (0.2..=5.0).contains(&gamma).then_some(Transfer::Power(gamma)),
    }
}

/// Converts the pixels to `signal` with moxcms, at 16 bits.
fn transform(
    profile: &ColorProfile,
    still: &mut Still,
    signal: &Signal,
) -> Result<Result<(), moxcms::CmsError>> {
    let has_alpha = still.planes.view().pixel_format().has_alpha();
    let (pixels, layout) = if has_alpha {
        (PixelFormat::RGBA64, Layout::Rgba)
    } else {
        (PixelFormat::RGB48, Layout::Rgb)
    };
    let mut frame = still.to_rgb(pixels)?;
    let transform = profile.create_transform_16bit(
        layout,
        &profile_of(signal),
        layout,
        TransformOptions::default(),
    );
    Ok(transform.and_then(|transform| {
        for y in 0..frame.height() {
            let row = frame.row_mut(0, y).as_chunks_mut().0;
            let codes: Vec<u16> = row.iter().map(|&code| u16::from_le_bytes(code)).collect();
            let mut converted = codes.clone();
            transform.transform(&codes, &mut converted)?;
            row.iter_mut().zip(converted).for_each(|(code, new)| *code = new.to_le_bytes());
        }
        (still.planes, still.tags) = (Planes::Owned(frame), Tags::default());
        still.tags.described = (*signal).into();
        Ok(())
    }))
}

/// The profile to embed for an SDR signal.
pub(super) fn encode(signal: &Signal) -> Result<Vec<u8>> {
    profile_of(signal)
        .encode()
        .map_err(|error| Error::invalid(format!("no ICC profile can describe {signal} ({error})")))
}

fn profile_of(signal: &Signal) -> ColorProfile {
    // The parametric curve of ICC.1:2022 10.18: gamma, then a, b, c and d.
    let parameters = match signal.transfer {
        Transfer::Srgb => vec![2.4, 1.0 / 1.055, 0.055 / 1.055, 1.0 / 12.92, 0.04045],
        Transfer::Bt709Camera => vec![1.0 / 0.45, 1.0 / 1.099, 0.099 / 1.099, 1.0 / 4.5, 0.081],
        power => vec![power.decode(0.5_f64).log(0.5) as f32],
    };
    let mut profile =
        with_curve(ColorProfile::new_srgb(), Some(ToneReprCurve::Parametric(parameters)));
    let to_d50 = Adaptation::Bradford.matrix(signal.primaries.white, Chromaticity::D50);
    let Mat3([x, y, z]) = to_d50 * signal.primaries.to_xyz();
    [profile.red_colorant, profile.green_colorant, profile.blue_colorant] =
        [0, 1, 2].map(|primary| Xyzd { x: x[primary], y: y[primary], z: z[primary] });
    profile.chromatic_adaptation = Some(Matrix3d { v: to_d50.0 });
    let name = format!("{} primaries, {} curve", signal.primaries, signal.transfer);
    let name = LocalizableString::new("en".to_owned(), "US".to_owned(), name);
    profile.description = Some(ProfileText::Localizable(vec![name]));
    profile
}

fn with_curve(mut profile: ColorProfile, curve: Option<ToneReprCurve>) -> ColorProfile {
    profile.cicp = None;
    [profile.red_trc, profile.green_trc, profile.blue_trc] = [curve.clone(), curve.clone(), curve];
    profile
}
