//! Tests `nitwise host` and `nitwise client`, with FFmpeg reading the recordings.

use std::io::{BufRead, BufReader, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use crate::dynamic_metadata::{codes, mean_difference, with_profile_5};
use crate::support::*;

pub(crate) struct Running(Child);

impl Running {
    /// Starts a command, and waits for its first line.
    fn start(mut command: Command) -> (Running, String) {
        let mut child =
            Running(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(child.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        (child, line.trim().to_owned())
    }

    /// Waits for the end, and returns the exit status and standard error.
    fn wait(mut self) -> (Option<i32>, String) {
        let mut messages = String::new();
        self.0.stderr.take().unwrap().read_to_string(&mut messages).unwrap();
        (self.0.wait().unwrap().code(), messages)
    }

    fn interrupt(self) -> (Option<i32>, String) {
        Command::new("sh").args(["-c", &format!("kill -INT {}", self.0.id())]).status().unwrap();
        self.wait()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

/// A host, and the start of a client's command line for it.
pub(crate) fn host(folder: &Folder, words: &str) -> (Running, String) {
    let (host, line) =
        Running::start(folder.command(NITWISE, &format!("host {words} --listen 0 --key-file key")));
    let address = line.strip_prefix("listening on 127.0.0.1").unwrap();
    (host, format!("client 127.0.0.1{address} --key-file key"))
}

fn with_metadata() -> Folder {
    let folder = Folder::with_hdr10();
    folder.nitwise("tag hdr.mp4 in.mp4 --master-display p3,4000,0.005 --max-cll 1200,300");
    folder
}

/// Every field of the bitstream's headers. FFmpeg 5.1's H.264 decoder gives no static metadata.
fn headers(folder: &Folder, name: &str) -> String {
    let words = format!("-nostdin -i {name} -c copy -bsf:v trace_headers -f null -");
    String::from_utf8(folder.run("ffmpeg", &words).stderr).unwrap()
}

fn is_max_cll(field: &str) -> bool {
    field.contains(" max_content_light_level ") || field.contains(" max_cll ")
}

const TAGS: &str =
    "codec_name pix_fmt color_primaries color_transfer color_space color_range nb_read_packets";

#[test]
fn recordings_have_the_tags_and_the_metadata_of_what_was_negotiated() {
    let folder = with_metadata();
    for (codec, extension) in [("hevc", "mkv"), ("h264", "ts"), ("av1", "mp4")] {
        let (host, client) = host(&folder, &format!("in.mp4 --loop --codec {codec}"));
        let printed =
            folder.nitwise(&format!("{client} pq.{extension} --display hdr10 --frames 3"));
        assert!(
            printed.contains("10-bit hdr10") && printed.contains("MaxCLL 1200, MaxFALL 300"),
            "{printed}"
        );
        let hdr10 = format!("{codec} yuv420p10le bt2020 smpte2084 bt2020nc tv 3");
        assert_eq!(folder.video(&format!("pq.{extension}"), TAGS), hdr10);
        let fields = headers(&folder, &format!("pq.{extension}"));
        assert!(
            fields.lines().any(|line| is_max_cll(line) && line.ends_with("= 1200")),
            "{fields}"
        );

        let printed = folder.nitwise(&format!("{client} sdr.{extension} --frames 3"));
        assert!(printed.contains("8-bit sdr") && printed.contains("no HDR display"), "{printed}");
        let sdr = format!("{codec} yuv420p bt709 bt709 bt709 tv 3");
        assert_eq!(folder.video(&format!("sdr.{extension}"), TAGS), sdr);
        let all =
            folder.ffprobe(&format!("-show_frames -show_streams sdr.{extension}")).to_string();
        assert!(!all.contains("max_content") && !all.contains("max_luminance"), "{all}");
        assert!(!headers(&folder, &format!("sdr.{extension}")).lines().any(is_max_cll));

        let (status, messages) = host.interrupt();
        assert!(status == Some(0) && messages.contains("no HDR display"), "{messages}");
    }
    #[cfg(unix)]
    assert_eq!(folder.path("key").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_video_is_served_whole_and_only_to_clients_with_the_key() {
    let folder = Folder::with_hdr10();
    let (host, client) = host(&folder, "hdr.mp4");
    folder.write("other", "ab".repeat(32));
    folder.assert_refused(
        &format!("{} out.mp4", client.replace("file key", "file other")),
        "different keys",
    );
    folder.assert_refused(&format!("{client} out.png"), "extension of a video");

    let report = folder.json(&format!("{client} out.mp4 --display hdr10 --no-hdr --ten-bit"));
    assert!(report["changes"][0]["downgrade"].as_str().unwrap().contains("turned HDR off"));
    assert_eq!(folder.video("out.mp4", TAGS), "hevc yuv420p10le bt709 bt709 bt709 tv 12");
    assert!((folder.times("out.mp4", "v:0")[11] - 11.0 / 12.0).abs() < 1e-3);
    let (status, messages) = host.wait();
    assert!(status == Some(0) && messages.contains("refused"), "{messages}");
}

#[test]
fn a_still_scene_is_served_until_ctrl_c_finishes_the_recording() {
    let folder = Folder::new();
    let canvas = "[canvas]\nsize = [64, 64]\nsignal = \"hdr10,white=300\"\n";
    folder.write("scene.toml", format!("{canvas}[[layer]]\ncolor = \"#ffffff\"\n"));
    let (_host, client) = host(&folder, "scene.toml");
    folder.nitwise(&format!("{client} three.hevc --display hdr10 --frames 3"));
    let (recording, line) =
        Running::start(folder.command(NITWISE, &format!("{client} out.mkv --display hdr10")));
    assert!(line.contains("hdr10,white=300"), "{line}");
    assert_eq!(recording.interrupt().0, Some(0));
    // 300 nits is code 609.
    let luma = folder.decode("out.mkv", "yuv420p10le");
    assert!(u16::from_le_bytes([luma[0], luma[1]]).abs_diff(609) <= 1);
}

#[cfg(feature = "viewer")]
#[test]
fn a_window_on_an_sdr_screen_is_sent_sdr_and_shows_it() {
    let folder = Folder::new();
    folder.write(
        "scene.toml",
        "[canvas]\nsize = [64, 64]\nsignal = \"hdr10\"\n[[layer]]\ncolor = \"#008000\"\n",
    );
    let (_host, client) = host(&folder, "scene.toml");
    let (_server, number) =
        Running::start(folder.command("Xvfb", "-displayfd 1 -nolisten tcp -screen 0 64x64x24"));
    let mut command = folder.command(NITWISE, &format!("{client} --view"));
    command.env("DISPLAY", format!(":{number}")).env_remove("WAYLAND_DISPLAY");
    let (_viewer, line) = Running::start(command);
    assert!(line.contains("8-bit sdr"), "{line}");
    let grab =
        format!("-f x11grab -draw_mouse 0 -i :{number} -frames:v 1 -pix_fmt rgb24 -f rawvideo -");
    let is_green =
        |_| matches!(folder.ffmpeg(&grab)[3 * (32 * 64 + 32)..][..3], [..40, 100..160, ..40]);
    assert!((0..200).any(is_green));
}

#[test]
fn profile_5_is_reconstructed_before_it_is_sent() {
    let folder = with_profile_5();
    folder.ffmpeg("-i in.hevc -c copy -frames:v 1 one.hevc");
    let (_host, client) = host(&folder, "one.hevc --crf 0");
    folder.nitwise(&format!("{client} out.mkv --display hdr10 --frames 2"));
    let expected = codes(&folder, "plain.hevc --from hdr10 --to hdr10 --frames 1").repeat(2);
    assert!(mean_difference(&codes(&folder, "out.mkv --to hdr10"), &expected) < 2.0);
}

/// Three seconds of black and silence, but for a flash and a beep at each half past a second.
pub(crate) fn with_beeps() -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(
        "-f lavfi -i color=s=96x64:r=25:d=3,geq=16+200*between(mod(N\\,25)\\,12\\,16):128:128 \
         -f lavfi -i aevalsrc=0.5*sin(2000*PI*t)*between(mod(t\\,1)\\,0.48\\,0.68):s=44100:d=3 \
         -c:v libx264 -pix_fmt yuv420p -c:a aac beeps.mp4",
    );
    folder
}

/// The times that an FFmpeg filter logs after `key`.
fn logged_times(folder: &Folder, name: &str, filter: &str, key: &str) -> Vec<f64> {
    let log = folder.run("ffmpeg", &format!("-nostdin -i {name} {filter} -f null -")).stderr;
    let times = String::from_utf8(log).unwrap();
    times
        .split(key)
        .skip(1)
        .map(|it| it.split_whitespace().next().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn audio_is_recorded_in_step_also_after_a_loop() {
    let folder = with_beeps();
    let (_host, client) = host(&folder, "beeps.mp4 --loop --codec h264");
    for name in ["out.mkv", "out.mp4", "out.ts"] {
        folder.nitwise(&format!("{client} {name} --frames 60"));
        let audio = folder.ffprobe(&format!("-select_streams a -show_streams {name}"));
        assert_eq!(audio["streams"][0]["codec_name"], "opus");
        let flashes = logged_times(&folder, name, "-vf blackdetect=d=0.01", "black_end:");
        let beeps = logged_times(&folder, name, "-af silencedetect=-20dB:0.01", "silence_end:");
        // The first may be cut by the start, and the last is the end of the file.
        let whole = Vec::from_iter(flashes.iter().filter(|&&time| (0.3..2.0).contains(&time)));
        let is_heard = |flash: &&f64| beeps.iter().any(|beep| (beep - *flash).abs() < 0.01);
        assert!(!whole.is_empty() && whole.iter().all(is_heard), "{name}: {flashes:?} {beeps:?}");
    }
    let [_, messages] = folder.expect_status(0, &format!("{client} out.h264 --frames 1"));
    assert!(messages.contains("the audio is left out"), "{messages}");
}

#[test]
fn a_pipe_is_drained_while_nobody_watches_and_a_late_client_gets_what_follows() {
    let folder = Folder::new();
    let words =
        "host - --from sdr --listen 0 --key-file key --codec h264 --bitrate 1M --stats --json";
    let mut command = folder.command(NITWISE, words);
    let mut host = Running(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    let mut pipe = host.0.stdin.take().unwrap();
    let frame = [&b"FRAME\n"[..], &[128; 64 * 64 * 3 / 2]].concat();
    pipe.write_all(b"YUV4MPEG2 W64 H64 F30:1 C420mpeg2\n").unwrap();
    // This is ten minutes of video, and far more than a pipe holds.
    (0..18_000).for_each(|_| pipe.write_all(&frame).unwrap());
    let printed = serde_json::Deserializer::from_reader(host.0.stdout.take().unwrap());
    let mut printed = printed.into_iter::<serde_json::Value>().map(Result::unwrap);
    let address = printed.next().unwrap()["address"].as_str().unwrap().to_owned();

    let report = std::thread::scope(|scope| {
        let words = format!("client {address} out.mkv --key-file key --frames 30");
        let folder = &folder;
        let client = scope.spawn(move || folder.json(&words));
        while !client.is_finished() {
            pipe.write_all(&frame).unwrap();
            std::thread::sleep(std::time::Duration::from_millis(33));
        }
        client.join().unwrap()
    });
    drop(pipe);
    assert!(report["changes"][0]["frame"].as_u64() > Some(17_900), "{report}");
    assert_eq!(folder.video("out.mkv", "nb_read_packets"), "30");
    for statistics in [&report["statistics"], &printed.last().unwrap()] {
        assert!(statistics["frames"].as_u64() >= Some(30), "{statistics}");
        let fields =
            ["skipped", "frame_rate", "bit_rate", "median_delay_ms", "p95_delay_ms", "packet_loss"];
        assert!(fields.iter().all(|field| statistics[field].is_number()), "{statistics}");
    }
}

#[test]
fn a_rate_or_an_encoder_that_cannot_be_used_is_refused() {
    let folder = Folder::with_hdr10();
    for (words, cause) in [
        ("--bitrate 8M --codec-option b=2M", "both set the rate"),
        ("--codec prores_ks", "not prores"),
    ] {
        folder.assert_refused(&format!("host hdr.mp4 --listen 0 --key-file key {words}"), cause);
    }
}

#[test]
fn subtitles_are_named_as_lost() {
    let folder = Folder::with_hdr10();
    folder.write("in.srt", "1\n00:00:00,200 --> 00:00:00,500\nHello\n");
    folder.ffmpeg("-i hdr.mp4 -i in.srt -c copy in.mkv");
    let (_, messages) = host(&folder, "in.mkv").0.interrupt();
    assert!(messages.contains("(subrip) is left out"), "{messages}");
}
