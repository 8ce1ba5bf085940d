//! Place, date, device, timecode, projection and the viewing environment.

use std::time::{Duration, SystemTime};

use nitwise::Options;
use nitwise_media::{Composition, InputOptions, Loss};

use crate::support::{Folder, SDR, corpus, losses, picture, starting_at};

const KEYS: &str = "-movflags use_metadata_tags \
    -metadata com.apple.quicktime.location.ISO6709=+48.8584+002.2945+035.000/ \
    -metadata com.apple.quicktime.creationdate=2024-05-01T12:00:00+0200 \
    -metadata com.apple.quicktime.make=Apple -metadata com.android.version=14 \
    -metadata com.apple.quicktime.content.identifier=0A1B2C3D-0000-4000-8000-000000000001 \
    -metadata creation_time=2024-05-01T10:00:00Z -metadata title=Paris";

/// ExifTool's view of a file's keys, place and date.
fn tags(folder: &Folder, name: &str) -> Vec<String> {
    let wanted = "-Keys:all -UserData:GPSCoordinates -QuickTime:CreateDate --Encoder --*Brand* --MinorVersion --Title --CreationTime";
    let text = folder.run(&format!("exiftool -S -G1 -n {wanted} {name}"));
    let mut lines = Vec::from_iter(text.lines().map(str::to_owned));
    lines.sort();
    lines
}

#[test]
fn a_phones_keys_and_the_files_time_are_kept_or_stripped() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {SDR} {KEYS} in.mov", picture(1, "2")));
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_714_557_600);
    std::fs::File::open(folder.path("in.mov")).unwrap().set_modified(time).unwrap();
    let modified = |name| folder.path(name).metadata().unwrap().modified().unwrap();
    let source = tags(&folder, "in.mov");
    assert_eq!(source.len(), 6, "{source:?}");

    folder.convert("in.mov", "via.mkv");
    for (from, name) in [("in.mov", "out.mov"), ("via.mkv", "out.mov"), ("in.mov", "out.mp4")] {
        assert_eq!(losses(&folder.convert(from, name)), []);
        assert_eq!((tags(&folder, name), modified(name)), (source.clone(), time), "{from} {name}");
    }
    // Apple's and Google's apps look in `moov/meta`, which ExifTool calls Movie-Meta.
    let path = folder.run("exiftool -G5 -S -Keys:Make out.mp4");
    assert!(path.contains("MOV-Movie-Meta-Keys"), "{path}");
    assert_eq!(losses(&folder.convert("in.mov", "out.ts")), [Loss::Metadata]);

    for name in ["bare.mp4", "bare.mkv"] {
        folder.convert_with("in.mov", name, |_, output| output.strip_metadata = true).unwrap();
        let all = folder.run(&format!("exiftool -a -S --System:all {name}"));
        assert!(all.contains("Paris") && modified(name) > time, "{all}");
        assert!(
            !["2024", "Make", "GPS", "Location", "ndroid"].iter().any(|t| all.contains(t)),
            "{all}"
        );
    }
}

