//! Tests on stock vkms, which has a 256-entry `GAMMA_LUT`, no other colour property, and no EDID.

use std::fs;

use nitwise::{Frame, Options, ToneMap};
use nitwise_scanout::Path;

use super::{Probe, SIDE, chart, colours, picture, reference, worst};
use crate::support::NITWISE;

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn hdr_that_cannot_be_signalled_is_tone_mapped() {
    let frame = picture("bgr0", chart);
    let wanted = reference(&frame, "hdr10", "srgb", Options::new().tone_map(ToneMap::Hable));
    for kind in ["atomic", "legacy"] {
        let mut probe = Probe::showing(&frame, kind, "--from hdr10 --to hdr10 --tone-map hable");
        let error = worst(&probe.capture(), &wanted, 8);
        assert!(error <= 1.0, "{kind}: {error}");
        assert_eq!(
            probe.log(),
            "nitwise: /dev/dri/card0: falling back to SDR: the display has no EDID\n"
        );
        assert_eq!(
            (probe.status().path, probe.file("save")),
            (Path::Pixels, frame.plane(0).to_vec())
        );
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn a_curve_takes_the_gamma_table_and_a_matrix_takes_the_pixel_path() {
    let frame = picture("bgr0", chart);
    let mut probe = Probe::showing(&frame, "atomic", "--to sdr");
    for (to, reason) in [("sdr", None), ("display-p3", Some("the CRTC has no CTM"))] {
        probe.set(&format!("--to {to}"));
        probe.tell("flip 0");
        assert_eq!(probe.status().reason.as_deref(), reason);
        let error = worst(&probe.capture(), &reference(&frame, "srgb", to, Options::new()), 8);
        assert!(error <= 1.0, "{to}: {error}");
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn the_gpu_converts_from_one_real_dma_buf_to_another() {
    let frames = [picture("bgr0", chart), picture("bgr0", |at| chart(4095 - at))];
    let mut probe = Probe::showing(&frames[0], "atomic", "--to display-p3 --backend gpu");
    probe.load(1, &frames[1]);
    for slot in [1, 0, 1, 0] {
        probe.tell(&format!("flip {slot}"));
        let error = worst(
            &probe.capture(),
            &reference(&frames[slot], "srgb", "display-p3", Options::new()),
            8,
        );
        assert!(error <= 1.0, "{error}");
    }
    assert_eq!(probe.status().planes[0].backend.as_deref(), Some("gpu"), "{}", probe.log());
    assert_eq!(probe.file("save"), frames[0].plane(0));
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn a_program_sees_its_own_errors_framebuffers_and_capabilities() {
    let (frame, other) = (picture("bgr0", chart), picture("bgr0", |_| [0.5; 3]));
    let mut probe = Probe::showing(&frame, "atomic", "--to display-p3");
    let before = probe.capture();
    probe.load(1, &other);
    assert_eq!(
        ["test 1", "test 2", "flip 2", "is-shown 0"].map(|line| probe.ask(line)),
        ["0", "-22", "-22", "1"]
    );
    assert!(probe.capture() == before && probe.log().is_empty());
    drop(probe);

    let mut probe = Probe::showing(&frame, "legacy", "--to display-p3");
    assert_eq!(["flip 2", "is-shown 0", "is-atomic"].map(|line| probe.ask(line)), ["-2", "1", "0"]);
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn an_overlay_and_a_cursor_have_their_own_settings_and_their_alpha() {
    // Each covers one band of the screen.
    let band = |index: usize| {
        let mut frame = Frame::new("bgra".parse().unwrap(), SIDE, SIDE).unwrap();
        (index * SIDE..(index + 1) * SIDE)
            .for_each(|at| frame.set_pixel(at % SIDE, at / SIDE, [128.0, 0.0, 0.0, 128.0]));
        frame
    };
    let mut probe =
        Probe::showing(&picture("bgr0", |_| [0.0, 0.0, 1.0]), "legacy", "--to display-p3");
    probe.load(1, &band(1));
    probe.load(2, &band(2));
    probe.folder.write(
        "invert.cube",
        "LUT_3D_SIZE 2\n1 1 1\n0 1 1\n1 0 1\n0 0 1\n1 1 0\n0 1 0\n1 0 0\n0 0 0\n",
    );
    let overlay = probe.ask("overlay-id");
    probe.set(&format!("--plane {overlay} --from display-p3 --lut invert.cube"));
    probe.tell("overlay 1");
    probe.tell("cursor 2");

    // In Display P3, sRGB's red is 234, 51, 35 and its blue is 0, 0, 245 (CSS Color 4).
    let wanted = [[0.0, 0.0, 245.0], [0.0, 128.0, 250.0], [117.5, 25.6, 139.6]]
        .map(|rgb| rgb.map(|code| code / 255.0));
    for (backend, next) in [("cpu", "cpu"), ("cpu", "gpu"), ("gpu", "gpu")] {
        let shown: Vec<_> = probe.capture().into_iter().step_by(SIDE).take(3).collect();
        assert!(worst(&shown, &wanted, 8) <= 1.0, "{shown:?}");
        let planes = probe.status().planes;
        assert!(planes.iter().all(|it| it.backend.as_deref() == Some(backend)), "{planes:?}");
        probe.set(&format!("--backend {next}"));
        probe.tell("modeset 0");
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn an_imported_buffer_is_converted_only_if_it_has_a_modifier() {
    let frame = picture("bgr0", chart);
    let mut probe = Probe::showing(&frame, "atomic", "--to display-p3");
    for (slot, modifier, signal) in [(1, "linear", "display-p3"), (2, "none", "srgb")] {
        probe.load(slot, &frame);
        probe.tell(&format!("import {slot} {modifier}"));
        probe.tell(&format!("flip {slot}"));
        let error = worst(&probe.capture(), &reference(&frame, "srgb", signal, Options::new()), 8);
        assert!(error <= 1.0, "{modifier}: {error}");
    }
    assert!(probe.log().contains("its layout is unknown"), "{}", probe.log());
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn selftest_lists_a_display_that_another_program_has() {
    let probe = Probe::showing(&picture("bgr0", chart), "atomic", "");
    let mut command = probe.folder.command(NITWISE, "selftest --size 1x1 --json");
    let output = command.env("WGPU_BACKEND", "noop").output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let card = report["displays"].as_array().unwrap().last().unwrap();
    assert!(
        card["driver"] == "vkms" && card["gamma_size"] == 256 && card["ctm"] == false,
        "{card}"
    );
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn a_thousand_flips_leak_nothing() {
    let frame = picture("bgr0", chart);
    let cases = [
        ("atomic", None),
        ("atomic", Some("cpu")),
        ("legacy", Some("cpu")),
        ("atomic", Some("gpu")),
    ];
    for (kind, backend) in cases {
        let pixel_path = backend.map(|backend| format!("--path pixels --backend {backend}"));
        let mut probe =
            Probe::showing(&frame, kind, &format!("--to sdr {}", pixel_path.unwrap_or_default()));
        probe.load(1, &frame);
        let process = format!("/proc/{}", probe.ask("pid"));
        let mut resources = |flips: u32| {
            assert!(probe.ask(&format!("flips {flips}")).parse::<u32>().is_ok());
            let count =
                |path: &str, word: &str| fs::read_to_string(path).unwrap().matches(word).count();
            let counts = [
                fs::read_dir(format!("{process}/fd")).unwrap().count(),
                probe.ask("next-handle").parse().unwrap(),
                count(&format!("{process}/maps"), "dmabuf"),
                count("/sys/kernel/debug/dri/0/framebuffer", "framebuffer["),
                count("/sys/kernel/debug/dma_buf/bufinfo", "Attached Devices"),
            ];
            let status = fs::read_to_string(format!("{process}/status")).unwrap();
            let heap = status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap();
            (counts, heap.parse::<u32>().unwrap())
        };
        let ((counts, kilobytes), after) = (resources(100), resources(1000));
        assert!(
            after.0 == counts && after.1 <= kilobytes + 32,
            "{kind} {backend:?}: {counts:?} {kilobytes}, then {after:?}"
        );
        assert_eq!(
            (probe.status().frames, probe.status().planes[0].backend.as_deref()),
            (1101, backend)
        );
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`"]
fn a_frame_that_cannot_be_converted_is_shown_as_it_is() {
    let frame = picture("bgr0", chart);
    let mut probe = Probe::showing(&frame, "atomic", "--to display-p3");
    // vkms takes one bit a pixel, and the engine does not.
    probe.tell(&format!("load 1 {} R1", probe.folder.path("picture").display()));
    probe.tell("flip 1");
    probe.tell("flip 0");
    assert!(worst(&probe.capture(), &colours(&frame, 255.0), 16) < 0.5);
    let log = probe.log();
    assert!(log.lines().count() == 1 && log.contains("unconverted: pixels in R1"), "{log}");
}
