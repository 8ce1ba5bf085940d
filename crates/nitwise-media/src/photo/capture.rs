//! When, where and with what a picture was taken: the part of Exif that video and OpenEXR also hold.

use super::exif::Exif;
use super::ifd::{BYTE, ByteOrder};
use crate::Result;
use crate::ffmpeg::Dictionary;

const MAKE: u16 = 0x010F;
const MODEL: u16 = 0x0110;
/// DateTimeOriginal and DateTimeDigitized, each with the tag of its offset from UTC.
const TIMES: [(u16, u16); 2] = [(0x9003, 0x9011), (0x9004, 0x9012)];
/// For latitude and longitude: the tag of the hemisphere, which the value's follows, and its letters.
const AXES: [(u16, [&str; 2]); 2] = [(1, ["N", "S"]), (3, ["E", "W"])];
const IS_BELOW_SEA: u16 = 5;
const ALTITUDE: u16 = 6;
const APPLE: &str = "com.apple.quicktime";

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Capture {
    /// The local time, as `YYYY:MM:DD hh:mm:ss`.
    pub(crate) time: Option<String>,
    /// How far the local time is ahead of UTC.
    pub(crate) offset_minutes: Option<i32>,
    /// Degrees north and east.
    pub(crate) place: Option<[f64; 2]>,
    /// Metres above sea level.
    pub(crate) altitude: Option<f64>,
    pub(crate) make: Option<String>,
    pub(crate) model: Option<String>,
}

impl Capture {
    pub(super) fn of_exif(Exif { main, photo, gps }: &Exif) -> Capture {
        let time = TIMES.into_iter().find_map(|(time, offset)| {
            Some((photo.text(time).or(main.text(time))?, photo.text(offset)))
        });
        let (time, offset) = time.unzip();
        let [latitude, longitude] = AXES.map(|(tag, [_, negative])| {
            let part = |index: usize| gps.rational(tag + 1, index);
            let degrees =
                part(0)? + part(1).unwrap_or(0.0) / 60.0 + part(2).unwrap_or(0.0) / 3600.0;
            Some(if gps.text(tag)? == negative { -degrees } else { degrees })
        });
        let sign = if gps.number(IS_BELOW_SEA) == Some(1) { -1.0 } else { 1.0 };
        Capture {
            time: time.as_deref().and_then(exif_time),
            offset_minutes: offset.flatten().as_deref().and_then(offset_minutes),
            place: latitude.zip(longitude).map(Into::into),
            altitude: gps.rational(ALTITUDE, 0).map(|metres| sign * metres),
            make: main.text(MAKE),
            model: main.text(MODEL),
        }
    }

    pub(super) fn to_exif(&self) -> Exif {
        let mut exif = Exif::new(ByteOrder::Little);
        for (tag, text) in [(MAKE, &self.make), (MODEL, &self.model)] {
            text.iter().for_each(|text| exif.main.set_text(tag, text));
        }
        if let Some(time) = self.time.as_deref().and_then(exif_time) {
            for (time_tag, offset_tag) in TIMES {
                exif.photo.set_text(time_tag, &time);
                self.offset(":").iter().for_each(|offset| exif.photo.set_text(offset_tag, offset));
            }
        }
        let Some(place) = self.valid_place() else { return exif };
        exif.gps.set_bytes(0, BYTE, [2, 3, 0, 0]);
        for ((tag, letters), degrees) in AXES.into_iter().zip(place) {
            exif.gps.set_text(tag, letters[usize::from(degrees < 0.0)]);
            let milliseconds = (degrees.abs() * 3.6e6).round() as u32;
            let (minutes, rest) = (milliseconds / 60_000, milliseconds % 60_000);
            exif.gps.set_rationals(tag + 1, &[[minutes / 60, 1], [minutes % 60, 1], [rest, 1000]]);
        }
        if let Some(metres) = self.altitude {
            exif.gps.set_bytes(IS_BELOW_SEA, BYTE, [u8::from(metres < 0.0)]);
            exif.gps.set_rationals(ALTITUDE, &[[(metres.abs() * 1e3).round() as u32, 1000]]);
        }
        exif
    }

