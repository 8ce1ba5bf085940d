//! Dolby Vision RPUs and HDR10+ messages, against fixed bytes.

use nitwise_color::{DolbyVisionRpu, Nits, Primaries, pq};
use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::dynamic::{RpuReader, read_hdr10_plus, with_bars};
use proptest::prelude::*;

use crate::support::*;

/// Profile B: a peak of 990 nits, an average of 100, and the curve of the test below.
const HDR10_PLUS: &str = "b5003c0001040140000c809c4046501d4c00fa24080004288ca0500168c801919007d258\
    12c2d02ee2f84e23189ab00040801424a9525f592674a7ef5d6fa800";
const HEVC_SLICE: &str = "00 00 00 01 26 01 af";
/// A temporal delimiter, a hidden frame and a shown one.
const AV1_UNIT: [&str; 2] = ["12 00 32 01 20", "32 01 30"];

fn sample(name: &str) -> Vec<u8> {
    let mut rows = include_str!("rpus.txt").lines().filter_map(|line| line.split_once(' '));
    hex(rows.find(|row| row.0 == name).unwrap().1)
}

fn read(name: &str) -> DolbyVisionRpu {
    RpuReader::new().read(&sample(name)).unwrap()
}

#[test]
fn an_rpu_gives_its_light_and_its_static_metadata() {
    let rpu = read("profile-8.1");
    assert!(rpu.starts_scene);
    assert_eq!(rpu.levels, [1, 3, 5, 6, 9, 11, 254]);
    assert_eq!(rpu.metadata, metadata(Primaries::DISPLAY_P3, [4000.0, 0.005, 1200.0, 300.0]));
    let light = rpu.light.unwrap();
    assert_eq!(
        [light.min, light.average, light.max].map(|level| level.0.round()),
        [0.0, 10.0, 1001.0]
    );
}

#[test]
fn the_profile_and_the_residual_come_from_the_rpu_alone() {
    let names = ["profile-5", "profile-7-minimal", "profile-7-full", "profile-8.1", "profile-8.4"];
    let found = names.map(read).map(|rpu| (rpu.profile, rpu.has_residual));
    assert_eq!(found, [(5, false), (7, false), (7, true), (8, false), (8, false)]);
}

/// iPhones use these curves. The grey is HLG's reference white, and a NumPy model gave its light.
#[test]
fn polynomial_and_mmr_reshaping_give_the_known_light() {
    let steps = read("profile-8.4").reconstruction.unwrap();
    let reshaped = steps.reshaping.apply([721.0 / 1023.0, 0.0, 0.0]);
    let nits = steps.to_bt2020().apply(steps.to_curve.apply(reshaped).map(pq::eotf));
    for (nits, expected) in nits.into_iter().zip([206.016, 207.391, 234.132]) {
        assert!((nits * 1e4 - expected).abs() < 0.01, "{nits}");
    }
}

#[test]
fn an_rpu_that_refers_to_an_earlier_one_is_made_whole() {
    let (mut reader, partial) = (RpuReader::new(), sample("profile-8.1-reusing-mapping"));
    assert!(
        reader.read(&partial).unwrap_err().to_string().contains("refers to one that is missing")
    );
    let whole = reader.read(&sample("profile-8.1")).unwrap();
    assert_eq!(reader.read(&partial).unwrap(), whole);
}

#[test]
fn moving_the_bars_changes_nothing_else() {
    let halved = with_bars(&read("profile-8.1"), |bars| bars.map(|bar| bar / 2));
    assert_eq!(halved.unwrap().bytes, sample("profile-8.1-halved-bars"));
    assert_eq!(with_bars(&read("profile-8.1"), |bars| bars), None);
}

