//! MP4 files that hold items, such as stills or XML, beside their video.

use std::io::Cursor;

use nitwise_media::InputOptions;
use nitwise_metadata::{Change, Edit, file, parse_content_light};

use crate::support::{Folder, H264, HEVC, boxed, find, picture};

const XMP: &[u8] = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'>\
    <rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\
    <rdf:Description xmlns:xmp='http://ns.adobe.com/xap/1.0/' xmp:Label='Harbour'/>\
    </rdf:RDF></x:xmpmeta>";

/// A `meta` box with one XMP item, at the sum of a base and an offset.
fn meta(base: usize, offset: usize) -> Vec<u8> {
    let [base, offset, length] = [base, offset, XMP.len()].map(|n| (n as u32).to_be_bytes());
    let infe = boxed(b"infe", &[&[2, 0, 0, 0, 0, 1, 0, 0], b"mime\0application/rdf+xml\0"]);
    let iloc = [&[0, 0, 0, 0, 0x44, 0x40, 0, 1, 0, 1, 0, 0][..], &base, &[0, 1], &offset, &length];
    let children = [
        boxed(b"hdlr", &[&[0; 8], b"pict", &[0; 13]]),
        boxed(b"iinf", &[&[0, 0, 0, 0, 0, 1], &infe]),
        boxed(b"iloc", &iloc),
    ];
    boxed(b"meta", &[&[0; 4], &children.concat()])
}

#[test]
fn retagging_keeps_items_where_the_meta_box_says() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {HEVC} a.mp4", picture(2)));
    let (movie, mut edit) = (folder.read("a.mp4"), Edit::default());
    edit.content_light = Change::Set(parse_content_light("1000,400").unwrap());
    let retag = |meta: Vec<u8>| {
        let (input, mut output) =
            ([movie.clone(), boxed(b"mdat", &[XMP]), meta].concat(), Vec::new());
        file::retag(Cursor::new(input), Cursor::new(&mut output), &edit).map(|_| output)
    };
    let item = movie.len() + 8;
    let pictures = folder.checksums("a.mp4", "");
    for base in [0, item] {
        let output = retag(meta(base, item - base)).unwrap();
        assert_ne!(find(&output, XMP), item);
        folder.write("b.mp4", output);
        assert_eq!(folder.run("exiftool -s3 -Label b.mp4"), b"Harbour\n");
        assert_eq!(folder.checksums("b.mp4", ""), pictures);
    }
    let error = retag(meta(0, find(&movie, b"mdat") + 4)).unwrap_err();
    assert!(error.to_string().contains("share their bytes"), "{error}");
}

/// Newer versions of FFmpeg list an animated AVIF's still first, as this file does for any version.
#[test]
fn an_image_sequence_is_read_and_not_its_still() {
    let folder = Folder::new();
    let still = "-f lavfi -i color=s=96x64:d=0.04";
    let tracks = "-map 0 -map 1 -disposition:0 default -disposition:1 default -brand avis";
    folder.ffmpeg(&format!("{still} {} {tracks} {H264} a.mp4", picture(1)));
    folder.convert_cleanly("a.mp4", "b.y4m");
    assert_eq!(folder.checksums("b.y4m", "").len(), 25);
}

#[test]
fn an_animated_avif_gives_every_frame() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -cpu-used 8 -usage realtime a.avif", picture(1)));
    folder.convert("a.avif", "b.y4m", &InputOptions::default()).unwrap();
    assert_eq!(folder.checksums("b.y4m", "").len(), 25);
}
