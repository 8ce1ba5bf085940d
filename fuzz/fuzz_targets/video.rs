//! Containers: the check for truncation, the clock, and in-band tags.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| nitwise_fuzz::media::read_file(data));
