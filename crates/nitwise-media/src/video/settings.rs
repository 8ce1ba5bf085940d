//! Chooses an encoder, its pixel format and its options.

use nitwise::{PixelFormat, Subsampling};

use super::container::Container;
use crate::ffmpeg::{Dictionary, EncoderKind};
use crate::{Error, Hint, OutputOptions, Result};

type Pairs = &'static [(&'static str, &'static str)];

/// Each encoder's default CRF, used unless the user sets a rate, and its other default options.
const DEFAULTS: &[(&str, &str, Pairs)] = &[
    ("libx264", "20", &[("forced-idr", "1")]),
    ("libx265", "22", &[("forced-idr", "1")]),
    ("libvpx-vp9", "28", &[("b", "0"), ("row-mt", "1"), ("cpu-used", "4")]),
    ("libaom-av1", "28", &[("b", "0"), ("row-mt", "1"), ("cpu-used", "6")]),
    ("libsvtav1", "28", &[]),
];

pub(super) fn choose_encoder(
    container: &Container,
    options: &OutputOptions,
    bits: u8,
) -> Result<EncoderKind> {
    if let Some(name) = &options.codec {
        return EncoderKind::named(name).ok_or_else(|| {
            Error::unsupported(format!(
                "the linked FFmpeg has no video encoder {name:?}; common ones are libx264, libx265, \
                 libsvtav1, libvpx-vp9, prores_ks and ffv1"
            ))
        });
    }
    let default = container.encoders[usize::from(bits > 8)];
    default.iter().find_map(|name| EncoderKind::named(name)).ok_or_else(|| {
        Error::unsupported(format!("the linked FFmpeg lacks {}", default[0]))
            .with_hint(Hint::ChooseEncoder)
    })
}

/// Chooses the encoder's pixel format. `planar` has the depth that the signal needs, and the
/// source's subsampling.
pub(crate) fn choose_pixels(
    container: &Container,
    options: &OutputOptions,
    planar: PixelFormat,
    source: PixelFormat,
) -> Result<PixelFormat> {
    let encoder = choose_encoder(container, options, options.pixels.unwrap_or(planar).bits())?;
    let formats = encoder.pixel_formats();
    if let Some(chosen) = options.pixels {
        // Semi-planar formats such as P010 encode to the same bitstream as their planar equivalent.
        let same = PixelFormat::planar(chosen.subsampling(), chosen.bits(), chosen.has_alpha());
        let same = same.filter(|_| !chosen.is_rgb() && !chosen.is_grey());
        let is_supported = |pixels: &PixelFormat| formats.is_empty() || formats.contains(pixels);
        return [chosen].into_iter().chain(same).find(is_supported).ok_or_else(|| {
            let names: Vec<_> = formats.iter().map(|pixels| pixels.name()).collect();
            let (name, names) = (encoder.name(), names.join(", "));
            Error::invalid(format!("{name} cannot encode {chosen}; it takes {names}"))
        });
    }
    let is_for_delivery = encoder.is_lossy() && encoder.codec() != "prores";
    let wants_rgb = options.to.matrix == Some(nitwise::Matrix::Rgb);
    let subsampling =
        if is_for_delivery && !wants_rgb { Subsampling::Yuv420 } else { planar.subsampling() };
    let alpha = source.has_alpha() && !is_for_delivery;
    let rank = |pixels: &PixelFormat| {
        (
            pixels.is_grey(),
            pixels.bits() < planar.bits().min(10),
            pixels.is_rgb() != wants_rgb,
            pixels.has_alpha() != alpha,
            pixels.subsampling() != subsampling,
            pixels.subsampling() == Subsampling::Yuv444,
            pixels.bits().abs_diff(planar.bits()),
        )
    };
    Ok(formats.into_iter().min_by_key(rank).unwrap_or(planar))
}

/// Our defaults, overridden by the user's options.
pub(super) fn encoder_options(encoder: EncoderKind, options: &OutputOptions) -> Result<Dictionary> {
    let (name, mut all) = (encoder.name(), Dictionary::new());
    let threads =
        if options.threads == 0 { "auto".to_owned() } else { options.threads.to_string() };
    all.set("threads", &threads)?;
    let sets_rate =
        |(key, _): &(String, String)| matches!(option_name(key), "b" | "qp" | "lossless");
    if let Some((_, crf, others)) = DEFAULTS.iter().find(|defaults| defaults.0 == name) {
        others.iter().try_for_each(|(key, value)| all.set(key, value))?;
        if !options.codec_options.iter().any(sets_rate) {
            all.set("crf", crf)?;
        }
    }
    options.crf.map(|crf| all.set("crf", &crf.to_string())).transpose()?;
    options.codec_options.iter().try_for_each(|(key, value)| all.set(option_name(key), value))?;
    if name == "libx265" {
        // x265 has its own log and thread pool. If a parameter is repeated, the last value wins.
        let pools = (options.threads > 0).then(|| format!("pools={threads}"));
        // Static metadata may change only at an IDR picture, and an open GOP has none.
        let parameters =
            [Some("log-level=error:open-gop=0".to_owned()), pools, all.get("x265-params")];
        all.set("x265-params", &parameters.into_iter().flatten().collect::<Vec<_>>().join(":"))?;
        all.retain(|key| key != "threads");
    }
    Ok(all)
}

/// Fails if one of the user's options is among those that the encoder left `unused`.
pub(super) fn reject_unused_options(
    encoder: EncoderKind,
    options: &OutputOptions,
    unused: &Dictionary,
) -> Result<()> {
    let given = options.codec_options.iter().map(|(key, _)| option_name(key));
    match given.chain(options.crf.map(|_| "crf")).find(|key| unused.get(key).is_some()) {
        Some(key) => Err(Error::invalid(format!(
            "{0} has no option {key:?}; `ffmpeg -h encoder={0}` lists those that it has",
            encoder.name()
        ))),
        None => Ok(()),
    }
}

/// Normalises a key pasted from an `ffmpeg` command: `-b:v` becomes `b`.
fn option_name(key: &str) -> &str {
    key.trim_start_matches('-').trim_end_matches(":v")
}
