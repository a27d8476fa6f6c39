//! `afsctl offload`

mod rows;
mod verdict;

use std::path::PathBuf;

use afsctl::offload::{
    self, CopyState, Goal, Hindrance, OffloadOptions, OffloadReport, Recognition,
};
use afsctl::{Error, Listing, PcmFormat, TakeOptions, extract};

use super::arguments::global::Global;
use super::arguments::values::parse_tag_pattern;
use super::arguments::{choice, lookup};
use super::output::failure::{self, Outcome, status};
use super::output::progress::Meter;
use super::output::{findings, json, signals};

/// A drive that is full fails for every file.
const MOST_FAILURES_TOLD: usize = 5;

/// Copies what is new to one or more folders, proves each copy, and can free the card
///
/// A take is known by its content, never by its ID or name, and nothing that exists is overwritten. The
/// card is read once. Each copy, new or old, is read back from its drive and compared. Each folder
/// keeps an ASC MHL history in ascmhl/.
///
/// The status is 1 if a folder failed, 6 if a take is damaged or doubtful, and 7 if one is still being
/// recorded. With --check it is 3 if a take has no copy, and 6 if a copy has changed.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound --check\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound --free")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// The folders, best on different drives; each is made if it is not there
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Only this ID, name, folder or glob pattern; with several, any of them
    #[arg(long, value_name = "PATTERN")]
    only: Vec<String>,
    /// Only what has this tag; with several, all of them
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    tags: Vec<(String, Option<String>)>,
    /// Write each take as a WAV file, and all other streams as they are
    #[arg(long)]
    wav: bool,
    /// The format of raw takes, as in s16le:48000:2; it implies --wav
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Skip a take if each folder has a file of its size that agrees in a few samples
    ///
    /// That proves nothing, so the card is then not called safe to wipe. New takes are proved as ever.
    #[arg(long, conflicts_with = "free")]
    quick: bool,
    /// Write nothing, and say whether the card is safe to wipe
    #[arg(long, conflicts_with = "free")]
    check: bool,
    /// Then remove from the card each take that this run has proved in every folder
    ///
    /// A take that is damaged or doubtful stays. If a folder fails, every take stays.
    #[arg(long)]
    free: bool,
}

impl Args {
    fn options(&self) -> OffloadOptions {
        let mut options = OffloadOptions::default();
        // Such a folder fails, so nothing is freed; and a mount of the card would keep a writer waiting.
        let is_in_vain = || self.folders.iter().any(|it| offload::is_on_the_card(&self.image, it));
        if self.check {
            options.goal = Goal::Check;
        } else if self.free && !is_in_vain() {
            options.goal = Goal::Free;
        }
        if self.quick {
            options.recognition = Recognition::Quick;
        }
        if self.wav || self.pcm.is_some() {
            options.wav.insert(TakeOptions::default()).pcm = self.pcm;
        }
        options
    }

    fn total_size(&self, objects: &Listing, options: &OffloadOptions) -> u64 {
        match options.wav {
            Some(_) => objects.iter().map(|object| extract::size_as_wav(&object, self.pcm)).sum(),
            None => objects.iter().map(|object| object.size()).sum(),
        }
    }
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let options = args.options();
    let volume = match options.goal {
        Goal::Free => global.open_writable(&args.image, false)?,
        _ => global.open(&args.image)?,
    };
    let objects = choice::select(&volume, &args.image, &args.only, &args.tags)?;
    signals::watch();
    let meter = Meter::of_job(global, "offloading", Some(args.total_size(&objects, &options)));
    let mut report = offload::run(&volume, &objects, &args.folders, &options, &meter)?;
    drop(meter);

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
                            "wrote {} as {}: its own name is not to be had",
                            file.name,
                            path.display()
                        )),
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
