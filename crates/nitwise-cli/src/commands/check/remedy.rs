//! The commands that mend a file, ready for a shell.

use std::ffi::OsString;
use std::path::Path;

use nitwise_media::Info;
use nitwise_metadata::file::{Format, Survey};

use crate::finding::Finding;

pub(super) struct Remedy<'a> {
    path: &'a Path,
    can_tag: bool,
    is_still: bool,
}

impl<'a> Remedy<'a> {
    pub(super) fn new(path: &'a Path, survey: Option<&Survey>, info: &Info) -> Remedy<'a> {
        let can_tag = survey.is_some_and(|survey| survey.format != Format::MpegTs);
        Remedy { path, can_tag, is_still: info.is_still }
    }

    /// `finding`, mended by `nitwise tag` with these options.
    pub(super) fn tag(&self, finding: Finding, options: &[&str]) -> Finding {
        if self.can_tag {
            return self.command(finding, "tag", options);
        }
        let kind = if self.is_still { "Save it as PNG" } else { "Put it in MP4 or Matroska" };
        let words = Vec::from_iter(options.iter().map(|option| quoted(option.as_bytes())));
        finding.advise(format!("{kind}, then: nitwise tag IN OUT {}", words.join(" ")).trim_end())
    }

    /// `finding`, mended by saying that the pixels are `signal`.
    pub(super) fn relabel(&self, finding: Finding, signal: &str) -> Finding {
        if self.can_tag {
            self.tag(finding, &["--signal", signal])
        } else {
            self.convert(finding, &["--from", signal])
        }
    }

    pub(super) fn convert(&self, finding: Finding, options: &[&str]) -> Finding {
        self.command(finding, "convert", options)
    }

    fn command(&self, finding: Finding, verb: &str, options: &[&str]) -> Finding {
        let is_pipe = self.path == Path::new("-");
        // A name that starts with a dash would be taken for an option.
        let is_dashed = self.path.as_os_str().as_encoded_bytes().starts_with(b"-") && !is_pipe;
        let input = Path::new(if is_dashed { "." } else { "" }).join(self.path);
        let usual = OsString::from(if self.is_still { "png" } else { "mkv" });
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
