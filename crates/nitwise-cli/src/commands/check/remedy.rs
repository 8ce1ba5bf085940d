//! The commands that mend a file, ready for a shell.

use std::ffi::OsString;
use std::path::Path;

use nitwise::{Signal, SignalSpec, Transfer};
use nitwise_media::Info;
use nitwise_metadata::file::{Format, Survey};

use crate::finding::Finding;

pub(super) struct Remedy<'a> {
    path: &'a Path,
    can_tag: bool,
    info: &'a Info,
    is_raw: bool,
}

impl<'a> Remedy<'a> {
    pub(super) fn new(
        path: &'a Path,
        survey: Option<&Survey>,
        info: &'a Info,
        is_raw: bool,
    ) -> Remedy<'a> {
        let can_tag = survey.is_some_and(|survey| survey.format != Format::MpegTs);
        Remedy { path, can_tag, info, is_raw }
    }

    /// `finding`, mended by `nitwise tag` with these options.
    pub(super) fn tag(&self, finding: Finding, options: &[&str]) -> Finding {
        if self.can_tag {
            return self.command(finding, "tag", options);
        }
        let kind = if self.info.is_still { "Save it as PNG" } else { "Put it in MP4 or Matroska" };
        let words = Vec::from_iter(options.iter().map(|option| quoted(option.as_bytes())));
        finding.advise(format!("{kind}, then: nitwise tag IN OUT {}", words.join(" ")).trim_end())
    }

    /// `finding`, mended by saying that the pixels are `signal`.
    pub(super) fn relabel(&self, finding: Finding, signal: &str) -> Finding {
        if self.can_tag {
            return self.tag(finding, &["--signal", signal]);
        }
        let to = match self.corrected(signal).transfer {
            Transfer::Pq => "hdr10",
            Transfer::Hlg => "hlg",
            _ if self.info.is_still => "srgb",
            _ => "sdr",
        };
        self.convert(finding, signal, to)
    }

    /// `finding`, mended by converting. `from` holds what must be corrected first, if anything.
    pub(super) fn convert(&self, finding: Finding, from: &str, to: &str) -> Finding {
        // What cannot be tagged may have been read by `--from`, so all of its signal is named.
        let from = if self.can_tag { from.to_owned() } else { self.corrected(from).to_string() };
        let (width, height) = self.info.presentation.size;
        let size = format!("{width}x{height}");
        let mut options = if from.is_empty() { vec![] } else { vec!["--from", &from] };
        options.extend(["--to", to]);
        if self.is_raw {
            options.extend(["--size", &size, "--input-format", self.info.format.pixels.name()]);
        }
        self.command(finding, "convert", &options)
    }

    fn corrected(&self, spec: &str) -> Signal {
        let (format, spec) = (self.info.format, spec.parse::<SignalSpec>().unwrap_or_default());
        nitwise::Format::new(spec.over(format.signal), format.pixels).signal
    }

    fn command(&self, finding: Finding, verb: &str, options: &[&str]) -> Finding {
        let is_pipe = self.path == Path::new("-");
        // A name that starts with a dash would be taken for an option.
        let is_dashed = self.path.as_os_str().as_encoded_bytes().starts_with(b"-") && !is_pipe;
        let input = Path::new(if is_dashed { "." } else { "" }).join(self.path);
        let usual = OsString::from(if self.info.is_still { "png" } else { "mkv" });
        let mut name = input.file_stem().unwrap_or_default().to_owned();
        name.push("-mended.");
        name.push(input.extension().filter(|_| self.can_tag).unwrap_or(&usual));
        let output = if is_pipe { input.clone() } else { input.with_file_name(name) };

        let files = [&input, &output].map(|path| path.as_os_str().as_encoded_bytes());
        let words = files.into_iter().chain(options.iter().map(|option| option.as_bytes()));
        let fix = format!("nitwise {verb} {}", Vec::from_iter(words.map(quoted)).join(" "));
        Finding { fix, is_command: true, ..finding }
    }
}

/// One word for a POSIX shell. What cannot be printed is spelled out, as in `$'\x0a'`.
fn quoted(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-./,=:+@".contains(byte);
    match str::from_utf8(word) {
        Ok(text) if !word.is_empty() && word.iter().all(is_plain) => text.to_owned(),
        Ok(text) if !text.chars().any(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", word.escape_ascii()),
    }
}
