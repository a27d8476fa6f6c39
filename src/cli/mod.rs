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
mod help;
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
mod recorder;
mod report;
mod restore;
mod rm;
mod salvage;
mod seek;
mod synonyms;
mod tag;
mod verify;
mod waveform;

use std::path::Path;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use arguments::global::Global;
use output::failure::{Complaint, Failure, Outcome, asks_for_json, status};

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
    Format(format::FormatArgs),
    Ls(ls::LsArgs),
    Put(put::PutArgs),
    Get(get::GetArgs),
    Offload(offload::OffloadArgs),
    Report(report::ReportArgs),
    Verify(verify::VerifyArgs),
    Rm(rm::RmArgs),
    Fsck(fsck::FsckArgs),
    Seek(seek::SeekArgs),
    Info(info::InfoArgs),
    Dump(dump::DumpArgs),
    Salvage(salvage::SalvageArgs),
    Clone(clone::CloneArgs),
    Waveform(waveform::WaveformArgs),
    Tag(tag::TagArgs),
    Mv(mv::MvArgs),
    Restore(restore::RestoreArgs),
    Gc(gc::GcArgs),
    #[cfg(all(feature = "mount", target_os = "linux"))]
    Mount(mount::MountArgs),
    Cards(cards::CardsArgs),
    Recorder(recorder::RecorderArgs),
    Completions(completions::CompletionsArgs),
}

impl Command {
    fn run(&self, global: &Global) -> Outcome {
        match self {
            Self::Format(args) => format::run(args, global),
            Self::Ls(args) => ls::run(args, global),
            Self::Put(args) => put::run(args, global),
            Self::Get(args) => get::run(args, global),
            Self::Offload(args) => offload::run(args, global),
            Self::Report(args) => report::run(args, global),
            Self::Verify(args) => verify::run(args, global),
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
            Self::Recorder(args) => recorder::run(args, global),
            Self::Completions(args) => completions::run(args, Cli::command()),
        }
    }
}

/// The definition of the command line, with its commands in groups.
fn definition() -> clap::Command {
    help::with_groups(Cli::command())
}

/// Parses the command line, runs it, and turns what comes of it into an exit status.
pub fn main() -> ExitCode {
    // A lenient parse finds the subcommand and the image even where the real one fails.
    let lenient = Cli::command().ignore_errors(true).try_get_matches().unwrap_or_default();
    let arguments = innermost(&lenient);
    let image = arguments.try_get_raw("image").ok().flatten().and_then(|mut it| it.next());
    let image = Path::new(image.unwrap_or_default());
    output::hints::remember(image, arguments);

    let parsed = definition().try_get_matches().and_then(|it| Cli::from_arg_matches(&it));
    let mut complaint = match &parsed {
        Ok(Cli { command, global }) => match global.vouch(command.run(global)) {
            Ok(status) => return status.into(),
            Err(error) => Complaint::of(&error, image),
        },
        Err(refusal) if let Some((typed, advice)) = synonyms::advice(refusal) => {
            let unknown = Failure::usage(format!("there is no command `{typed}`"));
            Complaint::of(&unknown.advise(advice).into(), image)
        }
        Err(refusal) if refusal.use_stderr() => Complaint::of_usage(refusal),
        Err(help) => {
            let _ = help.print();
            return status::DONE.into();
        }
    };
    // A command that stops at a closed pipe has nothing to say.
    if complaint.status == status::DONE {
        return status::DONE.into();
    }
    if lenient.subcommand_name() == Some("fsck") {
        complaint.status = status::of_fsck(complaint.status);
    }
    match &parsed {
        Err(refusal) if synonyms::advice(refusal).is_none() && !asks_for_json() => {
            let _ = refusal.print();
        }
        _ => complaint.print(),
    }
    if complaint.status == status::CANCELLED {
        output::signals::die_of_the_signal();
    }
    complaint.status.into()
}

fn innermost(matches: &ArgMatches) -> &ArgMatches {
    matches.subcommand().map_or(matches, |(_, inner)| innermost(inner))
}
