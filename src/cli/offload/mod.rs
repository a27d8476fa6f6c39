//! `afsctl offload`

mod args;
mod rows;
mod verdict;

use std::path::Path;

use afsctl::offload::{self, CopyState, Goal, Hindrance, OffloadReport};
use afsctl::{Error, Volume};
use anyhow::Result;

pub use self::args::Args;
use super::arguments::global::Global;
use super::arguments::{choice, lookup};
use super::output::failure::{self, Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::{findings, json, signals};

/// A drive that is full fails for every file.
const MOST_FAILURES_TOLD: usize = 5;

pub fn run(args: &Args, global: &Global) -> Outcome {
    let options = args.options();
    let volume = match options.goal {
        Goal::Free => open_to_free(&args.image, global)?,
        _ => global.open(&args.image)?,
    };
    let objects = choice::select(&volume, &args.image, &args.only, &args.tags)?;
    signals::watch();
    // Adding up the sizes reads the card.
    let total = global.shows_progress().then(|| args.total_size(&objects, &options));
    let meter = Meter::of_job(global, "offloading", total);
    let mut report = offload::run(&volume, &objects, &args.folders, &options, &meter)?;
    drop(meter);

    findings::tell_of_blocks_outside(global, &volume);
    warn(&report, args, global);
    let verdict = verdict::Verdict::of(&report, args);
    let failures = take_failures(&mut report);
    for error in failures {
        failure::report(&error, &args.image);
    }
    let printed = if global.json {
        verdict.lines().for_each(|line| global.note(&line));
        json::print_array(rows::of(&report))
    } else {
        verdict.print()
    };
    // A closed pipe must not turn the status into 0, on which a script may wipe the card.
    if verdict.status == status::DONE {
        printed?;
    }
    if verdict.status == status::DAMAGED && verdict.blames_the_card {
        findings::advise(global, &args.image);
    }
    Ok(verdict.status)
}

/// A left-over partition table is no reason to keep takes on a card. Another file system is.
fn open_to_free(image: &Path, global: &Global) -> Result<Volume> {
    let volume = match global.open_writable(image, false) {
        Err(error) if matches!(error.downcast_ref(), Some(Error::WouldDestroy(_))) => {
            global.open_writable(image, true)?
        }
        opened => opened?,
    };
    let Some(foreign) = volume.foreign_file_system() else { return Ok(volume) };
    let message = format!("{} also holds {foreign}, which freeing could harm", image.display());
    Err(Failure::new(status::REFUSED, message).advise("offload it without `--free`").into())
}

fn warn(report: &OffloadReport, args: &Args, global: &Global) {
    report.omissions.iter().for_each(|omission| findings::tell_omission(global, omission));
    for offloaded in &report.objects {
        let title = || lookup::title(&offloaded.object);
        for file in &offloaded.files {
            if let Some(trust) = &file.trust {
                findings::warn(global, &offloaded.object, file.stream, trust);
            }
            for (copy, folder) in file.copies.iter().zip(&report.folders) {
                match copy {
                    CopyState::Copied(path) if *path != folder.path.join(&file.name) => global
                        .note(&format!(
                            "wrote {} as {}: another file has its name, or the drive refuses it",
                            file.name,
                            path.display()
                        )),
                    CopyState::Present(path)
                        if offloaded.is_freed
                            && offloaded.object.name().is_some()
                            && *path != folder.path.join(&file.name) =>
                    {
                        global.note(&format!("{} is kept as {}", file.name, path.display()));
                    }
                    CopyState::Missing => {
                        global.warn(&format!(
                            "{} has no copy of {}",
                            folder.path.display(),
                            file.name
                        ));
                    }
                    _ => {}
                }
            }
        }
        match offloaded.hindrance {
            None | Some(Hindrance::OnlySampled) => {}
            Some(Hindrance::NotCopied | Hindrance::Doubtful) if !args.free => {}
            Some(reason) => global.warn(&format!("{} must stay on the card: {reason}", title())),
        }
    }
    for path in report.folders.iter().flat_map(|folder| &folder.changed) {
        global
            .warn(&format!("{} has changed since it was copied, and was left so", path.display()));
    }
}

fn take_failures(report: &mut OffloadReport) -> Vec<anyhow::Error> {
    let mut failures = Vec::new();
    for offloaded in &mut report.objects {
        let cannot = format!("cannot copy {}", lookup::title(&offloaded.object));
        failures.extend(offloaded.failure.take().map(|it| anyhow::Error::from(it).context(cannot)));
    }
    for folder in &mut report.folders {
        let own: Vec<Error> = std::mem::take(&mut folder.failures);
        let untold = own.len().saturating_sub(MOST_FAILURES_TOLD);
        failures.extend(own.into_iter().take(MOST_FAILURES_TOLD).map(Into::into));
        if untold > 0 {
            failures.push(anyhow::anyhow!("{untold} more failed in {}", folder.path.display()));
        }
    }
    failures.extend(report.failure_to_free.take().map(Into::into));
    failures
}
