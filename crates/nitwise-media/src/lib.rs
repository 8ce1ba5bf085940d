//! Reads files into Nitwise's frames and writes them back: video through FFmpeg's libraries, Y4M,
//! raw frames and stills.
//!
//! An [`Input`] yields [`Picture`]s. A [`Destination`] creates an [`Output`], which accepts them. A
//! [`Conversion`] connects the two through the engine, and overlaps decoding, converting and
//! encoding. Whatever is dropped on the way is reported as a [`Warning`].
//!
//! ```no_run
//! use nitwise::Options;
//! use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions};
//!
//! let input = Input::open("phone.mov", &InputOptions::default())?;
//! let destination = Destination::new("sdr.mp4", &OutputOptions::default())?;
//! let summary = Conversion::new(input, destination, &Options::new())?.run(|_| {})?;
//! println!("{} frames", summary.frames);
//! # Ok::<(), nitwise_media::Error>(())
//! ```
//!
//! This crate installs FFmpeg's log callback for the whole process, to put FFmpeg's messages in its
//! own errors.

mod atomic;
mod conversion;
mod destination;
mod dynamic_carriage;
mod dynamic_metadata;
mod error;
mod ffmpeg;
mod framing;
mod hint;
mod input;
mod limit;
pub mod live;
mod orientation;
mod output;
mod photo;
mod picture;
#[doc(hidden)]
pub mod pipeline;
mod presentation;
mod rotate;
mod scene;
mod sink;
mod source;
mod still;
mod summary;
mod time;
mod tracks;
mod uncompressed;
mod video;
mod warning;
mod y4m;

pub use atomic::{AtomicFile, Overwrite};
pub use conversion::Conversion;
pub use destination::Destination;
pub use error::{Error, ErrorKind, Result};
pub use framing::{Crop, Resize};
pub use hint::Hint;
pub use input::{Content, Info, Input, Item, is_scene};
pub use orientation::Orientation;
pub use output::Output;
pub use picture::{Picture, Pool};
pub use presentation::{FieldOrder, Presentation};
pub use scene::{Clip, Composition, check_scene};
pub use sink::{AudioMode, OutputOptions};
pub use source::{HwAccel, InputOptions};
pub use summary::Summary;
pub use time::{Ratio, Timing};
pub use tracks::{TrackPacket, Tracks};
pub use warning::{Loss, Warning, WarningKind};
