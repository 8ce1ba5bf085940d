//! Fits a source's channels into the layouts that encoders and players know.

use crate::ffmpeg::AudioFormat;

// Channel masks, as in `WAVEFORMATEXTENSIBLE`.
pub(crate) const STEREO: u64 = 0x3;
const CENTRE: u64 = 0x4;
const LFE: u64 = 0x8;
const BACK: u64 = 0x30;
const BACK_CENTRE: u64 = 0x100;
const SIDE: u64 = 0x600;
/// The pair of a matrix-encoded downmix.
const DOWNMIX: u64 = 0x6000_0000;
const FRONT: u64 = STEREO | CENTRE;

/// AAC's channel configurations 1 to 7. Other layouts need a programme config element, which many
/// players reject.
pub(super) const AAC_LAYOUTS: [u64; 7] = [
    CENTRE,
    STEREO,
    FRONT,
    FRONT | BACK_CENTRE,
    FRONT | BACK,
    FRONT | LFE | BACK,
    FRONT | LFE | BACK | SIDE,
];
const OTHER_LAYOUTS: [u64; 4] =
    [STEREO | BACK, FRONT | SIDE, FRONT | LFE | SIDE, FRONT | LFE | SIDE | BACK_CENTRE];

/// The layouts to try, best first: the smallest that keeps every channel, then the largest mix.
pub(super) fn candidates(source: AudioFormat, codec: &str) -> Vec<AudioFormat> {
    let others = OTHER_LAYOUTS.into_iter().filter(|_| codec != "aac");
    let all = AAC_LAYOUTS.into_iter().chain(others);
    let mut all = Vec::from_iter(all.map(|speakers| AudioFormat::new(source.rate, speakers)));
    all.sort_by_key(|&layout| match keeps_channels(source, layout) {
        true => (0, layout.channels as isize),
        false => (1, -(layout.channels as isize)),
    });
    let is_any_layout_playable = !matches!(codec, "aac" | "opus" | "vorbis");
    if is_any_layout_playable && (source.speakers != 0 || source.channels > 2) {
        all.insert(0, source);
    }
    all
}

/// Whether no channel of `source` is mixed into another or dropped in `target`.
pub(super) fn keeps_channels(source: AudioFormat, target: AudioFormat) -> bool {
    if source.channels == 1 || source.speakers == 0 && source.channels == target.channels {
        return true;
    }
    let (source, target) = (source.or_usual_layout(), target.or_usual_layout());
    let mut room = canonical(target.speakers);
    if room & BACK != 0 && target.channels > source.channels {
        // A spare pair of back speakers plays the back centre.
        room |= BACK_CENTRE;
    }
    source.speakers != 0
        && source.channels <= target.channels
        && canonical(source.speakers) & !room == 0
}

/// Codecs differ on whether a lone surround pair is at the side or the back.
fn canonical(speakers: u64) -> u64 {
    match (speakers, speakers & (SIDE | BACK)) {
        (DOWNMIX, _) => STEREO,
        (_, SIDE) => speakers & !SIDE | BACK,
        _ => speakers,
    }
}
