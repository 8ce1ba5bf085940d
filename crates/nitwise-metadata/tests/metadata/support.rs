//! Sample metadata and input mutation, shared by the tests.

use nitwise_color::{ContentLight, HdrMetadata, MasteringDisplay, Nits, Primaries, Signal};
use nitwise_metadata::Description;
use proptest::test_runner::{Config, RngSeed};

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let pairs = text.split_whitespace().flat_map(|word| word.as_bytes().chunks(2));
    pairs.map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap()).collect()
}

pub(crate) fn metadata(primaries: Primaries, [max, min, cll, fall]: [f64; 4]) -> HdrMetadata {
    HdrMetadata::new(
        Some(MasteringDisplay {
            primaries: Some(primaries),
            max: Some(Nits(max)),
            min: Some(Nits(min)),
        }),
        Some(ContentLight { max_cll: Some(Nits(cll)), max_fall: Some(Nits(fall)) }),
    )
}

/// HDR10 from a 1000-nit BT.2020 display. Its minimum, `00 00 00 01`, is a start code.
pub(crate) fn hdr10() -> Description {
    let mut description = Description::from(Signal::HDR10.cicp());
    description.hdr = metadata(Primaries::BT2020, [1000.0, 0.0001, 1000.0, 400.0]);
    description
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2084), failure_persistence: None, ..Config::default() }
}

/// Calls `parse` on every prefix of `sample`, and on seeded copies with a few bytes changed.
pub(crate) fn for_each_damaged_copy(sample: &[u8], parse: impl Fn(&[u8])) {
    (0..sample.len()).for_each(|length| parse(&sample[..length]));
    let change = (0..sample.len(), proptest::prop_oneof![0..=255_u8, 0..=3_u8, 254..=255_u8]);
    let changes = proptest::collection::vec(change, 1..4);
    let result = proptest::test_runner::TestRunner::new(seeded(1000)).run(&changes, |changes| {
        let mut copy = sample.to_vec();
        changes.into_iter().for_each(|(index, byte)| copy[index] = byte);
        parse(&copy);
        Ok(())
    });
    result.unwrap();
}
