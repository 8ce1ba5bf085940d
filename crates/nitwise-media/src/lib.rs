//! Files to Nitwise's frames and back: video through FFmpeg's libraries, Y4M, raw frames and stills.
//!
//! An [`Input`] yields [`Picture`]s, and an [`Output`], made by a [`Destination`], takes them. A
//! [`Conversion`] joins the two with the engine, overlapping decoding, converting and encoding.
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
//! FFmpeg's log is taken over for the whole process: its errors become part of this crate's.

mod atomic;
mod conversion;
mod error;
mod ffmpeg;
mod hint;
mod input;
mod limit;
mod orientation;
mod output;
mod picture;
#[doc(hidden)]
pub mod pipeline;
mod scene;
mod still;
mod summary;
mod time;
mod uncompressed;
mod video;
mod warning;
mod y4m;

pub use atomic::{AtomicFile, Overwrite};
pub use conversion::Conversion;
pub use error::{Error, ErrorKind, Result};
pub use hint::Hint;
pub use input::{Content, Info, Input, InputOptions, Item};
pub use orientation::Orientation;
pub use output::{Destination, Output, OutputOptions};
pub use picture::{FieldOrder, Picture, Pool, Presentation};
pub use scene::{Clip, Composition, check_scene, is_scene};
pub use summary::Summary;
pub use time::{Ratio, Timing};
pub use video::{TrackPacket, Tracks, live};
pub use warning::{Loss, Warning, WarningKind};
