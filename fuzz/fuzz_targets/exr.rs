//! OpenEXR channels and blocks.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| nitwise_fuzz::media::read_if(
    data,
    0,
    b"\x76\x2F\x31\x01"
));
