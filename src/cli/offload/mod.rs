//! `afsctl offload`

mod args;
mod progress;
mod rows;
mod verdict;
mod warnings;

use std::path::Path;

use afsctl::offload::{self, Goal, OffloadReport};
use afsctl::{Error, Volume};
use anyhow::Result;

pub use self::args::OffloadArgs;
use super::arguments::global::Global;
use super::arguments::{choice, lookup};
use super::output::failure::{self, Failure, Outcome, status};
use super::output::{findings, json, signals};

/// A drive that is full fails for every file.
const MOST_FAILURES_TOLD: usize = 5;

pub fn run(args: &OffloadArgs, global: &Global) -> Outcome {
    let mut options = args.options();
    options.wait_for_folders = !global.no_wait;
    let volume = match options.goal {
        Goal::Free => open_to_free(&args.image, global)?,
        _ => global.open(&args.image)?,
    };
    let objects = choice::select(&volume, &args.image, &args.only, &args.tags)?;
    let names = args.name.as_ref().map(|pattern| pattern.names(&volume)).transpose()?;
    signals::watch();
    // Adding up the sizes reads the card.
    let total = global.shows_progress().then(|| args.total_size(&objects, &options));
    let meter = progress::OffloadMeter::new(global, total);
    let ran =
        offload::run_named(&volume, &objects, &args.folders, &options, names.as_ref(), &meter);
    drop(meter);
    let mut report = ran.map_err(|error| explain(error, args, global))?;

    findings::tell_of_blocks_outside(global, &volume);
    warnings::tell(&report, args, global);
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

/// For a run that ended early.
fn explain(error: Error, args: &OffloadArgs, global: &Global) -> anyhow::Error {
    if matches!(error, Error::Busy) {
        let failure = Failure::new(status::BUSY, "another offload is using one of the folders");
        return failure.advise("without `--no-wait`, the two take turns").into();
    }
    let unproved = args.folders.iter().map(|folder| folder.join(offload::UNPROVED_FOLDER));
    for folder in unproved.filter(|folder| folder.is_dir()) {
        global.warn(&format!(
            "copies that were read only once wait in {}; the next offload of this card proves and \
             names them",
            folder.display()
        ));
    }
    error.into()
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

fn take_failures(report: &mut OffloadReport) -> Vec<anyhow::Error> {
    let mut failures = Vec::new();
    for offloaded in &mut report.objects {
        let cannot = format!("cannot copy {}", lookup::title(&offloaded.object));
        failures.extend(offloaded.failure.take().map(|it| anyhow::Error::from(it).context(cannot)));
    }
    let of_rescue = report.rescue.failures.drain(..).map(anyhow::Error::from);
    failures.extend(of_rescue.map(|error| error.context("cannot rescue all that is in doubt")));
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
