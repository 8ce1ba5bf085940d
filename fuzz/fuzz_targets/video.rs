//! Containers: the truncation check, timestamp discontinuities, and in-band tags.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| nitwise_fuzz::media::read_file(data));
