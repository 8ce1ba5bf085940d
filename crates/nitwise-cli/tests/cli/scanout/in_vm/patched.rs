//! Tests on a vkms that has been patched to have all six colour properties, 10-bit planes and an EDID.

use std::process::Stdio;
use std::time::{Duration, Instant};
use std::{fs, thread};

use nitwise::color::pq;
use nitwise::{Options, ToneMap};
use nitwise_scanout::Path;
use rustix::process::{Pid, Signal, kill_process};

use super::{PLAIN, Probe, chart, in_trixie, picture, reference, status, worst, wrapped};
use crate::scanout::{HDR_EDID, SDR_EDID};
use crate::support::Folder;

/// Plugs in a display, to which no HDR is signalled.
fn plug(edid: &str) {
    let bytes: Vec<_> =
        edid.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    fs::write("/sys/kernel/debug/dri/0/DP-1/edid_override", bytes).unwrap();
    let mut probe = Probe::bare();
    ["announce 0", "depth 16"].into_iter().for_each(|line| probe.tell(line));
}

fn state() -> String {
    Probe::bare().ask("state")
}

fn kill(pid: u32) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), Signal::KILL).unwrap();
}

fn wait_until<T>(what: impl Fn() -> String, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(600), "{}", what());
        thread::sleep(Duration::from_millis(200));
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn both_paths_match_the_reference() {
    plug(HDR_EDID);
    let frame = picture("bgr0", chart);
    let wanted = reference(&frame, "srgb", "hdr10", Options::new());
    for kind in ["atomic", "legacy"] {
        let mut probe = Probe::showing(&frame, kind, "");
        assert_eq!(probe.status().path, Path::Hardware);
        // The bounds of docs/scanout.md: one 10-bit code, or a ten-thousandth of white.
        for (&given, &wanted) in probe.capture().as_flattened().iter().zip(wanted.as_flattened()) {
            let nits = (pq::eotf(given) - pq::eotf(wanted)).abs() * 1e4;
            assert!(
                (given - wanted).abs() * 1023.0 <= 1.0 || nits <= 0.0203,
                "{kind}: {given} for {wanted}"
            );
        }

        for backend in ["cpu", "gpu"] {
            probe.set(&format!("--path pixels --backend {backend}"));
            probe.tell("flip 0");
            let (plane, error) =
                (probe.status().planes.remove(0), worst(&probe.capture(), &wanted, 10));
            assert_eq!(
                (plane.shadow.as_deref(), plane.backend.as_deref()),
                (Some("XR30"), Some(backend))
            );
            assert!(error <= 1.0, "{kind} {backend}: {error}");
        }
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn the_state_reads_back_as_planned_and_changes_with_the_next_frame() {
    plug(HDR_EDID);
    let settings = "--from hdr10 --to hdr10 --master-display bt2020,1000,0.0001 --max-cll 1000,400";
    let hdr10 = "Colorspace=9,max bpc=10,HDR_OUTPUT_METADATA=\
        000000000200488a08393421aa9b9619fc08133d4240e8030100e80390010000,DEGAMMA_LUT=0,CTM=0,GAMMA_LUT=0,";
    let frame = picture("x2rgb10le", chart);
    for kind in ["atomic", "legacy"] {
        let mut probe = Probe::showing(&frame, kind, settings);
        assert_eq!((probe.status().path, probe.ask("state")), (Path::Direct, hdr10.to_owned()));
        probe.set("--clear --to srgb");
        assert_eq!(probe.ask("state"), hdr10);
        probe.tell("flip 0");
        assert_eq!(probe.ask("state"), PLAIN);

        probe.set("--to hlg --from sdr");
        probe.tell("flip 0");
        assert!(probe.ask("state").contains("HDR_OUTPUT_METADATA=0000000003"));
        assert!(
            worst(&probe.capture(), &reference(&frame, "sdr", "hlg", Options::new()), 10) <= 1.0
        );
        let printed = probe.folder.nitwise("scanout status --socket socket");
        assert!(
            printed.contains("TEST HDR")
                && printed.contains("path: pixels")
                && printed.contains("s a frame"),
            "{printed}"
        );
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn an_hdr_program_shows_on_an_sdr_display() {
    plug(SDR_EDID);
    let frame = picture("x2rgb10le", |at| chart(at % 256));
    let mut probe = Probe::showing(&frame, "legacy", "--tone-map bt2390 --to srgb");
    probe.tell("announce 2");
    assert!(probe.ask("state").contains("HDR_OUTPUT_METADATA=0,"));
    // The peak is the MaxCLL that the probe announces.
    let wanted =
        reference(&frame, "hdr10,peak=700", "srgb", Options::new().tone_map(ToneMap::Bt2390));
    let error = worst(&probe.capture(), &wanted, 8);
    assert!(error <= 1.0, "{error}");
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn the_original_state_is_restored_however_the_program_ends() {
    plug(HDR_EDID);
    Probe::bare().tell("announce 3");
    let (earlier, frame) = (state(), picture("bgr0", chart));
    let start = || {
        let mut probe = Probe::showing(&frame, "atomic", "");
        assert!(probe.ask("state").contains("HDR_OUTPUT_METADATA=0000000002"));
        (probe.ask("pid").parse().unwrap(), probe)
    };
    let has_ended = |pid: u32| {
        let is_gone = || fs::read_dir(format!("/proc/{pid}/fd")).map_or(0, Iterator::count) == 0;
        wait_until(
            || "the probe lives on".to_owned(),
            || {
                (is_gone()
                    && !fs::read_to_string("/sys/kernel/debug/dri/0/clients")
                        .unwrap()
                        .contains("probe"))
                .then_some(())
            },
        );
    };

    let (pid, mut probe) = start();
    kill(pid);
    assert_eq!((probe.child.wait().unwrap().code(), state()), (Some(137), earlier.clone()));

    // Without `run`, the library restores it, on closing the card and on exit.
    for closes in [true, false] {
        let (pid, mut probe) = start();
        kill(probe.child.id());
        if closes {
            probe.tell("close");
            assert_eq!(state(), earlier);
        }
        drop(probe);
        has_ended(pid);
        assert_eq!(state(), earlier);
    }

    let (pid, probe) = start();
    probe.folder.assert_refused("scanout reset --socket socket", "another program has the display");
    [probe.child.id(), pid].into_iter().for_each(kill);
    has_ended(pid);
    assert_ne!(state(), earlier);
    assert!(
        probe.folder.nitwise("scanout reset --socket socket").contains("as it was before the run")
    );
    assert_eq!(state(), earlier);

    let (pid, next) = start();
    [next.child.id(), pid].into_iter().for_each(kill);
    has_ended(pid);
    assert!(wrapped(&next.folder, "", "true").output().unwrap().status.success());
    assert_eq!(state(), earlier);

    assert!(probe.folder.nitwise("scanout reset --socket socket").contains("plain SDR"));
    assert_eq!(state(), PLAIN);
}

/// Runs a program on each path until it has shown `frames` frames, and checks the state meanwhile.
/// `corner` is the sRGB colour that it draws at the bottom right.
fn runs_unmodified(program: &str, frames: u64, corner: [u8; 3]) {
    plug(HDR_EDID);
    let corner = picture("bgr0", |_| corner.map(|code| f64::from(code) / 255.0));
    let wanted = reference(&corner, "srgb", "hdr10", Options::new());
    for (flag, path) in [("auto", Path::Hardware), ("pixels", Path::Pixels)] {
        let folder = Folder::new();
        let output = fs::File::create(folder.path("log")).unwrap();
        let log = || String::from_utf8_lossy(&folder.read("log")).into_owned();
        let mut command = wrapped(&folder, &format!("--path {flag}"), program);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .spawn()
            .unwrap();
        let shown = wait_until(log, || {
            assert_eq!(child.try_wait().unwrap(), None, "{}", log());
            status(&folder).filter(|status| status.frames >= frames)
        });
        assert_eq!((shown.path, shown.notes), (path, vec![]), "{}", log());

        let mut observer = Probe::bare();
        assert!(
            observer
                .ask("state")
                .starts_with("Colorspace=9,max bpc=10,HDR_OUTPUT_METADATA=0000000002")
        );
        if path == Path::Pixels {
            wait_until(
                || format!("the corner is not {:?}", wanted[0]),
                || {
                    let word: u32 = observer.ask("peek").strip_prefix("XR30 ")?.parse().unwrap();
                    let given = [20, 10, 0].map(|shift| f64::from(word >> shift & 1023) / 1023.0);
                    (worst(&[given], &wanted, 10) <= 1.0).then_some(())
                },
            );
        }
        drop(observer);
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        child.wait().unwrap();
        assert!(!log().contains("nitwise:"), "{}", log());
        assert_eq!(state(), PLAIN);
    }
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn modetest_runs() {
    let connector = fs::read_to_string("/sys/class/drm/card0-DP-1/connector_id").unwrap();
    runs_unmodified(
        &format!("modetest -M vkms -s {}:640x480 -F plain,plain -v", connector.trim()),
        5,
        [0x77; 3],
    );
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn kmscube_runs() {
    runs_unmodified("kmscube -A -D /dev/dri/card0", 3, [128; 3]);
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn mpv_runs() {
    let picture = "av://lavfi:color=c=0xC08040:s=640x480:r=5,format=bgr0";
    runs_unmodified(
        &format!("mpv --no-config --vo=drm --drm-device=/dev/dri/card0 --ao=null {picture}"),
        4,
        [0xC0, 0x80, 0x40],
    );
}

#[test]
#[ignore = "needs the virtual machine of `make test-kms`, with VKMS_PATCH"]
fn weston_runs() {
    let folder = Folder::new();
    folder.write(
        "weston.ini",
        "[shell]\nbackground-color=0xffc08040\nstartup-animation=none\npanel-position=none\n",
    );
    let mut seats = folder
        .command("env", &format!("SEATD_VTBOUND=0 {}", in_trixie("seatd")))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| "seatd is not listening".to_owned(), || fs::metadata("/run/seatd.sock").ok());
    let options = "--backend=drm --renderer=pixman --drm-device=card0 --continue-without-input";
    runs_unmodified(
        &format!("weston {options} -c {}", folder.path("weston.ini").display()),
        2,
        [0xC0, 0x80, 0x40],
    );
    seats.kill().unwrap();
    seats.wait().unwrap();
}
