//! Encoder options, time bases, and how finished files are laid out.

use nitwise_media::{ErrorKind, Hint, InputOptions, Loss, OutputOptions};

use crate::support::{Folder, SDR, losses, picture};

fn using(codec: &str, option: &str) -> impl FnOnce(&mut InputOptions, &mut OutputOptions) {
    move |_, output| {
        output.codec = Some(codec.to_owned());
        output.codec_options.extend(option.split_once('=').map(|(k, v)| (k.into(), v.into())));
    }
}

fn with_clip(name: &str) -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {SDR} {name}", picture(1, "25")));
    folder
}

#[test]
fn an_option_cannot_change_what_the_frames_are() {
    let folder = with_clip("in.mp4");
    let options = [
        "video_size=1920x1080",
        "pixel_format=yuv444p12le",
        "time_base=1/7",
        "color_trc=smpte2084",
        "x265-params=bframes=0:input-res=1920x1080",
        "x265-params=input_csp=i444",
    ];
    for option in options {
        let error = folder.convert_with("in.mp4", "out.mp4", using("libx265", option)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(error.to_string().contains("cannot change"), "{option}: {error}");
    }
    folder.convert_with("in.mp4", "out.mp4", using("libx264", "profile=baseline")).unwrap();
    assert_eq!(folder.probe("out.mp4", "v", "stream=profile"), ["Constrained Baseline"]);
}

#[test]
fn moov_comes_first_and_m2ts_has_192_byte_packets() {
    let folder = Folder::new();
    // Enough noise for the media to move in several blocks.
    let noise = "-f lavfi -i anoisesrc=r=192000:d=2:seed=1 -c:a pcm_s32le -ac 2";
    folder.ffmpeg(&format!("{} {noise} {SDR} in.mov", picture(2, "5")));
    folder.convert_with("in.mov", "out.mov", using("libx264", "qp=0")).unwrap();
    for kind in ["v", "a"] {
        let [source, found] = folder.hashes(["in.mov", "out.mov"], kind);
        assert_eq!(found, source);
    }
    let folder = with_clip("in.mp4");
    for name in ["out.mp4", "out.mov"] {
        folder.convert("in.mp4", name);
        assert_eq!(folder.run(&format!("mediainfo --Inform=General;%IsStreamable% {name}")), "Yes");
    }
    for (name, size, sync) in [("out.m2ts", 192, 4), ("out.ts", 188, 0)] {
        folder.convert("in.mp4", name);
        assert!(
            folder
                .read(name)
                .chunks(size)
                .all(|packet| packet.len() == size && packet[sync] == 0x47)
        );
    }
}

#[test]
fn any_encoder_takes_any_time_base_and_keeps_uneven_times() {
    let folder = Folder::new();
    let uneven = "-vf select='not(between(n,5,9))' -fps_mode vfr";
    folder.ffmpeg(&format!("{} {uneven} {SDR} in.ts", picture(1, "25")));
    let expected =
        Vec::from_iter((0..25).filter(|n| !(5..=9).contains(n)).map(|n| (n * 40).to_string()));
    for (codec, option) in [("mpeg4", "bf=2"), ("mpeg2video", "bf=2"), ("libx264", ""), ("vp9", "")]
    {
        folder.convert_with("in.ts", "out.mkv", using(codec, option)).unwrap();
        assert_eq!(folder.probe("out.mkv", "v", "frame=pts"), expected, "{codec}");
    }
}

#[test]
fn encoders_without_a_crf_get_enough_bits_from_the_first_frame() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("-f lavfi -i testsrc2=s=480x270:d=0.4 {SDR} in.ts"));
    for (codec, option) in [("libvpx-vp9", "b=2M"), ("mpeg4", "")] {
        folder.convert_with("in.ts", "out.mkv", using(codec, option)).unwrap();
        let log = folder.ffmpeg("-i out.mkv -i in.ts -lavfi psnr=f=- -f null -");
        let psnr = |line: &str| line.split_once("psnr_avg:")?.1.split(' ').next()?.parse().ok();
        let worst = log.lines().filter_map(psnr).reduce(f64::min).unwrap();
        assert!(worst > 36.0, "{codec}: {log}");
    }
}

#[test]
fn a_signal_that_cannot_be_tagged_is_named() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {SDR} in.mp4", picture(1, "2")));
    let cases = [
        ("out.ivf", "vp9", "hdr10", true),
        ("out.ivf", "vp9", "sdr", false),
        ("out.webm", "vp9", "hdr10", false),
        ("out.mov", "prores_ks", "range=full", true),
        ("out.mov", "prores_ks", "hlg", false),
        ("out.mov", "libx264", "range=full", false),
    ];
    for (name, codec, signal, is_lost) in cases {
        let warnings = folder.convert_with("in.mp4", name, |_, output| {
            (output.codec, output.to) = (Some(codec.to_owned()), signal.parse().unwrap());
        });
        assert_eq!(
            losses(&warnings.unwrap()).contains(&Loss::SignalTags),
            is_lost,
            "{name} {signal}"
        );
    }
}

#[test]
fn an_encoder_of_hardware_frames_works_or_names_the_missing_device() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("-f lavfi -i testsrc2=s=320x240:d=0.1 {SDR} in.mp4"));
    match folder.convert_with("in.mp4", "out.mp4", using("hevc_vaapi", "")) {
        Ok(_) => assert_eq!(folder.probe("out.mp4", "v", "stream=codec_name"), ["hevc"]),
        Err(error) => {
            assert!(error.to_string().contains("no vaapi device can be opened"), "{error}");
            assert_eq!(error.hint(), Some(Hint::ChooseEncoder));
        }
    }
}

#[test]
fn webm_keeps_alpha() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=red@0.5:s=64x64:r=5:d=0.4,format=rgba -c:v png in.mov");
    assert_eq!(losses(&folder.convert("in.mov", "out.webm")), []);
    let pixels =
        folder.output("ffmpeg -v error -c:v libvpx-vp9 -i out.webm -pix_fmt rgba -f rawvideo -");
    assert!(pixels[3].abs_diff(127) <= 2, "{:?}", &pixels[..4]);
}
