//! .cube files, signals, scene files and key files.
#![no_main]

use nitwise::{Lut, Signal};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(lut) = Lut::from_cube(data) {
        assert!(lut.apply([-1.0, 0.4, 7.0]).iter().all(|value| value.is_finite()));
        assert_eq!(
            Lut::from_cube(lut.to_cube().as_bytes()).unwrap().apply([0.3; 3]),
            lut.apply([0.3; 3])
        );
    }
    if let Ok(signal) = String::from_utf8_lossy(data).parse::<Signal>() {
        signal.validate().unwrap();
    }
    _ = nitwise_media::check_scene(data);
    _ = nitwise_stream::Key::from_bytes(data);
});
