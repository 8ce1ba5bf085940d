//! The choice of what happens to audio tracks.

use std::convert::Infallible;
use std::str::FromStr;

/// What happens to the input's audio tracks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AudioMode {
    /// Copies each track that the container holds and players accept, and re-encodes the rest.
    #[default]
    Auto,
    /// Copies every track. One that the container cannot hold is an error.
    Copy,
    /// Writes no audio. That is not reported as a loss.
    None,
    /// Re-encodes every track with this FFmpeg encoder or codec, such as `aac` or `libopus`.
    Encoder(String),
}

/// Reads `auto`, `copy`, `none`, or else the name of an encoder.
impl FromStr for AudioMode {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<AudioMode, Infallible> {
        Ok(match text.trim().to_lowercase().as_str() {
            "auto" => AudioMode::Auto,
            "copy" => AudioMode::Copy,
            "none" => AudioMode::None,
            name => AudioMode::Encoder(name.to_owned()),
        })
    }
}
