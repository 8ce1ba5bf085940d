//! The standard attributes of OpenEXR that say when, where and with what a picture was taken.

use exr::meta::attribute::{AttributeValue, Text};
use exr::meta::header::Header;

use crate::photo::Capture;

const MAKE: &str = "cameraMake";
const MODEL: &str = "cameraModel";

/// An attribute that the `exr` crate has no field for.
pub(super) fn attribute<'a>(header: &'a Header, name: &str) -> Option<&'a AttributeValue> {
    let name = Text::new_or_none(name)?;
    header.own_attributes.other.get(&name).or(header.shared_attributes.other.get(&name))
}

pub(super) fn text(header: &Header, name: &str) -> Option<String> {
    let AttributeValue::Text(text) = attribute(header, name)? else { return None };
    Some(String::from_utf8_lossy(text.bytes()).into_owned())
}

/// `utcOffset` is in seconds, from the local time to UTC.
pub(super) fn read(header: &Header) -> Capture {
    let own = &header.own_attributes;
    Capture {
        time: own.capture_date.as_ref().map(Text::to_string),
        offset_minutes: own.utc_offset.map(|seconds| (-seconds / 60.0).round() as i32),
        place: own.latitude.zip(own.longitude).map(|(north, east)| [north.into(), east.into()]),
        altitude: own.altitude.map(f64::from),
        make: text(header, MAKE),
        model: text(header, MODEL),
    }
}

pub(super) fn write(capture: &Capture, header: &mut Header) {
    let (own, text) =
        (&mut header.own_attributes, |text: &str| Text::from_slice_unchecked(text.as_bytes()));
    own.capture_date = capture.time.as_deref().map(text);
    own.utc_offset = capture.offset_minutes.map(|minutes| (-60 * minutes) as f32);
    (own.latitude, own.longitude) =
        capture.place.map(|[north, east]| (north as f32, east as f32)).unzip();
    own.altitude = capture.altitude.map(|metres| metres as f32);
    for (name, value) in [(MAKE, &capture.make), (MODEL, &capture.model)] {
        own.other
            .extend(value.as_deref().map(|value| (text(name), AttributeValue::Text(text(value)))));
    }
}
