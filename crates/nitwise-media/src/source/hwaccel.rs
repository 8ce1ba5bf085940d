//! The choice of hardware decoding.

use std::convert::Infallible;
use std::str::FromStr;

/// Whether video is decoded by hardware. If the device cannot be opened or cannot decode the video,
/// software does, with a warning.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HwAccel {
    /// Decodes in software.
    #[default]
    None,
    /// Tries each kind of device that the linked FFmpeg has for the codec.
    Auto,
    /// Tries this kind of device, by FFmpeg's name: `vaapi`, `cuda`, `videotoolbox` and so on.
    Device(String),
}

/// Reads `none`, `auto`, or else the name of a kind of device.
impl FromStr for HwAccel {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<HwAccel, Infallible> {
        Ok(match text.trim().to_lowercase().as_str() {
            "none" => HwAccel::None,
            "auto" => HwAccel::Auto,
            name => HwAccel::Device(name.to_owned()),
        })
    }
}