#[test]
fn androids_location_is_written_as_android_writes_it() {
    let folder = Folder::new();
    folder
        .ffmpeg(&format!("{} {SDR} -metadata location=+48.8584+002.2945/ in.mov", picture(1, "2")));
    folder.convert("in.mov", "out.mp4");
    assert_eq!(folder.run("exiftool -s3 -n -UserData:GPSCoordinates out.mp4"), "48.8584 2.2945");
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_phones_keep_their_keys_and_hlg_keeps_its_viewing_environment() {
    let folder = Folder::new();
    let iphone = corpus("iphone-hlg-dv84-rotated-short.mov");
    let android = corpus("sdr-android-hevc-fullrange-bt601-rotated.mp4");
    for (source, lost_lines, kept) in [(&iphone, 1, ""), (&android, 0, "mett")] {
        let warnings = folder.convert_with(source, "out.mp4", |input, _| input.frames = Some(1));
        let lost = losses(&warnings.unwrap());
        assert_eq!(lost.iter().filter(|loss| **loss == Loss::DataTrack).count(), lost_lines);
        assert_eq!(folder.probe("out.mp4", "d", "stream=codec_tag_string").concat(), kept);
        assert_eq!(tags(&folder, "out.mp4"), tags(&folder, source));
    }
    let amve = |name: &str| {
        let bytes = folder.read(name);
        memchr::memmem::find(&bytes, b"\0\0\0\x10amve").map(|at| bytes[at..at + 16].to_vec())
    };
    assert!(amve(&iphone).is_some());
    for (signal, expected) in [("hlg", amve(&iphone)), ("sdr", None)] {
        let convert = folder.convert_with(&iphone, "out.mov", |input, output| {
            (input.frames, output.to) = (Some(1), signal.parse().unwrap());
        });
        convert.unwrap();
        assert_eq!(amve("out.mov"), expected);
    }
}

#[test]
fn hlg_keeps_its_viewing_environment() {
    // Apple's: 314 lux of D65.
    const AMVE: &[u8] = b"amve\x00\x2f\xe9\xa0\x3d\x13\x40\x42";
    let folder = Folder::new();
    let hlg = "-color_primaries bt2020 -colorspace bt2020nc -color_trc arib-std-b67";
    folder.ffmpeg(&format!("{} {SDR} {hlg} in.mp4", picture(1, "2")));
    // `pasp` has the same size.
    folder.patch("in.mp4", b"pasp", AMVE);
    for (signal, is_kept) in [("hlg", true), ("hdr10", false)] {
        folder
            .convert_with("in.mp4", "out.mp4", |_, output| output.to = signal.parse().unwrap())
            .unwrap();
        assert_eq!(memchr::memmem::find(&folder.read("out.mp4"), AMVE).is_some(), is_kept);
        assert_eq!(folder.probe("out.mp4", "v", "frame=width"), ["64"; 2]);
    }
    // Matroska has it only as SEI.
    for (from, to) in [("in.mp4", "sei.mkv"), ("sei.mkv", "again.mp4")] {
        folder.convert_with(from, to, |_, output| output.to = "hlg".parse().unwrap()).unwrap();
    }
    assert!(memchr::memmem::find(&folder.read("again.mp4"), AMVE).is_some());
}

#[test]
fn xmp_and_a_makers_boxes_are_named_as_lost() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {SDR} plain.mp4", picture(1, "2")));
    folder.run("exiftool -XMP:Rating=5 -o xmp.mp4 plain.mp4");
    let maker = b"\0\0\0\x1cuuid0123456789abcdefdata";
    folder.write("maker.mp4", [&folder.read("plain.mp4")[..], maker].concat());
    for (name, held) in [("xmp.mp4", "XMP"), ("maker.mp4", "uuid")] {
        let warnings = folder.convert(name, "out.mp4");
        assert_eq!(losses(&warnings), [Loss::Metadata], "{name}");
        assert!(warnings.iter().any(|warning| warning.to_string().contains(held)), "{warnings:?}");
        let stripped = folder.convert_with(name, "out.mp4", |_, to| to.strip_metadata = true);
        assert_eq!(losses(&stripped.unwrap()), []);
    }
}

#[test]
fn a_cameras_own_boxes_are_copied_or_named() {
    let folder = Folder::new();
    let text = "-metadata title=Paris -metadata make=Nikon -metadata comment=CAMERA-DATA";
    folder.ffmpeg(&format!("{} {SDR} {text} -movflags faststart in.mov", picture(1, "2")));
    assert_eq!(losses(&folder.convert("in.mov", "out.mkv")), []);
    folder.patch("in.mov", b"\xa9cmt", b"NCDT");
    folder.patch("in.mov", b"CAMERA-DATA", b"\x01\x02");
    assert_eq!(losses(&folder.convert_piped("in.mov", "out.mp4")), []);
    assert!(folder.run("exiftool -v out.mp4").contains("NikonNCDT"));
    let warnings = folder.convert("in.mov", "out.mkv");
    assert_eq!(losses(&warnings), [Loss::Metadata]);
    assert!(warnings[0].to_string().contains("NCDT)"), "{warnings:?}");
    let warnings = folder.convert("in.mov", "out.y4m");
    assert!(warnings.iter().any(|warning| warning.to_string().contains("NCDT")), "{warnings:?}");
    let stripped = folder.convert_with("in.mov", "out.mkv", |_, to| to.strip_metadata = true);
    assert_eq!(losses(&stripped.unwrap()), []);
}