#[test]
fn hevc_has_hdr10_plus_before_the_slice_and_the_rpu_after_it() {
    let (hevc, rpu, message) = (Syntax::new(Codec::Hevc), sample("profile-8.1"), hex(HDR10_PLUS));
    let unit = hevc.with_dynamic_metadata(&hex(HEVC_SLICE), Some(&rpu), Some(&message)).unwrap();
    assert!(unit.starts_with(&[0, 0, 0, 1, 0x4e, 1, 4, message.len() as u8, 0xb5]));
    assert!(
        unit.ends_with(&[hex(HEVC_SLICE), vec![0, 0, 0, 1], sample("profile-8.1-hevc")].concat())
    );
    let report = hevc.read(&unit).unwrap();
    assert_eq!((report.rpu, report.hdr10_plus), (Some(rpu), Some(message)));
}

#[test]
fn av1_has_the_rpu_in_emdf_before_the_shown_frame() {
    let av1 = Syntax::new(Codec::Av1);
    // One has a size of one byte, and the other of two.
    for name in ["profile-5", "profile-8.4"] {
        let (rpu, message) = (sample(name), sample(&format!("{name}-av1")));
        let unit = av1.with_dynamic_metadata(&hex(&AV1_UNIT.join(" ")), Some(&rpu), None).unwrap();
        assert!(unit.starts_with(&[hex(AV1_UNIT[0]), vec![0x2a]].concat()));
        assert!(unit.ends_with(&[vec![4], message, vec![0x80], hex(AV1_UNIT[1])].concat()));
        assert_eq!(av1.read(&unit).unwrap().rpu, Some(rpu));
    }
}

#[test]
fn hdr10_plus_gives_its_light_and_its_curve() {
    let frame = read_hdr10_plus(&hex(&format!("{HDR10_PLUS} 80"))).unwrap();
    assert_eq!(
        (frame.peak, frame.average, frame.bytes),
        (Nits(990.0), Nits(100.0), hex(HDR10_PLUS))
    );
    let curve = frame.curve.unwrap();
    assert_eq!((curve.display_peak, curve.knee), (Nits(400.0), [32.0 / 4095.0, 80.0 / 4095.0]));
    let anchors = Vec::from_iter(curve.anchors.iter().map(|anchor| (anchor * 1023.0).round()));
    assert_eq!(anchors, [169.0, 329.0, 501.0, 585.0, 628.0, 671.0, 757.0, 859.0, 936.0]);
}

#[test]
fn damage_is_an_error() {
    let rpu = sample("profile-8.4");
    for_each_damaged_copy(&rpu, |bytes| {
        assert_eq!(RpuReader::new().read(bytes).is_ok(), bytes == rpu)
    });
    for_each_damaged_copy(&hex(HDR10_PLUS), |bytes| {
        assert!(read_hdr10_plus(bytes).is_err() || bytes.len() > 20)
    });
}

/// Puts a right CRC-32/MPEG-2 on a changed RPU, so that the parser sees the change.
fn sign(rpu: &mut [u8]) {
    let (end, mut crc) = (rpu.len() - 5, u32::MAX);
    for bit in (0..8 * (end - 1)).map(|index| rpu[1 + index / 8] >> (7 - index % 8) & 1) {
        crc = crc << 1 ^ ((crc >> 31 ^ u32::from(bit)) * 0x04c1_1db7);
    }
    rpu[end..end + 4].copy_from_slice(&crc.to_be_bytes());
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_rpu_that_is_read_gives_finite_values_and_can_be_written_again(
        name in prop::sample::select(&["profile-5", "profile-7-full", "profile-8.4"][..]),
        changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let mut bytes = sample(name);
        for (place, byte) in changes {
            let place = 1 + place.index(bytes.len() - 6);
            bytes[place] = byte;
        }
        sign(&mut bytes);
        if let Ok(rpu) = RpuReader::new().read(&bytes) {
            if let Some(steps) = &rpu.reconstruction {
                prop_assert!(steps.reshaping.apply([0.4, -0.1, 0.2]).iter().all(|value| value.is_finite()));
            }
            if let Some(moved) = with_bars(&rpu, |_| [1, 2, 3, 4]) {
                prop_assert_eq!(RpuReader::new().read(&moved.bytes).unwrap(), moved);
            }
        }
    }
}
