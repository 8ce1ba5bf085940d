//! Reads and writes ICC profiles. A profile that matches a signal becomes tags; any other is
//! applied to the pixels.

mod curve;

use moxcms::{
    CicpProfile, ColorProfile, DataColorSpace, Layout, LocalizableString, LutWarehouse, Matrix3d,
    ProfileText, ToneReprCurve, TransformOptions, Xyzd,
};
use nitwise::color::{Adaptation, Mat3};
use nitwise::{Chromaticity, Matrix, PixelFormat, Primaries, Signal, Tags, Transfer};

use self::curve::Curve;
pub(super) use self::curve::power;
use super::context::Context;
use super::decoded::Still;
use crate::picture::Planes;
use crate::{Error, Hint, Result};

/// The entries in a curve that is written for PQ or HLG.
const TABLE_LENGTH: u16 = 1024;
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
    if let Some((primaries, transfer)) = signal_of(&profile, has_tables) {
        still.describe(primaries, transfer);
        return Ok(());
    }
    let signal = Signal::new(primaries.unwrap_or(Primaries::BT2020), Transfer::Srgb, Matrix::Rgb);
    transform(&profile, still, &signal)?
        .map_err(|error| unsupported(format!("cannot be applied ({error})")))
}

/// The primaries of the profile in `bytes`, if it states them.
pub(super) fn primaries(bytes: &[u8]) -> Option<Primaries> {
    let profile = ColorProfile::new_from_slice(bytes).ok()?;
    signal_of(&profile, true).map(|(primaries, _)| primaries).or_else(|| primaries_of(&profile))
}

/// The signal that the profile stands for. Tables outrank the curves of an SDR profile, but those of
/// an HDR one are only a fallback for SDR displays.
fn signal_of(profile: &ColorProfile, has_tables: bool) -> Option<(Primaries, Transfer)> {
    let of_curves = || {
        let curves = [&profile.red_trc, &profile.green_trc, &profile.blue_trc];
        let curves = curves.into_iter().map(|curve| Curve::new([curve.as_ref()?]));
        let transfer = curve::transfer_of(&curves.collect::<Option<Vec<_>>>()?)?;
        primaries_of(profile).zip(Some(transfer).filter(|_| !has_tables || is_bt2100(transfer)))
    };
    code_points_of(profile).or_else(of_curves).or_else(|| hdr_signal_of_table(profile))
}

fn is_bt2100(transfer: Transfer) -> bool {
    matches!(transfer, Transfer::Pq | Transfer::Hlg)
}

/// Adobe's PQ profile, which W3C calls `ITUR_2100_PQ_FULL`, splits its curve between the A and the M
/// curves of a `lutAToBType` (ICC.1:2022 10.12), and has its colorants in that tag's matrix.
fn hdr_signal_of_table(profile: &ColorProfile) -> Option<(Primaries, Transfer)> {
    let table = profile.lut_a_to_b_colorimetric.as_ref().or(profile.lut_a_to_b_perceptual.as_ref());
    let LutWarehouse::Multidimensional(table) = table? else { return None };
    let stages =
        |channel| table.a_curves.get(channel).into_iter().chain(table.m_curves.get(channel));
    let curves = (0..3).map(|channel| Curve::new(stages(channel))).collect::<Option<Vec<_>>>()?;
    let transfer = curve::transfer_of(&curves).filter(|&transfer| is_bt2100(transfer))?;
    let colorants = [0, 1, 2].map(|primary| table.matrix.v.map(|row| row[primary]));
    // A larger grid may mix the channels, so that the matrix is not the colorants.
    let is_separable = table.clut.is_none() || table.grid_points.iter().all(|&points| points <= 2);
    primaries_from(colorants).filter(|_| is_separable).zip(Some(transfer))
}

/// Reads the `cicp` tag (ICC.1:2022 9.2.17), by which a profile signals PQ or HLG.
fn code_points_of(profile: &ColorProfile) -> Option<(Primaries, Transfer)> {
    let cicp = profile.cicp?;
    let transfer = Transfer::from_code(cicp.transfer_characteristics as u8).ok()?;
    Primaries::from_code(cicp.color_primaries as u8).zip(transfer)
}

fn primaries_of(profile: &ColorProfile) -> Option<Primaries> {
    let colorants = [profile.red_colorant, profile.green_colorant, profile.blue_colorant];
    primaries_from(colorants.map(|Xyzd { x, y, z }| [x, y, z]))
}

/// Colorants are stored adapted to D50. Any conversion maps white to white, so they can be adapted
/// back to any white point; with D65, most profiles match named primaries.
fn primaries_from(colorants: [[f64; 3]; 3]) -> Option<Primaries> {
    let xy = |[x, y, z]: [f64; 3]| Chromaticity::new(x / (x + y + z), y / (x + y + z));
    let white = xy([0, 1, 2].map(|axis| colorants.iter().map(|colorant| colorant[axis]).sum()));
    let to_d65 = Adaptation::Bradford.matrix(white, Chromaticity::D65);
    let [red, green, blue] = colorants.map(|colorant| xy(to_d65.apply(colorant)));
    let primaries = Primaries { red, green, blue, white: Chromaticity::D65 };
    primaries.is_valid().then(|| primaries.snapped(PRIMARIES_TOLERANCE))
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

/// The profile to embed for a signal. For PQ and HLG it has code points, and a curve as a fallback.
pub(super) fn encode(signal: &Signal) -> Result<Vec<u8>> {
    profile_of(signal)
        .encode()
        .map_err(|error| Error::invalid(format!("no ICC profile can describe {signal} ({error})")))
}

fn profile_of(signal: &Signal) -> ColorProfile {
    // The parametric curve of ICC.1:2022 10.18: gamma, then a, b, c and d.
    let parametric = ToneReprCurve::Parametric;
    let curve = match signal.transfer {
        Transfer::Srgb => parametric(vec![2.4, 1.0 / 1.055, 0.055 / 1.055, 1.0 / 12.92, 0.04045]),
        Transfer::Bt709Camera => {
            parametric(vec![1.0 / 0.45, 1.0 / 1.099, 0.099 / 1.099, 1.0 / 4.5, 0.081])
        }
        hdr if is_bt2100(hdr) => {
            let light = |step| hdr.decode(f64::from(step) / f64::from(TABLE_LENGTH - 1));
            ToneReprCurve::Lut(
                (0..TABLE_LENGTH).map(|step| (light(step) * 65535.0).round() as u16).collect(),
            )
        }
        power => parametric(vec![power.decode(0.5_f64).log(0.5) as f32]),
    };
    let mut profile = with_curve(ColorProfile::new_srgb(), Some(curve));
    profile.cicp = code_points_for(signal).filter(|_| is_bt2100(signal.transfer));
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

fn code_points_for(signal: &Signal) -> Option<CicpProfile> {
    Some(CicpProfile {
        color_primaries: signal.primaries.code()?.try_into().ok()?,
        transfer_characteristics: signal.transfer.code()?.try_into().ok()?,
        matrix_coefficients: moxcms::MatrixCoefficients::Identity,
        full_range: true,
    })
}

fn with_curve(mut profile: ColorProfile, curve: Option<ToneReprCurve>) -> ColorProfile {
    profile.cicp = None;
    [profile.red_trc, profile.green_trc, profile.blue_trc] = [curve.clone(), curve.clone(), curve];
    profile
}
