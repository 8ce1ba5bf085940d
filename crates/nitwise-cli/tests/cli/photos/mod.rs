//! Tests HDR photos as other programs see them: Chromium, ExifTool and FFmpeg.

mod exif;
mod formats;
mod gain_maps;

use crate::support::Folder;

impl Folder {
    /// A folder with `hdr.png`, a frame of the lake at sunset in PQ, and `sdr.png`.
    fn with_scene() -> Folder {
        let folder = Folder::new();
        folder.nitwise("pattern scene hdr.png --to hdr10 --size 192x108");
        folder.nitwise("convert hdr.png sdr.png");
        folder
    }

    /// The mean luminance of a conversion to linear light, with white at 1.
    fn mean_luminance(&self, name: &str, signal: &str) -> f64 {
        self.nitwise(&format!(
            "convert {name} light.raw -y --frames 1 --pixel-format rgbf32le --to {signal}"
        ));
        let bytes = self.read("light.raw");
        let samples = bytes.as_chunks().0.iter().map(|&float| f64::from(f32::from_le_bytes(float)));
        let sum: f64 = samples
            .zip([0.2126, 0.7152, 0.0722].iter().cycle())
            .map(|(light, weight)| light * weight)
            .sum();
        sum / (bytes.len() / 12) as f64
    }

    /// A line for each file, with the values of `tags` between tabs.
    fn tag_table(&self, tags: &str, names: &str) -> Vec<String> {
        let tags = tags.split(' ').map(|tag| format!("-{tag} ")).collect::<String>();
        let output = self.run("exiftool", &format!("-T -c %+.4f {tags} {names}")).stdout;
        String::from_utf8(output).unwrap().lines().map(str::to_owned).collect()
    }
}

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64, what: &str) {
    assert!((found / expected - 1.0).abs() < share, "{what}: {found} is not {expected}");
}
