//! Subtitles, closed captions, covers, attachments and data tracks.

use nitwise::{Format, Frame, Options, PixelFormat, SideData, Signal};
use nitwise_media::{
    Conversion, Destination, Hint, Input, InputOptions, Loss, OutputOptions, Picture, Presentation,
    Timing, Tracks,
};

use crate::support::{Folder, SDR, corpus, losses, picture, starting_at};

const SRT: &str =
    "1\n00:00:00,200 --> 00:00:01,500\nHello\n\n2\n00:00:01,600 --> 00:00:01,900\nÇa <i>va</i>";

fn subtitled(name: &str, codec: &str) -> Folder {
    let folder = Folder::new();
    folder.write("in.srt", SRT);
    let options = format!("-c:s {codec} -metadata:s:s language=fra");
    let video = if name.ends_with("webm") { "-pix_fmt yuv420p" } else { SDR };
    folder.ffmpeg(&format!("{} -i in.srt {video} {options} {name}", picture(2, "5")));
    folder
}

/// Each file's subtitles, as SubRip.
fn subtitles<const N: usize>(folder: &Folder, names: [&str; N]) -> [String; N] {
    let outputs = String::from_iter((0..N).map(|n| format!("-map {n}:s {n}.srt ")));
    folder.ffmpeg(&format!("-i {} {outputs}", names.join(" -i ")));
    let text = |n| String::from_utf8(folder.read(&format!("{n}.srt"))).unwrap();
    std::array::from_fn(|n| text(n).trim().replace('\r', ""))
}

#[test]
fn each_text_subtitle_reaches_each_container_or_is_named() {
    let sources =
        [("in.mkv", "srt"), ("in.mkv", "ass"), ("in.mp4", "mov_text"), ("in.webm", "webvtt")];
    for (source, codec) in sources {
        let folder = subtitled(source, codec);
        let names = ["out.mp4", "out.mov", "out.mkv", "out.webm"];
        for name in names {
            let styles = (codec == "ass" && name != "out.mkv").then_some(Loss::SubtitleStyles);
            assert_eq!(losses(&folder.convert(source, name)), styles.as_slice(), "{codec} {name}");
        }
        assert_eq!(subtitles(&folder, names), [SRT; 4], "{codec}");
        assert_eq!(losses(&folder.convert(source, "out.ts")), [Loss::SubtitleTrack]);
    }
}

#[test]
fn a_subtitle_that_is_on_screen_at_the_start_stays() {
    let folder = subtitled("in.mkv", "srt");
    for name in ["out.mp4", "out.mkv"] {
        folder.convert_with("in.mkv", name, starting_at(1.0)).unwrap();
        let [found] = subtitles(&folder, [name]);
        assert!(found.starts_with("1\n00:00:00,000 --> 00:00:00,500\nHello"), "{found}");
    }
    assert_eq!(folder.probe("out.mp4", "s", "stream_tags=language"), ["fra"]);
}

#[test]
fn a_late_or_sparse_track_does_not_hold_the_video_in_memory() {
    let folder = Folder::new();
    folder.write("in.srt", SRT);
    let late = "-itsoffset 299 -f lavfi -i sine=d=1 -i in.srt -c:a flac";
    folder.ffmpeg(&format!("{} {late} {SDR} -vf noise=alls=60:allf=t in.mkv", picture(300, "1")));
    let mut options = OutputOptions::default();
    options.codec = Some("ffv1".to_owned());
    std::fs::create_dir(folder.path("out")).unwrap();
    let input = Input::open(folder.path("in.mkv"), &InputOptions::default()).unwrap();
    let destination = Destination::new(folder.path("out/out.mkv"), &options).unwrap();
    let size = || {
        folder.path("out").read_dir().unwrap().next().unwrap().unwrap().metadata().unwrap().len()
    };
    let mut written = 0;
    let conversion = Conversion::new(input, destination, &Options::new()).unwrap();
    conversion.run(|frames| written = if frames == 280 { size() } else { written }).unwrap();
    assert!(written > size() * 3 / 4, "{written} of {}", size());
}

#[test]
fn a_cover_and_an_attachment_are_kept_or_named() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=red:s=64x96 -frames:v 1 cover.jpg");
    folder.write("font.ttf", "a font");
    let attached = "-attach cover.jpg -metadata:s:t:0 mimetype=image/jpeg \
        -attach font.ttf -metadata:s:t:1 mimetype=font/ttf";
    folder.ffmpeg(&format!("{} {SDR} {attached} in.mkv", picture(1, "2")));
    let cases = [
        ("in.mkv", "out.mkv", &[][..]),
        ("in.mkv", "out.mp4", &[Loss::Attachment]),
        ("out.mp4", "back.mkv", &[]),
    ];
    for (from, name, lost) in cases {
        assert_eq!(losses(&folder.convert(from, name)), lost);
        assert_eq!(folder.probe(name, "v", "stream_disposition=attached_pic"), ["0", "1"]);
        let cover =
            folder.output(&format!("ffmpeg -v error -i {name} -map 0:v:1 -c copy -f mjpeg -"));
        assert!(cover == folder.read("cover.jpg"), "{name}");
    }
    assert_eq!(folder.probe("out.mkv", "t", "stream_tags=filename"), ["font.ttf"]);
    assert_eq!(losses(&folder.convert("in.mkv", "out.webm")), [Loss::CoverArt, Loss::Attachment]);
}

