//! The list of commands in `afsctl --help`, in groups, which clap cannot make itself.

use clap::Command;

use super::output::text::wrapped;

const GROUPS: [(&str, &[&str]); 4] = [
    (
        "Every day",
        &[
            "cards", "format", "ls", "put", "get", "offload", "verify", "report", "waveform",
            "mount",
        ],
    ),
    ("In trouble", &["fsck", "salvage", "clone"]),
    ("Organising", &["tag", "mv", "rm", "restore", "gc"]),
    ("For developers", &["info", "dump", "seek", "recorder", "completions"]),
];
/// The heading over any command that `GROUPS` lacks.
pub const UNGROUPED: &str = "Other commands";

const COLUMNS: usize = 80;
/// Holds the longest name, and two spaces.
const NAME_COLUMNS: usize = 13;

pub fn with_groups(root: Command) -> Command {
    let is_grouped = |name: &&str| GROUPS.iter().any(|(_, names)| names.contains(name));
    let names = root.get_subcommands().map(Command::get_name);
    let others: Vec<&str> = names.filter(|name| !is_grouped(name)).collect();
    let heading = root.get_styles().get_header();
    let mut template = String::from("{about-with-newline}\n{usage-heading} {usage}\n");
    for (title, names) in GROUPS.into_iter().chain([(UNGROUPED, &others[..])]) {
        let lines: String = names.iter().filter_map(|name| line(&root, name)).collect();
        if !lines.is_empty() {
            template += &format!("\n{heading}{title}:{heading:#}\n{lines}");
        }
    }
    template += &format!("\n{heading}Options of every command:{heading:#}\n");
    root.help_template(template + "{options}{after-help}")
}

/// `None` for a command that this build lacks.
fn line(root: &Command, name: &str) -> Option<String> {
    let about = root.find_subcommand(name)?.get_about()?.to_string();
    let margin = 2 + NAME_COLUMNS;
    let about = wrapped(&about, Some(COLUMNS - margin), 0);
    let about = about.replace('\n', &format!("\n{:margin$}", ""));
    let literal = root.get_styles().get_literal();
    Some(format!("  {literal}{name:NAME_COLUMNS$}{literal:#}{about}\n"))
}
