//! Writing AVIF, TIFF and WebP, as FFmpeg and ExifTool read them.

use super::assert_within;
use crate::support::{Folder, worst_difference};

#[test]
fn tiff_and_webp_at_100_are_lossless() {
    let folder = Folder::with_scene();
    folder
        .ffmpeg("-i sdr.png -vf format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a=X+1 alpha.png");
    for (source, output, pixels) in [
        ("sdr.png", "a.tif", "rgb24"),
        ("alpha.png", "b.tiff", "rgba"),
        ("hdr.png", "c.tif --to hdr10", "rgb48le"),
        ("alpha.png", "a.webp --quality 100", "rgba"),
    ] {
        folder.nitwise(&format!("convert {source} {output} --strict"));
        let name = output.split(' ').next().unwrap();
        assert!(folder.decode(name, pixels) == folder.decode(source, pixels), "{output}");
    }
    for name in ["alpha.avif", "alpha.webp"] {
        folder.nitwise(&format!("convert alpha.png {name} --strict"));
        folder.nitwise(&format!("convert {name} back.png -y"));
        let alpha =
            |name| Vec::from_iter(folder.decode(name, "rgba").into_iter().skip(3).step_by(4));
        assert!(worst_difference(&alpha("back.png"), &alpha("alpha.png")) <= 3, "{name}");
    }
}

#[test]
fn each_format_is_tagged_with_its_signal() {
    let folder = Folder::with_scene();
    let light = folder.mean_luminance("hdr.png", "edr");
    for output in [
        "pq.avif --to hdr10",
        "hlg.avif --to hlg",
        "pq.tif --to hdr10",
        "hlg.tif --to hlg",
        "edr.tif --to edr",
    ] {
        folder.nitwise(&format!("convert hdr.png {output} --strict"));
        assert_within(
            folder.mean_luminance(output.split(' ').next().unwrap(), "edr"),
            light,
            0.01,
            output,
        );
    }
    folder.nitwise("convert hdr.png sdr.avif --pixel-format yuv420p");
    let tags = "pix_fmt color_primaries color_transfer color_range";
    assert_eq!(folder.video("pq.avif", tags), "yuv444p10le bt2020 smpte2084 pc");
    assert_eq!(folder.video("hlg.avif", tags), "yuv444p10le bt2020 arib-std-b67 pc");
    assert_eq!(folder.video("sdr.avif", tags), "yuv420p bt709 iec61966-2-1 pc");

    for name in ["p3.webp", "p3.tif"] {
        folder.nitwise(&format!("convert hdr.png {name} --to display-p3"));
    }
    folder.nitwise("convert hdr.png video.avif --to sdr");
    let profiles = [
        "smpte432 primaries, srgb curve",
        "smpte432 primaries, srgb curve",
        "bt709 primaries, bt1886 curve",
    ];
    assert_eq!(folder.tag_table("ProfileDescription", "p3.webp p3.tif video.avif"), profiles);
    folder.assert_refused("convert hdr.png a.webp --to hlg", "WebP holds only SDR");
}

#[test]
fn quality_trades_size_for_error() {
    let folder = Folder::with_scene();
    let original = folder.decode("sdr.png", "rgb24");
    for extension in ["jpg", "avif", "webp"] {
        let [low, high] = [20, 95].map(|quality| {
            let name = format!("{quality}.{extension}");
            folder.nitwise(&format!("convert sdr.png {name} --quality {quality}"));
            let errors = std::iter::zip(folder.decode(&name, "rgb24"), &original)
                .map(|(a, b)| f64::from(a.abs_diff(*b)));
            (folder.read(&name).len(), errors.sum::<f64>() / original.len() as f64)
        });
        assert!(low.0 < high.0 && high.1 < 0.6 * low.1, "{extension}: {low:?} {high:?}");
    }
    folder.assert_refused("convert sdr.png a.png --quality 50", "for lossy stills");
}
