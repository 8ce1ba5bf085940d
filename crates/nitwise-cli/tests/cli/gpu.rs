//! The GPU back end, exported shaders and the viewer. They need a Vulkan driver, such as lavapipe.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::support::*;

#[test]
fn the_gpu_converts_a_file_as_the_cpu_does() {
    let folder = Folder::with_hdr10();
    for backend in ["gpu", "reference"] {
        folder.nitwise(&format!("convert hdr.mp4 {backend}.y4m --frames 3 --backend {backend}"));
    }
    assert!(worst_difference(&folder.read("gpu.y4m"), &folder.read("reference.y4m")) <= 1);
    let timed = folder.json("bench hdr.mp4 --backend gpu --frames 1");
    assert!(timed["backend"] == "gpu" && timed["gpu_ms"].as_f64().unwrap() > 0.0, "{timed}");
    assert!(
        folder.nitwise("explain --backend gpu --tone-map icam06").contains("iCAM06, on the CPU")
    );
}

#[test]
fn with_no_adapter_gpu_is_an_error_and_auto_says_that_it_is_on_the_cpu() {
    let folder = Folder::with_hdr10();
    let without = |words: &str| {
        folder
            .command(NITWISE, words)
            .env("WGPU_ADAPTER_NAME", "no such")
            .env("RAYON_NUM_THREADS", "1")
            .output()
            .unwrap()
    };
    let refused =
        String::from_utf8(without("convert hdr.mp4 out.mp4 --backend gpu").stderr).unwrap();
    assert!(
        refused.contains("no GPU adapter was found") && !folder.path("out.mp4").exists(),
        "{refused}"
    );
    let said = String::from_utf8(without("explain hdr.mp4").stdout).unwrap();
    assert!(said.contains("runs on the cpu, since") && said.contains("no GPU"), "{said}");
}

#[test]
fn exported_shaders_pass_other_peoples_compilers() {
    let folder = Folder::new();
    folder.nitwise("export look.cube --lut-size 3");
    for options in ["--from hdr10", "--from sdr --to hlg --expand auto --lut look.cube"] {
        for extension in ["wgsl", "glsl", "hlsl", "metal", "spv"] {
            folder.nitwise(&format!("export -y out.{extension} {options}"));
            assert!(
                String::from_utf8_lossy(&folder.read(&format!("out.{extension}")))
                    .contains("nitwise_convert")
            );
        }
        for (program, words) in [
            ("glslangValidator", "-S comp out.glsl"),
            ("glslangValidator", "-D -V -e main -S comp out.hlsl"),
            ("spirv-val", "--target-env vulkan1.0 out.spv"),
        ] {
            let output = folder.run(program, words);
            assert!(output.status.success(), "{output:?}");
        }
    }
    folder.refuses("export local.glsl --tone-map icam06", "needs the whole frame");
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[track_caller]
fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_so() {
        assert!(Instant::now() < deadline, "{what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn the_viewer_shows_what_convert_writes_and_obeys_its_keys() {
    let folder = Folder::with_hdr10();
    folder.ffmpeg("-i hdr.mp4 -frames:v 1 -an -c copy one.mp4");
    let mut server = Running(
        folder
            .command("Xvfb", "-displayfd 1 -nolisten tcp -r -screen 0 96x64x24")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let number = BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let on_display = |program: &str, words: &str| {
        let mut command = folder.command(program, words);
        command.env("DISPLAY", format!(":{number}")).env_remove("WAYLAND_DISPLAY");
        command
    };
    let mut viewer =
        Running(on_display(NITWISE, "view one.mp4").stderr(Stdio::piped()).spawn().unwrap());
    let xdotool = |words: &str| {
        String::from_utf8(on_display("xdotool", words).output().unwrap().stdout).unwrap()
    };
    let title = || xdotool("search --name one.mp4 getwindowname");
    let screenshot = || {
        folder.ffmpeg(&format!(
            "-f x11grab -draw_mouse 0 -i :{number} -frames:v 1 -pix_fmt rgb24 -f rawvideo -"
        ))
    };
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
