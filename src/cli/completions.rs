//! `afsctl completions`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use afsctl::{Filter, Scope, Volume};
use clap::{ArgMatches, FromArgMatches};
use clap_complete::Shell;

use super::arguments::global::Global;
use super::arguments::lookup;
use super::arguments::quoting::{escaped, unquoted};
use super::output::failure::{Outcome, status};
use super::output::terminal::say;
use super::output::text::is_dangerous;

/// The arguments that name objects, in any command.
const OBJECT_ARGUMENTS: [&str; 3] = ["object", "objects", "patterns"];
/// Stands in for the word that is being typed. No shell can pass it.
const CURSOR: &str = "\0";

/// Each asks this command whether the word names an object, and else goes on as generated. The
/// variables that the line names are exported to it, so that no word has to be evaluated.
const BASH: &str = r#"
    local _found _word _words=() _rest=${COMP_LINE-}
    # bash splits words at : and =, so those with no space between them are joined again.
    for _word in "${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
        if [[ ${#_words[@]} -gt 0 && -n $_word && $_rest == "$_word"* ]]; then
            _words[${#_words[@]}-1]+=$_word
        else
            _words+=("$_word")
        fi
        _rest=${_rest#*"$_word"}
    done
    if _found=$(
        _rest=${_words[*]}
        _variable='[$][{]?([A-Za-z_][A-Za-z0-9_]*)(.*)'
        while [[ $_rest =~ $_variable ]]; do
            export "${BASH_REMATCH[1]}"
            _rest=${BASH_REMATCH[2]}
        done
        afsctl completions bash --replaced="$2" -- "${_words[@]:1}" 2>/dev/null
    ); then
        compopt +o default +o bashdefault 2>/dev/null
        COMPREPLY=()
        while IFS= read -r _word; do
            [[ -n $_word ]] && COMPREPLY+=("$_word")
        done <<< "$_found"
        return 0
    fi"#;
const ZSH: &str = r#"
    local _found
    if _found=$(
        _rest="${words[2,CURRENT]}"
        while [[ $_rest =~ '[$][{]?([A-Za-z_][A-Za-z0-9_]*)(.*)' ]]; do
            export "$match[1]" 2>/dev/null
            _rest=$match[2]
        done
        afsctl completions zsh -- "${(@)words[2,CURRENT]}" 2>/dev/null
    ); then
        compadd -- ${(f)_found}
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
pub struct CompletionsArgs {
    /// The shell to complete for
    shell: Shell,
    /// For bash's script: the end of the last word, which bash replaces with an answer as it stands
    #[arg(long, hide = true)]
    replaced: Option<String>,
    /// For the script: a command line, whose last word is to be completed from the card
    #[arg(last = true, hide = true)]
    words: Vec<OsString>,
}

pub fn run(args: &CompletionsArgs, mut command: clap::Command) -> Outcome {
    if let Some((word, before)) = args.words.split_last() {
        return offer_objects(command, args, before, &word.to_string_lossy());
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
fn offer_objects(
    command: clap::Command,
    args: &CompletionsArgs,
    before: &[OsString],
    word: &str,
) -> Outcome {
    // fish takes the quotes off these itself.
    let meant = |word: &OsString| match word.to_str() {
        Some(typed) if args.shell != Shell::Fish => unquoted(typed).0.into(),
        _ => word.clone(),
    };
    // bash splits `--flag=value` into three words.
    let before = before.iter().filter(|word| *word != "=").map(meant);
    let line = ["afsctl".into()].into_iter().chain(before).chain([CURSOR.into()]);
    let matches = command.ignore_errors(true).try_get_matches_from(line).unwrap_or_default();
    let Some((name, arguments)) = matches.subcommand() else { return Ok(status::NOT_FOUND) };
    if word.starts_with('-') || !OBJECT_ARGUMENTS.iter().any(|id| has_cursor(arguments, id)) {
        return Ok(status::NOT_FOUND);
    }
    let Some(volume) = open(arguments) else { return Ok(status::DONE) };
    let (start, _) = unquoted(word);
    let scope = if name == "restore" { Scope::Discarded } else { Scope::Current };
    for object in volume.list(&Filter::new().scope(scope)).iter() {
        let id = object.id().map(|id| id.to_string());
        let mut handles = object.name().map(lookup::as_typed).into_iter().chain(id);
        if let Some(handle) =
            handles.find(|it| it.starts_with(&start) && !it.contains(is_dangerous))
        {
            match &args.replaced {
                Some(replaced) => say!("{}", replacement(&handle, word, replaced))?,
                None => say!("{handle}")?,
            }
        }
    }
    Ok(status::DONE)
}

/// What must take the place of `replaced`, at the end of `word`, for the word to mean `handle`.
fn replacement(handle: &str, word: &str, replaced: &str) -> String {
    let (kept, quotes) = unquoted(word.strip_suffix(replaced).unwrap_or_default());
    escaped(handle.strip_prefix(&kept).unwrap_or(handle), quotes)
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
