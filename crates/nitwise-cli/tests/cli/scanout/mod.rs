//! Tests `nitwise scanout`. The tests here need no device; those that do are run by `make test-kms`.

mod in_vm;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::support::{Folder, NITWISE, assert_one_error, corpus};

const HDR_EDID: &str = include_str!("../../../../nitwise-scanout/tests/scanout/hdr-edid.txt");
const SDR_EDID: &str = include_str!("../../../../nitwise-scanout/tests/scanout/sdr-edid.txt");
const LIBRARY: &str = "libnitwise_preload.so";

/// Cargo builds it beside the tests.
pub(crate) fn library() -> PathBuf {
    env::current_exe().unwrap().with_file_name(LIBRARY)
}

/// `scanout run`, with the socket `socket` in the folder.
fn run(folder: &Folder, words: &str) -> Command {
    let mut command = folder.command(NITWISE, &format!("scanout run --socket socket {words}"));
    command.env("NITWISE_SCANOUT_LIBRARY", library());
    command
}

/// A shell under `run`, which has started and waits for its input to close.
fn waiting(folder: &Folder, words: &str) -> Child {
    let mut command = run(folder, &format!("-q {words} -- sh -c"));
    let mut child =
        command.arg("echo; exec cat").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

fn with_edids() -> Folder {
    let folder = Folder::new();
    folder.write("hdr.edid", HDR_EDID);
    folder.write("sdr.edid", SDR_EDID);
    folder
}

#[test]
fn plan_gives_blobs_in_hex_and_enums_by_name() {
    let folder = with_edids();
    let plan =
        folder.json("scanout plan --edid hdr.edid --from srgb --to hdr10 --degamma-size 256");
    let (properties, hex) =
        (&plan["properties"], |name: &str| plan["properties"][name].as_str().unwrap());
    assert_eq!(
        [&plan["path"], &properties["Colorspace"], &properties["max bpc"]],
        [&json!("hardware"), &json!("BT2020_RGB"), &json!(10)]
    );
    assert_eq!(
        ["DEGAMMA_LUT", "CTM", "GAMMA_LUT", "HDR_OUTPUT_METADATA"].map(|name| hex(name).len() / 2),
        [2048, 72, 32768, 32]
    );
    assert!(
        hex("HDR_OUTPUT_METADATA").starts_with("0000000002")
            && hex("DEGAMMA_LUT").ends_with("ffffffffffff0000")
    );

    let printed = folder.nitwise("scanout plan --edid sdr.edid --from hdr10 --to hdr10");
    assert!(
        printed.contains("falling back to SDR: the display's EDID lists no HDR")
            && printed.contains("path: pixels"),
        "{printed}"
    );
    let plan = folder.json("scanout plan --edid sdr.edid --to edid=sdr.edid");
    assert_eq!(
        [&plan["path"], &plan["properties"]["HDR_OUTPUT_METADATA"]],
        [&json!("hardware"), &json!(null)]
    );
    folder.assert_refused("scanout plan --edid none.edid", "none.edid");
    folder.assert_refused("scanout plan --edid hdr.edid --tone-map nice", "unknown tone map");
}

#[test]
#[ignore = "reads the corpus"]
fn real_displays_are_sent_hdr_only_if_edid_decode_lists_pq() {
    let folder = Folder::new();
    for entry in fs::read_dir(corpus("edid")).unwrap() {
        let path = entry.unwrap().path();
        folder.write("edid", fs::read(&path).unwrap());
        let takes_pq =
            String::from_utf8_lossy(&folder.run("edid-decode", "edid").stdout).contains("ST2084");
        let plan = folder.json("scanout plan --edid edid --from hdr10");
        assert_eq!(
            plan["properties"]["HDR_OUTPUT_METADATA"].is_string(),
            takes_pq,
            "{}",
            path.display()
        );
        assert_eq!(
            plan["steps"].to_string().contains("encode gamma"),
            !takes_pq,
            "{}",
            path.display()
        );
    }
}

#[test]
fn run_returns_its_programs_exit_status() {
    let folder = Folder::new();
    let expect_status = |line: &str| run(&folder, "-- sh -c").arg(line).output().unwrap();
    assert_eq!(
        ["exit 7", "kill -9 $$"].map(|line| expect_status(line).status.code()),
        [Some(7), Some(137)]
    );
    assert!(
        String::from_utf8_lossy(&expect_status("true").stderr)
            .contains("sh showed nothing through libdrm")
    );
    assert_one_error(&run(&folder, "-- ./none").output().unwrap(), "./none: No such file");
    assert_one_error(
        &run(&folder, "--lut none.cube -- touch ran").output().unwrap(),
        "none.cube: No such file",
    );

    let mut child = waiting(&folder, "");
    let _input = child.stdin.take();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(128 + 15));
    assert_eq!(folder.files("."), [""; 0]);
}

