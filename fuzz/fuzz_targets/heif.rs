//! The items of AVIF and HEIC.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| nitwise_fuzz::media::read_if(data, 4, b"ftypavif"));
