//! Tests that every failure gives one message, a failing status, and no partial file.

use std::io::Write;
use std::net::TcpListener;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::support::{AS_HDR10, Folder, NITWISE, assert_one_error, ids, symlink};

#[test]
fn missing_empty_and_unknown_files_are_named() {
    let folder = Folder::with_hdr10();
    folder.write("empty.mp4", "");
    folder.write("notes.mp4", "These are not the frames you are looking for.\n");
    folder.ffmpeg("-i hdr.mp4 -vn audio.m4a");
    for (words, cause) in [
        ("none.mp4 out.mp4", "none.mp4: no such file"),
        ("empty.mp4 out.mp4", "empty.mp4: the file is empty"),
        ("notes.mp4 out.mp4", "notes.mp4: its format is unknown"),
        ("audio.m4a out.mp4", "audio.m4a: it has no video track"),
        ("hdr.mp4 out.doc", "out.doc: this kind of file cannot be written"),
        ("hdr.mp4 none/out.mp4", "none/out.mp4: its folder does not exist"),
        ("hdr.mp4 out.webm --codec libx264", ".webm cannot hold h264"),
        ("hdr.mp4 out.mp4 --codec h266x", "no video encoder \"h266x\""),
        ("hdr.mp4 out.mp4 --codec-option sped=1", "libx264 has no option \"sped\""),
        ("hdr.mp4 out.mp4 --pixel-format rgb24", "libx264 cannot encode rgb24"),
        ("hdr.mp4 out.y4m --pixel-format nv12", "Y4M holds only planar"),
        ("hdr.mp4 out.jpg --to hdr10", "JPEG holds only SDR"),
        ("hdr.mp4 out.mp4 --lut notes.mp4", "notes.mp4: line 1"),
        ("hdr.mp4 out.mp4 --max-pixels 6143", "over the limit of 6143 pixels"),
    ] {
        folder.assert_refused(&format!("convert {words}"), cause);
    }
}

#[test]
fn a_truncated_video_is_refused_unless_it_is_to_be_salvaged() {
    let folder = Folder::with_hdr10();
    folder.ffmpeg(
        "-i hdr.mp4 -c copy -movflags faststart fast.mp4 -c copy -movflags frag_every_frame parts.mp4 \
         -c copy a.mkv -strict -1 a.y4m -cpu-used 8 -c:v libvpx-vp9 a.ivf",
    );
    for name in ["hdr.mp4", "fast.mp4", "parts.mp4", "a.mkv", "a.y4m", "a.ivf"] {
        let whole = folder.read(name);
        folder.write("cut", &whole[..(whole.len() * 4 / 5) | 1]);
        folder.assert_refused("convert cut out.mp4", "truncated");
        if name != "hdr.mp4" {
            let report = folder.json("convert cut saved.y4m -y --salvage");
            assert!((1..12).contains(&report["frames"].as_u64().unwrap()), "{name}: {report}");
            assert!(report["warnings"][0].as_str().unwrap().contains("truncated"));
        }
    }
}

