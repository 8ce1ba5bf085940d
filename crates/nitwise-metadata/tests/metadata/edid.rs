//! EDID parsing, against edid-decode.

use std::fs;
use std::process::Command;

use nitwise_color::{Nits, Primaries, Signal, Transfer};
use nitwise_metadata::edid::Edid;

use crate::support::{for_each_damaged_copy, hex};
use crate::tools::run;

const COLORIMETRY: &str = "e3 05 c0 80";
const HDR: &str = "e6 06 0d 01 8a 60 12";

fn block(bytes: &[u8]) -> Vec<u8> {
    let mut block = bytes.to_vec();
    block.resize(127, 0);
    block.push(block.iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte)));
    block
}

/// A 10-bit P3 panel with a gamma of 2.4, and these extensions.
fn edid(extensions: &[String]) -> Vec<u8> {
    let mut base = hex(
        "00 ff ff ff ff ff ff 00 39 34 01 00 00 00 00 00 01 20 01 04 b5 46 27 8c 02 0f 91 ae 52 43 b0 26 0f 50 54",
    );
    base.resize(54, 0);
    base.extend(b"\0\0\0\xfc\0Test panel\n  ");
    base.resize(126, 0);
    base.push(extensions.len() as u8);
    [base]
        .into_iter()
        .chain(extensions.iter().map(|text| hex(text)))
        .flat_map(|bytes| block(&bytes))
        .collect()
}

fn cta(blocks: &str) -> String {
    format!("02 03 {:02x} 00 {blocks}", 4 + hex(blocks).len())
}

fn hdr_tv() -> Vec<u8> {
    edid(&[cta(&format!("{COLORIMETRY} {HDR}"))])
}

/// Compares every field with edid-decode's output for the same file.
pub(crate) fn assert_agrees_with_edid_decode(path: &std::path::Path) {
    let ours = Edid::parse(&fs::read(path).unwrap()).unwrap();
    let theirs =
        String::from_utf8(Command::new("edid-decode").arg(path).output().unwrap().stdout).unwrap();
    let value =
        |key: &str| theirs.lines().find_map(|line| line.trim().strip_prefix(key)).map(str::trim);
    let number = |text: &str| text.trim().parse::<f64>().unwrap();
    assert_eq!(value("Manufacturer:"), Some(&*ours.manufacturer), "{path:?}");
    assert_eq!(
        value("Display Product Name:").map(|name| name.trim_matches(['\'', ' '])),
        ours.name.as_deref(),
        "{path:?}"
    );
    assert_eq!(value("Gamma:").map(number), ours.gamma, "{path:?}");
    let deep = [("DC_48bit", 16), ("DC_36bit", 12), ("DC_30bit", 10), ("Block (HDMI)", 8)];
    let deep = deep.into_iter().find(|(flag, _)| theirs.contains(flag)).map(|(_, depth)| depth);
    let depth = value("Bits per primary color channel:").map(|bits| bits.parse().unwrap());
    assert_eq!(depth.or(deep), ours.bit_depth, "{path:?}");

    let Primaries { red, green, blue, white } = ours.primaries.unwrap();
    for (key, point) in [("Red  :", red), ("Green:", green), ("Blue :", blue), ("White:", white)] {
        let (x, y) = value(key).unwrap().split_once(',').unwrap();
        assert!(
            (number(x) - point.x).abs() < 1e-4 && (number(y) - point.y).abs() < 1e-4,
            "{path:?}"
        );
    }
    for (key, level) in
        [("max", ours.max), ("max frame-average", ours.max_frame_average), ("min", ours.min)]
    {
        let printed = value(&format!("Desired content {key} luminance:"))
            .map(|text| text.split_once('(').unwrap().1.to_owned());
        assert_eq!(printed, level.map(|level| format!("{:.3} cd/m^2)", level.0)), "{path:?}");
    }
    for (text, flag) in [
        ("SMPTE ST2084", ours.hdr.pq),
        ("Hybrid Log-Gamma", ours.hdr.hlg),
        ("Traditional gamma - HDR", ours.hdr.gamma),
        ("Video Data Block (HDR10+)", ours.hdr.hdr10_plus),
        ("Video Data Block (Dolby)", ours.hdr.dolby_vision),
        ("BT2020RGB", ours.colorimetry.bt2020_rgb),
        ("BT2020YCC", ours.colorimetry.bt2020_ycc),
        ("BT2020cYCC", ours.colorimetry.bt2020_cycc),
        ("(should be 0x", ours.warnings.iter().any(|warning| warning.contains("checksum"))),
    ] {
        assert_eq!(theirs.contains(text), flag, "{path:?}: {text}");
    }
}

#[test]
fn cta_blocks_are_read_inside_display_id_too() {
    let folder = tempfile::tempdir().unwrap();
    let wrapped = edid(&[format!("70 20 0e 02 00 81 00 0b {COLORIMETRY} {HDR} 26")]);
    for bytes in [hdr_tv(), wrapped] {
        let display = Edid::parse(&bytes).unwrap();
        assert_eq!(display.signal().to_string(), "hdr10,peak=993.5,black=0.0495");
        assert_eq!(display.max_frame_average, Some(Nits(400.0)));
        fs::write(folder.path().join("edid"), bytes).unwrap();
        assert_agrees_with_edid_decode(&folder.path().join("edid"));
    }
}

