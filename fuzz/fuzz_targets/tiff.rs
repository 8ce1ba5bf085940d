//! TIFF, with its Exif and XMP.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nitwise_fuzz::media::read_if(data, 0, b"II*");
    nitwise_fuzz::media::read_if(data, 0, b"MM\0*");
    nitwise_fuzz::media::read_if(data, 0, b"II+");
});
