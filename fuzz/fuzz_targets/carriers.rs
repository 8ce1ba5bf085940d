//! Every carrier, and the text forms of metadata.
#![no_main]

use nitwise_metadata::platform::WaylandImageDescription;
use nitwise_metadata::{Carrier, parse_content_light, parse_mastering_display};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, data @ ..] = data else { return };
    if let Ok(read) = Carrier::ALL[usize::from(*choice) % Carrier::ALL.len()].read(data) {
        for carrier in Carrier::ALL {
            carrier.read(&carrier.write(&read)).unwrap();
        }
        let _ = WaylandImageDescription::from(&read);
    }
    let text = String::from_utf8_lossy(data);
    let _ = (parse_mastering_display(&text), parse_content_light(&text));
});
