//! Tests the GPU back end and exported shaders. They need a Vulkan driver, such as lavapipe.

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
        refused.contains("no GPU adapter was found")
            && refused.contains("or use --backend cpu")
            && !folder.path("out.mp4").exists(),
        "{refused}"
    );
    let printed = String::from_utf8(without("explain hdr.mp4").stdout).unwrap();
    assert!(printed.contains("runs on the cpu, since") && printed.contains("no GPU"), "{printed}");
}

#[test]
fn selftest_checks_the_cpu_and_each_gpu_and_says_when_there_is_none() {
    let folder = Folder::new();
    let run = |words: &str, adapter: &str| {
        let mut command = folder.command(NITWISE, words);
        command
            .env("WGPU_ADAPTER_NAME", adapter)
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY");
        let output = command.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let report: serde_json::Value = run("selftest --size 66x38 --json", "").parse().unwrap();
    let backends = report["backends"].as_array().unwrap();
    for part in ["on vulkan (", "on gl (", "with upload and download"] {
        assert!(backends.iter().any(|it| it["name"].as_str().unwrap().contains(part)), "{report}");
    }
    for case in backends.iter().flat_map(|backend| backend["cases"].as_array().unwrap()) {
        assert!(case["passed"] == true && case["worst_codes"].as_f64().unwrap() <= 4.0, "{case}");
    }
    assert!(report["passed"] == true && backends[0]["backend"] == "cpu", "{report}");

    let text = run("selftest --size 1x1", "no such");
    assert!(text.contains("gpu: none was found") && text.contains("  hdr10 to sdr  "), "{text}");
    folder.assert_refused("selftest --size 99999x99999", "over the limit");
}

#[test]
fn exported_shaders_pass_third_party_compilers() {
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
    folder.assert_refused("export local.glsl --tone-map icam06", "needs the whole frame");
}
