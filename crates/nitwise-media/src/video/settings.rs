//! Chooses an encoder, its pixel format and its options.

use nitwise::{PixelFormat, Subsampling};

use super::container::Container;
use crate::ffmpeg::{Dictionary, EncoderKind, changed_by_option};
use crate::{Error, FieldOrder, Hint, OutputOptions, Presentation, Ratio, Result};

type Pairs = &'static [(&'static str, &'static str)];

/// Each encoder's default CRF, used unless the user sets a rate, and its other default options.
const DEFAULTS: &[(&str, &str, Pairs)] = &[
    ("libx264", "20", &[("forced-idr", "1")]),
    ("libx265", "22", &[("forced-idr", "1")]),
    ("libvpx-vp9", "28", &[("b", "0"), ("row-mt", "1"), ("cpu-used", "4")]),
    ("libaom-av1", "28", &[("b", "0"), ("row-mt", "1"), ("cpu-used", "6")]),
    ("libsvtav1", "28", &[]),
];

/// Bits per pixel by codec, for an encoder with no CRF. FFmpeg's default is 200 kb/s at any size.
const BITS_PER_PIXEL: &[(&[&str], f64)] = &[
    (&["hevc", "av1", "vp9"], 0.12),
    (&["h264", "vp8"], 0.2),
    (&["mpeg4", "mpeg2video", "mpeg1video", "msmpeg4v3", "wmv2", "theora", "flv1"], 0.35),
    (&["mjpeg"], 2.0),
];

/// The options with which a user takes over rate control.
const RATE_OPTIONS: [&str; 8] =
    ["b", "qp", "lossless", "cq", "global_quality", "rc", "rc_mode", "qp_i"];

/// The parameters of x265, SVT-AV1 and rav1e that say how to read a frame's memory.
const FRAME_PARAMETERS: [(&str, &[&str]); 2] = [
    ("frame size", &["input-res", "width", "height", "w", "h", "sourcewidth", "sourceheight"]),
    (
        "pixel format",
        &["input-csp", "input-depth", "color-format", "encoderbitdepth", "encodercolorformat"],
    ),
];

/// The frame rates that MPEG-1 and MPEG-2 can state.
const MPEG_RATES: [(i32, i32); 8] =
    [(24_000, 1001), (24, 1), (25, 1), (30_000, 1001), (30, 1), (50, 1), (60_000, 1001), (60, 1)];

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
    // Matroska stores VP9's alpha as a second stream, which browsers play.
    let has_alpha_stream =
        encoder.name() == "libvpx-vp9" && matches!(container.muxer, "matroska" | "webm");
    let alpha = source.has_alpha() && (!is_for_delivery || has_alpha_stream);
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

/// The nearest rate to `rate` that the codec can state. The container has the true times.
pub(super) fn coded_rate(encoder: EncoderKind, rate: Ratio) -> Ratio {
    let distance = |other: &Ratio| (other.to_f64() - rate.to_f64()).abs();
    let nearest = match &*encoder.codec() {
        "mpeg1video" | "mpeg2video" => {
            let all =
                MPEG_RATES.into_iter().filter_map(|(frames, seconds)| Ratio::new(frames, seconds));
            all.min_by(|a, b| distance(a).total_cmp(&distance(b)))
        }
        // `vop_time_increment_resolution` has 16 bits.
        "mpeg4" if rate.parts().0 > 0xffff => Ratio::new((rate.to_f64() * 60.0).round() as i32, 60),
        _ => None,
    };
    nearest.unwrap_or(rate)
}

/// Our defaults, overridden by the user's options.
pub(super) fn encoder_options(
    encoder: EncoderKind,
    options: &OutputOptions,
    presentation: &Presentation,
) -> Result<Dictionary> {
    reject_frame_parameters(options)?;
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
    } else if let Some(bit_rate) = default_bit_rate(encoder, options, presentation) {
        all.set("b", &bit_rate.to_string())?;
    }
    options.crf.map(|crf| all.set("crf", &crf.to_string())).transpose()?;
    options.codec_options.iter().try_for_each(|(key, value)| all.set(option_name(key), value))?;
    if name == "libx265" {
        // x265 has its own log and thread pool.
        if options.threads > 0 {
            prepend_parameters(&mut all, "x265-params", &format!("pools={threads}"))?;
        }
        // Static metadata may change only at an IDR picture, and an open GOP has none.
        prepend_parameters(&mut all, "x265-params", "log-level=error:open-gop=0")?;
        if presentation.size.0 <= 48 {
            // With fewer than four 16-pixel columns, x265 3.5's CU tree writes past its buffer.
            prepend_parameters(&mut all, "x265-params", "cutree=0")?;
        }
        all.retain(|key| key != "threads");
    }
    if name.starts_with("libx264") && presentation.field_order == FieldOrder::BottomFirst {
        // FFmpeg opens x264 for top field first, and the stream's headers would go on saying so.
        prepend_parameters(&mut all, "x264-params", "bff=1")?;
    }
    Ok(all)
}

/// Puts ours before the user's in the list at `key`. If a parameter is repeated, the last value wins.
fn prepend_parameters(all: &mut Dictionary, key: &str, ours: &str) -> Result<()> {
    let list = all.get(key).map_or_else(|| ours.to_owned(), |theirs| format!("{ours}:{theirs}"));
    all.set(key, &list)
}

/// `None` if the user controls the rate, or the encoder aims at a quality by default.
fn default_bit_rate(
    encoder: EncoderKind,
    options: &OutputOptions,
    presentation: &Presentation,
) -> Option<u64> {
    let mut keys = options.codec_options.iter().map(|(key, _)| option_name(key));
    let is_chosen =
        options.crf.is_some() || keys.any(|key| key == "crf" || RATE_OPTIONS.contains(&key));
    if is_chosen || matches!(&*encoder.name(), "libx264rgb" | "librav1e") {
        return None;
    }
    let (_, bits) =
        BITS_PER_PIXEL.iter().find(|(codecs, _)| codecs.contains(&&*encoder.codec()))?;
    let (width, height) = presentation.size;
    let per_second = bits * (width * height) as f64 * presentation.frame_rate.to_f64();
    Some(per_second.clamp(500e3, 400e6) as u64)
}

/// FFmpeg passes options such as `x265-params` to the encoder's library unchecked.
fn reject_frame_parameters(options: &OutputOptions) -> Result<()> {
    let lists =
        options.codec_options.iter().filter(|(key, _)| option_name(key).ends_with("-params"));
    for parameter in lists.flat_map(|(_, list)| list.split(':')) {
        // FFmpeg removes quotes and escapes, and x265 takes `--input_res` for `input-res`.
        let name = parameter.split('=').next().unwrap_or_default().to_lowercase();
        let name = name.replace(['\'', '\\'], "").replace('_', "-");
        let name = name.trim().trim_start_matches('-');
        if let Some((property, _)) =
            FRAME_PARAMETERS.iter().find(|(_, names)| names.contains(&name))
        {
            return Err(changed_by_option(property));
        }
    }
    Ok(())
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
pub(crate) fn option_name(key: &str) -> &str {
    key.trim_start_matches('-').trim_end_matches(":v")
}
