//! Access units and codec private data. The first byte picks the codec and the framing.
#![no_main]

use nitwise_metadata::bitstream::{Codec, Syntax};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, data @ ..] = data else { return };
    let codecs = [Codec::H264, Codec::Hevc, Codec::Av1, Codec::Vp9, Codec::ProRes];
    let (codec, length_bytes) = (codecs[usize::from(choice % 5)], usize::from(choice / 5 % 5));
    let syntax = Syntax::length_prefixed(codec, length_bytes).unwrap_or(Syntax::new(codec));
    let (edit, mut edited) = (nitwise_fuzz::hdr10_edit(), Vec::new());

    if let Ok(before) = syntax.rewrite(data, &edit, &mut edited) {
        assert_eq!(syntax.read(&edited).unwrap().picture, before.picture);
        edited.clear();
        syntax.rewrite(data, &Default::default(), &mut edited).unwrap();
        assert_eq!(edited, data);
    }
    if let Ok(report) = syntax.read(data) {
        _ = report.rpu.map(|rpu| nitwise_metadata::dynamic::RpuReader::new().read(&rpu));
        _ = report.hdr10_plus.map(|message| nitwise_metadata::dynamic::read_hdr10_plus(&message));
    }
    if let Ok(config) = syntax.rewrite_config(data, &edit) {
        syntax.read_config(&config).unwrap();
    }
});
