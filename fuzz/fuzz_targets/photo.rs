//! Exif, XMP and gain maps, on their way from a JPEG or a TIFF to each still that holds them.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if data.starts_with(b"\xFF\xD8\xFF") || data.starts_with(b"II*") {
        nitwise_fuzz::media::rewrite(data);
    }
});
