//! `afsctl fsck`

mod words;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use afsctl::Error;
use afsctl::PcmFormat;
use afsctl::check::{self, Checker, Code, Plan, Report};
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::arguments::global::{CatalogBefore, Global};
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::terminal::say;
use super::output::text::{count, quoted_path};
use super::output::{json, signals};

const REPAIRED: u8 = 1;
const LEFT: u8 = 4;

/// Checks a volume, and repairs it when told to
///
/// It reads every byte of every take, says what is wrong and how much is safe, and never prompts.
/// A repair closes interrupted recordings, rebuilds indexes and retires stale blocks. Without --force
/// it gives up no byte of any take and acts on no guess. A clean card is not written to.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl fsck card.img --repair --undo-file card.undo\n  \
    afsctl fsck card.img --allow interrupted --allow stale-block")]
#[command(group(clap::ArgGroup::new("writing").multiple(true)))]
pub struct FsckArgs {
    /// An image file or a block device
    image: PathBuf,
    /// Repair what can be repaired
    #[arg(short = 'y', long, visible_short_aliases = ['p', 'a'], group = "writing", overrides_with = "repair")]
    repair: bool,
    /// Read only headers and tails, and verify no checksum
    #[arg(long, conflicts_with = "seal")]
    quick: bool,
    /// Add checksums to sound takes that have none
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
    /// Report this problem as a note, such as interrupted; --repair still repairs it
    #[arg(long, value_name = "CODE", value_delimiter = ',', value_parser = code_parser(), hide_possible_values = true)]
    allow: Vec<Code>,
    /// Write nothing, which is the default
    #[arg(short = 'n', conflicts_with_all = ["writing", "undo"])]
    no_changes: bool,
    /// Accepted for fsck(8): every check is a full one
    #[arg(short = 'f')]
    full: bool,
}

fn code_parser() -> impl TypedValueParser<Value = Code> {
    let named = |name: String| Code::all().find(|code| code.name() == name).ok_or("no such code");
    PossibleValuesParser::new(Code::all().map(Code::name)).try_map(named)
}

impl FsckArgs {
    fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        plan.quick = self.quick;
        plan.repair = self.repair;
        plan.force = self.force;
        plan.seal = self.seal;
        plan.pcm = self.pcm;
        plan
    }
}

pub fn run(args: &FsckArgs, global: &Global) -> Outcome {
    if let Some(file) = &args.undo {
        return take_back(&args.image, file, global);
    }
    let mut report = check(args, global)?;
    report.allow(&args.allow);
    let printed = if global.json {
        json::print(&report)
    } else {
        words::print(&report, &args.image, args.plan(), global)
    };
    // A reader that stops early must not turn problems into a clean status.
    printed.or_else(|it| if it.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(it) })?;
    let repaired = if report.repaired().next().is_some() { REPAIRED } else { 0 };
    let left = if report.left().next().is_some() { LEFT } else { 0 };
    Ok(repaired + left)
}

fn check(args: &FsckArgs, global: &Global) -> Result<Report> {
    let checker = open(args, global)?;
    let before = CatalogBefore::of(checker.volume());
    signals::watch();
    let report = checker.run(&Meter::new(global));
    if let Some(file) = &args.undo_file
        && checker.can_be_undone()
    {
        let image = quoted_path(&args.image);
        let file = quoted_path(file);
        global.hint(&format!("`afsctl fsck {image} --undo {file}` takes the changes back"));
    }
    let report = report?;
    if report.sealed > 0 {
        global.announce_catalog(checker.volume(), before);
    }
    Ok(report)
}

fn open(args: &FsckArgs, global: &Global) -> Result<Checker> {
    if let Some(file) = args.undo_file.as_ref().filter(|file| file.symlink_metadata().is_ok()) {
        let failure = Failure::new(status::FAILED, format!("{} exists", file.display()));
        let hint = "name a new file: this one may be all that can undo an earlier repair";
        return Err(failure.advise(hint).into());
    }
    let checker = global.queue(&args.image, &global.options()?, |options| match &args.undo_file {
        Some(file) => Checker::open_undoable(&args.image, options, args.plan(), file),
        None => Checker::open(&args.image, options, args.plan()),
    });
    Ok(checker?)
}

fn take_back(image: &Path, file: &Path, global: &Global) -> Outcome {
    let undone = global.queue(image, &global.options()?, |options| {
        check::undo(image, options, file, &Meter::new(global))
    });
    let undone = match undone {
        Err(Error::Invalid(why)) => {
            return Err(Failure::new(status::REFUSED, format!("{}: {why}", file.display())).into());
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
