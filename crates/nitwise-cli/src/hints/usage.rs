//! Advice for a command line that cannot be parsed, mostly for habits from FFmpeg.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ErrorKind;

/// Options of other tools, and what takes their place.
const FOREIGN_OPTIONS: [(&[&str], &str); 10] = [
    (&["-i", "--input", "-o", "--output"], "the input and the output take no flag: IN OUT"),
    (&["-ss"], "use --start TIME"),
    (&["-t"], "use --duration TIME"),
    (&["-to"], "use --end TIME, or --to SIGNAL for the output's colour"),
    (&["-crf"], "use --crf N, with two dashes"),
    (&["-c", "-c:v", "-vcodec"], "use --codec NAME"),
    (&["-an", "-c:a", "-acodec"], "use --audio none, copy or an encoder's name"),
    (&["-s", "-vf", "--scale"], "use --resize WxH, --crop X:Y:W:H or --tone-map NAME"),
    (&["-pix_fmt"], "use --pixel-format NAME"),
    (&["-preset", "--preset"], "use --codec-option preset=NAME"),
];

/// The subcommands that a build may leave out.
const OPTIONAL_COMMANDS: [&str; 4] = ["view", "host", "client", "scanout"];

/// What to type instead, given the parser's `error` and the arguments after the program's name.
pub(crate) fn usage_hint(error: &clap::Error, arguments: &[OsString]) -> Option<String> {
    let words = Vec::from_iter(arguments.iter().map(|word| word.to_string_lossy()));
    let first = words.iter().find(|word| !word.starts_with('-')).map_or("", |word| word);
    let foreign = words.iter().take_while(|word| *word != "--").find_map(|word| {
        let (_, advice) = FOREIGN_OPTIONS.iter().find(|(names, _)| names.contains(&&**word))?;
        Some(format!("{word} is not an option here; {advice}"))
    });
    let is_hdr =
        |word: &str| word.rsplit('=').next().is_some_and(|v| v.eq_ignore_ascii_case("hdr"));
    match error.kind() {
        ErrorKind::InvalidSubcommand if OPTIONAL_COMMANDS.contains(&first) => {
            Some(format!("this build leaves out `{first}`; `make build` builds everything"))
        }
        ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument
            if Path::new(first).extension().is_some() || first.contains('/') =>
        {
            Some("a command comes first, as in: nitwise convert IN OUT".to_owned())
        }
        ErrorKind::UnknownArgument => foreign,
        ErrorKind::ValueValidation if words.iter().any(|word| is_hdr(word)) => Some(
            "say which HDR: hdr10 for PQ, as films use, or hlg, as phones and TV do".to_owned(),
        ),
        _ => None,
    }
}
