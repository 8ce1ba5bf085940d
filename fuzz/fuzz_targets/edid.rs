//! EDIDs, binary and as hex dumps.
#![no_main]

use nitwise_metadata::edid::Edid;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(edid) = Edid::parse(data) {
        edid.signal().validate().unwrap();
    }
});