    /// Reads a video's tags, as FFmpeg names them.
    pub(crate) fn of_tags(tags: &Dictionary) -> Capture {
        let first = |apple: &str, others: &[&str]| {
            tags.get(&format!("{APPLE}.{apple}")).or(others.iter().find_map(|key| tags.get(key)))
        };
        let time = first("creationdate", &["creation_time"]).unwrap_or_default();
        let zone = time.get(19..).unwrap_or_default();
        let place = first("location.ISO6709", &["location"]).unwrap_or_default();
        // ISO 6709, in degrees: each number starts with its sign.
        let mut numbers = place.match_indices(['+', '-']).map(|(start, sign)| {
            let digits = place[start + 1..].split(|c: char| c != '.' && !c.is_ascii_digit()).next();
            format!("{sign}{}", digits?).parse::<f64>().ok()
        });
        let [latitude, longitude, altitude] = std::array::from_fn(|_| numbers.next().flatten());
        Capture {
            time: exif_time(&time),
            offset_minutes: offset_minutes(
                zone.trim_start_matches(|c: char| c == '.' || c.is_ascii_digit()),
            ),
            place: latitude.zip(longitude).map(Into::into),
            altitude,
            make: first("make", &["make", "com.android.manufacturer"]),
            model: first("model", &["model", "com.android.model"]),
        }
    }

    /// Sets the tags that Apple's and Google's apps read in a video.
    pub(crate) fn add_to(&self, tags: &mut Dictionary) -> Result<()> {
        if let Some(time) = &self.time {
            let time = time.replacen(':', "-", 2).replace(' ', "T");
            tags.set(
                "creation_time",
                &format!("{time}{}", self.offset(":").as_deref().unwrap_or("Z")),
            )?;
            let offset = self.offset("").unwrap_or_default();
            tags.set(&format!("{APPLE}.creationdate"), &format!("{time}{offset}"))?;
        }
        if let Some([north, east]) = self.valid_place() {
            let altitude = self.altitude.map(|metres| format!("{metres:+.3}")).unwrap_or_default();
            let place = format!("{north:+010.6}{east:+011.6}{altitude}/");
            tags.set("location", &place)?;
            tags.set(&format!("{APPLE}.location.ISO6709"), &place)?;
        }
        for (key, text) in [("make", &self.make), ("model", &self.model)] {
            text.iter().try_for_each(|text| tags.set(&format!("{APPLE}.{key}"), text))?;
        }
        Ok(())
    }

    fn valid_place(&self) -> Option<[f64; 2]> {
        self.place.filter(|[north, east]| north.abs() <= 90.0 && east.abs() <= 180.0)
    }

    fn offset(&self, separator: &str) -> Option<String> {
        let minutes = self.offset_minutes.filter(|minutes| minutes.unsigned_abs() < 24 * 60)?;
        let (sign, minutes) = (if minutes < 0 { '-' } else { '+' }, minutes.abs());
        Some(format!("{sign}{:02}{separator}{:02}", minutes / 60, minutes % 60))
    }
}

/// Reads a time in Exif's or ISO 8601's form. Cameras write zeros or blanks for one that is unknown.
fn exif_time(text: &str) -> Option<String> {
    let parts = text.get(..19)?.split([':', '-', ' ', 'T']).map(|part| part.parse::<u16>().ok());
    let [year @ 1..=9999, month @ 1..=12, day @ 1..=31, hour, minute, second] =
        parts.collect::<Option<Vec<_>>>()?[..]
    else {
        return None;
    };
    Some(format!("{year:04}:{month:02}:{day:02} {hour:02}:{minute:02}:{second:02}"))
}

/// Reads `Z`, `+09:00` or `+0900`.
fn offset_minutes(text: &str) -> Option<i32> {
    let number = if text == "Z" { 0 } else { text.replace(':', "").parse::<i16>().ok()? };
    Some(i32::from(number / 100 * 60 + number % 100))
}
