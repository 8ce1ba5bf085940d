//! Exports a conversion for other programs to run, as a LUT or as a shader.

mod lut;
#[cfg(feature = "shaders")]
mod shader;

pub use self::lut::BakeAccuracy;
#[cfg(feature = "shaders")]
pub use self::shader::ShaderLanguage;
