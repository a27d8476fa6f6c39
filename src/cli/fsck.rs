//! `afsctl fsck`

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::json;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::terminal::{fitted, say};
use super::kit::text::{count, harmless, quoted_path};
use super::kit::{json, progress, signals};
use crate::audio::PcmFormat;
use crate::check::undo::{Journal, undo};
use crate::check::{self, Plan, Problem, Report};
use crate::device::{Access, Medium};
use crate::{Error, Options, Volume};

const REPAIRED: u8 = 1;
const LEFT: u8 = 4;

/// Checks a volume, and repairs it when told to
///
/// It reads every byte of every object, says what is wrong and how much is safe, and never prompts.
/// A repair closes interrupted recordings, rebuilds indexes and retires stale blocks. Without --force
/// it gives up no byte of any object and acts on no guess. A clean card is not written to.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl fsck card.img --repair --undo-file card.undo")]
#[command(group(clap::ArgGroup::new("writing").multiple(true)))]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// Repair what can be repaired
    #[arg(short = 'y', long, visible_short_aliases = ['p', 'a'], group = "writing", overrides_with = "repair")]
    repair: bool,
    /// Read only headers and tails, and verify no checksum
    #[arg(long, conflicts_with = "seal")]
    quick: bool,
    /// Add checksums to sound objects that have none
    #[arg(long, group = "writing")]
    seal: bool,
    /// Also make repairs that rest on a guess or trim bytes, and write beside another file system
    #[arg(long, requires = "writing")]
    force: bool,
    /// Save the old sectors in this new file before each write
    #[arg(long, value_name = "FILE", requires = "writing")]
    undo_file: Option<PathBuf>,
    /// Take back the repair that wrote this file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["writing", "quick"])]
    undo: Option<PathBuf>,
    /// The format of takes without a WAV header, such as s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Write nothing, which is the default
    #[arg(short = 'n', conflicts_with_all = ["writing", "undo"])]
    no_changes: bool,
    /// Accepted for fsck(8): every check is a full one
    #[arg(short = 'f')]
    full: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let writable = args.repair || args.seal || args.undo.is_some();
    let options = Options { writable, ..global.options()? };
    let medium = global.queue(&args.image, &options, |options| {
        let access = if writable { Access::Write { wait: !options.no_wait } } else { Access::Read };
        Medium::open(&args.image, access)
    })?;
    if let Some(host) = medium.host.as_ref().filter(|_| writable) {
        host.locks().exclude_probes();
    }
    if let Some(file) = &args.undo {
        return take_back(medium, file, global);
    }
    let report = match &args.undo_file {
        Some(file) => check_with_journal(medium, &options, file, args, global)?,
        None => check(&open(medium, &options, args, global)?, args, global)?,
    };
    let printed = if global.json { json::print(&report) } else { print(&report, args, global) };
    // A reader that stops early must not turn problems into a clean status.
    printed.or_else(|it| if it.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(it) })?;
    let any = |repaired| u8::from(report.problems.iter().any(|it| it.repaired == repaired));
    Ok(any(true) * REPAIRED + any(false) * LEFT)
}

fn open(medium: Medium, options: &Options, args: &Args, global: &Global) -> Result<Volume> {
    let open = |force| {
        let options = Options { force, ..options.clone() };
        progress::while_waiting(global, "reading the block table", || {
            Volume::on(medium.clone(), &options)
        })
    };
    let volume = open(false)?;
    let foreign = &volume.card.foreign;
    match foreign.iter().find(|it| !it.is_partition_table) {
        Some(it) if volume.card.ledger().keys().is_empty() => {
            Err(Error::NotAfs(it.name.into()).into())
        }
        Some(_) if !args.force => Ok(volume),
        _ if foreign.is_empty() || !options.writable => Ok(volume),
        _ => Ok(open(true)?),
    }
}

