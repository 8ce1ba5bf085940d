//! WebP and its chunks.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nitwise_fuzz::media::read_if(data, 8, b"WEBP");
});
