//! The default MP4 and WebM play in Chromium, with audio.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::{Folder, SDR, picture};

/// Plays each file to its end, and logs whether its video and audio were decoded.
const PAGE: &str = r#"<body><script>
for (const name of ["out.mp4", "out.webm"]) {
  const video = document.body.appendChild(document.createElement("video"));
  video.onerror = () => console.log(`RESULT ${name} error`);
  video.onended = () => console.log(`RESULT ${name} video=${video.webkitVideoDecodedByteCount > 0}`
    + ` audio=${video.webkitAudioDecodedByteCount > 0}`);
  video.src = name;
  video.play();
}
</script>"#;

#[test]
fn the_default_mp4_and_webm_play_with_audio() {
    let folder = Folder::new();
    let audio = "-f lavfi -i sine=r=48000:d=1 -c:a pcm_s24le -ac 6";
    folder.ffmpeg(&format!("{} {audio} {SDR} in.mov", picture(1, "10")));
    folder.convert("in.mov", "out.mp4");
    folder.convert("in.mov", "out.webm");
    folder.write("page.html", PAGE);
    // With a debugging pipe, Chromium runs until that pipe, our standard input to it, is closed.
    let mut chromium = folder
        .command("sh -c")
        .arg(r#"exec timeout 120 chromium "$@" 3<&0 4>/dev/null"#)
        .args(["sh", "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"])
        .args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"])
        .args(["--user-data-dir=profile", "--autoplay-policy=no-user-gesture-required"])
        .args(["--enable-logging=stderr", "--disable-audio-output", "--remote-debugging-pipe"])
        .arg(format!("file://{}", folder.path("page.html").display()))
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(chromium.stderr.take().unwrap()).lines().map_while(Result::ok);
    let results =
        lines.filter_map(|line| Some(line.split_once("RESULT ")?.1.split('"').next()?.to_owned()));
    let mut results = Vec::from_iter(results.take(2));
    chromium.wait().unwrap();
    results.sort();
    assert_eq!(results, ["out.mp4 video=true audio=true", "out.webm video=true audio=true"]);
}