#[test]
fn display_id_alone_can_declare_hdr() {
    let parameters = format!("21 00 1d {} 40 5e d0 60 00 80 23 78", "00 ".repeat(21));
    let bytes = edid(&[format!("70 20 2c 02 00 {parameters} 26 00 09 07 00 00 00 00 00 40 00 00")]);
    assert_eq!(Edid::parse(&bytes).unwrap().signal().to_string(), "hdr10,peak=616");
}

#[test]
fn the_signal_follows_the_displays_capabilities() {
    let signal = |extensions: &[String]| Edid::parse(&edid(extensions)).unwrap().signal();
    assert_eq!(signal(&[cta(&format!("{COLORIMETRY} e3 06 05 01"))]), Signal::HDR10);
    assert_eq!(signal(&[cta(&format!("{COLORIMETRY} e3 06 09 01"))]), Signal::HLG);
    let narrow = signal(&[cta("e3 06 05 01")]);
    assert_eq!((narrow.primaries, narrow.transfer), (Primaries::BT709, Transfer::Pq));
    let sdr = signal(&[cta(COLORIMETRY)]);
    assert_eq!((sdr.primaries, sdr.transfer), (Primaries::DISPLAY_P3, Transfer::Power(2.4)));
}

#[test]
fn common_edid_defects_are_tolerated() {
    let clean = Edid::parse(&hdr_tv()).unwrap();
    assert_eq!(Edid::parse(&hdr_tv().repeat(2)).unwrap(), clean);
    let mut bad = hdr_tv();
    bad[255] ^= 1;
    let bad = Edid::parse(&bad).unwrap();
    assert_eq!(
        (bad.signal(), bad.warnings),
        (clean.signal(), vec!["block 1 has a bad checksum".to_owned()])
    );
    assert!(Edid::parse(&hdr_tv()[..128]).unwrap().warnings[0].contains("1 of its 2 blocks"));
    assert_eq!(
        Edid::parse(&hdr_tv()[..200]).unwrap_err().to_string(),
        "the EDID is cut short, at byte 200"
    );

    let mut hdmi_2_1 = edid(&[cta("e2 78 02"), cta(&format!("{COLORIMETRY} {HDR}"))]);
    hdmi_2_1[126] = 1;
    assert_eq!(Edid::parse(&hdmi_2_1).unwrap().signal(), clean.signal());
}

fn rows(width: usize, row: impl Fn(usize, Vec<String>) -> String) -> String {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    hdr_tv()
        .chunks(width)
        .enumerate()
        .map(|(index, bytes)| row(index * width, hex(bytes)))
        .collect()
}

#[test]
fn hex_dumps_of_every_kind_give_the_same_display() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edid");
    fs::write(&path, hdr_tv()).unwrap();
    let printed = |program: &str, options: &str| {
        run(Command::new(program).args(options.split_whitespace()).arg(&path))
    };
    let plain = rows(16, |_, row| row.join(" ") + "\n");
    let utf16 = |text: String| {
        [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };
    let mut dumps: Vec<Vec<u8>> = [
        printed("edid-decode", ""),
        printed("edid-decode", "-o carray").replace("\t", " "),
        printed("od", "-A x -t x1z"),
        printed("od", "-t x1"),
        printed("od", "-x"),
        plain.to_uppercase().replace('\n', "\r"),
        rows(16, |offset, row| format!("\x1b[32m{offset:04x}\x1b[0m {}\n", row.join(" "))),
        rows(1, |_, row| row.concat() + "\n"),
        format!(
            "\tEDID: \n{}\tBrightness: 1.0\n",
            rows(16, |_, row| format!("\t\t{}\n", row.concat()))
        ),
        format!("\"IODisplayEDID\" = <{}>", rows(256, |_, row| row.concat())),
        rows(16, |offset, row| format!("{offset:08x}: {}  cafe.ad.........\n", row.concat())),
        rows(10, |offset, row| format!("{offset:02} | {}\r\n", row.join(" "))),
        rows(128, |offset, row| format!("Block {}:\n{} # note\n\n", offset / 128, row.join(", "))),
    ]
    .map(String::into_bytes)
    .into();
    dumps.push(utf16(format!("\"EDID\"=hex:{}", rows(25, |_, row| row.join(",") + ",\\\r\n  "))));
    for dump in dumps {
        assert_eq!(
            Edid::parse(&dump).ok(),
            Edid::parse(&hdr_tv()).ok(),
            "{}",
            String::from_utf8_lossy(&dump)
        );
    }
    assert!(Edid::parse(plain.replace("8a 60", "8a 6o").as_bytes()).is_err());
    let shifted = Edid::parse(plain.replace("e6 06", "e6 e6 06").as_bytes()).unwrap_err();
    assert_eq!(shifted.to_string(), "the hex dump has bytes added or missing in block 1");
    assert!(!Edid::is_in(b"LUT_3D_SIZE 2\n00 00 00\n"));
}

#[test]
fn a_damaged_edid_gives_an_error_or_a_valid_signal() {
    let dump = rows(16, |offset, row| format!("{offset:04x} {}\n*\n", row.join(" ")));
    for sample in [hdr_tv(), edid(&[]), dump.into_bytes()] {
        for_each_damaged_copy(&sample, |bytes| {
            Edid::parse(bytes).iter().for_each(|display| display.signal().validate().unwrap())
        });
    }
}
