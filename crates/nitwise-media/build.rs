//! Tells `ffmpeg/compat.rs` and the tests which FFmpeg is being linked.

fn main() {
    for version in ["ffmpeg_6_0", "ffmpeg_6_1", "ffmpeg_7_0", "ffmpeg_7_1", "ffmpeg_8_0"] {
        println!("cargo::rustc-check-cfg=cfg({version})");
        let found = std::env::var(format!("DEP_FFMPEG_{}", version.to_uppercase()));
        if found.is_ok_and(|value| value == "true") {
            println!("cargo::rustc-cfg={version}");
        }
    }
}
