//! JPEG XL, bare and in its container.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nitwise_fuzz::media::read_if(data, 0, b"\xFF\x0A");
    nitwise_fuzz::media::read_if(data, 4, b"JXL ");
});
