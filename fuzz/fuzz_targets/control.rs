//! The lines of scanout's control socket, through to the decision that their settings lead to.
#![no_main]

use nitwise_scanout::control::Request;
use nitwise_scanout::{Decision, Key, Output, Settings};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut input, mut settings) = (data, Settings::new());
    while let Ok(Some(request)) = Request::read(&mut input) {
        if let Ok(line) = request.to_line() {
            assert_eq!(Request::read(&mut &line[..]).unwrap().as_ref(), Some(&request));
        }
        if let Request::Set(mut change) = request {
            // It names a file, whose parser has a target of its own.
            change.values.remove(&Key::Lut);
            settings = settings.changed(&change).unwrap_or(settings);
        }
    }
    let mut output = Output::new(None);
    output.gamma_size = 0;
    _ = Decision::new(&settings, &output);
});
