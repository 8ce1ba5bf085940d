//! MP4, Matroska, transport streams, IVF, elementary streams and PNG. Seed it with a small file of each.
#![no_main]

use std::io::Cursor;

use nitwise_metadata::Error;
use nitwise_metadata::file::{self, Extent};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut output = Cursor::new(Vec::new());
    match file::retag(Cursor::new(data), &mut output, &nitwise_fuzz::hdr10_edit()) {
        Ok(_) => drop(file::probe(output, Extent::Whole)),
        // In-memory I/O cannot fail, so such an error means a read past the end.
        Err(error) => assert!(!matches!(error, Error::Read(_) | Error::Write(_))),
    }
});
