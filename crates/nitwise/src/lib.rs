//! Nitwise converts and tone-maps pictures between SDR, HDR10, HLG and linear light.
//!
//! A [`Signal`] describes a picture's colour, and a [`Format`] adds its layout in memory. Two
//! formats and some [`Options`] give a [`Plan`], which a [`Converter`] runs on each [`Frame`].
//!
//! ```
//! use nitwise::{Converter, Format, Frame, Options, PixelFormat, Signal};
//!
//! let source = Format::new(Signal::SRGB, PixelFormat::RGB24);
//! let target = Format::new("hdr10,white=300".parse()?, PixelFormat::P010);
//! let white = Frame::from_planes(source.pixels, 1, 1, [(&[255, 255, 255], 3)])?;
//!
//! let hdr = Converter::new(source, target, &Options::new())?.convert_to_new(&white)?;
//! assert_eq!(hdr.pixel(0, 0)[..3], [609.0, 512.0, 512.0]);
//! # Ok::<(), nitwise::Error>(())
//! ```

mod alpha;
mod backend;
pub mod compose;
mod converter;
pub mod diagnosis;
#[doc(hidden)]
pub mod drm_modifier;
mod error;
mod export;
mod fit;
mod format;
mod frame;
mod gain_map_maker;
mod geometry;
mod light_meter;
mod lut;
mod measure;
mod options;
mod pixel_format;
mod plan;
mod rectangle;
mod sample;
mod spatial;
mod text;

pub use alpha::Alpha;
#[cfg(feature = "gpu")]
pub use backend::gpu;
pub use converter::Converter;
pub use error::{Error, Result};
pub use export::BakeAccuracy;
#[cfg(feature = "shaders")]
pub use export::ShaderLanguage;
#[doc(hidden)]
pub use fit::Fit;
pub use format::{Assumption, Format, Tags};
pub use frame::{Frame, GainMap, PixelLimit, SideData};
#[doc(hidden)]
pub use gain_map_maker::make_gain_map;
pub use geometry::Geometry;
pub use light_meter::{FrameLight, LightMeter};
pub use lut::Lut;
pub use measure::Measurement;
/// The colour science beneath the engine.
pub use nitwise_color as color;
pub use nitwise_color::{
    CameraLog, ChromaSiting, Chromaticity, Cicp, ContentLight, HdrMetadata, Headroom,
    MasteringDisplay, Matrix, Nits, Primaries, Range, Signal, SignalError, SignalSpec, Transfer,
};
pub use options::{
    Backend, ChromaFilter, Dither, Expand, Exposure, GamutMap, LutPlacement, Options, Simd, ToneMap,
};
pub use pixel_format::{PixelFormat, Subsampling};
pub use plan::Plan;
#[doc(hidden)]
pub use text::decode as decode_text;
