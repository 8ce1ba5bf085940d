//! Adds this command's flags to the libraries' errors, warnings and fixes, which never name any.

mod fix;
mod usage;

use nitwise::Assumption;
use nitwise_media::Hint;
use nitwise_tools::Warning;

pub(crate) use self::fix::{CheckedFile, FixText, fix_text};
pub(crate) use self::usage::usage_hint;

/// A library's message, to which the command can add advice.
pub(crate) trait WithHint {
    /// The message, followed by the option that deals with it, if there is one.
    fn with_hint(&self) -> String;
}

pub(crate) fn with_hints(messages: &[impl WithHint]) -> Vec<String> {
    messages.iter().map(WithHint::with_hint).collect()
}

/// An assumption, and how to override it with `flag`.
pub(crate) fn assumption_message(assumption: &Assumption, flag: &str) -> String {
    format!("{assumption}{}", override_hint(flag, assumption.key))
}

/// Lines for a file's assumptions. Those with the same reason share one, in the syntax of `--from`.
pub(crate) fn assumption_lines(assumptions: &[Assumption]) -> Vec<String> {
    let line = |group: &[Assumption]| match group {
        [one] => one.with_hint(),
        _ => {
            let values =
                Vec::from_iter(group.iter().map(|one| format!("{}={}", one.key, one.value)));
            let (values, hint) = (values.join(","), override_hint("--from", "KEY"));
            format!("assumed {values}: {}{hint}", group[0].reason)
        }
    };
    assumptions.chunk_by(|a, b| a.reason == b.reason).map(line).collect()
}

/// An error and its causes on one line, each with its hint.
pub(crate) fn error_message(error: &anyhow::Error) -> String {
    let messages = error.chain().map(|cause| format!("{cause}{}", error_hint(cause)));
    Vec::from_iter(messages).join(": ")
}

impl WithHint for Assumption {
    fn with_hint(&self) -> String {
        assumption_message(self, "--from")
    }
}

impl WithHint for nitwise_media::Warning {
    fn with_hint(&self) -> String {
        format!("{self}{}", media_hint(self.hint()))
    }
}

impl WithHint for Warning {
    fn with_hint(&self) -> String {
        let hint = match self {
            Warning::Media(warning) => &media_hint(warning.hint()),
            Warning::Undecodable(error) => &media_hint(error.hint()),
            Warning::MeasuredWithAssumption(_) => ", which --signal can change",
            Warning::PermutedPrimaries => "; `nitwise tag --master-display` fixes that",
            Warning::MetadataWithoutHdrTransfer => "; if it is HDR10, add --signal hdr10",
            Warning::PqIn8Bits => "; tag does not convert pixels, and convert does",
            Warning::OutputOlderThanInput => "; remove it, or give -y, to make it again",
            _ => "",
        };
        format!("{self}{hint}")
    }
}

fn override_hint(flag: &str, key: &str) -> String {
    format!(" (override with {flag} {key}=...)")
}

fn media_hint(hint: Option<Hint>) -> String {
    String::from(match hint {
        Some(Hint::OverrideSourceKey(key)) => return override_hint("--from", key),
        Some(Hint::OverrideSource) => "; --from says what the picture is instead",
        Some(Hint::Salvage) => "; --salvage converts what can be read",
        Some(Hint::GiveRawFormat) => "; --size and --input-format describe raw frames",
        Some(Hint::RaisePixelLimit) => "; --max-pixels raises it",
        Some(Hint::PickStart) => "; --start picks another",
        Some(Hint::ChooseEncoder) => "; choose a --codec",
        Some(Hint::RemoveEncoderOptions) => "; leave out --codec, --codec-option and --crf",
        Some(Hint::AllowOverwrite) => "; -y overwrites it",
        Some(Hint::ChooseAudio) => "; --audio chooses, and --audio none drops the audio",
        Some(Hint::AllowLosses) => "; leave out --strict to accept that",
        Some(Hint::ChooseLayer) => "; --layer picks another",
        Some(Hint::WriteGainMap) => "; --gain-map writes a JPEG that holds both SDR and HDR",
        Some(Hint::ComposeScene) => "; `nitwise compose` draws it",
        _ => "",
    })
}

fn error_hint(error: &(dyn std::error::Error + 'static)) -> String {
    use nitwise_tools::Error;

    // The engine has no variant for this failure, and other crates wrap it as text.
    if error.to_string().contains("no GPU adapter was found") {
        return ", or use --backend cpu".into();
    }
    #[cfg(feature = "streaming")]
    if let Some(error) = error.downcast_ref::<nitwise_stream::Error>() {
        return media_hint(error.hint());
    }
    #[cfg(all(feature = "scanout", target_os = "linux"))]
    if let Some(error) = error.downcast_ref() {
        return scanout_hint(error);
    }
    match error.downcast_ref() {
        Some(Error::Media(error)) => media_hint(error.hint()),
        Some(Error::OverPixelLimit(_)) => media_hint(Some(Hint::RaisePixelLimit)),
        Some(Error::LightLevelsInSignal) => {
            ": leave them out of --signal, and use --master-display or --max-cll".into()
        }
        _ => media_hint(error.downcast_ref().and_then(nitwise_media::Error::hint)),
    }
}

#[cfg(all(feature = "scanout", target_os = "linux"))]
fn scanout_hint(error: &nitwise_scanout::Error) -> String {
    use nitwise_scanout::Error;
    use nitwise_scanout::preload::{FILE_NAME, PATH_VARIABLE};

    match error {
        Error::NotListening(_) => "; start `nitwise scanout run`, or give its --socket".into(),
        Error::SocketInUse(_) => "; give this one its own --socket".into(),
        Error::SocketFolderNotPrivate(_) => "; remove it, or give --socket".into(),
        Error::PreloadLibraryMissing(folder) => format!(
            ", as it is after `cargo install`. In Nitwise's source, run `cargo build --release -p \
             nitwise-preload`, and copy target/release/{FILE_NAME} to {} or name it in {PATH_VARIABLE}",
            folder.display()
        ),
        _ => String::new(),
    }
}
