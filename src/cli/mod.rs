//! The command line: it parses, calls the public library, and prints.
//!
//! Each subcommand has a file or a folder. What they share is in `arguments` and `output`.

mod arguments;
mod cards;
mod clone;
mod completions;
mod dump;
mod format;
mod fsck;
mod gc;
mod get;
mod info;
mod ls;
#[cfg(test)]
mod manual;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
mod mv;
mod offload;
mod output;
mod put;
mod restore;
mod rm;
mod salvage;
mod seek;
mod synonyms;
mod tag;
mod waveform;

use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use arguments::global::Global;
use output::failure::{self, Failure, Outcome, status};

/// Formats, fills, reads, checks and repairs the AFS cards of audio recorders.
///
/// IMAGE is an image file or a block device. OBJECT is an ID (4660, 0x1234) or a name; ./4660 is the
/// name, and NAME@2 an older version. Sizes take K, M, G and T (powers of 1024) or KB, MB and GB
/// (powers of 1000).
#[derive(Parser)]
#[command(name = "afsctl", version, max_term_width = 80)]
#[command(after_help = "Example:\n  \
    afsctl format card.img --size 1G --from takes\n  \
    afsctl get card.img --all -o copies")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    Format(format::Args),
    Ls(ls::Args),
    Put(put::Args),
    Get(get::Args),
    Offload(offload::Args),
    Rm(rm::Args),
    Fsck(fsck::Args),
    Seek(seek::Args),
    Info(info::Args),
    Dump(dump::Args),
    Salvage(salvage::Args),
    Clone(clone::Args),
    Waveform(waveform::Args),
    Tag(tag::Args),
    Mv(mv::Args),
    Restore(restore::Args),
    Gc(gc::Args),
    #[cfg(all(feature = "mount", target_os = "linux"))]
    Mount(mount::Args),
    Cards(cards::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(&self, global: &Global) -> Outcome {
        match self {
            Self::Format(args) => format::run(args, global),
            Self::Ls(args) => ls::run(args, global),
            Self::Put(args) => put::run(args, global),
            Self::Get(args) => get::run(args, global),
            Self::Offload(args) => offload::run(args, global),
            Self::Rm(args) => rm::run(args, global),
            Self::Fsck(args) => fsck::run(args, global),
            Self::Seek(args) => seek::run(args, global),
            Self::Info(args) => info::run(args, global),
            Self::Dump(args) => dump::run(args, global),
            Self::Salvage(args) => salvage::run(args, global),
            Self::Clone(args) => clone::run(args, global),
            Self::Waveform(args) => waveform::run(args, global),
            Self::Tag(args) => tag::run(args, global),
            Self::Mv(args) => mv::run(args, global),
            Self::Restore(args) => restore::run(args, global),
            Self::Gc(args) => gc::run(args, global),
            #[cfg(all(feature = "mount", target_os = "linux"))]
            Self::Mount(args) => mount::run(args, global),
            Self::Cards(args) => cards::run(args, global),
            Self::Completions(args) => completions::run(args, Cli::command()),
        }
    }
}

/// Parses the command line, runs it, and turns what comes of it into an exit status.
pub fn main() -> ExitCode {
    // A lenient parse finds the subcommand and the image even where the real one fails.
    let lenient = Cli::command().ignore_errors(true).try_get_matches().unwrap_or_default();
    let is_fsck = lenient.subcommand_name() == Some("fsck");
    let image = lenient.subcommand().and_then(|(_, args)| args.try_get_raw("image").ok()??.next());
    let status = match Cli::try_parse() {
        Ok(Cli { command, global }) => match global.vouch(command.run(&global)) {
            Ok(status) => return status.into(),
            Err(error) => failure::report(&error, Path::new(image.unwrap_or_default())),
        },
        Err(ref refusal) if let Some((typed, advice)) = synonyms::advice(refusal) => {
            let unknown = Failure::usage(format!("there is no command `{typed}`"));
            failure::report(&unknown.advise(advice).into(), Path::new(""))
        }
        Err(refusal) => {
            let _ = refusal.print();
            if refusal.use_stderr() { status::USAGE } else { status::DONE }
        }
    };
    if is_fsck {
        return status::of_fsck(status).into();
    }
    if status == status::CANCELLED {
        output::signals::die_of_the_signal();
    }
    status.into()
}
