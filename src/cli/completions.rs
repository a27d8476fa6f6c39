//! `afsctl completions`

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

use super::Cli;
use super::output::failure::{Outcome, status};

/// Prints a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl completions bash > ~/.local/share/bash-completion/completions/afsctl")]
pub struct Args {
    /// The shell to complete for
    shell: Shell,
}

pub fn run(args: &Args) -> Outcome {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "afsctl", &mut script);
    io::stdout().write_all(&script)?;
    Ok(status::DONE)
}
