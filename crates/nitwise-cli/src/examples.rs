//! The examples and exit statuses at the end of the help and of each manual page.

const EXIT_STATUS: &str = "The exit status is 0 on success, 1 if check, diagnose or selftest finds a \
                           fault, and 2 on an error.";

/// Each example's arguments, and what it does.
const EXAMPLES: [(&str, &str); 17] = [
    ("convert phone.mov out.mp4", "HDR to SDR"),
    ("convert film.mkv small.mp4 --crop auto --resize 1920x1080", "No black bars, at most 1080p"),
    ("convert phone.mov part.mkv --to hdr10 --start 0.25 --duration 0.5", "A part, as HDR10"),
    ("convert phone.mov film.mkv sdr", "Several files into a folder"),
    ("explain phone.mov --to hdr10", "The steps from HLG to HDR10"),
    ("bench film.mkv --threads 1 --frames 5", "The mean time of five frames on one thread"),
    ("probe film.mkv --as x265", "Its metadata as x265's options"),
    ("probe library", "A line for each file in a folder, and a summary"),
    ("tag film.mkv tagged.mkv --measure", "Write the true MaxCLL and MaxFALL"),
    ("check film.mkv --report report.html", "Its faults, with plots"),
    ("check library --quick --report library.html", "A sample of every file, and a page for all"),
    ("diagnose source.mp4 screenshot.png", "Why a player shows it wrongly"),
    ("pattern bars bars.png --to hlg --size 640x360", "Colour bars in HLG"),
    ("export hdr-to-sdr.cube --from hdr10 --to sdr --lut-size 17", "A LUT for other programs"),
    ("compose scene.toml mixed.mkv --frames 1", "The first frame of a scene"),
    ("selftest --size 64x36", "A quick check of every back end"),
    ("completions bash", "For ~/.local/share/bash-completion/completions/nitwise"),
];

/// Adds the examples of each subcommand, and the exit statuses, to `parser`'s long help.
pub(crate) fn with_examples(parser: clap::Command) -> clap::Command {
    let add = |command: clap::Command| {
        let own = EXAMPLES.iter().filter(|(line, _)| line.starts_with(command.get_name()));
        let lines = own.map(|(line, purpose)| format!("  nitwise {line}\n          {purpose}\n"));
        let examples = Some(String::from_iter(lines)).filter(|lines| !lines.is_empty());
        let note = command.get_after_help().map(|note| format!("{note}\n\n")).unwrap_or_default();
        let examples = examples.map(|lines| format!("Examples:\n{lines}\n")).unwrap_or_default();
        command.after_long_help(format!("{note}{examples}{EXIT_STATUS}"))
    };
    let start = format!("Start with `nitwise convert IN OUT`.\n\n{EXIT_STATUS}");
    parser.mut_subcommands(add).after_help(start)
}
