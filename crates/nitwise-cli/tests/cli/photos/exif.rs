//! Carrying Exif, XMP and the file's time, as ExifTool reads them.

use std::fs::File;
use std::time::{Duration, SystemTime};

use crate::support::{Folder, corpus};

const FORMATS: [&str; 5] = ["jpg", "png", "avif", "tif", "webp"];
const CAPTURE: &str = "DateTimeOriginal OffsetTimeOriginal GPSPosition Make Model";
const CAPTURED: &str = "2024:02:29 18:30:05\t-03:30\t-33.8568, -70.6483\tAcme\tOne";

impl Folder {
    /// A folder with `in.jpg`: 48x32 as stored, turned by its Exif, and with a thumbnail.
    fn with_photo(byte_order: &str) -> Folder {
        let folder = Folder::new();
        folder.ffmpeg("-f lavfi -i testsrc2=s=48x32:d=0.04 in.jpg thumbnail.jpg");
        let tags = format!(
            "-n -overwrite_original -ExifByteOrder={byte_order} -Make=Acme -Model=One -LensModel=Wide \
             -OffsetTimeOriginal=-03:30 -GPSLatitude=33.8568 -GPSLatitudeRef=S -GPSLongitude=70.6483 \
             -GPSLongitudeRef=W -Orientation=6 -ExifImageWidth=48 -ExifImageHeight=32 -ColorSpace=1 \
             -ThumbnailImage<=thumbnail.jpg -XMP:Title=Café&<b> -XMP-tiff:Orientation=6"
        );
        let date = "-DateTimeOriginal=2024:02:29 18:30:05";
        assert!(
            folder
                .command("exiftool", &tags)
                .args([date, "in.jpg"])
                .output()
                .unwrap()
                .status
                .success()
        );
        folder
    }
}

#[test]
fn every_pair_of_formats_keeps_the_date_the_place_and_the_camera() {
    let (folder, mut names) = (Folder::with_photo("MM"), vec!["in.jpg".to_owned()]);
    for first in FORMATS {
        folder.nitwise(&format!("convert in.jpg first.{first} --strict"));
        for second in FORMATS {
            names.push(format!("{first}.{second}"));
            folder.nitwise(&format!("convert first.{first} {first}.{second} --strict"));
        }
    }
    let lines = folder.tag_table(&format!("{CAPTURE} LensModel Title Warning"), &names.join(" "));
    assert_eq!(lines, vec![format!("{CAPTURED}\tWide\tCafé&<b>\t-"); 26]);
    // The TIFF takes the Exif's byte order, which is not that of its samples in memory.
    folder.nitwise("convert in.jpg deep.tif --to hdr10");
    folder.nitwise("convert in.jpg deep.png --to hdr10");
    assert!(folder.decode("deep.tif", "rgb48le") == folder.decode("deep.png", "rgb48le"));
}

#[test]
fn video_and_openexr_hold_the_date_the_place_and_the_camera() {
    let folder = Folder::with_photo("II");
    for through in ["mp4", "mkv", "exr"] {
        assert!(
            folder
                .nitwise(&format!("convert in.jpg a.{through}"))
                .contains("Exif and XMP are left out")
        );
        folder.nitwise(&format!("convert a.{through} {through}.jpg"));
    }
    assert_eq!(folder.tag_table(CAPTURE, "mp4.jpg mkv.jpg exr.jpg"), [CAPTURED; 3]);
    let expected = "2024:02:29 18:30:05-03:30\t2024:02:29 22:00:05\t-33.8568, -70.6483\tAcme\tOne";
    assert_eq!(
        folder.tag_table("CreationDate CreateDate GPSPosition Make Model", "a.mp4"),
        [expected]
    );
}

#[test]
fn fields_about_the_pixels_are_made_true_and_the_time_is_kept() {
    let (folder, then) =
        (Folder::with_photo("II"), SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000));
    File::open(folder.path("in.jpg")).unwrap().set_modified(then).unwrap();
    for extension in FORMATS {
        folder.nitwise(&format!("convert in.jpg a.{extension} --resize 16x --to display-p3"));
        folder.nitwise(&format!("convert in.jpg bare.{extension} --strip-metadata --strict"));
        let modified = |name: &str| {
            folder.path(&format!("{name}.{extension}")).metadata().unwrap().modified().unwrap()
        };
        assert!(modified("a") == then && modified("bare") != then);
    }
    let all = |stem: &str| FORMATS.map(|extension| format!("{stem}.{extension}")).join(" ");
    let tags = "EXIF:Orientation# XMP:Orientation ExifImageWidth ExifImageHeight EXIF:ColorSpace ThumbnailLength";
    assert_eq!(folder.tag_table(tags, &all("a")), ["1\t-\t16\t24\tUncalibrated\t-"; 5]);
    assert_eq!(
        folder.tag_table(&format!("{CAPTURE} Title ImageSize"), &all("bare")),
        ["-\t-\t-\t-\t-\t-\t32x48"; 5]
    );
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn maker_notes_survive_and_gain_map_records_do_not() {
    let folder = Folder::new();
    for (name, note) in [
        ("heic-sony-a7s3-10bit-422-sdr.hif", "SonyModelID"),
        ("jpeg-apple-gainmap-p3.jpg", "RunTimeValue"),
        ("avif-iso-gainmap-sdr-base.avif", "CreatorTool"),
    ] {
        folder.write(name, std::fs::read(corpus(&format!("stills/{name}"))).unwrap());
        folder.nitwise(&format!("convert {name} out.jpg --resize 64x -y"));
        let lines = folder.tag_table(&format!("{CAPTURE} {note}"), &format!("{name} out.jpg"));
        assert!(lines[0] == lines[1] && !lines[0].ends_with('-'), "{lines:?}");
        assert_eq!(
            folder.tag_table("HDRHeadroom HDRGain XMP-hdrgm:Version ThumbnailLength", "out.jpg"),
            ["-\t-\t-\t-"]
        );
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn a_further_image_that_is_no_gain_map_is_named_as_lost() {
    let folder = Folder::new();
    for name in ["heic-iphone15-apple-and-iso-gainmap.heic", "jpeg-apple-gainmap-p3.jpg"] {
        let mut bytes = std::fs::read(corpus(&format!("stills/{name}"))).unwrap();
        let is_named = |bytes: &[u8]| {
            folder.write(name, bytes);
            folder.expect_status(0, &format!("convert {name} out.jpg -y --resize 64x64"))[1]
                .contains("or a matte")
        };
        assert!(!is_named(&bytes), "{name}");
        while let Some(at) = bytes.windows(11).position(|it| it == b":hdrgainmap") {
            bytes[at..at + 11].copy_from_slice(b":skinmatte1");
        }
        assert!(is_named(&bytes), "{name}");
    }
}
