//! Chooses whether each audio track is copied or re-encoded, and to what.

mod adts;
mod layout;
mod timed_encoder;
mod transcoder;

pub(super) use self::adts::AdtsCopier;
pub(crate) use self::layout::STEREO;
pub(crate) use self::timed_encoder::TimedEncoder;
pub(super) use self::transcoder::Transcoder;
use super::container::Container;
use crate::ffmpeg::{AudioDecoder, AudioEncoder, AudioEncoderKind, AudioFormat, Depth, Track};
use crate::warning::Warnings;
use crate::{AudioMode, Error, Hint, Result};

/// The rates to try after the source's own.
const SAMPLE_RATES: [i32; 5] = [48_000, 44_100, 32_000, 16_000, 8000];

pub(super) enum AudioPlan {
    Copy,
    Encode(Box<Transcoder>),
    /// The track cannot be carried, for this reason.
    Lose(String),
}

/// Fails if `mode` asks for something that cannot be done with this track.
pub(super) fn plan(
    track: &Track,
    container: &Container,
    mode: &AudioMode,
    warnings: &Warnings,
) -> Result<AudioPlan> {
    let (codec, extension) = (track.codec(), container.extensions[0]);
    let refused = |message: String| Error::invalid(message).with_hint(Hint::ChooseAudio);
    if track.is_misdescribed() {
        let reason = "this FFmpeg misreads ISO PCM, and its sample entry cannot be corrected";
        return Ok(AudioPlan::Lose(reason.to_owned()));
    }
    let can_copy = || track.audio_format().is_some() && container.holds(track);
    // MP4 has no place for the channel mask of FLAC, so its speakers could change.
    let is_surround = track.audio_format().is_some_and(|format| format.channels > 2);
    let loses_layout = codec == "flac" && container.is_iso_media() && is_surround;
    let is_playable = container.audio_codecs().contains(&codec.as_str()) && !loses_layout;
    let names = match mode {
        AudioMode::Copy if can_copy() => return Ok(AudioPlan::Copy),
        AudioMode::Copy => {
            return Err(refused(format!("{track} cannot be copied into .{extension}")));
        }
        AudioMode::Encoder(name) if AudioEncoderKind::named(name).is_none() => {
            return Err(refused(format!(
                "the linked FFmpeg has no audio encoder {name:?}; common ones are aac, libopus, \
                 ac3, flac and pcm_s24le"
            )));
        }
        AudioMode::Encoder(name) => vec![name.clone()],
        // QuickTime has no timestamps for PCM, so it is decoded to have its gaps filled.
        _ if is_playable && codec.starts_with("pcm_") => vec![codec],
        _ if is_playable && can_copy() => return Ok(AudioPlan::Copy),
        _ => Vec::new(),
    };
    let defaults = (*mode == AudioMode::Auto).then(|| default_encoders(container, track));
    let names = names.into_iter().chain(defaults.into_iter().flatten());
    let kinds = names.filter_map(|name| AudioEncoderKind::named(&name));
    let mut reason = format!("the linked FFmpeg has no audio encoder for .{extension}");
    for kind in kinds {
        match transcoder(track, container, kind, warnings) {
            Ok(transcoder) => return Ok(AudioPlan::Encode(Box::new(transcoder))),
            Err(error) => reason = error.to_string(),
        }
    }
    match mode {
        AudioMode::Encoder(_) if track.can_be_decoded() => {
            Err(refused(format!("{track} cannot be re-encoded: {reason}")))
        }
        _ => Ok(AudioPlan::Lose(reason)),
    }
}

/// The encoders to try, best first. Lossless audio stays lossless if players allow.
fn default_encoders(container: &Container, track: &Track) -> Vec<String> {
    let depth = track.audio_depth();
    let pcm = match depth {
        Depth::Lossy => None,
        Depth::Integer(bits) => Some(format!("pcm_s{bits}le")),
        Depth::Float(bits) => Some(format!("pcm_f{bits}le")),
    };
    let fits_flac = matches!(depth, Depth::Integer(..=24))
        && track.audio_format().is_none_or(|format| format.channels <= 8);
    let lossless =
        [fits_flac.then_some("flac"), pcm.as_deref(), pcm.as_ref().and(Some("pcm_bluray"))];
    let lossless = lossless.into_iter().flatten().filter(|_| container.muxer != "mp4");
    let all = lossless.chain(["aac", "opus", "vorbis", "ac3"]);
    all.filter(|codec| container.audio_codecs().contains(codec)).map(str::to_owned).collect()
}

/// Opens `kind` with the layout and rate nearest the track's. Encoders list only some of their
/// limits, so each candidate is tried.
fn transcoder(
    track: &Track,
    container: &Container,
    kind: AudioEncoderKind,
    warnings: &Warnings,
) -> Result<Transcoder> {
    let source = track.audio_format().unwrap_or(AudioFormat::new(48_000, STEREO));
    let (codec, depth) = (kind.codec(), track.audio_depth());
    let mut failure = Error::unsupported(format!("{codec} cannot encode it"));
    for layout in layout::candidates(source, &codec) {
        let open = |rate| {
            AudioEncoder::new(kind, AudioFormat { rate, ..layout }, depth, bit_rate(&codec, layout))
        };
        let mut rates = [source.rate].into_iter().chain(SAMPLE_RATES);
        let Some(encoder) = rates.find_map(|rate| open(rate).ok()) else { continue };
        if !container.holds(&encoder.track()?) {
            failure = Error::invalid(format!(".{} cannot hold {codec}", container.extensions[0]));
            continue;
        }
        let decoder = AudioDecoder::new(track, encoder.format())?;
        return Ok(Transcoder::new(track, decoder, encoder, warnings));
    }
    Err(failure)
}

/// Bits per second, or zero where the encoder's default is good.
fn bit_rate(codec: &str, format: AudioFormat) -> i64 {
    let channels = format.channels as i64;
    match codec {
        "aac" | "mp3" => (96_000 * channels.min(2)).max(64_000 * channels),
        "opus" => (80_000 * channels.min(2)).max(56_000 * channels),
        _ => 0,
    }
}
