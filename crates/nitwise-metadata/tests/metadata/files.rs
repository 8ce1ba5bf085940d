//! Probing and retagging whole files, checked by FFmpeg and MediaInfo.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use nitwise_color::{ChromaSiting, HdrMetadata, Primaries, Range, Signal};
use nitwise_metadata::file::{self, Extent};
use nitwise_metadata::{Carrier, Change, Description, Edit, Error, Field};
use tempfile::tempdir;

use crate::support::{for_each_damaged_copy, hdr10, hex, metadata};
use crate::tools::*;

fn p3_4000_nits() -> Description {
    let mut description = hdr10();
    description.hdr = metadata(Primaries::DISPLAY_P3, [4000.0, 0.005, 1234.0, 321.0]);
    description
}

fn content_light_edit() -> Edit {
    let mut edit = Edit::default();
    edit.content_light = p3_4000_nits().hdr.content_light.into();
    edit
}

/// Retags `input`, and checks the result with FFmpeg and MediaInfo. `sources` is where MediaInfo
/// must find the tags.
fn assert_retags(input: &Path, sources: &str) {
    let folder = input.parent().unwrap();
    let output = retag(input, folder, &Edit::to(&p3_4000_nits()));
    let strict = "-err_detect crccheck";
    assert_eq!(checksums(&output, strict), checksums(input, strict), "{input:?}");
    let (fields, expected): (Vec<_>, Vec<_>) = [
        ("colour_primaries", "BT.2020"),
        ("transfer_characteristics", "PQ"),
        ("transfer_characteristics_Source", sources),
        ("matrix_coefficients", "BT.2020 non-constant"),
        ("MasteringDisplay_ColorPrimaries", "Display P3"),
        ("MasteringDisplay_Luminance", "min: 0.0050 cd/m2, max: 4000 cd/m2"),
        ("MasteringDisplay_Luminance_Source", sources),
    ]
    .into_iter()
    .unzip();
    assert_eq!(mediainfo(&output, &fields), expected, "{input:?}");
    let light = mediainfo(&output, &["MaxCLL", "MaxFALL"]);
    assert!(light[0].starts_with("1234") && light[1].starts_with("321"), "{input:?}: {light:?}");

    let found = probe(&output);
    assert_eq!(found.conflicts(), [], "{input:?}");
    assert!(found.codec_config.is_none_or(|config| config.cicp == p3_4000_nits().cicp));
    assert_eq!((found.access_units, found.changes.len()), (12, 0), "{input:?}");
    if found.codec.is_some_and(|codec| codec.carries_static_metadata()) {
        assert!(found.random_access_points >= 3, "{input:?}");
        assert_eq!(
            [found.points_with_mastering, found.points_with_content_light],
            [found.random_access_points; 2]
        );
    }
    let again = retag(&output, folder, &Edit::to(&p3_4000_nits()));
    assert!(fs::read(again).unwrap() == fs::read(output).unwrap(), "{input:?}");
}

fn assert_retags_everywhere(encoder: &str, containers: &[&str], bare: &[&str]) {
    let folder = tempdir().unwrap();
    let mp4 = clip(folder.path(), "clip.mp4", &format!("{encoder} -c:a aac"));
    assert_retags(&mp4, "Container / Stream");
    containers.iter().for_each(|name| {
        assert_retags(
            &remux(&mp4, name, if name.ends_with("webm") { "-an" } else { "" }),
            "Container / Stream",
        )
    });
    bare.iter().for_each(|name| assert_retags(&remux(&mp4, name, "-an"), "Stream"));
}

#[test]
fn h264_is_retagged_in_every_container() {
    assert_retags_everywhere(X264, &["a.mov", "a.mkv"], &["a.h264"]);
}

#[test]
fn hevc_is_retagged_in_every_container() {
    assert_retags_everywhere(X265, &["a.mov", "a.mkv"], &["a.hevc"]);
}

#[test]
fn av1_is_retagged_in_every_container() {
    assert_retags_everywhere(AV1, &["a.mkv", "a.webm"], &[]);
}

