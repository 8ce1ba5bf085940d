//! Tests `--report`, by rendering it in headless Chromium.

use crate::support::{Folder, NITWISE};

/// A file name that would add an element if it were not escaped.
const HOSTILE: &str = "<img src=x onerror=alert(1)>&amp;'\".mp4";
const WIDTH: usize = 1200;

/// The document as Chromium has parsed it, and the pixels that it draws.
fn open(folder: &Folder, name: &str) -> (String, Vec<u8>) {
    let output = folder
        .command(
            "timeout",
            "120 chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage",
        )
        .args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"])
        .args(["--user-data-dir=profile", "--force-color-profile=srgb", "--dump-dom"])
        .args(["--screenshot=shot.png", &format!("--window-size={WIDTH},2600")])
        .arg(format!("file://{}", folder.path(name).display()))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    (String::from_utf8(output.stdout).unwrap(), folder.decode("shot.png", "rgb24"))
}

/// How many pixels have a colour, in the left half and in the right.
fn count(pixels: &[u8], colour: [u8; 3]) -> [usize; 2] {
    let mut counts = [0; 2];
    for (index, _) in pixels.as_chunks().0.iter().enumerate().filter(|(_, pixel)| **pixel == colour)
    {
        counts[index % WIDTH * 2 / WIDTH] += 1;
    }
    counts
}

#[test]
fn the_page_of_check_shows_its_figures_and_keeps_names_as_text() {
    let folder = Folder::new();
    folder.nitwise("pattern steps in.mp4 --to hdr10 --size 240x160 --frames 3");
    folder.nitwise("tag in.mp4 dim.mp4 --max-cll 100,50");
    folder.write(HOSTILE, folder.read("dim.mp4"));
    let output = folder.command(NITWISE, "check --report page.html").arg(HOSTILE).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");

    let (document, pixels) = open(&folder, "page.html");
    let elements = ["<img ", "<svg ", "<script", "<link", "src=\"data:image/png"];
    assert_eq!(elements.map(|start| document.matches(start).count()), [2, 3, 0, 0, 2]);
    for text in [
        "<p id=\"summary\">&lt;img src=x onerror=alert(1)&gt;&amp;amp;'\".mp4: 2 errors",
        "<code>nitwise tag '&lt;img src=x onerror=alert(1)&gt;&amp;amp;'\\''\".mp4' ",
        "max-cll-mismatch",
        "BT.2020</text>",
    ] {
        assert!(document.contains(text), "{text}");
    }
    // False colour's band from 1000 to 4000 nits, and the histogram's bars above white.
    assert!(count(&pixels, [220, 30, 30])[1] > 5000);
    assert!(count(&pixels, [0xf5, 0xa1, 0x42])[1] > 1000);

    folder.assert_refused("check in.mp4 --report page.html", "already exists");
    folder.assert_refused("check in.mp4 --report in.mp4 -y", "input");
}

#[test]
fn the_page_of_a_library_links_to_each_file_and_keeps_names_as_text() {
    let folder = Folder::new();
    folder.nitwise("pattern steps in.mp4 --to hdr10 --size 240x160 --frames 1");
    folder.nitwise("tag in.mp4 dim.mp4 --max-cll 100,50");
    folder.write(&format!("library/{HOSTILE}"), folder.read("dim.mp4"));
    folder.write("library/<script>alert(2)<script>.mkv", "not a video");
    folder.nitwise("pattern bars library/bars.png --size 240x160");
    // A link that was not encoded would end at the #, or leave its attribute at the quote.
    let page = "all \"#1\" <b>.html";
    let mut check = folder.command(NITWISE, "check library --report");
    assert_eq!(check.arg(page).output().unwrap().status.code(), Some(2));

    folder.write("all.html", folder.read(page));
    let (document, pixels) = open(&folder, "all.html");
    let elements = ["<img", "<script", "<link", "<a ", "<table"];
    assert_eq!(elements.map(|start| document.matches(start).count()), [0, 0, 0, 2, 3]);
    for text in [
        ">library/&lt;img src=x onerror=alert(1)&gt;&amp;amp;'\".mp4</a></td><td>HDR10</td>",
        "<td>library/&lt;script&gt;alert(2)&lt;script&gt;.mkv</td>",
        "2 files read: 1 with errors, 0 with only warnings. 1 unreadable",
        "<td>SDR</td><td>1</td>",
        "error</b> max-cll-mismatch</td><td>1</td>",
    ] {
        assert!(document.contains(text), "{text}: {document}");
    }
    // The tables are drawn, in the style sheet's colour.
    assert!(count(&pixels, [0x1e, 0x22, 0x28]).iter().all(|&count| count > 50_000));

    let link = document.split("<a href=\"").nth(1).unwrap().split('"').next().unwrap();
    let (linked, _) = open(&folder, link);
    assert!(linked.contains("<p id=\"summary\">library/&lt;img src=x onerror"), "{link}");
    assert_eq!(linked.matches("<img ").count(), 2);

    folder.assert_refused("check library --report all.html", "already exists");
    folder.assert_refused("check library --report library/bars.png -y", "input");
}

#[test]
fn the_page_of_diagnose_has_the_pictures_side_by_side() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=0xc86432:s=64x36:d=0.04,format=rgb24,drawbox=0:0:16:36:0x208060:fill in.png");
    folder.ffmpeg("-i in.png -vf colorchannelmixer=rr=0:rb=1:bb=0:br=1 out.png");
    folder.expect_status(1, "diagnose in.png out.png --report page.html");

    let (document, pixels) = open(&folder, "page.html");
    assert!(document.contains("red-blue-swapped") && document.matches("<figure").count() == 10);
    let [r, g, b] = folder.decode("in.png", "rgb24")[120..123] else { panic!() };
    let ([expected, stray], [other_stray, actual]) =
        (count(&pixels, [r, g, b]), count(&pixels, [b, g, r]));
    assert!(
        expected > 50_000 && actual > 50_000 && stray + other_stray < 100,
        "{expected} {actual}"
    );
}
