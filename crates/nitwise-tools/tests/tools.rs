//! Tests the library as another program would use it. The command's tests cover each rule.
#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

use std::fs;
use std::path::{Path, PathBuf};

use nitwise::Options;
use nitwise::diagnosis::{Fault, Verdict};
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions};
use nitwise_tools::*;

/// Writes a small pattern in `signal`.
fn pattern(pattern: Pattern, path: PathBuf, signal: &str) -> PathBuf {
    let (mut output, mut options) = (OutputOptions::default(), PatternOptions::default());
    (output.to, options.size) = (signal.parse().unwrap(), (256, 144));
    write_pattern(pattern, Destination::new(&path, &output).unwrap(), &options, |_| {}).unwrap();
    path
}

fn check(path: &Path) -> CheckSummary {
    Checker::open(path, &CheckOptions::default()).unwrap().run(|_| {}).unwrap()
}

/// Three frames of PQ at code 723, which is 1004.2 nits, in a format that cannot be retagged.
fn flat_pq(path: PathBuf) -> (PathBuf, CheckOptions) {
    let samples = [[723_u16; 256].as_slice(), &[512; 128]].concat().repeat(3);
    fs::write(&path, Vec::from_iter(samples.into_iter().flat_map(u16::to_le_bytes))).unwrap();
    let mut options = CheckOptions::default();
    options.input.raw = Some((nitwise::PixelFormat::YUV420P10, (16, 16)));
    options.input.from = "hdr10".parse().unwrap();
    (path, options)
}

#[test]
fn check_measures_every_frame_and_reports_progress() {
    let folder = tempfile::tempdir().unwrap();
    let ((path, options), mut seen) = (flat_pq(folder.path().join("flat.yuv")), Vec::new());
    let checker = Checker::open(path, &options).unwrap();
    let found = checker.run(|done| seen.push((done.frames, done.total_frames))).unwrap();
    let light = found.measured.unwrap();
    assert!((light.max_cll.0 - 1004.2).abs() < 0.2 && (light.max_fall.0 - 1004.2).abs() < 0.2);
    assert_eq!(seen, [1, 2, 3].map(|frame| (frame, Some(3))));
}

#[test]
fn a_convert_fix_can_be_applied_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = flat_pq(folder.path().join("flat.yuv"));
    let found = Checker::open(&path, &options).unwrap().run(|_| {}).unwrap();
    let [Finding { id: "sdr-scaled-to-hdr", fix: Fix::Convert { from, to, .. }, .. }] =
        &found.findings[..]
    else {
        panic!("{:?}", found.findings)
    };

    let (mut input, mut output) = (InputOptions::default(), OutputOptions::default());
    (input.raw, input.from, output.to) = (options.input.raw, **from, **to);
    let fixed = folder.path().join("fixed.y4m");
    let (input, destination) =
        (Input::open(path, &input).unwrap(), Destination::new(&fixed, &output).unwrap());
    Conversion::new(input, destination, &Options::new()).unwrap().run(|_| {}).unwrap();
    let light = check(&fixed).measured.unwrap();
    assert!((195.0..225.0).contains(&light.max_cll.0), "{light:?}");
}

#[test]
fn tag_returns_typed_warnings_and_errors_that_name_no_flag() {
    let folder = tempfile::tempdir().unwrap();
    let sdr = pattern(Pattern::Bars, folder.path().join("sdr.png"), "srgb");
    let (output, mut options) = (folder.path().join("out.png"), TagOptions::default());

    options.signal = "hdr10,peak=600".parse().ok();
    let error = tag(&sdr, &output, &options, |_| {}).unwrap_err();
    assert!(matches!(error, Error::LightLevelsInSignal) && !error.to_string().contains("--"));
    assert!(!output.exists());

    options.signal = None;
    options.content_light = nitwise_metadata::parse_content_light("1000,400").ok();
    let tagged = tag(&sdr, &output, &options, |_| {}).unwrap();
    assert!(
        matches!(tagged.output_warnings[..], [Warning::MetadataWithoutHdrTransfer]),
        "{tagged:?}"
    );
    let Probe::Media(found) = probe(&output, &ProbeOptions::default()).unwrap() else { panic!() };
    assert_eq!(found.declared().hdr.content_light, options.content_light);
}

#[test]
fn diagnose_names_the_fault_and_fills_a_report() {
    let folder = tempfile::tempdir().unwrap();
    let right = pattern(Pattern::Diagnose, folder.path().join("right.png"), "srgb");
    let limited =
        pattern(Pattern::Diagnose, folder.path().join("limited.png"), "srgb,range=limited");
    let mut options = DiagnoseOptions::default();
    (options.actual.from, options.figures) = ("range=full".parse().unwrap(), true);
    let found = Diagnoser::open(right, limited, &options).unwrap().run(|_| {}).unwrap();
    assert_eq!(found.verdict, Verdict::Explained);
    assert!(matches!(found.findings[0].fix, Fix::Pipeline(Fault::LimitedReadAsFull)));

    let mut report = Report::new("Title", "Summary");
    report.add_finding(&found.findings[0], "<b>");
    for frame in [found.expected, found.actual] {
        report.add_figures(&frame.figures.unwrap()).unwrap();
    }
    let page = report.to_html();
    assert!(page.contains("limited-read-as-full") && page.contains("<span>&#60;b&#62;</span>"));
    assert_eq!(page.matches("<figure").count(), 10);
}

#[test]
fn a_folder_continues_past_a_bad_file_and_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["in", "out"].map(|name| folder.path().join(name));
    fs::create_dir(&input).unwrap();
    fs::write(input.join("a.mp4"), "not a video").unwrap();
    pattern(Pattern::Ramp, input.join("b.exr"), "edr");
    fs::write(input.join("c.txt"), "notes").unwrap();

    let outcome = |entry: FolderEntry| match entry.action {
        Ok(FolderAction::Convert(conversion)) => {
            conversion.run(|_| {}).map(|_| "converted").unwrap()
        }
        Ok(FolderAction::AlreadyDone) => "done",
        Ok(_) => "ignored",
        Err(_) => "failed",
    };
    for still in ["converted", "done"] {
        let entries = FolderConversion::new(&input, &output, &FolderOptions::default()).unwrap();
        assert_eq!(Vec::from_iter(entries.map(outcome)), ["failed", still, "ignored"]);
    }
    assert!(output.join("b.png").is_file());
}
