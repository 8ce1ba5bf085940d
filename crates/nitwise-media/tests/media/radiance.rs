//! Reading Radiance HDR files.

use crate::support::{assert_near, error_of, linear_rgb, read};

fn file(header: &str, size: &str, pixels: &[u8]) -> Vec<u8> {
    [format!("#?RADIANCE\n{header}\n{size}\n").as_bytes(), pixels].concat()
}

/// Eight run-length encoded pixels: red counts up, green is 0.5 and blue is 0.
pub(crate) fn sample() -> Vec<u8> {
    let runs =
        [2, 2, 0, 8, 8, 0, 32, 64, 96, 128, 160, 192, 224, 136, 64, 133, 0, 131, 0, 136, 129];
    file(
        "# A comment\nEXPOSURE=2\nPRIMARIES=0 0 0 0 0 0 0 0\nFORMAT=32-bit_rle_rgbe\n",
        "-Y 1 +X 8",
        &runs,
    )
}

#[test]
fn old_and_new_run_length_encodings_are_read() {
    assert_near(read(&sample()).frame().pixel(7, 0), [1.75, 0.5, 0.0], 0.0);
    let old = file("", "-Y 1 +X 260", &[128, 64, 32, 130, 1, 1, 1, 3, 1, 1, 1, 1]);
    assert_near(read(&old).frame().pixel(259, 0), [2.0, 1.0, 0.5], 0.0);
    assert!(error_of(&file("", "-Y 1 +X 2", &[9, 9, 9, 9, 1, 1, 1, 3])).contains("a run in row 1"));
}

#[test]
fn the_resolution_line_sets_the_orientation() {
    let pixels = [&[128, 128, 128, 129][..], &[0; 20]].concat();
    for (size, (x, y)) in [
        ("-Y 2 +X 3", (0, 0)),
        ("+Y 2 +X 3", (0, 1)),
        ("-Y 2 -X 3", (2, 0)),
        ("+X 3 +Y 2", (0, 1)),
        ("-X 3 -Y 2", (2, 0)),
    ] {
        let picture = read(&file("", size, &pixels));
        assert_eq!((picture.size(), picture.frame().pixel(x, y)[0]), ((3, 2), 1.0), "{size}");
    }
}

#[test]
fn xyz_and_windows_line_ends_are_read() {
    let d65 = b"#?RGBE\r\nformat=32-bit_rle_xyze\r\n\r\n-Y 1 +X 1\r\n\x7A\x80\x8B\x81";
    assert_near(linear_rgb(&read(d65)).pixel(0, 0), [1.0; 3], 0.015);
}
