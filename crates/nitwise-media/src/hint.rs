//! Typed remedies for errors and warnings.

/// What the caller can change to avoid an [`Error`](crate::Error) or a [`Warning`](crate::Warning).
///
/// Messages never name an option, because each application has its own names for them. An
/// application turns a hint into its own flag, setting or button.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hint {
    /// Describe the whole source signal in [`InputOptions::from`](crate::InputOptions::from).
    OverrideSource,
    /// Set this key of the source signal, such as `primaries`, in
    /// [`InputOptions::from`](crate::InputOptions::from).
    OverrideSourceKey(&'static str),
    /// Set [`InputOptions::salvage`](crate::InputOptions::salvage) to read past the damage.
    Salvage,
    /// Give the pixel format and size of raw frames, or correct them, in
    /// [`InputOptions::raw`](crate::InputOptions::raw).
    GiveRawFormat,
    /// Raise [`InputOptions::limit`](crate::InputOptions::limit).
    RaisePixelLimit,
    /// Pick another frame with [`InputOptions::start`](crate::InputOptions::start).
    PickStart,
    /// Name an encoder in [`OutputOptions::codec`](crate::OutputOptions::codec).
    ChooseEncoder,
    /// Unset `codec`, `codec_options` and `crf` in [`OutputOptions`](crate::OutputOptions).
    RemoveEncoderOptions,
    /// Allow the file to be replaced, with [`Overwrite::new`](crate::Overwrite::new).
    AllowOverwrite,
    /// Open the file as a [`Composition`](crate::Composition).
    ComposeScene,
    /// Choose another [`OutputOptions::audio`](crate::OutputOptions::audio).
    ChooseAudio,
    /// Unset [`OutputOptions::strict`](crate::OutputOptions::strict).
    AllowLosses,
    /// Name a layer in [`InputOptions::layer`](crate::InputOptions::layer).
    ChooseLayer,
    /// Set [`OutputOptions::gain_map`](crate::OutputOptions::gain_map), and write a JPEG.
    WriteGainMap,
}
