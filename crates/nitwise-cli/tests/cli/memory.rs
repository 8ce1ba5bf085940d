//! Peak memory does not grow with a clip's length, however its tracks lie in time.

use crate::support::Folder;

/// FFmpeg's options for an input of 576 kB a second, as 16-bit PCM.
const AUDIO: &str = "-f lavfi -i anullsrc=r=48000:cl=5.1:n=9600";
const FEW_FRAMES: &str = "-f lavfi -i testsrc2=s=64x64:r=5:d=1";
const H264: &str = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p";

/// Runs each command on a clip of 15 seconds and on one of 150, which FFmpeg makes from `arguments`.
/// The track that might be held grows by over 60 MB.
fn assert_flat(arguments: impl Fn(u32) -> String, commands: &[&str]) {
    let [short, long] = [15, 150].map(|seconds| {
        let folder = Folder::new();
        folder.write("in.srt", "1\n00:00:00,200 --> 00:00:01,500\nHello\n");
        folder.write("scene.toml", "[canvas]\nsize = [64, 64]\n[[layer]]\nsource = 'in.mkv'");
        folder.ffmpeg(&arguments(seconds));
        let measure = |words: &&str| {
            let (peak, output) = folder.peak_megabytes(&format!("$1 $0 {words} -y --threads 1"));
            assert!(output.status.success(), "{words}: {output:?}");
            let name = words.split(' ').nth(2).unwrap();
            let end = folder.ffprobe(&format!("-show_entries format=duration {name}"));
            let end: f64 = end["format"]["duration"].as_str().unwrap().parse().unwrap();
            assert!((end - f64::from(seconds)).abs() < 1.5, "{words}: it ends at {end} s");
            peak
        };
        Vec::from_iter(commands.iter().map(measure))
    });
    for ((short, long), words) in short.into_iter().zip(long).zip(commands) {
        assert!(long <= short + 16, "{words}: {short} MB and {long} MB");
    }
}

#[test]
fn audio_before_the_first_picture_is_not_held() {
    let arguments = |seconds| {
        let inputs = format!("-itsoffset {} {FEW_FRAMES} -t {seconds} {AUDIO}", seconds - 1);
        let video = format!("{H264} -fps_mode passthrough");
        format!("{inputs} {video} -c:a pcm_s16le in.mkv {video} -c:a pcm_bluray in.m2ts")
    };
    let commands = [
        "convert in.mkv out.mkv --codec vp9",
        "convert in.m2ts out.mov",
        "compose scene.toml out.mkv --frame-rate 2",
    ];
    assert_flat(arguments, &commands);
}

#[test]
fn audio_after_the_last_picture_is_not_held() {
    let arguments =
        |seconds| format!("{FEW_FRAMES} -t {seconds} {AUDIO} {H264} -c:a pcm_s16le in.mov");
    assert_flat(arguments, &["convert in.mov out.mkv --codec vp9 --frames 1000"]);
}

#[test]
fn video_is_not_held_for_late_audio_or_sparse_subtitles() {
    let arguments = |seconds| {
        let video = format!("-f lavfi -i color=s=320x240:r=4:d={seconds}");
        let audio = format!("-itsoffset {} -f lavfi -i sine=d=1", seconds - 1);
        format!("{video} {audio} -i in.srt {H264} -c:a flac in.mkv")
    };
    assert_flat(arguments, &["convert in.mkv out.mov --codec rawvideo --pixel-format rgb24"]);
}

#[test]
fn audio_waits_for_an_encoder_that_lags_by_many_seconds() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc2=s=64x64:r=2:d=40 -t 40 {AUDIO} {H264} -c:a pcm_s16le in.mov"
    ));
    folder.nitwise("convert in.mov out.mkv --to hdr10");
    let packets = folder.ffprobe("-show_entries packet=pts_time out.mkv");
    let mut latest = 0.0_f64;
    // Matroska is read in the order in which it was written.
    for packet in packets["packets"].as_array().unwrap() {
        let time: f64 = packet["pts_time"].as_str().unwrap().parse().unwrap();
        assert!(time > latest - 5.0, "a packet of {time} s follows one of {latest} s");
        latest = latest.max(time);
    }
    assert!(latest > 39.0);
}
