//! The options for writing a file.

use nitwise::{PixelFormat, SignalSpec};

use super::AudioMode;
use crate::Overwrite;
use crate::tracks::Omitted;

/// Options for writing. The defaults suit each file format.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OutputOptions {
    /// Overrides keys of the format's default signal: SDR for video, linear for OpenEXR and
    /// Radiance, sRGB for other stills. A signal that the format cannot tag is written with a warning.
    pub to: SignalSpec,
    /// The pixel format. The default follows the signal: for video, 8 bits for SDR and 10 for HDR.
    /// A format that the file or encoder cannot hold is an error, and PQ in 8 bits shows banding.
    pub pixels: Option<PixelFormat>,
    /// An FFmpeg encoder, such as `libx265`, or a codec, such as `hevc`. The default depends on the
    /// container and the bit depth. Setting this for anything but compressed video is an error.
    pub codec: Option<String>,
    /// Encoder options, named as for the `ffmpeg` command. They override Nitwise's defaults, and an
    /// option that the encoder lacks is an error.
    pub codec_options: Vec<(String, String)>,
    /// The encoder's constant rate factor: up to 51 for x264 and x265, and 63 for VP9 and AV1.
    /// Lower values give better quality and larger files. The default is 20 for x264, 22 for x265,
    /// and 28 for VP9 and AV1.
    pub crf: Option<f64>,
    /// The quality of a lossy still, from 1 to 100. The default is 92 for JPEG, 80 for AVIF and 90 for
    /// WebP, where 100 is lossless. Setting this for any other format is an error.
    pub quality: Option<u8>,
    /// Writes a JPEG with a gain map, which shows as HDR where that is supported, and as SDR
    /// elsewhere. Setting this for any other format is an error.
    pub gain_map: bool,
    /// The number of encoder threads; 0, the default, is one per core. More threads use more
    /// memory.
    pub threads: usize,
    /// Which existing files may be replaced. By default, none.
    pub overwrite: Overwrite,
    /// What happens to the input's audio tracks.
    pub audio: AudioMode,
    /// Leaves out the place, the date and the device, and all of a still's Exif and XMP. Colour and
    /// orientation stay.
    pub strip_metadata: bool,
    /// Makes any [`Loss`](crate::Loss) an error, so that no file is written.
    pub strict: bool,
}

impl OutputOptions {
    pub(crate) fn omitted(&self) -> Omitted {
        Omitted { audio: self.audio == AudioMode::None, metadata: self.strip_metadata }
    }
}
