//! The options for reading, and what travels with each frame.

use std::time::Duration;

use nitwise_media::{HwAccel, Input, WarningKind};

use crate::support::{Folder, H264, assert_near, find, options, picture, sound};

#[test]
fn a_duration_cuts_video_sound_subtitles_and_chapters() {
    let folder = Folder::new();
    let chapter = |start, end| format!("[CHAPTER]\nTIMEBASE=1/1\nSTART={start}\nEND={end}\n");
    folder.write("chapters", format!(";FFMETADATA1\n{}{}", chapter(0, 3), chapter(3, 4)));
    folder.write("a.srt", "1\n00:00:01,500 --> 00:00:03,500\nHello\n");
    let inputs = format!("{} {} -i a.srt -i chapters", picture(4), sound(4));
    folder.ffmpeg(&format!("{inputs} {H264} -c:a flac -frame_size 960 a.mkv"));
    let options = options(|options| {
        options.start = Duration::from_secs(1);
        options.duration = Some(Duration::from_millis(1200));
    });
    assert_eq!(Input::open(folder.path("a.mkv"), &options).unwrap().info().frame_count, Some(30));
    folder.convert("a.mkv", "b.mkv", &options).unwrap();
    assert_eq!(folder.times("b.mkv", "v").len(), 30);
    assert_near(*folder.times("b.mkv", "a").last().unwrap(), 1.18, 0.002);
    assert_eq!(folder.probe("b.mkv", "s", "packet=duration_time"), ["0.700000"]);
    assert_eq!(folder.probe("b.mkv", "v", "chapter=end_time"), ["1.200000"]);
}

#[test]
fn an_ignored_frame_rate_is_reported() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {H264} a.mov {H264} a.h264", picture(1)));
    let options = options(|options| options.frame_rate = "30".parse().ok());
    let kinds = |name| -> Vec<_> {
        let warnings = Input::open(folder.path(name), &options).unwrap().typed_warnings();
        warnings.iter().map(|warning| warning.kind()).collect()
    };
    assert_eq!(kinds("a.mov"), [WarningKind::IgnoredOption]);
    assert_eq!(kinds("a.h264"), []);
}

#[test]
fn hardware_that_is_not_there_gives_way_to_software() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {H264} a.mp4", picture(1)));
    let options = options(|options| options.hwaccel = HwAccel::Device("abacus".to_owned()));
    let [warning] = &folder.convert("a.mp4", "b.y4m", &options).unwrap()[..] else { panic!() };
    assert_eq!(warning.kind(), WarningKind::IgnoredOption);
    assert!(warning.to_string().contains("no abacus decoding for h264"), "{warning}");
    assert_eq!(folder.checksums("b.y4m", ""), folder.checksums("a.mp4", ""));
}

#[test]
fn captions_stay_with_their_frame() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {H264} -frames:v 3 a.h264", picture(1)));
    let mut stream = folder.read("a.h264");
    // An ATSC A/53 SEI message with one triplet, before the second picture.
    let message = b"\0\0\0\x01\x06\x04\x0E\xB5\0\x31GA94\x03\x41\xFF\xFCHi\xFF\x80";
    let second = find(&stream, b"\0\0\0\x01\x41");
    stream.splice(second..second, *message);
    folder.write("a.h264", stream);
    let mut input = Input::open(folder.path("a.h264"), &options(|_| {})).unwrap();
    let pictures = std::iter::from_fn(|| input.read().unwrap());
    let captions: Vec<_> = pictures.map(|picture| picture.side_data().captions.clone()).collect();
    assert_eq!(captions, [None, Some(b"\xFCHi"[..].into()), None]);
}
