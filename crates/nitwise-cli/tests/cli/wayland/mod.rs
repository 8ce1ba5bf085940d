//! Tests `nitwise view` under a Wayland compositor that plays SDR and HDR monitors. It needs a
//! Vulkan driver that draws to shared memory, such as lavapipe.

mod compositor;

use std::fs::File;
use std::process::{Command, Stdio};

use self::compositor::{Compositor, Monitor};
use crate::support::*;
use crate::viewer::Running;

const SDR: Monitor = [200, 200];
/// Its headroom is 3, which is 609 nits where white is 203.
const HDR_600: Monitor = [200, 600];

fn on_wayland(folder: &Folder, words: &str) -> Command {
    let mut command = folder.command(NITWISE, words);
    command.env("WAYLAND_DISPLAY", folder.path("wayland")).env("XDG_RUNTIME_DIR", folder.path("."));
    command.env("WGPU_BACKEND", "vulkan").env_remove("DISPLAY").stderr(Stdio::null());
    command
}

/// Shows a 10-bit grey, mastered on P3 at 4000 nits, with light levels of 2000 and 400.
fn view(code: u32, frames: u32, monitor: Option<Monitor>) -> (Running, Compositor, Folder) {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-f lavfi -i color=s=64x64:r=30,format=yuv420p10le,lutyuv=y={code}:u=512:v=512 -frames:v {frames} \
         -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -c:v libx265 -x265-params \
         log-level=none:lossless=1:max-cll=2000,400:master-display=\
         G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(40000000,1) grey.mp4"
    ));
    let compositor = Compositor::new(&folder.path("wayland"), monitor);
    (Running(on_wayland(&folder, "view grey.mp4").spawn().unwrap()), compositor, folder)
}

#[test]
fn the_surface_follows_the_monitor() {
    // 2000 nits.
    let (_viewer, mut compositor, folder) = view(789, 1, Some(SDR));
    folder.nitwise("convert grey.mp4 sdr.png --pixel-format rgb24");
    let in_sdr = u32::from(folder.decode("sdr.png", "rgb24")[0]);
    let assert_sdr = |compositor: &mut Compositor| {
        compositor.run_until(|state| state.shown.as_ref().is_some_and(|shown| shown.bits == 8));
        let shown = compositor.next_picture();
        assert!(shown.description.is_empty(), "{shown:?}");
        assert!(shown.codes.iter().all(|code| code.abs_diff(in_sdr) <= 1), "{shown:?} {in_sdr}");
    };
    assert_sdr(&mut compositor);

    compositor.change_monitor(HDR_600);
    compositor.run_until(|state| state.shown.as_ref().is_some_and(|shown| shown.bits == 10));
    let shown = compositor.next_picture();
    // In PQ, 400 nits is code 668, and 609 is code 714.
    assert!(shown.codes.iter().all(|code| (668..=714).contains(code)), "{shown:?}");
    let description = shown.description.join("\n");
    for part in ["Bt2020", "St2084Pq", "r_x: 680000, r_y: 320000", "max_lum: 609"] {
        assert!(description.contains(part), "{description}");
    }
    assert!(!description.contains("max_cll: 2000"), "{description}");

    compositor.change_monitor(SDR);
    assert_sdr(&mut compositor);
}

#[test]
fn light_that_fits_the_monitor_arrives_unchanged_with_its_metadata() {
    // 58 % in PQ, which is reference white, is 572 in limited range and 593 in full.
    let (_viewer, mut compositor, _folder) = view(572, 1, Some([200, 5000]));
    let shown = compositor.next_picture();
    assert!(shown.codes.iter().all(|code| code.abs_diff(593) <= 1), "{shown:?}");
    let description = shown.description.join("\n");
    for part in ["min_lum: 50, max_lum: 4000", "max_cll: 2000", "max_fall: 400"] {
        assert!(description.contains(part), "{description}");
    }
}

#[test]
fn selftest_lists_what_the_monitor_shows() {
    let folder = Folder::new();
    let mut compositor = Compositor::new(&folder.path("wayland"), Some(HDR_600));
    let mut command = on_wayland(&folder, "selftest --size 1x1 --json");
    command
        .env("WGPU_ADAPTER_NAME", "no such")
        .stdout(File::create(folder.path("report")).unwrap());
    let _selftest = Running(command.spawn().unwrap());
    compositor.run_until(|_| folder.read("report").ends_with(b"\n}\n"));
    let report: serde_json::Value = serde_json::from_slice(&folder.read("report")).unwrap();
    let window = &report["displays"][0];
    assert!(window["hdr"] == true && window["wayland_colour_management"] == true, "{window}");
    assert!(window["signal"].as_str().unwrap().ends_with("headroom=3"), "{window}");
    assert!(compositor.state.shown.is_none());
}

#[test]
fn without_colour_management_it_is_sdr_and_the_surface_is_not_queried_again() {
    let (_viewer, mut compositor, _folder) = view(572, 600, None);
    assert_eq!(compositor.next_picture().bits, 8);
    let queries = compositor.state.queries;
    (0..10).for_each(|_| drop(compositor.next_picture()));
    assert_eq!(compositor.state.queries, queries);
}
