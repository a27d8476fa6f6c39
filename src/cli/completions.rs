//! `afsctl completions`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use afsctl::{Filter, Scope, Volume};
use clap::{ArgMatches, FromArgMatches};
use clap_complete::Shell;

use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Outcome, status};
use super::output::terminal::say;
use super::output::text::is_dangerous;

/// The arguments that name objects, in any command.
const OBJECT_ARGUMENTS: [&str; 3] = ["object", "objects", "patterns"];
/// Stands in for the word that is being typed. No shell can pass it.
const CURSOR: &str = "\0";

/// Each asks this command whether the word names an object, and else goes on as generated.
const BASH: &str = r#"
    local found name
    if found=$(afsctl completions bash -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null); then
        compopt +o default +o bashdefault 2>/dev/null
        COMPREPLY=()
        while IFS= read -r name; do
            [[ -n $name ]] && printf -v name %q "$name" && COMPREPLY+=("$name")
        done <<< "$found"
        return 0
    fi"#;
const ZSH: &str = r#"
    local found
    if found=$(afsctl completions zsh -- "${(@Q)words[2,CURRENT]}" 2>/dev/null); then
        compadd -- ${(f)found}
        return
    fi"#;
const FISH: &str = r#"
function __fish_afsctl_objects
    set -l word (commandline -ct)
    afsctl completions fish -- (commandline -opc)[2..] "$word" 2>/dev/null
end
complete -c afsctl -f -n '__fish_afsctl_objects >/dev/null' -a '(__fish_afsctl_objects)'
"#;

/// Prints a completion script for a shell
///
/// In bash, zsh and fish it also completes the IDs and names on a card.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl completions bash > ~/.local/share/bash-completion/completions/afsctl")]
pub struct Args {
    /// The shell to complete for
    shell: Shell,
    /// For the script: a command line, whose last word is to be completed from the card
    #[arg(last = true, hide = true)]
    words: Vec<OsString>,
}

pub fn run(args: &Args, mut command: clap::Command) -> Outcome {
    if let Some((word, before)) = args.words.split_last() {
        return offer_objects(command, before, &word.to_string_lossy());
    }
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "afsctl", &mut script);
    let script = String::from_utf8_lossy(&script);
    let opening = "_afsctl() {";
    let script = match args.shell {
        Shell::Bash => script.replacen(opening, &[opening, BASH].concat(), 1),
        Shell::Zsh => script.replacen(opening, &[opening, ZSH].concat(), 1),
        Shell::Fish => script.into_owned() + FISH,
        _ => script.into_owned(),
    };
    io::stdout().write_all(script.as_bytes())?;
    Ok(status::DONE)
}

/// Fails if the word does not name an object.
fn offer_objects(command: clap::Command, before: &[OsString], word: &str) -> Outcome {
    // bash splits `--flag=value` into three words.
    let before = before.iter().filter(|word| *word != "=").cloned();
    let line = ["afsctl".into()].into_iter().chain(before).chain([CURSOR.into()]);
    let matches = command.ignore_errors(true).try_get_matches_from(line).unwrap_or_default();
    let Some((name, arguments)) = matches.subcommand() else { return Ok(status::NOT_FOUND) };
    if word.starts_with('-') || !OBJECT_ARGUMENTS.iter().any(|id| has_cursor(arguments, id)) {
        return Ok(status::NOT_FOUND);
    }
    let Some(volume) = open(arguments) else { return Ok(status::DONE) };
    // bash passes the word as it was typed.
    let start = word.trim_start_matches(['\'', '"']).replace('\\', "");
    let scope = if name == "restore" { Scope::Discarded } else { Scope::Current };
    for object in volume.list(&Filter::new().scope(scope)).iter() {
        let id = object.id().map(|id| id.to_string());
        let mut handles = object.name().map(lookup::as_typed).into_iter().chain(id);
        if let Some(handle) =
            handles.find(|it| it.starts_with(&start) && !it.contains(is_dangerous))
        {
            say!("{handle}")?;
        }
    }
    Ok(status::DONE)
}

fn has_cursor(arguments: &ArgMatches, id: &str) -> bool {
    let mut values = arguments.try_get_raw(id).ok().flatten().into_iter().flatten();
    values.any(|value| value == CURSOR)
}

fn open(arguments: &ArgMatches) -> Option<Volume> {
    let mut image = PathBuf::from(arguments.try_get_raw("image").ok()??.next()?);
    if let Ok(at_home) = image.strip_prefix("~") {
        image = std::env::home_dir()?.join(at_home);
    }
    let options = Global::from_arg_matches(arguments).ok()?.options().ok()?;
    Volume::open(image, &options).ok()
}
