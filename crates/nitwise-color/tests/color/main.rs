//! The colour science, held to published values and to its own promises.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod mappings;
mod published;
mod signals;

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} ± {tolerance}");
}

fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2084);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
