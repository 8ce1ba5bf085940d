//! Runs the commands that the manual shows, and follows its links.

use std::fs;
use std::path::{Path, PathBuf};

use crate::scanout::library;
use crate::support::{Folder, NITWISE, edid};

const IN_VM: &str = "crates/nitwise-cli/tests/cli/scanout/in_vm/patched.rs";

/// The commands that need root, a release build or a display driver, and the test that runs each.
const ELSEWHERE: [(&str, &str); 17] = [
    ("-vf nitwise", "integrations/tests/test_ffmpeg.py"),
    ("nitwise=to=", "integrations/tests/test_ffmpeg.py"),
    ("gst-launch-1.0", "integrations/tests/test_gstreamer.py"),
    ("make ffmpeg", "scripts/test-release"),
    ("make gstreamer", "scripts/test-release"),
    ("nitwise[av] @ git+", "scripts/test-release"),
    ("make test", ".ci/run"),
    ("make demo", "scripts/test-release"),
    ("make package", "scripts/test-release"),
    ("cargo install --locked --git", "scripts/test-release"),
    ("cargo build --release -p nitwise-core", "scripts/test-release"),
    ("scripts/install-c-library", "scripts/test-release"),
    ("pkg-config --cflags --libs nitwise-core", "scripts/test-release"),
    ("sbatch ", "scripts/test-slurm"),
    ("-c:v rawvideo -f nut - |", "crates/nitwise-cli/tests/cli/viewer.rs"),
    ("kmscube", IN_VM),
    ("scanout reset", IN_VM),
];

/// Servers stay up until their block ends, and clients are brief. Status 1 only reports faults.
const PRELUDE: &str = r#"
    set -eo pipefail
    PATH=${0%/*}:$PATH
    export XDG_RUNTIME_DIR=$PWD
    serve() {
        exec {printed}< <(exec timeout 120 "$0" "$@")
        trap "kill $!" EXIT
        read -r <&$printed
    }
    nitwise() {
        case "$*" in
            host*) serve "$@" --loop ;;
            *./player) serve "${@:1:$#-1}" sh -c 'echo; exec sleep 120' ;;
            client*--view*)
                xvfb-run -a bash -c 'exec 3< <(exec timeout 60 "$@"); read -r <&3 && kill $!' - "$0" "$@" ;;
            client*) "$0" "$@" --frames 3 ;;
            *) "$0" "$@" || [ $? = 1 ] ;;
        esac
    }
"#;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([root().join("README.md")])
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// The files that the manual's commands start from.
fn inputs() -> Folder {
    let folder = Folder::with_hdr10();
    folder.nitwise("convert hdr.mp4 phone.mov --to hlg");
    folder.nitwise("convert hdr.mp4 render.exr");
    folder.nitwise("export ui.cube --from srgb --to srgb --lut-size 2");
    folder.nitwise("tag hdr.mp4 clip.mp4 --master-display p3,1000,0.005 --measure");
    folder.ffmpeg("-i clip.mp4 -c copy film.mkv -c copy in.mkv -frames 2 -c copy game.mkv");
    folder.ffmpeg("-i clip.mp4 -c copy master.mkv -c copy source.mp4 -frames 1 screenshot.png");
    folder.write("library/2024/a.mp4", folder.read("hdr.mp4"));
    folder.write("tv.bin", edid());
    folder
}

#[test]
fn every_command_in_the_manual_runs() {
    let (inputs, mut run) = (inputs(), 0);
    for (path, page) in pages() {
        let folder = Folder::new();
        inputs.files(".").iter().for_each(|name| folder.write(name, inputs.read(name)));
        blocks(&page, "toml\n").for_each(|scene| folder.write("scene.toml", scene));
        for block in blocks(&page, "sh\n") {
            let mut script = PRELUDE.to_owned();
            for line in block.lines() {
                match ELSEWHERE.iter().find(|(command, _)| line.contains(command)) {
                    Some((command, test)) => {
                        let text = fs::read_to_string(root().join(test)).unwrap();
                        assert!(text.contains(command), "{test} does not run {line}");
                    }
                    None => (script, run) = (script + line + "\n", run + 1),
                }
            }
            let mut shell = folder.command("bash", "-c");
            shell.args([&script, NITWISE]).env("NITWISE_SCANOUT_LIBRARY", library());
            let output = shell.output().unwrap();
            assert!(output.status.success(), "{}:\n{block}{output:?}", path.display());
        }
    }
    assert!(run > 20, "only {run} commands were found");
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    for (path, page) in pages() {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("(docs/{name})")), "{name}");
        for link in page.split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let file = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let text = fs::read(&file).unwrap_or_else(|_| panic!("{name}: {link}"));
            let text =
                String::from_utf8_lossy(&text).to_lowercase().replace(' ', "-").replace(',', "");
            assert!(
                heading.is_empty() || text.contains(&format!("#-{heading}\n")),
                "{name}: {link}"
            );
        }
    }
}

#[test]
fn every_example_in_the_help_runs() {
    let folder = inputs();
    folder.write("scene.toml", "[canvas]\nsize = [64, 36]\n[[layer]]\nsource = \"film.mkv\"\n");
    folder.nitwise("man pages");
    let reference = fs::read_to_string(root().join("docs/commands.md")).unwrap();
    let examples = reference.lines().filter_map(|line| line.strip_prefix("| `nitwise "));
    let examples = Vec::from_iter(examples.map(|rest| rest.split('`').next().unwrap()));
    assert!(examples.len() > 10, "{examples:?}");
    for words in examples {
        let output = folder.run(NITWISE, words);
        assert!(matches!(output.status.code(), Some(0 | 1)), "{words}: {output:?}");
    }
    let page = String::from_utf8(folder.read("pages/nitwise-convert.1")).unwrap();
    assert!(page.contains("nitwise convert phone.mov out.mp4") && page.contains("exit status"));
}
