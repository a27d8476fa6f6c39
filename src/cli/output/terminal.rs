//! Standard output, standard error, colour and prompts.

use std::io::{self, IsTerminal, Write};

use comfy_table::Table;

use super::text::{harmless, wrapped};
use super::{bar, hints};

/// Like `println!`, but a closed pipe is an error to return instead of a panic.
macro_rules! say {
    ($($text:tt)*) => {
        std::io::Write::write_all(&mut std::io::stdout(), (format!($($text)*) + "\n").as_bytes())
    };
}
pub(crate) use say;

#[derive(Clone, Copy)]
pub enum Tone {
    Error,
    Warning,
    Note,
    Hint,
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    let is_unwanted = std::env::var_os("NO_COLOR").is_some_and(|it| !it.is_empty());
    // The console of Windows follows escapes only once it is asked to, and old ones cannot.
    let follows_escapes = || anstyle_query::windows::enable_ansi_colors().unwrap_or(true);
    stream.is_terminal() && !is_dumb && !is_unwanted && follows_escapes()
}

/// Writes to standard error: one line, unless a terminal is too narrow for it. Nothing in `message`
/// can drive the terminal.
pub fn tell(tone: Tone, message: &str) {
    let (word, colour) = match tone {
        Tone::Error => ("error", 31),
        Tone::Warning => ("warning", 33),
        Tone::Note => ("note", 34),
        Tone::Hint => ("hint", 36),
    };
    let text = format!("{word}: {}", harmless(&hints::completed(message)));
    let mut text = wrapped(&text, width_of(Table::new().use_stderr()), word.len() + 2) + "\n";
    if wants_colour(&io::stderr()) {
        text.replace_range(..=word.len(), &format!("\x1b[1;{colour}m{word}:\x1b[0m"));
    }
    // With standard error gone there is nobody left to tell.
    let _ = bar::aside(|| io::stderr().write_all(text.as_bytes()));
}

/// Asks a question whose default is no. `None` if there is no terminal to ask on.
pub fn confirm(question: &str) -> Option<bool> {
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return None;
    }
    let mut answer = String::new();
    let asked = write!(io::stderr(), "{} [y/N] ", harmless(question))
        .and_then(|()| io::stdin().read_line(&mut answer));
    Some(asked.is_ok() && matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}

/// The width of the terminal on standard output, or 80.
pub fn columns() -> usize {
    width_of(&Table::new()).unwrap_or(80)
}

/// A sentence for standard output: one line, unless a terminal is too narrow for it.
pub fn fitted(text: &str) -> String {
    wrapped(text, width_of(&Table::new()), 2)
}

fn width_of(table: &Table) -> Option<usize> {
    table.width().filter(|&width| width > 0).map(usize::from)
}
