//! Crops, fields, frame rates and views.

use nitwise_media::{InputOptions, Loss};

use crate::support::{Folder, H264, HEVC, assert_near, boxed, find, options, picture};

/// The size of what can be converted of a file that is cut short.
fn salvaged_size(folder: &Folder, name: &str) -> Vec<String> {
    let whole = folder.read(name);
    folder.write("cut", &whole[..whole.len() * 4 / 5]);
    folder.convert("cut", "cut.y4m", &options(|options| options.salvage = true)).unwrap();
    folder.probe("cut.y4m", "v", "stream=width,height")
}

#[test]
fn a_matroska_crop_is_applied_before_its_display_size() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{} {H264} -color_range tv -chroma_sample_location left -write_crc32 0 whole.mkv",
        picture(1)
    ));
    let expected = folder.checksums("whole.mkv", "-vf crop=96:44:0:8");
    for (display, aspect) in [([96, 44], "1:1"), ([96, 64], "1:1"), ([192, 44], "2:1")] {
        // The `Colour` element makes room for the crop and the display size, and a `Void` pads them.
        let mut bytes = folder.read("whole.mkv");
        let video = find(&bytes, b"V_MPEG4");
        let colour = video + find(&bytes[video..], b"\x55\xB0");
        let room = 3 + usize::from(bytes[colour + 2] & 0x7F);
        let numbers = [(0xBB, 8), (0xAA, 12), (0xB0, display[0]), (0xBA, display[1])];
        let mut elements = numbers.map(|(id, value)| [0x54, id, 0x81, value]).concat();
        elements.extend([0xEC, 0x80 | (room - elements.len() - 2) as u8]);
        bytes[colour..][..elements.len()].copy_from_slice(&elements);
        folder.write("a.mkv", bytes);
        let output = format!("{}x{}.y4m", display[0], display[1]);
        folder.convert_cleanly("a.mkv", &output);
        assert_eq!(folder.probe(&output, "v", "stream=sample_aspect_ratio"), [aspect]);
        assert_eq!(folder.checksums(&output, ""), expected);
        let piped = format!("piped-{}x{}.mp4", display[0], display[1]);
        folder.convert_piped("a.mkv", &piped);
        let shape = folder.probe(&piped, "v", "stream=width,height,sample_aspect_ratio");
        assert_eq!(shape, ["96", "44", aspect]);
    }
    assert_eq!(salvaged_size(&folder, "a.mkv"), ["96", "44"]);
}

#[test]
fn a_clean_aperture_is_applied() {
    let folder = Folder::new();
    folder
        .ffmpeg(&format!("{} {H264} -movflags empty_moov+default_base_moof whole.mov", picture(1)));
    let mut bytes = folder.read("whole.mov");
    let clap = boxed(b"clap", &[[80, 1, 48, 1, -4, 1, 4, 2].map(i32::to_be_bytes).as_flattened()]);
    let moov = find(&bytes, b"moov");
    for parent in [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"] {
        let at = moov + find(&bytes[moov..], parent) - 4;
        let size: &mut [u8; 4] = bytes[at..].first_chunk_mut().unwrap();
        *size = (u32::from_be_bytes(*size) + clap.len() as u32).to_be_bytes();
    }
    let at = moov + find(&bytes[moov..], b"avcC") - 4;
    bytes.splice(at..at, clap);
    folder.write("a.mov", bytes);
    folder.convert_cleanly("a.mov", "b.y4m");
    folder.convert_piped("a.mov", "piped.y4m");
    assert_eq!(folder.checksums("b.y4m", ""), folder.checksums("whole.mov", "-vf crop=80:48:4:10"));
    assert!(folder.read("piped.y4m") == folder.read("b.y4m"));
    assert_eq!(salvaged_size(&folder, "a.mov"), ["80", "48"]);
}

#[test]
fn hevc_fields_are_woven_into_frames() {
    let folder = Folder::new();
    for (order, first, name) in [("tff", "top", "tt"), ("bff", "bottom", "bb")] {
        let fields = format!("-vf scale=96:128,setfield={order},separatefields,setsar=1");
        folder.ffmpeg(&format!("{} {fields} {HEVC}:interlace={order} a.ts", picture(1)));
        let output = format!("{order}.y4m");
        folder.convert_cleanly("a.ts", &output);
        let found = folder.probe(&output, "v", "stream=height,field_order,r_frame_rate");
        assert_eq!(found, ["128", name, "25/1"]);
        let woven = folder.checksums("a.ts", &format!("-vf weave={first}"));
        assert_eq!((woven.len(), folder.checksums(&output, "")), (25, woven));
        folder.convert_cleanly("a.ts", &format!("{order}.mp4"));
        let fields = "%Height%,%FrameRate%,%ScanOrder%";
        let found = folder.run(&format!("mediainfo --Inform=Video;{fields} {order}.mp4"));
        assert_eq!(found, format!("128,25.000,{}\n", order.to_uppercase()).as_bytes());
    }
}

#[test]
fn a_rate_that_the_container_only_rounded_is_constant() {
    let folder = Folder::new();
    for (name, rate) in [("whole.mkv", "60/1"), ("ntsc.mkv", "60000/1001")] {
        folder.ffmpeg(&format!("-f lavfi -i testsrc2=s=96x64:r={rate}:d=4 {H264} {name}"));
    }
    folder.ffmpeg("-i whole.mkv -c copy remuxed.mp4");
    for (input, rate) in
        [("whole.mkv", "60/1"), ("ntsc.mkv", "60000/1001"), ("remuxed.mp4", "60/1")]
    {
        let output = format!("{input}.mp4");
        folder.convert_cleanly(input, &output);
        let mode = folder.run(&format!("mediainfo --Inform=Video;%FrameRate_Mode% {output}"));
        assert_eq!(mode, b"CFR\n", "{output}");
        assert_eq!(folder.probe(&output, "v", "stream=avg_frame_rate"), [rate], "{output}");
    }
}

#[test]
fn a_variable_rate_stays_variable() {
    let folder = Folder::new();
    let uneven =
        r"-vf settb=1/1000,setpts=N*17+mod(N\,3)*5 -fps_mode passthrough -enc_time_base 1/1000";
    folder.ffmpeg(&format!("-f lavfi -i testsrc2=s=96x64:r=60:d=1 {uneven} {H264} a.mkv"));
    folder.convert_cleanly("a.mkv", "b.mp4");
    let (expected, found) = (folder.times("a.mkv", "v"), folder.times("b.mp4", "v"));
    assert_eq!((found.len(), expected[1]), (60, 0.022));
    found
        .into_iter()
        .zip(expected)
        .for_each(|(found, expected)| assert_near(found, expected, 1e-5));
}

#[test]
fn a_second_view_is_named_as_lost() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {HEVC} -frames:v 1 a.hevc", picture(1)));
    // The start of a slice whose `nuh_layer_id` is 1.
    folder.write("a.hevc", [&folder.read("a.hevc")[..], b"\0\0\x01\x28\x09\xAF\x10"].concat());
    folder.ffmpeg("-f hevc -i a.hevc -c copy a.mp4");
    let warnings = folder.convert("a.mp4", "b.y4m", &InputOptions::default()).unwrap();
    assert!(warnings.iter().any(|warning| warning.loss() == Some(Loss::View)), "{warnings:?}");
}