#[test]
fn outputs_are_overwritten_only_on_request_and_inputs_never() {
    let folder = Folder::with_hdr10();
    let original = folder.read("hdr.mp4");
    folder.write("old.mp4", "precious");
    std::fs::hard_link(folder.path("hdr.mp4"), folder.path("hard.mp4")).unwrap();
    symlink("hdr.mp4", folder.path("soft.mp4"));
    folder.assert_refused("convert hdr.mp4 old.mp4", "old.mp4: the file already exists; -y");
    for name in ["hdr.mp4", "./hdr.mp4", "hard.mp4", "soft.mp4"] {
        folder.assert_refused(&format!("convert hdr.mp4 {name} -y"), "this is the input");
    }
    assert_one_error(&folder.shell("$0 convert - hdr.mp4 -y < hdr.mp4"), "hdr.mp4: ");
    folder.write("cut.y4m", "YUV4MPEG2 W2 H2\nFRAME\n123456FRAME\n123");
    folder.assert_refused("convert cut.y4m old.mp4 -y", "truncated");
    assert!(folder.read("old.mp4") == b"precious" && folder.read("hdr.mp4") == original);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named() {
    let folder = Folder::with_hdr10();
    for extension in ["mkv", "mp4", "y4m", "png", "exr", "jpg", "hdr"] {
        symlink("/dev/full", folder.path(&format!("full.{extension}")));
        folder.assert_refused(
            &format!("convert hdr.mp4 full.{extension}"),
            "no space is left on the disk",
        );

        // A limit on size makes an ordinary file fail part way.
        let before = folder.files(".");
        let limited =
            folder.shell(&format!("ulimit -f 1; exec $0 convert hdr.mp4 out.{extension}"));
        assert_one_error(&limited, &format!("out.{extension}: the file is too large"));
        assert_eq!(folder.files("."), before);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_error_from_sync_or_close_keeps_the_old_file() {
    let folder = Folder::with_hdr10();
    folder.write("late_error.c", include_str!("late_error.c"));
    let built = folder.shell("cc -Wall -Werror -shared -fPIC late_error.c -o late_error.so");
    assert!(built.status.success(), "{built:?}");
    for (words, name) in [
        ("convert hdr.mp4 old.mp4", "old.mp4"),
        ("convert hdr.mp4 old.png", "old.png"),
        ("tag hdr.mp4 old.mp4 --max-cll 1000,400", "old.mp4"),
    ] {
        folder.write(name, "precious");
        let before = folder.files(".");
        for call in ["fsync", "close"] {
            let line = format!("FAILING_CALL={call} LD_PRELOAD=./late_error.so exec $0 {words} -y");
            assert_one_error(&folder.shell(&line), "quota");
            assert!(folder.read(name) == b"precious" && folder.files(".") == before, "{line}");
        }
    }
}

#[test]
fn probe_and_check_report_a_hole_and_read_the_rest() {
    let folder = Folder::new();
    let clip = format!("-f lavfi -i testsrc2=s=96x64:d=4 {AS_HDR10} -g 10");
    folder.ffmpeg(&format!("{clip} whole.mp4"));
    folder.ffmpeg("-i whole.mp4 -c copy a.ts -c copy -cluster_time_limit 300 a.mkv");
    for name in ["a.ts", "a.mkv"] {
        assert!(!ids(&folder.findings(&format!("check {name}")).0["faults"]).contains(&"damaged"));
        let mut bytes = folder.read(name);
        let third = bytes.len() / 3;
        bytes[third..][..third / 2].fill(0);
        folder.write(name, bytes);
        let probed = folder.nitwise(&format!("probe {name}"));
        assert!(probed.contains("hdr10") && probed.contains("it is damaged"), "{probed}");
        let (found, has_failed) = folder.findings(&format!("check {name}"));
        assert!(has_failed && ids(&found["faults"]).contains(&"damaged"), "{found}");
        assert!((60..100).contains(&found["measured"]["frames"].as_u64().unwrap()), "{found}");
    }
}

/// A conversion to `out.mp4` that has begun to write, and waits for more input.
fn stalled(folder: &Folder) -> Child {
    let mut command = folder.command(NITWISE, "convert - out.mp4");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let start = [&b"YUV4MPEG2 W16 H16\nFRAME\n"[..], &[128; 384]].concat();
    child.stdin.as_mut().unwrap().write_all(&start).unwrap();
    let began = Instant::now();
    while !folder.files(".").iter().any(|name| name.ends_with(".partial")) {
        assert!(began.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(10));
    }
    child
}

#[test]
fn an_interrupt_leaves_nothing() {
    for signal in ["INT", "TERM"] {
        let folder = Folder::new();
        let mut child = stalled(&folder);
        let _open = child.stdin.take();
        assert!(folder.shell(&format!("kill -{signal} {}", child.id())).status.success());
        assert_one_error(&child.wait_with_output().unwrap(), "interrupted");
        assert_eq!(folder.files("."), [""; 0]);
    }
}

#[test]
fn a_running_writers_partial_file_is_kept_and_a_killed_ones_removed() {
    let folder = Folder::with_hdr10();
    let mut child = stalled(&folder);
    folder.assert_refused("convert hdr.mp4 out.mp4", "another process is writing this file");
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!folder.path("out.mp4").exists());
    folder.nitwise("convert hdr.mp4 out.mp4");
    assert_eq!(folder.files("."), ["hdr.mp4", "out.mp4"]);
}

#[test]
#[cfg(unix)]
fn any_name_is_a_local_file() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let folder = Folder::with_hdr10();
    let names: [&[u8]; 8] = [
        b"two words.mp4",
        "夕焼け é.mp4".as_bytes(),
        b"concat:a|b.mp4",
        b"pipe:1.mp4",
        b"-y.mp4",
        b"caf\xe9.mp4",
        b"50%20d %d.mp4",
        &[[b'a'; 249].as_slice(), b".mp4"].concat(),
    ];
    for name in names {
        let output = [&name[..name.len() - 3], b"MKV"].concat();
        let [name, output] = [name, &output].map(OsStr::from_bytes);
        std::fs::copy(folder.path("hdr.mp4"), folder.0.path().join(name)).unwrap();
        let run = folder
            .command(NITWISE, "convert --frames 1 --json --")
            .args([name, output])
            .output()
            .unwrap();
        assert!(run.status.success() && folder.0.path().join(output).is_file(), "{run:?}");
    }
    let hostile =
        folder.command(NITWISE, "convert").args(["a\n\x1b[2Jb.mp4", "out.mp4"]).output().unwrap();
    assert_one_error(&hostile, "a\\n\\u{1b}[2Jb.mp4: no such file");
}

#[test]
fn neither_a_name_nor_a_playlist_reaches_a_host_or_another_file() {
    let (folder, listener) = (Folder::with_hdr10(), TcpListener::bind("127.0.0.1:0").unwrap());
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/a.ts", listener.local_addr().unwrap());
    folder.write(
        "list.mp4",
        format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"),
    );
    folder.write("script.mp4", "ffconcat version 1.0\nfile hdr.mp4\n");
    folder.assert_refused(&format!("convert {url} out.mp4"), "no such file");
    folder.assert_refused(&format!("convert hdr.mp4 {url}"), "its folder does not exist");
    folder.assert_refused("convert list.mp4 out.mp4", "is not supported");
    folder.assert_refused("convert script.mp4 out.mp4", "its format, concat");
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn a_huge_declared_size_is_refused_before_allocating() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc=s=36x20:d=0.04 a.png a.jpg a.exr -c:v ffv1 a.avi");
    let patch = |name: &str, old: &[u8], new: &[u8]| {
        let mut bytes = folder.read(name);
        while let Some(at) = bytes.windows(old.len()).position(|window| window == old) {
            bytes[at..at + old.len()].copy_from_slice(new);
        }
        folder.write(name, bytes);
    };
    patch("a.png", &[0, 0, 0, 36, 0, 0, 0, 20], &[0, 1, 0, 0, 0, 1, 0, 0]);
    patch("a.jpg", &[8, 0, 20, 0, 36], &[8, 0xF0, 0, 0xF0, 0]);
    patch("a.exr", &[35, 0, 0, 0, 19, 0, 0, 0], &[0, 0, 1, 0, 0, 0, 1, 0]);
    patch("a.avi", &[36, 0, 0, 0, 20, 0, 0, 0], &[0, 0x50, 0, 0, 0, 0x50, 0, 0]);
    folder.write("a.hdr", "#?RADIANCE\n\n-Y 70000 +X 70000\n");
    folder.write("a.y4m", "YUV4MPEG2 W99999999999 H99999999999\nFRAME\n");
    for name in ["a.png", "a.jpg", "a.exr", "a.avi", "a.hdr", "a.y4m"] {
        let (peak, output) = folder.peak_megabytes(&format!("$1 $0 convert {name} out.png"));
        assert_one_error(&output, "over the limit of 268435456 pixels; --max-pixels");
        assert!(peak < 100, "{name}: {peak} MB");
    }
}