#[test]
fn a_cameras_data_tracks_are_kept_and_an_iphones_share_a_line() {
    let folder = Folder::new();
    folder.write("in.srt", SRT);
    let tracks = "-i in.srt -map 0 -map 1 -map 1 -map 1 -map 1 -c:s mov_text";
    folder.ffmpeg(&format!("{} {tracks} {SDR} in.mp4", picture(2, "2")));
    for tag in [b"gpmd", b"mebx", b"rtmd", b"mebx"] {
        folder.patch("in.mp4", b"tx3g", tag);
        folder.patch("in.mp4", b"sbtl", b"meta");
    }
    let packets =
        |name, track| folder.probe(name, track, "packet=pts_time,data_hash -show_data_hash md5");
    let source = packets("in.mp4", "d:1");
    for name in ["out.mp4", "out.mov"] {
        let warnings = folder.convert("in.mp4", name);
        assert_eq!(losses(&warnings), [Loss::DataTrack]);
        assert!(warnings[0].to_string().starts_with("2 data tracks (mebx)"), "{warnings:?}");
        assert_eq!(folder.probe(name, "d", "stream=codec_tag_string"), ["rtmd", "gpmd"]);
        assert_eq!(packets(name, "d:0"), source);
    }
    folder.convert_with("in.mp4", "bare.mp4", |_, output| output.strip_metadata = true).unwrap();
    assert!(folder.probe("bare.mp4", "d", "stream=index").is_empty());
}

/// Writes twelve pictures, of which each third has two letters of captions.
fn write_captioned(
    folder: &Folder,
    name: &str,
    options: &OutputOptions,
) -> nitwise_media::Result<Vec<Loss>> {
    let (format, rate) = (Format::new(Signal::SDR, PixelFormat::YUV420P), "25".parse().unwrap());
    let destination = Destination::new(folder.path(name), options)?;
    let mut output =
        destination.create(&Presentation::new((64, 64), rate), &format, &Tracks::default())?;
    for n in 0..12 {
        let (mut frame, mut side_data) = (Frame::new(format.pixels, 64, 64)?, SideData::default());
        // The padding has zeros, which need escaping in a NAL unit.
        side_data.captions =
            (n % 3 == 2).then(|| [0xfc, 0xc1, 0x40 + n, 0xfa, 0, 0, 0, 0, 1].into());
        frame.set_side_data(side_data);
        output.write(Picture::new(frame, format, Timing::of_frame(n.into(), rate))?)?;
    }
    Ok(losses(&output.finish_typed()?))
}

#[test]
fn closed_captions_stay_on_their_frames_or_are_named() {
    let (folder, mut options) = (Folder::new(), OutputOptions::default());
    for codec in ["libx264", "libx265"] {
        options.codec = Some(codec.to_owned());
        let name = format!("{codec}.mp4");
        assert_eq!(write_captioned(&folder, &name, &options).unwrap(), []);
        let line = format!("ffprobe -v error -f lavfi movie={name}[out0+subcc] -select_streams s");
        let found = folder.run(&format!("{line} -show_entries packet=pts_time,data -show_data"));
        let mut rest = &*found;
        for n in [2, 5, 8, 11] {
            let time = format!("pts_time={:.6}", f64::from(n) / 25.0);
            let data = format!("fcc1 {:02x}fa 0000 0000 01", 0x40 + n);
            rest = rest.split_once(&time).unwrap().1;
            assert!(rest.split("[/PACKET]").next().unwrap().contains(&data), "{found}");
        }
    }
    options.codec = None;
    for name in ["out.webm", "out.y4m"] {
        assert_eq!(write_captioned(&folder, name, &options).unwrap(), [Loss::Captions]);
    }
    // VP9's encoder holds all twelve pictures until the end.
    options.strict = true;
    let error = write_captioned(&folder, "strict.webm", &options).unwrap_err();
    assert_eq!(error.hint(), Some(Hint::AllowLosses));
    assert!(!folder.path("strict.webm").exists());
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_closed_captions_stay_on_their_frames() {
    let folder = Folder::new();
    std::fs::copy(corpus("sdr-h264-closed-captions.mp4"), folder.path("in.mp4")).unwrap();
    let preset = ("preset".to_owned(), "superfast".to_owned());
    folder
        .convert_with("in.mp4", "out.mp4", |_, output| output.codec_options.push(preset))
        .unwrap();
    let [source, found] = ["in.mp4", "out.mp4"].map(|name| {
        let input = format!("-f lavfi movie={name}[out0+subcc]");
        folder.probe(&input, "s", "packet=pts_time,data_hash -show_data_hash md5")
    });
    assert!(source.len() > 1 && found == source, "{found:?} is not {source:?}");
}
