//! Log footage, and the ways in which cameras say that it is.

use crate::support::*;

const SONY_XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?><NonRealTimeMeta><AcquisitionRecord>
    <Item name="CaptureGammaEquation" value="s-log3-cine"/>
    <Item name="CaptureColorPrimaries" value="s-gamut3-cine"/></AcquisitionRecord></NonRealTimeMeta>"#;
const PANASONIC_KEY: &str = "com.panasonic.Semi-Pro.metadata.xml=<Clip><ISO>640</ISO>\
    <CaptureGamma>V-Log</CaptureGamma><CaptureGamut>V-Gamut</CaptureGamut></Clip>";

/// Writes a grey of code 420, tagged as BT.709, as cameras tag a log.
fn grey_clip(folder: &Folder, words: &str) {
    folder.ffmpeg(&format!(
        "-y -f lavfi -i color=s=64x64:d=0.08,format=yuv420p10le,lutyuv=y=420:u=512:v=512 -qp 0 \
         -color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv {words}"
    ));
}

fn signal(folder: &Folder, name: &str) -> String {
    folder.json(&format!("probe {name}"))["signal"]["name"].as_str().unwrap().to_owned()
}

fn boxed(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(8 + body.len() as u32).to_be_bytes()[..], name, body].concat()
}

#[test]
fn s_log3_grey_comes_out_at_26_nits_by_a_flag_a_sidecar_or_the_clips_own_xml() {
    let folder = Folder::new();
    grey_clip(&folder, "-c:v libx264 plain.mp4");
    folder.write("C0001.MP4", folder.read("plain.mp4"));
    folder.write("C0001M01.XML", SONY_XML);
    let meta = boxed(
        b"meta",
        &[&[0; 4][..], &boxed(b"xml ", &[&[0; 4], SONY_XML.as_bytes()].concat())].concat(),
    );
    folder.write("embedded.mp4", [folder.read("plain.mp4"), meta].concat());
    for words in ["plain.mp4 --from s-log3", "C0001.MP4", "embedded.mp4"] {
        folder.nitwise(&format!("convert {words} out.yuv -y --to hlg"));
        // BT.2408 puts it at 38 % HLG.
        assert_eq!(folder.read("out.yuv")[..2], 395_u16.to_le_bytes(), "{words}");
    }
    assert_eq!(signal(&folder, "plain.mp4"), "sdr");
}

#[test]
fn a_cameras_key_is_read_and_never_copied_to_a_converted_clip() {
    let folder = Folder::new();
    for (key, expected) in [
        (PANASONIC_KEY, "v-log"),
        ("com.arri.camera.ColorGammaSxS=LOG-C", "logc3"),
        ("com.arri.camera.ColorGammaSxS=LOG-C4", "logc4"),
        ("com.dji.camera.ColorGammaSxS=D-Log", "d-log"),
        ("com.dji.camera.ColorGammaSxS=Rec.709", "sdr"),
        ("make=Sony", "sdr"),
    ] {
        grey_clip(
            &folder,
            &format!("-c:v libx264 -movflags use_metadata_tags -metadata {key} in.mov"),
        );
        assert_eq!(signal(&folder, "in.mov"), expected);
        for name in ["out.mov", "out.mkv"] {
            folder.nitwise(&format!("convert in.mov {name} -y"));
            assert_eq!(signal(&folder, name), "sdr", "{key}");
            let tags = folder.ffprobe(&format!("-show_format {name}")).to_string();
            assert_eq!(tags.contains("<ISO>640"), key == PANASONIC_KEY);
        }
    }
}

#[test]
fn a_log_that_is_not_known_is_named_and_not_guessed() {
    let folder = Folder::new();
    let key = "com.dji.camera.ColorGammaSxS=D-LogM";
    grey_clip(&folder, &format!("-c:v libx264 -movflags use_metadata_tags -metadata {key} in.mp4"));
    let said = folder.nitwise("convert in.mp4 out.png");
    assert!(said.contains("recorded in D-LogM") && said.contains("from sdr"), "{said}");
}

#[test]
fn apples_logs_box_names_the_gamut_too() {
    let folder = Folder::new();
    grey_clip(&folder, "-c:v libx264 plain.mov");
    for (name, expected) in [
        ("com.apple.rec2020.apple-log", "apple-log,matrix=bt709"),
        ("com.apple.apple-wide-gamut.apple-log", "apple-log2,matrix=bt709"),
    ] {
        // `moov` is last, so no offset moves.
        let (mut bytes, logs) = (folder.read("plain.mov"), boxed(b"logs", name.as_bytes()));
        let start = |bytes: &[u8], name: &str| {
            bytes.windows(4).rposition(|at| at == name.as_bytes()).unwrap() - 4
        };
        for parent in ["moov", "trak", "mdia", "minf", "stbl", "stsd", "avc1"] {
            let at = start(&bytes, parent);
            let size =
                u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap()) + logs.len() as u32;
            bytes[at..at + 4].copy_from_slice(&size.to_be_bytes());
        }
        let at = start(&bytes, "avcC");
        bytes.splice(at..at, logs);
        folder.write("in.mov", bytes);
        assert_eq!(signal(&folder, "in.mov"), expected);
    }
}

#[test]
fn an_mxf_label_names_the_curve() {
    let folder = Folder::new();
    grey_clip(&folder, "-c:v prores plain.mxf");
    let mut bytes = folder.read("plain.mxf");
    let at = bytes.windows(6).position(|at| at == b"\x32\x10\x00\x10\x06\x0e").unwrap();
    bytes[at + 11..at + 20].copy_from_slice(b"\x0c\x0e\x17\0\0\0\x01\x01\x01");
    folder.write("in.mxf", bytes);
    assert_eq!([signal(&folder, "plain.mxf"), signal(&folder, "in.mxf")], ["sdr", "logc3"]);
}

/// FFmpeg's zscale is the encoder.
#[test]
fn the_matrix_that_is_derived_from_the_primaries_is_read() {
    let folder = Folder::new();
    let p3 = "pin=smpte432:p=smpte432:tin=iec61966-2-1:t=iec61966-2-1:min=gbr";
    folder.ffmpeg("-f lavfi -i testsrc2=s=64x64,format=gbrp -frames:v 1 -c:v ffv1 rgb.mkv");
    folder.ffmpeg(&format!("-i rgb.mkv -vf zscale={p3}:m=chroma-derived-nc:r=full,format=yuv444p10le -c:v libx264 -qp 0 in.mkv"));
    assert!(signal(&folder, "in.mkv").contains("matrix=chroma-derived-nc"));
    folder.nitwise("convert in.mkv out.rgb --to display-p3 --dither none");
    assert!(worst_difference(&folder.read("out.rgb"), &folder.decode("rgb.mkv", "rgb24")) <= 1);
}
