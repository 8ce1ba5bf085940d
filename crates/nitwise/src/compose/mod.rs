//! Mixing SDR and HDR sources.
//!
//! A [`Scene`] is a stack of [`Layer`]s, each an [`Input`] and its [`Filter`]s. A [`Compositor`]
//! draws it on a canvas whose [`Space`] follows from the output. Each layer is measured and
//! tone-mapped separately, and only where HDR must become SDR. Scaling and blending are in linear
//! light by default.
//!
//! ```
//! use std::time::Duration;
//!
//! use nitwise::compose::{Compositor, Layer, Scene, Still};
//! use nitwise::{Format, Frame, Options, PixelFormat};
//!
//! let mut scene = Scene::new(64, 36);
//! scene.push(Layer::new("caption", Still::colour([255; 4])).position(8, 24).size(48, 8));
//!
//! let output = Format::new("hdr10,white=300".parse()?, PixelFormat::P010);
//! let mut frame = Frame::new(output.pixels, 64, 36)?;
//! Compositor::new(output, &Options::new())?.render(&mut scene, Duration::ZERO, &mut frame)?;
//! assert_eq!([frame.pixel(0, 0)[0], frame.pixel(32, 28)[0]], [64.0, 609.0]);
//! # Ok::<(), nitwise::Error>(())
//! ```

mod compositor;
mod filters;
mod intermediate;
mod layer;
mod layer_plan;
mod renderer;
mod resize;
mod scene;
mod source;
mod space;
mod transitions;
mod warning;

pub use self::compositor::Compositor;
pub use self::filters::{ExposureFilter, LutFilter, ToneMapFilter};
pub use self::layer::{Blending, Layer};
pub use self::scene::Scene;
pub use self::source::{Context, Drawing, Filter, Input, Still, Transition};
pub use self::space::Space;
pub use self::transitions::{CrossFade, Cut, Switch};
pub use self::warning::Warning;