/// MediaInfo does not read these formats, so ffprobe checks them.
#[test]
fn raw_av1_is_retagged() {
    let folder = tempdir().unwrap();
    for name in ["a.ivf", "a.obu"] {
        let input = clip(folder.path(), name, AV1);
        let output = retag(&input, folder.path(), &Edit::to(&p3_4000_nits()));
        assert_eq!(checksums(&output, ""), checksums(&input, ""), "{name}");
        let frames =
            run(Command::new("ffprobe").args(["-v", "error", "-show_frames"]).arg(&output));
        for line in [
            "color_transfer=smpte2084",
            "red_x=44564/65536",
            "max_luminance=1024000/256",
            "max_content=1234",
        ] {
            assert!(frames.matches(line).count() >= 3, "{name}: {line}");
        }
    }
}

#[test]
fn seek_indexes_are_updated() {
    let folder = tempdir().unwrap();
    let source = clip(folder.path(), "clip.mp4", &format!("{X264} -c:a aac"));
    for (name, options) in [
        ("faststart.mp4", "-movflags faststart"),
        ("fragments.mp4", "-movflags frag_keyframe"),
        ("implied-base.mp4", "-movflags frag_keyframe+empty_moov+omit_tfhd_offset"),
        ("dash.mp4", "-movflags frag_keyframe+dash+global_sidx"),
        ("single-frames.mp4", "-movflags frag_every_frame+empty_moov+default_base_moof"),
        ("cues-first.mkv", "-reserve_index_space 500 -cluster_time_limit 200"),
        ("live.mkv", "-live 1 -cluster_time_limit 200"),
    ] {
        let input = remux(&source, name, options);
        assert_retags(&input, "Container / Stream");
        let output = retag(&input, folder.path(), &Edit::to(&p3_4000_nits()));
        let seek = if name.ends_with("mp4") { "-use_mfra_for pts -ss 0.8" } else { "-ss 0.8" };
        assert_eq!(checksums(&output, seek), checksums(&input, seek), "{name}");
    }
}

#[test]
fn parameter_sets_of_every_shape_are_rewritten() {
    let folder = tempdir().unwrap();
    let mut description = Description::from(Signal::HLG.cicp());
    description.chroma = Some(ChromaSiting::TopLeft);
    let vp9 = "-c:v libvpx-vp9 -deadline realtime";
    for (name, options, depth) in [
        (
            "lists.h264",
            format!(
                "{X264} -s 66x52 -x264-params cqm4=6,13,20,28,13,20,28,32,20,28,32,37,28,32,37,40:interlaced=1:sar=7/5"
            ),
            10,
        ),
        (
            "hrd.h264",
            format!(
                "{X264} -s 66x52 -pix_fmt yuv444p -b:v 99k -bufsize 99k -maxrate 99k -x264-params nal-hrd=vbr:overscan=show"
            ),
            8,
        ),
        (
            "layers.hevc",
            format!(
                "{X265}:temporal-layers=1:scaling-list=default:sar=7/5 -s 66x52 -pix_fmt yuv422p12le"
            ),
            12,
        ),
        ("grey.hevc", format!("{X265} -s 66x52 -pix_fmt gray"), 8),
        ("deep.ivf", format!("{AV1} -s 66x52 -pix_fmt yuv420p12le"), 12),
        ("model.ivf", format!("{AV1} -s 66x52 -pix_fmt yuv444p -aom-params timing-info=model"), 8),
        ("vp9.webm", format!("{vp9} -s 66x52 -pix_fmt yuv420p10le"), 10),
        ("vp9.mp4", format!("{vp9} -s 66x52 -pix_fmt yuv444p"), 8),
        ("prores.mov", "-c:v prores_ks -s 66x52".into(), 10),
        ("prores.mkv", "-c:v prores_ks -s 66x52".into(), 10),
    ] {
        let input = clip(folder.path(), name, &options);
        let output = retag(&input, folder.path(), &Edit::to(&description));
        assert_eq!(checksums(&output, ""), checksums(&input, ""), "{name}");
        let entries = "-v error -of csv=p=0 -show_entries frame=color_space,color_transfer -read_intervals %+#1";
        let seen = run(Command::new("ffprobe").args(entries.split(' ')).arg(&output));
        assert!(seen.starts_with("bt2020nc,arib-std-b67"), "{name}: {seen}");
        let found = probe(&output);
        let picture = found.picture.unwrap();
        assert_eq!((picture.width, picture.height, picture.bit_depth), (66, 52, depth), "{name}");
        assert_eq!(found.bitstream.unwrap().cicp.matrix, 9, "{name}");
    }
}