fn check(volume: &Volume, args: &Args, global: &Global) -> Result<Report> {
    signals::watch();
    let Args { quick, repair, force, seal, pcm, .. } = *args;
    let (bar, had_catalog) = (progress::bytes(global, "checking", Some(0)), keeps_catalog(volume));
    let report =
        check::run(volume, Plan { quick, repair, force, seal, pcm }, &mut |done, total| {
            bar.set_length(total);
            bar.set_position(done);
            signals::check()
        })?;
    global.announce_catalog(volume, had_catalog || report.sealed == 0);
    Ok(report)
}

fn check_with_journal(
    medium: Medium,
    options: &Options,
    file: &Path,
    args: &Args,
    global: &Global,
) -> Result<Report> {
    if file.symlink_metadata().is_ok() {
        let failure = Failure::new(status::FAILED, format!("{} exists", file.display()));
        return Err(failure
            .advise("name a new file: this one may be all that can undo an earlier repair")
            .into());
    }
    let (journal, medium) = Journal::around(medium);
    let volume = open(medium, options, args, global)?;
    journal.begin(file, &volume).with_context(|| file.display().to_string())?;
    let report = check(&volume, args, global);
    let watched = journal.watch_catalog(&volume);
    if journal.has_written() {
        global.hint(&format!(
            "`afsctl fsck {} --undo {}` takes the changes back",
            quoted_path(&args.image),
            quoted_path(file)
        ));
    } else if report.is_err() {
        // It holds nothing, and would be in the way of the next try.
        let _ = std::fs::remove_file(file);
    }
    report.and_then(|report| Ok(watched.map(|()| report)?))
}

fn take_back(medium: Medium, path: &Path, global: &Global) -> Outcome {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    let undone = match progress::while_waiting(global, "undoing", || {
        undo(medium, &mut BufReader::new(file))
    }) {
        Err(Error::Invalid(why)) => {
            return Err(Failure::new(status::REFUSED, format!("{}: {why}", path.display())).into());
        }
        undone => undone?,
    };
    if global.json {
        json::print(&json!({"problems": [], "notes": [], "undone": undone}))?;
    } else if !global.quiet {
        say!("took back {}", count(undone, "write"))?;
    }
    Ok(status::DONE)
}

fn print(report: &Report, args: &Args, global: &Global) -> io::Result<()> {
    let notes = report.notes.iter().filter(|_| !global.quiet);
    for problem in &report.problems {
        say!("{}", line(if problem.repaired { "repaired" } else { "problem" }, problem))?;
    }
    notes.clone().try_for_each(|note| say!("{}", line("note", note)))?;
    let left = report.problems.iter().filter(|problem| !problem.repaired);
    let (all, repaired) = (report.problems.len(), report.problems.len() - left.clone().count());
    if !global.quiet {
        let verdict = match all {
            0 if args.quick => "headers and tails are clean".into(),
            0 => "clean".into(),
            _ if args.repair => {
                format!("{} repaired, {} left", count(repaired, "problem"), all - repaired)
            }
            _ => count(all, "problem"),
        };
        let sealed = if args.seal { format!(", {} sealed", report.sealed) } else { String::new() };
        let image = args.image.to_string_lossy();
        say!("{}: {}{sealed}, {verdict}", harmless(&image), count(report.objects, "object"))?;
    }
    for code in left.chain(notes).map(|problem| problem.code).collect::<BTreeSet<_>>() {
        global.hint(&format!("{}: {}", code.row().name, code.row().remedy));
    }
    Ok(())
}

fn line(word: &str, problem: &Problem) -> String {
    let object = match (problem.object, &problem.name) {
        (Some(id), Some(name)) => Some(format!("{name} (object {id})")),
        (Some(id), None) => Some(format!("object {id}")),
        (None, name) => name.as_deref().map(String::from),
    };
    let place: Vec<String> =
        object.into_iter().chain(problem.block.map(|it| format!("block {it}"))).collect();
    let place = if place.is_empty() { String::new() } else { place.join(", ") + ": " };
    fitted(&harmless(&format!("{word}: {place}{} [{}]", problem.message, problem.code.row().name)))
}
