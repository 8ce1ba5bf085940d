//! Renders a finding's typed fix as a shell command, or as advice that names one.

use std::ffi::OsStr;
use std::path::Path;

use nitwise::diagnosis::{Fault, Remedy};
use nitwise::{MasteringDisplay, SignalSpec};
use nitwise_tools::{Fix, TagOptions};

/// What the user reads of a fix.
pub(crate) struct FixText {
    pub(crate) text: String,
    /// Whether `text` can be run in a shell as it is.
    pub(crate) is_command: bool,
}

/// The checked file, which a command that fixes it must name and read.
pub(crate) struct CheckedFile<'a> {
    pub(crate) path: &'a Path,
    pub(crate) is_still: bool,
    pub(crate) can_retag: bool,
    /// The pixel format and size, if it holds raw frames.
    pub(crate) raw: Option<(nitwise::PixelFormat, (usize, usize))>,
}

pub(crate) fn fix_text(fix: &Fix, file: Option<&CheckedFile<'_>>) -> FixText {
    let text = match (fix, file) {
        (Fix::Retag(options), Some(file)) => return file.command("tag", tag_arguments(options)),
        (Fix::Convert { from, to, .. }, Some(file)) => {
            return file.command("convert", file.convert_arguments(from, to));
        }
        (Fix::RemuxAndRetag(options), Some(file)) => {
            let remux = if file.is_still { "Save it as PNG" } else { "Put it in MP4 or Matroska" };
            format!("{remux}, then: nitwise tag IN OUT{}", shell_words(tag_arguments(options)))
        }
        (Fix::DeclareMasteringDisplay, _) => {
            "If the true display is known: nitwise tag IN OUT --master-display PRIMARIES,MAX,MIN"
                .into()
        }
        (Fix::LimitPeak, _) => "Check both values. If they are true, limit the light: \
                                nitwise convert IN OUT --to hdr10,peak=NITS"
            .into(),
        (Fix::Pipeline(fault), _) => pipeline_advice(*fault),
        (Fix::Advice(advice), _) => advice.clone(),
        _ => String::new(),
    };
    FixText { text, is_command: false }
}

fn pipeline_advice(fault: Fault) -> String {
    let command = |remedy: &Remedy| match remedy {
        Remedy::Convert { from, to, .. } => {
            let to = to.map(|to| format!(" --to {to}")).unwrap_or_default();
            Some(format!("To convert: nitwise convert IN OUT --from {from}{to}"))
        }
        Remedy::Retag { signal, .. } => {
            Some(format!("To retag: nitwise tag IN OUT --signal {signal}"))
        }
        _ => None,
    };
    let commands = Vec::from_iter(fault.remedies().iter().filter_map(command)).join(". ");
    format!("{} {commands}", fault.fix()).trim_end().to_owned()
}

impl CheckedFile<'_> {
    fn command(&self, subcommand: &str, arguments: Vec<String>) -> FixText {
        let is_pipe = self.path == "-";
        // A name that starts with a dash would be taken for an option.
        let is_dashed = self.path.as_os_str().as_encoded_bytes().starts_with(b"-") && !is_pipe;
        let input = Path::new(if is_dashed { "." } else { "" }).join(self.path);
        let default_extension = OsStr::new(if self.is_still { "png" } else { "mkv" });
        let mut name = input.file_stem().unwrap_or_default().to_owned();
        name.push("-mended.");
        name.push(input.extension().filter(|_| self.can_retag).unwrap_or(default_extension));
        let output = if is_pipe { input.clone() } else { input.with_file_name(name) };
        let (files, arguments) = (shell_words([input, output]), shell_words(arguments));
        FixText { text: format!("nitwise {subcommand}{files}{arguments}"), is_command: true }
    }

    fn convert_arguments(&self, from: &SignalSpec, to: &SignalSpec) -> Vec<String> {
        let mut arguments = Vec::new();
        if *from != SignalSpec::default() {
            arguments.extend(["--from".into(), signal_argument(from)]);
        }
        arguments.extend(["--to".into(), signal_argument(to)]);
        if let Some((pixels, (width, height))) = self.raw {
            arguments.extend(["--size".into(), format!("{width}x{height}")]);
            arguments.extend(["--input-format".into(), pixels.name().into()]);
        }
        arguments
    }
}

fn tag_arguments(options: &TagOptions) -> Vec<String> {
    let display = options.mastering_display.and_then(master_display_argument);
    let arguments = [
        options.strip.then(|| vec!["--strip".into()]),
        options.signal.map(|signal| vec!["--signal".into(), signal_argument(&signal)]),
        display.map(|display| vec!["--master-display".into(), display]),
        options.measure.then(|| vec!["--measure".into()]),
    ];
    arguments.into_iter().flatten().flatten().collect()
}

fn signal_argument(spec: &SignalSpec) -> String {
    // A preset prints its own chroma siting.
    let chroma = spec.chroma.filter(|_| spec.preset.is_none());
    let parts = [
        spec.preset.map(|preset| preset.to_string()),
        spec.transfer.map(|transfer| format!("transfer={transfer}")),
        spec.primaries.map(|primaries| format!("primaries={primaries}")),
        spec.matrix.map(|matrix| format!("matrix={matrix}")),
        spec.range.map(|range| format!("range={range}")),
        chroma.map(|chroma| format!("chroma={chroma}")),
        spec.white.map(|white| format!("white={}", white.0)),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(",")
}

fn master_display_argument(display: MasteringDisplay) -> Option<String> {
    let (gamut, levels) = (display.primaries?, format!("{},{}", display.max?.0, display.min?.0));
    if gamut.code().is_some() {
        return Some(format!("{gamut},{levels}"));
    }
    let points = [("G", gamut.green), ("B", gamut.blue), ("R", gamut.red), ("WP", gamut.white)];
    let points = points.map(|(name, point)| format!("{name}({:.5},{:.5})", point.x, point.y));
    Some(format!("{}L({levels})", points.concat()))
}

/// Each word after a space, quoted for a POSIX shell. Unprintable bytes are escaped, as in `$'\x0a'`.
fn shell_words(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-./,=:+@".contains(byte);
    let quoted = |word: &[u8]| match str::from_utf8(word) {
        Ok(text) if !word.is_empty() && word.iter().all(is_plain) => format!(" {text}"),
        Ok(text) if !text.chars().any(char::is_control) => {
            format!(" '{}'", text.replace('\'', r"'\''"))
        }
        _ => format!(" $'{}'", word.escape_ascii()),
    };
    words.into_iter().map(|word| quoted(word.as_ref().as_encoded_bytes())).collect()
}
