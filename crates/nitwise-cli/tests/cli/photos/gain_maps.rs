//! Reading and writing gain maps, against Chromium.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::assert_within;
use crate::support::{Folder, corpus, worst_difference};

/// The display's headrooms, in stops.
const HEADROOMS: [u32; 3] = [0, 1, 6];
/// Draws each of `names` on a float canvas at each of `headrooms`, and logs the mean luminances.
const SCRIPT: &str = r#"
const linear = v => Math.abs(v) <= 0.04045 ? v / 12.92 : Math.sign(v) * ((Math.abs(v) + 0.055) / 1.055) ** 2.4;
const means = async name => {
  const image = Object.assign(new Image(), {src: name});
  await image.decode();
  return headrooms.map(headroom => {
    const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d", {colorType: "float16"});
    canvas.globalHDRHeadroom = headroom;
    canvas.drawImage(image, 0, 0);
    const {data} = canvas.getImageData(0, 0, image.width, image.height, {pixelFormat: "rgba-float16"});
    const weights = [0.2126, 0.7152, 0.0722, 0];
    return data.reduce((sum, value, index) => sum + weights[index % 4] * linear(value), 0) / (data.length / 4);
  });
};
Promise.all(names.map(means)).then(JSON.stringify, String).then(text => console.log(`RESULT ${text}`));"#;