#[test]
fn set_and_status_reach_a_running_program() {
    let folder = Folder::new();
    folder.write("invert.cube", "LUT_1D_SIZE 2\n1 1 1\n0 0 0\n");
    let mut child = waiting(&folder, "--from hlg");
    folder.nitwise("scanout set --socket socket --expand auto");
    assert!(
        folder
            .nitwise("scanout set --socket socket --plane 31 --lut invert.cube")
            .contains("plane 31 shows nothing")
    );
    folder.assert_refused("scanout set --socket socket --from srgb --to edr", "no linear light");
    folder.assert_refused("scanout set --socket socket", "give a setting");

    let settings = &folder.json("scanout status --socket socket")["settings"];
    assert_eq!(settings[0]["values"], json!({ "from": "hlg", "expand": "auto" }));
    assert_eq!(
        settings[1]["values"]["lut"],
        json!(folder.path("invert.cube").canonicalize().unwrap())
    );
    assert!(child.wait().unwrap().success());
    folder.assert_refused("scanout status --socket socket", "nothing is listening");
}

#[test]
fn the_library_is_found_where_packages_put_it() {
    let folder = Folder::new();
    // A shell copies the command, since a file that this process is writing cannot be run.
    assert!(folder.shell("mkdir -p 'my usr/bin' && cp \"$0\" 'my usr/bin'").status.success());
    let maps = || {
        folder.shell("'my usr/bin/nitwise' scanout run -q --socket socket -- cat /proc/self/maps")
    };
    assert_one_error(&maps(), "cargo build --release -p nitwise-preload");
    for place in ["lib/riscv64-linux-gnu/nitwise", "lib/nitwise", "bin"] {
        let place = format!("my usr/{place}/{LIBRARY}");
        folder.write(&place, fs::read(library()).unwrap());
        let loaded = String::from_utf8(maps().stdout).unwrap();
        assert!(loaded.contains(&place) && !loaded.contains("libav"), "{loaded}");
    }
}

#[test]
fn libdrms_calls_on_another_kind_of_file_keep_their_errno() {
    let folder = Folder::new();
    folder.write("calls.c", include_str!("calls.c"));
    let built = folder.shell("cc -Wall -Werror calls.c $(pkg-config --cflags --libs libdrm)");
    assert!(built.status.success(), "{built:?}");
    let (bare, wrapped) =
        (folder.run("./a.out", ""), run(&folder, "-q -- ./a.out").output().unwrap());
    assert_eq!(String::from_utf8_lossy(&bare.stdout), "-25 25, -25 25, -25 25, -9 9, 0 33, ");
    assert_eq!(wrapped, bare);
}

#[test]
fn reset_refuses_what_is_not_a_card() {
    let folder = Folder::new();
    folder.assert_refused("scanout reset --socket socket --device /dev/null", "not a DRM device");
    folder.write("socket.saved", "{");
    folder.assert_refused(
        "scanout reset --socket socket --device /dev/null",
        "the saved state is damaged",
    );
}
