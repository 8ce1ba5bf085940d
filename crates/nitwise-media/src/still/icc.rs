//! ICC profiles: read as a signal where one says the same, and otherwise applied to the pixels.

use moxcms::{
    ColorProfile, DataColorSpace, Layout, LocalizableString, Matrix3d, ProfileText, ToneReprCurve,
    TransformOptions, Xyzd,
};
use nitwise::color::{Adaptation, Mat3};
use nitwise::{Chromaticity, Matrix, PixelFormat, Primaries, Signal, Tags, Transfer};

use super::{Context, Still};
use crate::picture::Planes;
use crate::{Error, Hint, Result};

/// How far, in light, a profile's curve may stray from a named one. A power of 2.2 and sRGB are
/// five times as far apart.
const CURVE_TOLERANCE: f64 = 0.0015;
/// Profiles store colorants to 16 bits, after each maker's own adaptation.
const PRIMARIES_TOLERANCE: f64 = 0.002;

/// Makes `still` mean what its profile says.
pub(super) fn apply(bytes: &[u8], still: &mut Still, context: Context<'_>) -> Result<()> {
    let from = &context.options.from;
    if from.preset.is_some() || (from.primaries.is_some() && from.transfer.is_some()) {
        return Ok(());
    }
    let refusal = |cause: String| {
        Error::unsupported(format!("its ICC profile {cause}")).with_hint(Hint::OverrideSource)
    };
    let mut profile = ColorProfile::new_from_slice(bytes)
        .map_err(|error| refusal(format!("cannot be read ({error})")))?;
    match profile.color_space {
        DataColorSpace::Rgb => {}
        DataColorSpace::Gray => profile = with_curve(ColorProfile::new_srgb(), profile.gray_trc),
        other => {
            return Err(refusal(format!(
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
        .map_err(|error| refusal(format!("cannot be applied ({error})")))
}

/// ICC.1:2022 9.2.17. It is how a profile says PQ or HLG.
fn code_points_of(profile: &ColorProfile) -> Option<(Primaries, Transfer)> {
    let cicp = profile.cicp?;
    let transfer = Transfer::from_code(cicp.transfer_characteristics as u8).ok()?;
    Primaries::from_code(cicp.color_primaries as u8).zip(transfer)
}

/// The colorants are adapted to D50. As white goes to white in any conversion, they can be
/// adapted back to any white, and D65 is the one that gives most profiles their usual names.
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

/// The named curve, or the power, that all three of the profile's curves follow.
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

/// A power that a file has stored in fixed point, if it is one that a signal can have.
pub(super) fn power(gamma: f64) -> Option<Transfer> {
    let tenths = (gamma * 10.0).round() / 10.0;
    match if (gamma - tenths).abs() < 0.004 { tenths } else { gamma } {
        1.0 => Some(Transfer::Linear),
        gamma => (0.2..=5.0).contains(&gamma).then_some(Transfer::Power(gamma)),
    }
}

/// Has the ICC library convert the pixels to `signal`, at 16 bits.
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
    let mut frame = still.to_rgb(pixels, None)?;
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
        .map_err(|error| Error::invalid(format!("no ICC profile says {signal} ({error})")))
}

fn profile_of(signal: &Signal) -> ColorProfile {
    // The parameters of ICC.1:2022 10.18: the power, then a, b, c and d.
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
