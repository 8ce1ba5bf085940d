//! Recordings that start or stop anywhere, and recordings with real damage.

use nitwise::Transfer;
use nitwise_media::{ErrorKind, Hint, Input, InputOptions, Warning, WarningKind};

use crate::support::{Folder, H264, HEVC, TS_PACKET, assert_near, options, picture, sound};

fn recording(name: &str, codec: &str) -> (Folder, Vec<u8>) {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {} {codec} -c:a mp2 {name}", picture(8), sound(8)));
    let bytes = folder.read(name);
    (folder, bytes)
}

/// The offset of the transport packet that starts the video's packet `number`.
fn video_offset(folder: &Folder, name: &str, number: usize) -> usize {
    folder.probe(name, "v", "packet=pos")[number].parse().unwrap()
}

fn salvage() -> InputOptions {
    options(|options| options.salvage = true)
}

fn damage_messages(warnings: &[Warning]) -> Vec<String> {
    assert!(warnings.iter().all(|warning| warning.kind() == WarningKind::Damage), "{warnings:?}");
    warnings.iter().map(Warning::to_string).collect()
}

#[test]
fn a_recording_that_starts_between_keyframes_opens_on_the_first_whole_picture() {
    for codec in [HEVC, H264] {
        let (folder, whole) = recording("whole.ts", codec);
        folder.write("a.ts", &whole[video_offset(&folder, "whole.ts", 8) + TS_PACKET..]);
        let input = Input::open(folder.path("a.ts"), &InputOptions::default()).unwrap();
        assert_eq!(input.info().format.signal.transfer == Transfer::Hlg, codec == HEVC);
        folder.convert_cleanly("a.ts", "b.mkv");
        let transfer = if codec == HEVC { "arib-std-b67" } else { "bt709" };
        assert_eq!(folder.probe("b.mkv", "v", "stream=color_transfer"), [transfer]);
        assert_near(folder.times("b.mkv", "v")[0], 0.0, 0.03);
        assert_near(folder.times("b.mkv", "a")[0], 0.0, 0.03);
        folder.convert("a.ts", "b.y4m", &InputOptions::default()).unwrap();
        assert_eq!(folder.checksums("b.y4m", ""), folder.checksums("whole.ts", "")[25..]);
    }
}

#[test]
fn a_recording_that_stops_inside_a_packet_ends_on_the_last_whole_picture() {
    let (folder, whole) = recording("whole.ts", H264);
    folder.write("a.ts", &whole[..video_offset(&folder, "whole.ts", 150) + TS_PACKET + 50]);
    folder.convert_cleanly("a.ts", "b.mkv");
    folder.convert("a.ts", "b.y4m", &InputOptions::default()).unwrap();
    assert_eq!(folder.checksums("b.y4m", ""), folder.checksums("whole.ts", "")[..150]);
}

#[test]
fn what_the_matroska_demuxer_skips_is_an_error_unless_salvaged() {
    let (folder, mut bytes) = recording("whole.mkv", &format!("{HEVC} -cluster_time_limit 500"));
    let middle = bytes.len() / 2;
    bytes[middle..middle + 4096].fill(0);
    folder.write("a.mkv", bytes);
    let error = folder.convert("a.mkv", "b.mkv", &InputOptions::default()).unwrap_err();
    assert_eq!((error.kind(), error.hint()), (ErrorKind::Damaged, Some(Hint::Salvage)));

    let messages = damage_messages(&folder.convert("a.mkv", "b.mkv", &salvage()).unwrap());
    let times = folder.times("b.mkv", "v");
    assert_near(*times.last().unwrap(), 7.98, 0.03);
    assert!(messages[0].starts_with("near 4 s"), "{messages:?}");
    let missing = format!("{} frames are missing", 200 - times.len());
    assert!(messages[1].starts_with(&missing), "{messages:?}, {missing}");
}

#[test]
fn lost_packets_are_reported_with_their_time() {
    for codec in [HEVC, H264] {
        let (folder, mut bytes) = recording("whole.ts", codec);
        let at = video_offset(&folder, "whole.ts", 127) + TS_PACKET;
        bytes.drain(at..at + 12 * TS_PACKET);
        folder.write("a.ts", bytes);
        let warnings = folder.convert("a.ts", "b.mkv", &InputOptions::default()).unwrap();
        assert!(damage_messages(&warnings)[0].starts_with("near 5 s"), "{warnings:?}");
        assert!(folder.times("b.mkv", "v").len() > 185);
    }
}

#[test]
fn salvage_goes_on_past_a_hole() {
    let (folder, mut bytes) = recording("whole.ts", HEVC);
    let span = video_offset(&folder, "whole.ts", 60)..video_offset(&folder, "whole.ts", 90);
    bytes.splice(span, vec![0; 1000 * TS_PACKET]);
    folder.write("a.ts", bytes);
    let error = folder.convert("a.ts", "b.mkv", &InputOptions::default()).unwrap_err();
    assert_eq!(error.hint(), Some(Hint::Salvage));

    let messages = damage_messages(&folder.convert("a.ts", "b.mkv", &salvage()).unwrap());
    let (missing, span) = messages[1].split_once(" frames are missing between ").unwrap();
    assert!(span.starts_with("2."), "{messages:?}");
    // FFmpeg 8 drops the pictures that have lost a reference, and earlier versions garble them.
    let (whole, damaged) = (folder.checksums("whole.ts", ""), folder.checksums("a.ts", ""));
    let intact = damaged.iter().filter(|checksum| whole.contains(checksum)).count();
    let saved = folder.times("b.mkv", "v").len();
    assert_eq!(saved, if cfg!(ffmpeg_8_0) { intact } else { damaged.len() });
    assert_eq!(saved + missing.parse::<usize>().unwrap(), whole.len());
}

/// The log is shared, and the errors come from the decoder's own threads.
#[test]
fn logged_damage_is_blamed_on_the_right_file() {
    let (folder, _) = recording("whole.mp4", HEVC);
    folder.ffmpeg(r"-i whole.mp4 -an -c copy -bsf noise=drop=between(n\,101\,104) a.mp4");
    let options = options(|options| options.threads = 4);
    let mut inputs =
        ["a.mp4", "whole.mp4"].map(|name| Input::open(folder.path(name), &options).unwrap());
    while inputs.iter_mut().filter_map(|input| input.read().unwrap()).count() > 0 {}
    let [damaged, whole] = inputs.map(|input| damage_messages(&input.typed_warnings()));
    assert!(damaged[0].starts_with("near 4 s, pictures are damaged"), "{damaged:?}");
    assert!(whole.is_empty(), "{whole:?}");
}
