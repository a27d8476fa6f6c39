//! Keeps man/ in step with the clap definitions. `UPDATE_MAN=1 cargo test manual` writes the pages.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::Cli;

const STATUSES: &[(&str, &str)] = &[
    ("0", "Done. Also get of an interrupted take, whose bytes are right as far as they go."),
    ("1", "Any other failure: I/O, a name that is taken, an output file that exists."),
    ("2", "Usage."),
    ("3", "No such image, take, stream or position."),
    ("4", "No space."),
    ("5", "Not an AFS volume, or refused as unsafe."),
    ("6", "Damaged or ambiguous data. The best reading was still written."),
    ("7", "Another process is writing."),
];
const FSCK_STATUSES: &[(&str, &str)] = &[
    ("0", "No problems. Otherwise the status is the sum of these:"),
    ("1", "Problems were repaired."),
    ("4", "Problems are left."),
    ("8", "The check could not run."),
    ("16", "Usage."),
    ("32", "Cancelled."),
];

fn page(command: &Command) -> String {
    let man = Man::new(command.clone()).date("2026-12-21").source("afsctl").manual("afsctl manual");
    let mut text = Vec::new();
    man.render_title(&mut text).unwrap();
    man.render_name_section(&mut text).unwrap();
    man.render_synopsis_section(&mut text).unwrap();
    man.render_description_section(&mut text).unwrap();
    man.render_options_section(&mut text).unwrap();
    if command.has_subcommands() {
        man.render_subcommands_section(&mut text).unwrap();
    }
    let mut roff = Roff::new();
    roff.control("SH", ["EXAMPLES"]).control("nf", []);
    for example in command.get_after_help().unwrap().to_string().lines().skip(1) {
        roff.text([roman(example.trim())]);
    }
    roff.control("fi", []).control("SH", ["EXIT STATUS"]);
    for (status, meaning) in if command.get_name() == "fsck" { FSCK_STATUSES } else { STATUSES } {
        roff.control("TP", []).text([bold(*status)]).text([roman(*meaning)]);
    }
    roff.control("SH", ["ENVIRONMENT"]);
    roff.control("TP", []).text([bold("NO_COLOR")]).text([roman("Turns colour off.")]);
    roff.control("TP", []).text([bold("SOURCE_DATE_EPOCH")]);
    roff.text([roman(
        "Seconds since 1970. With it, the same commands give the same image, byte for byte.",
    )]);
    roff.to_writer(&mut text).unwrap();
    // Each section comes with the same two lines of preamble, and the first time is enough.
    let text = String::from_utf8(text).unwrap();
    let preamble: Vec<&str> = text.lines().take(2).collect();
    let lines = text.lines().skip(2).filter(|line| !preamble.contains(line));
    preamble.iter().copied().chain(lines).map(|line| format!("{}\n", line.trim_end())).collect()
}

fn commands() -> Vec<Command> {
    let mut root = super::definition().disable_help_subcommand(true);
    root.build();
    with_subcommands(&root)
}

fn with_subcommands(command: &Command) -> Vec<Command> {
    command.get_subcommands().flat_map(with_subcommands).chain([command.clone()]).collect()
}

#[test]
fn every_command_is_in_a_group() {
    let help = super::definition().render_help().to_string();
    assert!(!help.contains(super::help::UNGROUPED), "{help}");
    for name in Cli::command().get_subcommands().map(Command::get_name) {
        assert_eq!(help.matches(&format!("\n  {name} ")).count(), 1, "{name}: {help}");
    }
}

#[test]
#[cfg_attr(not(feature = "mount"), ignore = "the pages describe the default features")]
fn the_man_pages_are_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("man");
    let name = |command: &Command| format!("{}.1", command.get_display_name().unwrap_or("afsctl"));
    let wanted: BTreeMap<String, String> =
        commands().iter().map(|it| (name(it), page(it))).collect();
    if std::env::var_os("UPDATE_MAN").is_some() {
        fs::create_dir_all(&folder).unwrap();
        wanted.iter().for_each(|(name, page)| fs::write(folder.join(name), page).unwrap());
    }
    let read = |entry: fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap())
    };
    let found: BTreeMap<String, String> =
        fs::read_dir(&folder).unwrap().flatten().map(read).collect();
    assert!(found == wanted, "man/ is stale: run `UPDATE_MAN=1 cargo test manual`");
}

#[test]
fn every_help_ends_with_examples_that_parse() {
    Cli::command().debug_assert();
    for mut command in commands() {
        let help = command.render_long_help().to_string();
        let examples = help.rsplit_once("\nExample").unwrap_or_else(|| panic!("{help}")).1;
        for example in examples.lines().skip(1) {
            let words = example[example.find("afsctl").unwrap()..]
                .split([';', '>', '&', '|'])
                .next()
                .unwrap();
            // Only quoted words have spaces in them.
            let words = words.split('\'').enumerate().flat_map(|(at, part)| {
                if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
            });
            Cli::command()
                .try_get_matches_from(words)
                .unwrap_or_else(|error| panic!("{example}: {error}"));
        }
    }
}

#[test]
fn every_help_fits_80_columns() {
    for mut command in commands() {
        let help = command.render_long_help().to_string();
        assert!(help.lines().all(|line| line.chars().count() <= 80), "{help}");
    }
}
