//! Reading AVIF and HEIC: tags, grids, crops and rotation.

use nitwise::{Matrix, Transfer};

use crate::support::{assert_near, error_of, ffmpeg, linear_rgb, read};

pub(crate) fn boxed(name: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u32 + 8).to_be_bytes()[..], name, &body].concat()
}

/// One flat 16x16 picture, as OBUs.
pub(crate) fn tile(luma: u8) -> Vec<u8> {
    let graph = format!("color=s=16x16,format=yuv420p,geq={luma}:128:128");
    ffmpeg(&graph, "-c:v libaom-av1 -cpu-used 8 -crf 0", "obu")
}

/// A grid of 30x16, white on the left and black on the right, with these properties.
fn grid(tiles: &[Vec<u8>; 2], properties: &[Vec<u8>]) -> Vec<u8> {
    let items =
        [(b"grid", &vec![0, 0, 0, 1, 0, 30, 0, 16]), (b"av01", &tiles[0]), (b"av01", &tiles[1])];
    let (mut infos, mut places, mut data) = (Vec::new(), Vec::new(), Vec::new());
    for ((kind, bytes), id) in items.into_iter().zip(1..) {
        infos.extend(boxed(b"infe", &[&[2, 0, 0, 0, 0, id, 0, 0], kind, &[0]]));
        places.extend([0, id, 0, 1, 0, 0, 0, 1]);
        places
            .extend([data.len(), bytes.len()].map(|number| (number as u32).to_be_bytes()).concat());
        data.extend(bytes);
    }
    let links: Vec<u8> = [0, 0, 0, 0, 0, 0, 0, 1, 0, 1, properties.len() as u8]
        .into_iter()
        .chain(1..=properties.len() as u8)
        .collect();
    let meta = [
        boxed(b"pitm", &[&[0, 0, 0, 0, 0, 1]]),
        boxed(b"iinf", &[&[0, 0, 0, 0, 0, 3], &infos]),
        boxed(b"iref", &[&[0; 4], &boxed(b"dimg", &[&[0, 1, 0, 2, 0, 2, 0, 3]])]),
        boxed(b"iprp", &[&boxed(b"ipco", &[&properties.concat()]), &boxed(b"ipma", &[&links])]),
        boxed(b"iloc", &[&[1, 0, 0, 0, 0x44, 0, 0, 3], &places]),
        boxed(b"idat", &[&data]),
    ];
    [boxed(b"ftyp", &[b"avif\0\0\0\0mif1"]), boxed(b"meta", &[&[0; 4], &meta.concat()])].concat()
}

fn clean_aperture(width: i32, height: i32, right: i32) -> Vec<u8> {
    boxed(b"clap", &[[width, 1, height, 1, right, 1, 0, 1].map(i32::to_be_bytes).as_flattened()])
}

pub(crate) fn sample() -> Vec<u8> {
    let colr = boxed(b"colr", &[b"nclx\0\x09\0\x10\0\x09\0"]);
    grid(&[235, 16].map(tile), &[colr, clean_aperture(20, 10, 1), boxed(b"irot", &[&[1]])])
}

#[test]
fn ffmpegs_avif_is_read_with_its_tags() {
    // FFmpeg 7 takes the tags from the frames, and FFmpeg 5 from its options.
    let tags = "setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc";
    let source = format!("color=s=16x16,format=yuv420p10le,geq=573:512:512,{tags}");
    let options =
        "-cpu-used 8 -crf 0 -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc";
    let picture = read(&ffmpeg(&source, options, "avif"));
    assert_eq!(picture.format().signal.transfer, Transfer::Pq);
    assert_near(linear_rgb(&picture).pixel(8, 8), [1.0; 3], 0.02);
}

#[test]
fn video_code_points_mean_srgb_and_no_matrix_means_bt601() {
    let tiles = [235, 16].map(tile);
    // Matrix 0 would be RGB, which cannot be subsampled.
    for (transfer, matrix) in [(1, 2), (6, 0)] {
        let colr = boxed(b"colr", &[b"nclx", &[0, 9, 0, transfer, 0, matrix, 0]]);
        let signal = read(&grid(&tiles, &[colr])).format().signal;
        assert_eq!((signal.transfer, signal.matrix), (Transfer::Srgb, Matrix::Bt601));
    }
}

#[test]
fn tiles_are_joined_and_then_cropped_rotated_and_mirrored() {
    let tiles = [235, 16].map(tile);
    let (left, mirror) = (boxed(b"irot", &[&[1]]), |axis| boxed(b"imir", &[&[axis]]));
    for (properties, size, white, black) in [
        (vec![], (30, 16), (15, 0), (16, 0)),
        (vec![mirror(1)], (30, 16), (14, 0), (13, 0)),
        (vec![left.clone()], (16, 30), (0, 14), (0, 13)),
        (vec![left, mirror(0)], (16, 30), (0, 15), (0, 16)),
        (vec![clean_aperture(10, 8, 2)], (10, 8), (3, 0), (4, 0)),
    ] {
        let picture = read(&grid(&tiles, &properties));
        let lumas = [white, black].map(|(x, y)| picture.frame().pixel(x, y)[0]);
        assert_eq!((picture.size(), lumas), (size, [235.0, 16.0]), "{properties:?}");
    }
    let huge = boxed(b"ispe", &[&[0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0]]);
    assert!(error_of(&grid(&tiles, &[huge])).contains("over the limit"));
}