#[test]
fn encoders_take_the_option_strings() {
    let folder = tempdir().unwrap();
    let text = |carrier: Carrier| String::from_utf8(carrier.write(&p3_4000_nits())).unwrap();
    for (name, options) in [
        ("a.hevc", format!("{X265}:{}", text(Carrier::X265))),
        ("a.h264", format!("{X264} -x264-params {}", text(Carrier::X264))),
        (
            "a.ivf",
            format!(
                "-c:v libsvtav1 -preset 12 -pix_fmt yuv420p10le -svtav1-params {}",
                text(Carrier::SvtAv1)
            ),
        ),
    ] {
        let found = probe(&clip(folder.path(), name, &options)).declared();
        assert_eq!(
            (found.cicp, found.hdr.content_light),
            (p3_4000_nits().cicp, p3_4000_nits().hdr.content_light),
            "{name}"
        );
        assert!(
            found.hdr.mastering.is_some() && found.conflicts_with(&p3_4000_nits()).is_empty(),
            "{name}"
        );
    }
}

#[test]
fn the_bitstream_overrides_the_container() {
    let folder = tempdir().unwrap();
    let bare = clip(folder.path(), "a.mp4", &format!("{X265}:transfer=smpte2084"));
    let mixed = remux(&bare, "mixed.mkv", "-color_trc bt709 -color_primaries bt2020");
    let found = probe(&mixed);
    assert_eq!(found.conflicts(), [Field::Transfer]);
    assert_eq!((found.declared().cicp.primaries, found.declared().cicp.transfer), (9, 16));

    let repaired = probe(&retag(&mixed, folder.path(), &Edit::default()));
    for place in [repaired.container, repaired.codec_config, repaired.bitstream] {
        assert_eq!(place.unwrap().cicp, found.declared().cicp);
    }
}

#[test]
fn stripping_removes_metadata_from_container_and_bitstream() {
    let folder = tempdir().unwrap();
    let options =
        format!("{X265}:{}", String::from_utf8(Carrier::X265.write(&p3_4000_nits())).unwrap());
    let tagged = retag(&clip(folder.path(), "a.mp4", &options), folder.path(), &Edit::default());
    let mut edit = Edit::default();
    (edit.mastering, edit.content_light) = (Change::Remove, Change::Remove);
    let stripped = retag(&tagged, folder.path(), &edit);
    assert_eq!(
        mediainfo(&stripped, &["transfer_characteristics", "MasteringDisplay_Luminance", "MaxCLL"]),
        ["PQ", "", ""]
    );
    assert_eq!(probe(&stripped).declared().hdr, HdrMetadata::NONE);
}

#[test]
fn a_change_mid_stream_is_reported_and_kept() {
    let folder = tempdir().unwrap();
    let source = clip(folder.path(), "a.hevc", X265);
    let halves = [hdr10(), p3_4000_nits()]
        .map(|half| fs::read(retag(&source, folder.path(), &Edit::to(&half))).unwrap());
    fs::write(&source, halves.concat()).unwrap();
    assert_eq!(probe(&source).changes, [(12, p3_4000_nits())]);
    let found = probe(&retag(&source, folder.path(), &content_light_edit()));
    assert_eq!(found.declared().hdr.mastering, hdr10().hdr.mastering);
    assert_eq!(found.changes, [(12, p3_4000_nits())]);
}

#[test]
fn metadata_given_once_is_repeated_at_every_random_access_point() {
    let folder = tempdir().unwrap();
    let source = clip(folder.path(), "a.hevc", X265);
    let halves = [p3_4000_nits(), p3_4000_nits().cicp.into()]
        .map(|half| fs::read(retag(&source, folder.path(), &Edit::to(&half))).unwrap());
    fs::write(&source, halves.concat()).unwrap();
    let counts = |found: file::FileReport| {
        [found.random_access_points, found.points_with_mastering, found.points_with_content_light]
    };
    assert_eq!(counts(probe(&source)), [6, 3, 3]);
    assert_eq!(counts(probe(&retag(&source, folder.path(), &Edit::default()))), [6, 6, 6]);
}

