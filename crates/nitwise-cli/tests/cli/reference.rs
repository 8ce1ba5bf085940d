//! Generates docs/commands.md from the parser's own `--help`, and fails if that page is stale.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use crate::support::{Folder, NITWISE};

const UPDATE: &str = "NITWISE_UPDATE_COMMANDS";
const REGENERATE: &str = "NITWISE_UPDATE_COMMANDS=1 cargo test --workspace --test cli reference";

/// One command's help.
#[derive(Default)]
struct Help {
    name: String,
    /// The paragraphs that belong to no heading: the summary, the usage, and any closing note.
    prose: Vec<String>,
    sections: Vec<Section>,
}

/// A heading, and each of its arguments with its description.
type Section = (String, Vec<(String, String)>);

/// The help of a command and of all its subcommands.
fn read_help(words: &str) -> Vec<Help> {
    let output =
        Folder::new().command(NITWISE, &format!("{words} --help")).env_remove("COLUMNS").output();
    let text = String::from_utf8(output.unwrap().stdout).unwrap();
    let mut help = Help { name: format!("nitwise{words}"), ..Help::default() };
    let mut previous = "";
    for line in text.lines() {
        let (text, indent) = (line.trim(), line.len() - line.trim_start().len());
        match indent {
            _ if text.is_empty() => {}
            // The page states it once.
            0 if text.starts_with("The exit status") => {}
            0 if text.ends_with(':') && previous.is_empty() => {
                help.sections.push((text.trim_end_matches(':').to_owned(), Vec::new()));
            }
            0 if previous.is_empty() => help.prose.push(text.to_owned()),
            0 => write!(help.prose.last_mut().unwrap(), " {text}").unwrap(),
            // An argument starts within six columns, and may have its description on the same line.
            1..=6 => {
                let (name, description) = text.split_once("  ").unwrap_or((text, ""));
                help.sections.last_mut().unwrap().1.push((name.into(), description.trim().into()));
            }
            _ => {
                let (_, description) = help.sections.last_mut().unwrap().1.last_mut().unwrap();
                let is_new_line = previous.is_empty() || text.starts_with("- ");
                *description += &format!("{}{text}", if is_new_line { "\n" } else { " " });
            }
        }
        previous = text;
    }
    for (_, entries) in &mut help.sections {
        entries.retain(|(name, _)| name != "help" && name != "-h, --help");
        entries.iter_mut().for_each(|(_, description)| *description = description.trim().into());
    }
    help.sections.retain(|(_, entries)| !entries.is_empty());
    let subcommands = help.sections.iter().filter(|(heading, _)| heading == "Commands");
    let subcommands = subcommands.flat_map(|(_, entries)| entries);
    let children =
        Vec::from_iter(subcommands.flat_map(|(name, _)| read_help(&format!("{words} {name}"))));
    [help].into_iter().chain(children).collect()
}

fn markdown(text: &str) -> String {
    let text = text.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    text.replace('<', "&lt;").replace('|', "\\|").replace('*', "\\*").replace('\n', "<br>")
}

/// A group of options is printed for the first command that has it, and linked from the others.
fn page(commands: &[Help]) -> String {
    let mut page = format!(
        "# Command reference\n\nThis page is generated from the parser. To regenerate it, run `{REGENERATE}`.\n\n\
         The exit status is 0 on success, 1 if `check` or `diagnose` finds a fault, and 2 on an error.\n"
    );
    for help in commands {
        write!(page, "\n## {}\n", help.name).unwrap();
        for paragraph in &help.prose {
            match paragraph.strip_prefix("Usage: ") {
                Some(usage) => write!(page, "\n    {usage}\n"),
                None => write!(page, "\n{}\n", markdown(paragraph)),
            }
            .unwrap();
        }
        let mut shared = Vec::new();
        for section @ (heading, entries) in &help.sections {
            let first = commands.iter().find(|other| other.sections.contains(section)).unwrap();
            if first.name != help.name && !["Arguments", "Options"].contains(&&**heading) {
                shared.push(format!("[{heading}](#{})", first.name.replace(' ', "-")));
                continue;
            }
            write!(page, "\n| {heading} | |\n|---|---|\n").unwrap();
            for (name, description) in entries {
                writeln!(page, "| `{name}` | {} |", markdown(description)).unwrap();
            }
        }
        if !shared.is_empty() {
            write!(page, "\nAlso the options under {}.\n", shared.join(", ")).unwrap();
        }
    }
    page
}

#[test]
fn the_command_reference_is_up_to_date() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/commands.md");
    let generated = page(&read_help(""));
    assert!(generated.contains("## nitwise scanout plan") && generated.contains("[default: 65]"));
    if env::var_os(UPDATE).is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == generated,
        "docs/commands.md is stale; run {REGENERATE}"
    );
}
