//! Tests `nitwise view` on a virtual X display. It needs a Vulkan driver, such as lavapipe.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::dynamic_metadata::with_profile_5;
use crate::support::*;

pub(crate) struct Running(pub(crate) Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[track_caller]
fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "{what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// A virtual display of 96x64, and its number.
fn start_display(folder: &Folder) -> (Running, String) {
    let mut server = Running(
        folder
            .command("Xvfb", "-displayfd 1 -nolisten tcp -r -screen 0 96x64x24")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let number = BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    (server, number)
}

fn on_display(folder: &Folder, number: &str, program: &str, words: &str) -> Command {
    let mut command = folder.command(program, words);
    command.env("DISPLAY", format!(":{number}")).env_remove("WAYLAND_DISPLAY");
    command
}

fn screenshot(folder: &Folder, number: &str) -> Vec<u8> {
    folder.ffmpeg(&format!(
        "-f x11grab -draw_mouse 0 -i :{number} -frames:v 1 -pix_fmt rgb24 -f rawvideo -"
    ))
}

#[test]
fn the_viewer_reconstructs_profile_5() {
    let folder = with_profile_5();
    folder.ffmpeg("-i in.hevc -c copy -frames:v 1 one.hevc");
    folder.nitwise("convert one.hevc expected.png --pixel-format rgb24");
    let ((_server, number), expected) =
        (start_display(&folder), folder.decode("expected.png", "rgb24"));
    let mut view = on_display(&folder, &number, NITWISE, "view one.hevc");
    let _viewer = Running(view.stderr(Stdio::null()).spawn().unwrap());
    eventually("the picture", || worst_difference(&screenshot(&folder, &number), &expected) <= 1);
}

#[test]
fn the_viewer_seeks_within_the_video() {
    let folder = Folder::new();
    // Each ten seconds have their own grey: 0, 100 and 200.
    let steps = ["r", "g", "b"].map(|channel| format!("{channel}=100*trunc(N/10)")).join(":");
    folder.ffmpeg(&format!(
        "-f lavfi -i color=s=96x64:r=1:d=30,format=gbrp,geq={steps} -c:v ffv1 steps.mkv"
    ));
    let (_server, number) = start_display(&folder);
    let start = |program: &str, words: &str| {
        on_display(&folder, &number, program, words).stderr(Stdio::null()).spawn().unwrap()
    };
    let _viewer = Running(start(NITWISE, "view steps.mkv --from srgb --start 10"));
    let shows =
        |grey: u8| eventually(&format!("grey {grey}"), || screenshot(&folder, &number)[0] == grey);
    for (keys, grey) in [("space Down Down Down", 0), ("Up", 100), ("Up Up Up", 200), ("Down", 100)]
    {
        let words = format!("search --sync --name steps.mkv windowfocus --sync key {keys}");
        assert!(start("xdotool", &words).wait().unwrap().success());
        shows(grey);
    }
}

#[test]
fn the_viewer_shows_what_convert_writes_and_obeys_its_keys() {
    let folder = Folder::with_hdr10();
    folder.ffmpeg("-i hdr.mp4 -frames:v 1 -an -c copy one.mp4");
    let (_server, number) = start_display(&folder);
    let on_display = |program: &str, words: &str| on_display(&folder, &number, program, words);
    let mut viewer =
        Running(on_display(NITWISE, "view one.mp4").stderr(Stdio::piped()).spawn().unwrap());
    let xdotool = |words: &str| {
        String::from_utf8(on_display("xdotool", words).output().unwrap().stdout).unwrap()
    };
    let title = || xdotool("search --name one.mp4 getwindowname");
    let screenshot = || screenshot(&folder, &number);
    let shows = |options: &str| {
        folder.nitwise(&format!("convert one.mp4 expected.png -y --pixel-format rgb24 {options}"));
        let expected = folder.decode("expected.png", "rgb24");
        eventually(options, || worst_difference(&screenshot(), &expected) <= 1);
    };

    shows("--tone-map auto");
    // A key that was down before the window got the focus is not meant for it.
    xdotool("keydown f");
    xdotool("search --sync --name one.mp4 windowfocus --sync mousemove 40 30 key t");
    shows("--tone-map bt2390");
    xdotool("keyup f key h h space");
    shows("--tone-map bt2390 --to srgb,headroom=2");
    xdotool("key f");
    eventually("the title", || {
        title().contains("hdr10 on srgb, tone-mapped, bt2390, headroom 2, false colour, paused")
            && title().ends_with(" nits\n")
    });
    eventually("false colour", || {
        (3..=9).contains(&screenshot().chunks(3).collect::<std::collections::HashSet<_>>().len())
    });
    xdotool("key q");
    eventually("the viewer quits", || viewer.0.try_wait().unwrap().is_some());
    assert!(viewer.0.wait().unwrap().success());
    assert!(
        std::io::read_to_string(viewer.0.stderr.take().unwrap())
            .unwrap()
            .contains("tone-mapped to SDR")
    );
}

#[cfg(feature = "streaming")]
#[test]
fn a_file_and_a_stream_are_heard() {
    let folder = crate::streaming::with_beeps();
    let (_display, number) = start_display(&folder);
    let socket = folder.path("socket").display().to_string();
    let modules =
        format!("load-module module-native-protocol-unix socket={socket} auth-anonymous=1\n");
    folder.write("pulse.pa", modules + "load-module module-null-sink rate=48000\n");
    folder.write("alsa.conf", "pcm.default { type pulse }");
    let command = |program: &str, words: &str| {
        let mut command = on_display(&folder, &number, program, words);
        command.env("PULSE_SERVER", &socket).env("ALSA_CONFIG_PATH", folder.path("alsa.conf"));
        command.env("HOME", folder.path("")).env("XDG_RUNTIME_DIR", folder.path(""));
        command.env("DBUS_SESSION_BUS_ADDRESS", "disabled:");
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        command
    };
    let start = |program, words: &str| Running(command(program, words).spawn().unwrap());
    let _server = start("pulseaudio", "-n -F pulse.pa --exit-idle-time=-1 --use-pid-file=no");
    eventually("the server", || command("pactl", "info").output().unwrap().status.success());
    folder.ffmpeg("-stream_loop 19 -i beeps.mp4 -c copy long.mp4");
    let (_host, client) = crate::streaming::host(&folder, "long.mp4 --codec h264");

    for words in ["view long.mp4".to_owned(), format!("{client} --view")] {
        let mut monitor =
            start("parec", "-d null.monitor --rate 48000 --format float32le --latency-msec 20");
        let _viewer = start(NITWISE, &words);
        let mut heard = monitor.0.stdout.take().unwrap();
        // A tenth of a second of 1 kHz at half of full scale, in both channels.
        let is_beep = |_| {
            let mut bytes = vec![0; 4800 * 8];
            std::io::Read::read_exact(&mut heard, &mut bytes).unwrap();
            let samples =
                Vec::from_iter(bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it)));
            let level = (samples.iter().map(|it| it * it).sum::<f32>() / 9600.0).sqrt();
            let cycles =
                samples.windows(3).step_by(2).filter(|it| it[0] < 0.0 && it[2] >= 0.0).count();
            (level - 0.5 / 2_f32.sqrt()).abs() < 0.02 && cycles.abs_diff(100) <= 1
        };
        assert!((0..600).any(is_beep), "{words}");
    }
}

#[cfg(feature = "streaming")]
#[test]
fn a_screen_is_piped_in_from_ffmpeg() {
    let folder = Folder::new();
    let (_display, number) = start_display(&folder);
    let grab = format!("ffmpeg -nostdin -v quiet -f x11grab -framerate 30 -i :{number} -t 120");
    let host = "$0 host - --from srgb --key-file key --bitrate 8M --listen 0";
    let line = format!("{grab} -c:v rawvideo -f nut - | {host}");
    let mut command = folder.command("sh", "-c");
    command.args([&line, NITWISE]).stdout(Stdio::piped()).stderr(Stdio::null());
    // The pipeline ends with the display.
    let mut pipeline = Running(command.spawn().unwrap());
    let printed =
        BufReader::new(pipeline.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let address = printed.strip_prefix("listening on ").unwrap();
    folder.nitwise(&format!("client {address} out.mkv --key-file key --frames 10"));
    let found = folder.video("out.mkv", "width height color_transfer nb_read_packets");
    assert_eq!(found, "96 64 bt709 10");
}