#[test]
fn png_gets_new_colour_chunks_and_drops_stale_ones() {
    let folder = tempdir().unwrap();
    let input = clip(
        folder.path(),
        "a.png",
        "-frames:v 1 -pix_fmt rgb48be -vf setparams=color_primaries=bt709:color_trc=bt709",
    );
    let has =
        |path: &Path, name: &[u8]| fs::read(path).unwrap().windows(4).any(|bytes| bytes == name);
    assert!(has(&retag(&input, folder.path(), &content_light_edit()), b"cHRM"));

    let mut description = p3_4000_nits();
    (description.cicp.matrix, description.cicp.range) = (0, Some(Range::Full));
    let output = retag(&input, folder.path(), &Edit::to(&description));
    assert_eq!(checksums(&output, "-err_detect crccheck+explode"), checksums(&input, ""));
    assert_eq!(probe(&output).declared(), description);
    assert!(!has(&output, b"cHRM"));
    // Straight after IHDR: the length, the name, the body and its CRC.
    assert_eq!(
        fs::read(&output).unwrap()[33..49],
        *b"\0\0\0\x04cICP\x09\x10\x00\x01\x4d\x23\x23\xfe"
    );
}

#[test]
fn matroska_header_stripping_is_preserved() {
    // H.264 whose frames lack their first two bytes, 00 00, and one key frame in a block group.
    let input = hex("1a 45 df a3 80  18 53 80 67 ff
         16 54 ae 6b b4  ae b2  d7 81 01  e0 80
           86 8f 56 5f 4d 50 45 47 34 2f 49 53 4f 2f 41 56 43  63 a2 87 01 42 c0 0a ff e0 00
           6d 80 8f 62 40 8c 50 34 89 42 54 81 03 42 55 82 00 00
         1f 43 b6 75 ff  a0 8b a1 89 81 00 00 00  00 03 65 88 55");
    let mut output = Cursor::new(Vec::new());
    file::retag(Cursor::new(input), &mut output, &content_light_edit()).unwrap();
    let cluster = "1f 43 b6 75 01 00 00 00 00 00 00 19  a0 97 a1 95 81 00 00 00
                   00 08 06 90 04 04 d2 01 41 80  00 00 00 03 65 88 55";
    assert!(output.get_ref().ends_with(&hex(cluster)), "{:02x?}", output.get_ref());
}

#[test]
fn a_transport_stream_is_read_but_not_retagged() {
    let folder = tempdir().unwrap();
    let tagged = retag(
        &clip(folder.path(), "a.mp4", &format!("{X265} -c:a aac")),
        folder.path(),
        &Edit::to(&p3_4000_nits()),
    );
    for name in ["a.ts", "a.m2ts"] {
        let stream = remux(&tagged, name, "");
        let found = probe(&stream);
        assert_eq!((found.declared(), found.access_units), (p3_4000_nits(), 12), "{name}");
        let refusal = file::retag(
            fs::File::open(stream).unwrap(),
            Cursor::new(Vec::new()),
            &content_light_edit(),
        );
        assert!(matches!(refusal, Err(Error::Unsupported(_))));
    }
}

#[test]
fn damaged_files_give_an_error_or_a_file_that_reads_back() {
    let folder = tempdir().unwrap();
    let tiny = "-frames:v 5 -vf scale=1:1,scale=64:64";
    let hevc = clip(folder.path(), "a.mp4", &format!("{X265} {tiny}"));
    let av1 = clip(folder.path(), "a.ivf", &format!("{AV1} {tiny}"));
    let is_sized = [
        (remux(&hevc, "b.mp4", "-movflags faststart"), true),
        (remux(&hevc, "a.mkv", ""), true),
        (clip(folder.path(), "a.png", "-frames:v 1 -s 8x8"), true),
        (remux(&hevc, "c.mp4", "-movflags frag_keyframe+dash+global_sidx"), false),
        (remux(&hevc, "a.hevc", ""), false),
        (remux(&hevc, "a.ts", ""), false),
        (remux(&av1, "a.obu", ""), false),
        (av1, false),
    ];
    let edit = Edit::to(&p3_4000_nits());
    for (path, states_its_length) in is_sized {
        let whole = fs::read(&path).unwrap();
        for_each_damaged_copy(&whole, |bytes| {
            let mut output = Cursor::new(Vec::new());
            let result = file::retag(Cursor::new(bytes), &mut output, &edit);
            if states_its_length && (8..whole.len()).contains(&bytes.len()) {
                let is_named = matches!(result, Err(Error::Malformed { offset, .. }) if offset <= bytes.len() as u64);
                assert!(is_named, "{path:?} cut at {}: {result:?}", bytes.len());
            }
            assert!(
                !matches!(result, Err(Error::Read(_) | Error::Write(_))),
                "{path:?}: {result:?}"
            );
            if result.is_ok() {
                file::probe(output, Extent::Whole).unwrap();
            }
        });
    }
}