impl Folder {
    /// The mean luminance of each file in Chromium, at each of the `HEADROOMS`.
    fn in_chromium(&self, names: &[&str]) -> Vec<[f64; 3]> {
        self.write(
            "page.html",
            format!("<script>const names = {names:?}, headrooms = {HEADROOMS:?};{SCRIPT}</script>"),
        );
        // With a debugging pipe, Chromium runs until that pipe, our standard input to it, is closed.
        let mut chromium = self
            .command("sh", "-c")
            .arg(r#"exec timeout 120 chromium "$@" 3<&0 4>/dev/null"#)
            .args(["sh", "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"])
            .args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"])
            .args(["--user-data-dir=profile", "--enable-logging=stderr", "--remote-debugging-pipe"])
            .args(["--allow-file-access-from-files", "--enable-experimental-web-platform-features"])
            .arg(format!("file://{}", self.path("page.html").display()))
            .stdin(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines =
            BufReader::new(chromium.stderr.take().unwrap()).lines().map_while(Result::ok);
        let result = lines
            .find_map(|line| Some(line.split_once("RESULT ")?.1.split('"').next()?.to_owned()));
        chromium.wait().unwrap();
        serde_json::from_str(result.as_ref().unwrap()).unwrap_or_else(|_| panic!("{result:?}"))
    }

    fn assert_read_as(&self, name: &str, means: [f64; 3], share: f64) {
        for (stops, mean) in HEADROOMS.into_iter().zip(means) {
            let ours = self.mean_luminance(name, &format!("edr,headroom={}", 1 << stops));
            assert_within(ours, mean, share, &format!("{name} at {stops} stops"));
        }
    }
}

#[test]
fn chromium_shows_the_hdr_picture_of_what_is_written() {
    let folder = Folder::with_scene();
    folder.nitwise("convert hdr.png map.jpg --gain-map");
    folder.nitwise(
        "convert hdr.png rough.jpg --gain-map --quality 40 --to display-p3 --pixel-format yuv420p",
    );
    folder.nitwise("convert map.jpg again.jpg --gain-map --resize 96x");
    folder.nitwise("convert hdr.png pq.avif --to hdr10");
    folder.nitwise("convert hdr.png hlg.avif --to hlg");
    // Each of the two descriptions must do alone.
    for (name, other) in [("xmp.jpg", "urn:iso:std"), ("iso.jpg", "hdr-gain-map")] {
        let mut bytes = folder.read("map.jpg");
        while let Some(at) =
            bytes.windows(other.len()).position(|window| window == other.as_bytes())
        {
            bytes[at] = b'x';
        }
        folder.write(name, bytes);
    }
    let names = ["map.jpg", "rough.jpg", "again.jpg", "xmp.jpg", "iso.jpg", "pq.avif", "hlg.avif"];
    folder.nitwise("convert hdr.png p3.png --to display-p3");
    let [hdr, sdr, p3] =
        ["hdr.png", "sdr.png", "p3.png"].map(|name| folder.mean_luminance(name, "edr"));
    assert!(hdr > 1.2 * sdr, "{hdr} and {sdr}");
    for (name, means) in names.into_iter().zip(folder.in_chromium(&names)) {
        assert_within(means[2], hdr, 0.02, name);
        if name.ends_with(".jpg") {
            assert_within(means[0], if name == "rough.jpg" { p3 } else { sdr }, 0.02, name);
            folder.assert_read_as(name, means, 0.02);
        }
    }
    let index = folder.tag_table("NumberOfImages MPImageStart# MPImageLength#", "map.jpg");
    let index = Vec::from_iter(index[0].split('\t').map(|number| number.parse::<usize>().unwrap()));
    assert_eq!((index[0], index[1] + index[2]), (2, folder.read("map.jpg").len()));
}

#[test]
fn a_plain_decoder_shows_our_tone_mapping_or_the_authors_base() {
    let folder = Folder::with_scene();
    folder.nitwise("convert hdr.png plain.jpg");
    folder.nitwise("convert hdr.png map.jpg --gain-map");
    assert!(folder.decode("map.jpg", "rgb24") == folder.decode("plain.jpg", "rgb24"));

    folder.nitwise("convert hdr.png author.jpg --gain-map --tone-map hable --to display-p3");
    let printed = folder.nitwise("convert author.jpg kept.jpg --gain-map --quality 100 --strict");
    assert!(printed.contains("to display-p3"), "{printed}");
    let [author, kept] = ["author.jpg", "kept.jpg"].map(|name| folder.decode(name, "yuvj444p"));
    assert!(worst_difference(&author, &kept) <= 2);
}

#[test]
fn a_crop_an_exposure_a_video_and_an_expansion_keep_their_light() {
    let folder = Folder::with_scene();
    folder.nitwise("convert hdr.png map.jpg --gain-map");
    folder.nitwise("convert hdr.png hlg.y4m --to hlg");
    for source in [
        "map.jpg --crop 60:10:100:60",
        "hdr.png --exposure 1",
        "hlg.y4m",
        "sdr.png --expand bt2446a",
    ] {
        assert!(
            !folder.nitwise(&format!("convert {source} out.jpg --gain-map -y")).contains("warning")
        );
        assert_within(
            folder.mean_luminance("out.jpg", "edr"),
            folder.mean_luminance(source, "edr"),
            0.02,
            source,
        );
    }
}

#[test]
fn a_large_picture_gets_a_half_size_map_unless_its_highlights_are_points() {
    let (folder, (width, height)) = (Folder::new(), (4097, 2161));
    // 16-bit PQ of 10 and 4000 nits: one bright square in each 41x41 pixels.
    for (side, map_width) in [(1, "4097"), (41, "2049")] {
        let code = |x: usize, y: usize| {
            if x % 41 < side && y % 41 < side && x < 2050 { 59150_u16 } else { 19641 }
        };
        let rows = Vec::from_iter(
            (0..41).map(|y| Vec::from_iter((0..width).flat_map(|x| code(x, y).to_le_bytes()))),
        );
        folder.write("in.raw", Vec::from_iter((0..height).map(|y| &rows[y % 41][..])).concat());
        let source = format!(
            "in.raw --size {width}x{height} --input-format gray16le --from hdr10,range=full"
        );
        folder.nitwise(&format!("convert {source} out.jpg --gain-map --pixel-format yuv420p -y"));
        folder.write("map.jpg", folder.run("exiftool", "-b -MPImage2 out.jpg").stdout);
        assert_eq!(folder.tag_table("ImageWidth", "map.jpg"), [map_width]);
        let expected = (10.0 + 3990.0 * (side as f64 / 41.0).powi(2) / 2.0) / 203.0;
        assert_within(
            folder.mean_luminance("out.jpg --crop 1845:1968:410:164", "edr"),
            expected,
            0.02,
            map_width,
        );
    }
}

#[test]
fn a_gain_map_needs_an_hdr_picture_and_a_jpeg() {
    let folder = Folder::with_scene();
    assert!(folder.nitwise("convert sdr.png a.jpg --gain-map").contains("no gain map is written"));
    folder.assert_refused("convert hdr.png a.png --gain-map", "only to a JPEG");
    folder.assert_refused("convert hdr.png b.jpg --gain-map --to hdr10", "srgb or display-p3");
    folder.assert_refused("convert hdr.png b.jpg --to hdr10", "--gain-map writes");

    folder.write("in/a.png", folder.read("hdr.png"));
    folder.nitwise("convert hdr.png in/b.y4m --to hdr10");
    folder.nitwise("convert in out --gain-map --quality 70 --to hlg");
    assert_eq!(folder.files("out"), ["a.jpg", "b.mp4"]);
    assert_eq!(folder.tag_table("NumberOfImages", "out/a.jpg"), ["2"]);
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_maps_are_read_as_chromium_reads_them() {
    let folder = Folder::new();
    let files = [
        ("jpeg-iso-and-xmp-gainmap-rgb.jpg", 0.02),
        ("jpeg-iso-only-gainmap-derived.jpg", 0.02),
        ("avif-iso-gainmap-sdr-base.avif", 0.02),
        ("jpeg-apple-gainmap-p3.jpg", 0.06),
    ];
    let (hdr_base, iphone) =
        ("avif-iso-gainmap-hdr-base.avif", "heic-iphone15-apple-and-iso-gainmap.heic");
    for name in files.map(|(name, _)| name).into_iter().chain([hdr_base, iphone]) {
        folder.write(name, std::fs::read(corpus(&format!("stills/{name}"))).unwrap());
    }
    let means = folder.in_chromium(&files.map(|(name, _)| name));
    for ((name, share), means) in files.into_iter().zip(&means) {
        folder.assert_read_as(name, *means, share);
    }
    // Chromium ignores a map on an HDR base, but this is the same picture as the other AVIF.
    folder.assert_read_as(hdr_base, means[2], 0.02);

    // The iPhone describes one map twice. Apple's description must give what ISO's does.
    let mut bytes = folder.read(iphone);
    let entry = bytes.windows(6).position(|window| window == b"\0\0tmap").unwrap();
    bytes[entry + 2] = b'x';
    folder.write("apple.heic", bytes);
    let [iso, apple] = [iphone, "apple.heic"].map(|name| {
        folder.nitwise(&format!("convert {name} small.jpg --gain-map --resize 400x --strict -y"));
        folder.mean_luminance("small.jpg", "edr")
    });
    assert!(iso != apple);
    assert_within(apple, iso, 0.06, "Apple's description");
}
