//! JPEG XR: its directory, and its codestreams.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nitwise_fuzz::media::read_if(data, 0, b"II\xBC");
});
