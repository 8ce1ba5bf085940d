//! Runs the examples of a host against those of a client.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use nitwise::Signal;
use nitwise_stream::{Client, Display, Key};

use crate::{Program, SHARED, VALGRIND};

/// BT.2408 puts 203 nits at code 573. The codec is lossy, and its rate follows the link, so one 8-bit
/// code is allowed.
fn is_white(code: f64) -> bool {
    (code - 573.0).abs() <= 4.0
}

/// A host that ends when its last client has left.
struct RunningHost {
    child: Child,
    address: String,
    key_file: String,
    _program: Program,
}

impl RunningHost {
    fn start(source: &str, libraries: &str) -> RunningHost {
        let program = Program::build(source, &format!("{SHARED} {libraries}"));
        let mut command = program.shell("exec timeout 300 ./a.out 127.0.0.1:0 key");
        let (mut child, mut port) =
            (command.stdout(Stdio::piped()).spawn().unwrap(), String::new());
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut port).unwrap();
        let key_file = program.0.path().join("key").display().to_string();
        RunningHost {
            child,
            address: format!("127.0.0.1:{}", port.trim()),
            key_file,
            _program: program,
        }
    }

    fn join(&self, display: Signal) -> Client {
        let key = Key::read(&self.key_file).unwrap();
        Client::connect(&self.address, &key, Display::showing(&display)).unwrap()
    }
}

impl Drop for RunningHost {
    fn drop(&mut self) {
        let has_succeeded = std::thread::panicking() || self.child.wait().unwrap().success();
        assert!(has_succeeded);
    }
}

#[test]
fn raw_frames_and_audio_go_in_and_coded_pictures_come_out() {
    let client = Program::build("examples/coded_client.c", SHARED);
    let host = RunningHost::start("examples/host.c", "-lm");
    let printed = client.run(&format!(
        "{VALGRIND} --suppressions=\"$CRATE/valgrind.supp\" ./a.out {} '{}' 30 out.h264",
        host.address, host.key_file
    ));
    let (format, power) = printed.trim().split_once("\naudio power ").unwrap();
    assert_eq!(format, "codec 1, 128x64, 10-bit hdr10, MaxCLL 600");
    assert!(((2.0 * power.parse::<f64>().unwrap()).sqrt() - 0.25).abs() < 0.03, "{power}");
    let decode = "ffmpeg -v error -i out.h264 -vsync passthrough -vf crop=2:2 -f rawvideo -";
    let first_lumas = client.run(&format!("{decode} | od -An -v -tu2 -w12 | awk '{{ print $1 }}'"));
    let whites = first_lumas.lines().filter(|code| is_white(code.parse().unwrap()));
    assert_eq!(whites.count(), 30, "{first_lumas}");
}

#[test]
fn coded_pictures_pass_unchanged_or_are_converted_for_sdr() {
    let host =
        RunningHost::start("examples/coded_host.c", "$(pkg-config --libs libavcodec libavutil)");
    let timeout = Duration::from_secs(60);
    let hdr = host.join(Signal::HDR10);
    let (picture, _) = hdr.next_picture(timeout).unwrap().unwrap();
    assert!(is_white(picture.frame().pixel(0, 0)[0]), "{:?}", picture.frame().pixel(0, 0));

    // The encoder makes no keyframe for it unless it is advised to.
    let sdr = host.join(Signal::SDR);
    let (picture, delivery) = sdr.next_picture(timeout).unwrap().unwrap();
    assert!(delivery.downgrade.is_some() && !picture.format().signal.transfer.is_hdr());
    assert!(picture.frame().pixel(0, 0)[0] > 200.0, "{:?}", picture.frame().pixel(0, 0));
}
