//! Tests `explain`, `bench`, `export`, `completions` and `man`.

use serde_json::json;

use crate::support::{Folder, worst_difference};

#[test]
fn explain_gives_the_plan_that_convert_runs_and_writes_nothing() {
    let folder = Folder::with_hdr10();
    let plan = folder.nitwise("explain hdr.mp4 out.mp4 --to hlg");
    assert_eq!(folder.files("."), ["hdr.mp4"]);
    let printed = folder.nitwise("convert hdr.mp4 out.mp4 --to hlg -v");
    let steps: Vec<_> = plan.lines().filter(|line| line.contains(". ")).collect();
    assert!(steps.len() > 3 && steps.iter().all(|step| printed.contains(step)), "{plan}{printed}");

    let bare = folder.json("explain --from sdr --to hdr10");
    assert_eq!(
        [&bare["source"]["cicp"], &bare["target"]["cicp"]],
        [&json!([1, 1, 1, 0]), &json!([9, 16, 9, 0])]
    );
    assert_eq!(folder.json("explain --from hlg --to hlg")["steps"], json!([]));
    folder.write("plain.y4m", "YUV4MPEG2 W2 H2\nFRAME\n123456");
    assert!(folder.nitwise("explain plain.y4m").contains("(override with --from range=...)"));
}

#[test]
fn bench_reports_the_agreed_fields() {
    let folder = Folder::with_hdr10();
    let report =
        folder.json("bench hdr.mp4 --frames 3 --threads 1 --simd baseline --pixel-format nv12");
    assert!(report["ms_per_frame"].as_f64() > Some(0.0) && report["copy_ms"].as_f64() > Some(0.0));
    assert_eq!(
        json!([report["backend"], report["simd"], report["threads"], report["frames"]]),
        json!(["cpu", "baseline", 1, 3])
    );
    assert_eq!(report["target"]["pixel_format"], "nv12");
}

#[test]
fn nitwise_simd_caps_only_the_automatic_choice() {
    let folder = Folder::with_hdr10();
    let bench = |cap: &str, flags: &str| {
        folder.shell(&format!(
            "NITWISE_SIMD={cap} \"$0\" bench hdr.mp4 --frames 2 --threads 1 --json {flags}"
        ))
    };
    let chosen = |cap: &str, flags: &str| {
        serde_json::from_slice::<serde_json::Value>(&bench(cap, flags).stdout).unwrap()["simd"]
            .clone()
    };
    let best = nitwise::Simd::available().last().unwrap().to_string();
    for simd in nitwise::Simd::available() {
        assert_eq!(chosen(&simd.to_string(), ""), simd.to_string());
    }
    assert_eq!(chosen("baseline", &format!("--simd {best}")), best);
    assert_eq!([chosen("avx512", ""), chosen("", "")], [best.as_str(); 2]);
    let refusal = bench("mmx", "");
    assert!(
        !refusal.status.success()
            && String::from_utf8_lossy(&refusal.stderr).contains("NITWISE_SIMD")
    );
}

#[test]
fn an_exported_cube_gives_ffmpeg_our_picture() {
    let folder = Folder::new();
    let options = "--from display-p3 --to hlg";
    let report = folder.json(&format!("export look.cube {options} --lut-size 33"));
    assert!(report["delta_e_itp"]["mean"].as_f64() < Some(1.0), "{report}");
    folder.ffmpeg("-f lavfi -i testsrc2=s=64x64:d=0.04 -vf format=rgb24,lutrgb=val/2+64:val/2+64:val/2+64 in.png");
    folder.nitwise(&format!("convert in.png ours.rgb {options} --pixel-format rgb24"));
    folder.nitwise(&format!("convert in.png looked.rgb {options} --pixel-format rgb24 --lut look.cube --lut-placement instead"));
    let theirs = folder.ffmpeg("-i in.png -vf lut3d=look.cube -f rawvideo -");
    assert!(worst_difference(&theirs, &folder.read("ours.rgb")) <= 1);
    assert!(worst_difference(&theirs, &folder.read("looked.rgb")) <= 1);
    folder.assert_refused("export look.cube", "already exists");
    folder.assert_refused("export big.cube --lut-size 130", "129");
}

#[test]
fn completions_and_manual_pages_cover_the_options() {
    let folder = Folder::new();
    folder.write("script", folder.nitwise("completions bash"));
    let complete = "source ./script; COMP_WORDS=(nitwise convert --tone); COMP_CWORD=2; _nitwise nitwise --tone convert; echo $COMPREPLY";
    assert_eq!(
        folder.command("bash", "-c").arg(complete).output().unwrap().stdout,
        b"--tone-map\n"
    );
    folder.nitwise("man pages");
    assert!(folder.files("pages").contains(&"nitwise.1".to_owned()));
    assert!(
        String::from_utf8(folder.read("pages/nitwise-convert.1")).unwrap().contains("tone\\-map")
    );
}