#[test]
fn a_start_moves_the_timecode() {
    let folder = Folder::new();
    let cases = [
        ("25", "01:00:00:00", "01:00:01:00", &["out.mov", "out.mkv"][..]),
        ("30000/1001", "00:00:59;10", "00:01:00;12", &["out.mp4"]),
    ];
    for (rate, first, later, names) in cases {
        folder.ffmpeg(&format!("{} {SDR} -timecode {first} in.mov", picture(2, rate)));
        for name in names {
            assert_eq!(losses(&folder.convert_with("in.mov", name, starting_at(1.0)).unwrap()), []);
            assert_eq!(folder.probe(name, "v", "stream_tags=timecode"), [later], "{name}");
        }
    }
}

/// A folder with `in.mkv`: equirectangular, with one view above the other.
fn with_360_video(arguments: &str) -> Folder {
    let folder = Folder::new();
    let stereo = "-metadata:s:v stereo_mode=top_bottom -write_crc32 0";
    folder.ffmpeg(&format!("{} {arguments} {SDR} {stereo} in.mkv", picture(1, "2")));
    // FFmpeg cannot set a projection, so its Colour element becomes an equirectangular one and a Void.
    let bytes = folder.read("in.mkv");
    let start = memchr::memmem::find(&bytes, b"\x55\xb0").unwrap();
    let void = bytes[start + 2] - 6;
    folder.patch(
        "in.mkv",
        &bytes[start..start + 9],
        &[0x76, 0x70, 0x84, 0x76, 0x71, 0x81, 1, 0xec, void],
    );
    folder
}

#[test]
fn projection_and_stereo_layout_are_kept_or_named() {
    let folder = with_360_video("");
    for name in ["out.mkv", "out.mp4", "out.webm"] {
        assert_eq!(losses(&folder.convert("in.mkv", name)), []);
        let found = folder.run(&format!("ffprobe -v error -show_streams {name}"));
        assert!(found.contains("=equirectangular") && found.contains("=top and bottom"), "{found}");
    }
    for name in ["out.mov", "out.y4m"] {
        assert_eq!(losses(&folder.convert("in.mkv", name)), [Loss::Projection, Loss::StereoLayout]);
    }
}

#[test]
fn a_crop_drops_the_tags_that_it_makes_untrue() {
    let folder = with_360_video("");
    let cases = [
        ("0:0:64:64", &[][..]),
        ("8:0:48:64", &[Loss::Projection]),
        ("0:0:64:32", &[Loss::Projection, Loss::StereoLayout]),
    ];
    for (crop, lost) in cases {
        assert_eq!(losses(&folder.convert_cropped("in.mkv", "out.mkv", crop)), lost);
        let found = folder.run("ffprobe -v error -show_streams out.mkv");
        assert_eq!(found.contains("=equirectangular"), lost.is_empty(), "{crop}");
        assert_eq!(found.contains("=top and bottom"), lost.len() < 2, "{crop}");
    }
}

#[test]
fn a_scene_takes_a_clips_audio_but_not_its_time_place_or_projection() {
    let tags = "-timecode 01:00:00:00 -metadata location=+48.8584+002.2945/";
    let folder = with_360_video(&format!("-f lavfi -i sine=d=1 {tags}"));
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_714_557_600);
    std::fs::File::open(folder.path("in.mkv")).unwrap().set_modified(time).unwrap();
    folder.write("scene.toml", "[canvas]\nsize = [96, 64]\n[[layer]]\nsource = 'in.mkv'");
    let scene = Composition::open(folder.path("scene.toml"), &InputOptions::default()).unwrap();
    scene.run(folder.destination("out.mkv"), &Options::new(), |_| {}).unwrap();
    let [source, found] = ["in.mkv", "out.mkv"]
        .map(|name| folder.run(&format!("ffprobe -v error -show_streams -show_format {name}")));
    for part in ["=equirectangular", "=top and bottom", "01:00:00:00", "+48.8584"] {
        assert!(source.contains(part) && !found.contains(part), "{part}: {found}");
    }
    assert!(found.contains("codec_type=audio"));
    assert!(folder.path("out.mkv").metadata().unwrap().modified().unwrap() > time);
}
