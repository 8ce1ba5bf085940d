//! Installs the library that cargo has just built, and runs C programs against it under valgrind.
#![cfg(feature = "client")]
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod streaming;

use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{env, fs, thread};

use nitwise::{Format, Frame, PixelFormat, Signal};
use nitwise_media::{Picture, Presentation, Ratio, Timing};
use nitwise_stream::{Host, HostOptions, Key};
use tempfile::TempDir;

const CRATE: &str = env!("CARGO_MANIFEST_DIR");
const SHARED: &str = "$(pkg-config --libs nitwise)";
const VALGRIND: &str = "valgrind -q --error-exitcode=9 --leak-check=full";

/// A folder with the library installed in it, and a program built as `./a.out`.
struct Program(TempDir);

impl Program {
    fn build(source: &str, libraries: &str) -> Program {
        let program = Program(tempfile::tempdir().unwrap());
        program.run(&format!(
            "\"$CRATE/../../scripts/install-c-library\" . \"$BUILT\" && \
             cc -std=c99 -Wall -Wextra -Werror \"$CRATE/{source}\" $(pkg-config --cflags nitwise) {libraries}"
        ));
        program
    }

    fn run(&self, line: &str) -> String {
        let output = self.shell(line).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn shell(&self, line: &str) -> Command {
        let (folder, test) = (self.0.path(), env::current_exe().unwrap());
        let mut shell = Command::new("sh");
        shell
            .args(["-c", line])
            .current_dir(folder)
            .env("CRATE", CRATE)
            .env("BUILT", test.parent().unwrap());
        shell
            .env("PKG_CONFIG_PATH", folder.join("lib/pkgconfig"))
            .env("LD_LIBRARY_PATH", folder.join("lib"));
        shell
    }
}

#[test]
fn the_header_is_up_to_date() {
    let (root, mut generated) = (Path::new(CRATE), Vec::new());
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join("src/lib.rs"));
    builder.generate().unwrap().write(&mut generated);
    let header = root.join("include/nitwise.h");
    if env::var_os("NITWISE_UPDATE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    assert!(fs::read(header).unwrap() == generated, "run this test with NITWISE_UPDATE_HEADER=1");
}

#[test]
fn the_conversion_example_links_statically() {
    let archive =
        "-Wl,--as-needed $(pkg-config --static --libs nitwise | sed s/-lnitwise/-l:libnitwise.a/)";
    let printed = Program::build("examples/convert.c", archive)
        .run(&format!("rm lib/*.so* && {VALGRIND} ./a.out"));
    // 300 nits is code 609.
    assert!(
        printed.starts_with("white is 609 512 512\n") && printed.contains("smpte2084"),
        "{printed}"
    );
}

#[test]
fn fixed_bytes_come_out_and_misuse_is_an_error() {
    Program::build("tests/capi/contract.c", SHARED).run(&format!("{VALGRIND} ./a.out"));
}

#[test]
fn the_core_library_serves_a_host_and_links_no_ffmpeg() {
    let program =
        Program::build("tests/capi/filter.c", "$(pkg-config --cflags --libs nitwise-core)");
    let rpus = include_str!("../../../nitwise-metadata/tests/metadata/rpus.txt");
    let rpu = rpus.lines().find_map(|line| line.strip_prefix("profile-5 ")).unwrap();
    program.run(&format!("{VALGRIND} ./a.out {rpu}"));

    let linked = program.run("ldd a.out");
    assert!(linked.contains("libnitwise-core.so.0") && !linked.contains("libav"), "{linked}");
    let exported = program.run("nm -D --defined-only --format=just-symbols lib/libnitwise-core.so");
    assert!(exported.lines().all(|symbol| symbol.starts_with("nitwise_")), "{exported}");
}

#[test]
fn every_pixel_format_has_a_name_in_c() {
    let names = (0..).map(|index| nitwise_capi::nitwise_pixel_format_name(index));
    assert_eq!(names.take_while(|name| !name.is_null()).count(), PixelFormat::all().count());
}

#[test]
fn the_client_example_gets_frames_and_metadata() {
    let (program, stop) = (Program::build("examples/client.c", SHARED), AtomicBool::new(false));
    let mut format = Format::new(Signal::HDR10, PixelFormat::YUV420P10);
    format.signal.metadata.mastering =
        nitwise_metadata::parse_mastering_display("p3,4000,0.005").ok();
    format.signal.metadata.content_light = nitwise_metadata::parse_content_light("1200,300").ok();
    let (rate, mut grey) = (Ratio::new(10, 1).unwrap(), Frame::new(format.pixels, 64, 64).unwrap());
    (0..64 * 64).for_each(|at| grey.set_pixel(at % 64, at / 64, [512.0; 4]));

    let key = Key::read_or_create(program.0.path().join("key")).unwrap();
    let (presentation, options) = (Presentation::new((64, 64), rate), HostOptions::default());
    let mut host =
        Host::listen("127.0.0.1:0", &key, format, presentation, options, |_, _| {}).unwrap();
    let line = format!(
        "{VALGRIND} --suppressions=\"$CRATE/valgrind.supp\" ./a.out {} key 3",
        host.address()
    );
    let printed = thread::scope(|scope| {
        let picture =
            |index| Ok(Picture::new(grey.clone(), format, Timing::of_frame(index, rate))?);
        let (pictures, stop) = ((0..600).map(picture), &stop);
        scope.spawn(move || host.play::<nitwise_stream::Error>(pictures, stop).unwrap());
        let printed = scope.spawn(|| program.run(&line)).join();
        stop.store(true, Ordering::Relaxed);
        printed.unwrap()
    });
    assert_eq!(
        printed,
        "64x64, 10-bit hdr10, transfer 16, first luma 512 \nmastered at 4000 nits, MaxCLL 1200\n"
    );
}
