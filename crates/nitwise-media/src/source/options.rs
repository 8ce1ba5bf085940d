//! The options for reading a file.

use std::time::Duration;

use nitwise::{PixelFormat, PixelLimit, SignalSpec};

use super::HwAccel;
use crate::Ratio;

/// Options for reading. The default reads the whole file, and trusts its tags.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// Overrides the file's colour tags, key by key. Use this for missing or wrong tags. The values
    /// are not checked against the pixels, and apply to every frame.
    pub from: SignalSpec,
    /// Reads the file as headerless frames of this pixel format, width and height. Wrong values are
    /// detected only if the file is not a whole number of frames.
    pub raw: Option<(PixelFormat, (usize, usize))>,
    /// The frame rate of raw frames, still sequences and elementary streams. The default is the
    /// rate that they declare, or 25. Containers with timestamps ignore this, with a warning.
    pub frame_rate: Option<Ratio>,
    /// The time to skip at the start. The remainder begins at time zero. Formats other than MP4,
    /// MOV and Matroska have no usable index, so their compressed video is decoded up to that time.
    pub start: Duration,
    /// The maximum number of frames to read; all by default. Other tracks are cut to match.
    pub frames: Option<u64>,
    /// The maximum time to read, from `start`; all by default. A frame is read if it starts within
    /// that time. Other tracks are cut to match.
    pub duration: Option<Duration>,
    /// Hardware decoding. It frees the CPU, but each frame is copied back from the device.
    pub hwaccel: HwAccel,
    /// The maximum number of pixels in a frame, checked before allocating. A higher limit lets a
    /// small hostile file take more memory.
    pub limit: PixelLimit,
    /// The number of decoder threads, up to 64; 0, the default, is one per core. Each thread holds
    /// frames, so more threads use more memory.
    pub threads: usize,
    /// Turns errors from damaged or truncated video into warnings, and reads what remains. The
    /// result may have missing or visibly corrupt frames.
    pub salvage: bool,
    /// Applies a still's gain map on reading, so that the picture is linear HDR and the SDR
    /// rendition is gone. By default the picture is the SDR base, with the map in its
    /// [`side_data`](crate::Picture::side_data), which a [`Conversion`](crate::Conversion) applies
    /// as far as the destination's headroom allows.
    pub apply_gain_map: bool,
    /// The layer or part of an OpenEXR file to read, such as `diffuse` or `ViewLayer.Combined`. By
    /// default it is the unnamed layer, or else the one whose name says that it is the picture.
    pub layer: Option<String>,
}
