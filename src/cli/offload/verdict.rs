//! The lines that an offload ends with, and its exit status.

use std::io;

use afsctl::offload::{CopyState, Hindrance, OffloadReport};

use super::args::Args;
use crate::cli::output::failure::status;
use crate::cli::output::terminal::{fitted, say};
use crate::cli::output::text::{count, harmless, size};

pub struct Verdict {
    pub status: u8,
    pub blames_the_card: bool,
    lines: Vec<String>,
}

impl Verdict {
    pub fn of(report: &OffloadReport, args: &Args) -> Self {
        let mut lines: Vec<_> =
            (0..report.folders.len()).map(|it| of_folder(report, it, args)).collect();
        if args.free {
            let freed = || report.objects.iter().filter(|it| it.is_freed);
            let bytes = size(freed().map(|it| it.object.size()).sum());
            let left = report.objects.len() + report.passed_over - freed().count();
            lines.push(format!(
                "Freed {} ({bytes}); {left} left.",
                count(freed().count(), "object")
            ));
        }
        lines.push(if report.is_safe_to_wipe() {
            "The card is safe to wipe.".into()
        } else {
            format!("The card is NOT safe to wipe: {}.", reasons(report).join("; "))
        });
        let blames_the_card = !report.omissions.is_empty()
            || hindered(report, Hindrance::Doubtful) + hindered(report, Hindrance::MayHaveMore) > 0;
        Self { status: exit_status(report, args), blames_the_card, lines }
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.lines.iter().map(|line| harmless(line).into_owned())
    }

    pub fn print(&self) -> io::Result<()> {
        self.lines().try_for_each(|line| say!("{}", fitted(&line)))
    }
}

fn of_folder(report: &OffloadReport, place: usize, args: &Args) -> String {
    let files = |is_meant: fn(&CopyState) -> bool| {
        let all = report.objects.iter().flat_map(|object| &object.files);
        all.filter(move |file| is_meant(&file.copies[place]))
    };
    let copied = || files(|it| matches!(it, CopyState::Copied(_)));
    let present = files(|it| matches!(it, CopyState::Present(_))).count();
    let assumed = files(|it| matches!(it, CopyState::Assumed(_))).count();
    let changed = files(|it| matches!(it, CopyState::Changed(_))).count();
    let missing = files(|it| matches!(it, CopyState::Missing)).count();
    let unread = report.objects.iter().filter(|it| it.failure.is_some()).count();
    let failed = files(|it| matches!(it, CopyState::Failed)).count() + unread;

    let mut parts = if args.check {
        vec![
            format!("{present} proved"),
            format!("{missing} missing"),
            format!("{changed} changed"),
        ]
    } else {
        let bytes = size(copied().map(|file| file.bytes).sum());
        let copied = count(copied().count(), "file");
        vec![format!("{copied} copied ({bytes})"), format!("{present} already there")]
    };
    if args.quick {
        parts.push(format!("{assumed} skipped by size and samples"));
    }
    if !args.check || failed > 0 {
        parts.push(format!("{failed} failed"));
    }
    format!("{}: {}", report.folders[place].path.display(), parts.join(", "))
}

fn hindered(report: &OffloadReport, hindrance: Hindrance) -> usize {
    report.objects.iter().filter(|object| object.hindrance == Some(hindrance)).count()
}

fn reasons(report: &OffloadReport) -> Vec<String> {
    let counted = [
        (hindered(report, Hindrance::NotCopied), "without a good copy in every folder"),
        (hindered(report, Hindrance::Doubtful), "damaged or doubtful"),
        (hindered(report, Hindrance::MayHaveMore), "interrupted, with more to salvage"),
        (hindered(report, Hindrance::StillRecording), "still being recorded"),
        (
            hindered(report, Hindrance::WavLacksBytes),
            "with bytes that only a copy without `--wav` has",
        ),
        (hindered(report, Hindrance::OnlySampled), "not compared in full, for `--quick`"),
        (report.passed_over, "not asked for"),
        (report.discarded, "in the trash or an older version, and so not copied"),
    ];
    let counted = counted.into_iter().filter(|(number, _)| *number > 0);
    let mut reasons: Vec<_> =
        counted.map(|(number, reason)| format!("{} {reason}", count(number, "object"))).collect();
    reasons.extend(report.omissions.iter().map(ToString::to_string));
    reasons.extend(report.other_content.map(|content| format!("it also holds {content}")));
    let failed = report.folders.iter().filter(|folder| !folder.failures.is_empty());
    reasons.extend(failed.map(|folder| format!("{} failed", folder.path.display())));
    if report.failure_to_free.is_some() {
        reasons.push("freeing it failed".into());
    }
    reasons
}

fn exit_status(report: &OffloadReport, args: &Args) -> u8 {
    let has = |hindrance| hindered(report, hindrance) > 0;
    let copies = || report.objects.iter().flat_map(|it| &it.files).flat_map(|file| &file.copies);
    let has_failed = report.failure_to_free.is_some()
        || report.folders.iter().any(|folder| !folder.failures.is_empty())
        || report.objects.iter().any(|object| object.failure.is_some());
    // These copies are right as far as they go, which is not enough to give up the card for.
    let lacks_something = has(Hindrance::MayHaveMore)
        || has(Hindrance::WavLacksBytes)
        || report.other_content.is_some();
    if has_failed {
        status::FAILED
    } else if has(Hindrance::Doubtful)
        || !report.omissions.is_empty()
        || copies().any(|copy| matches!(copy, CopyState::Changed(_)))
        || (lacks_something && (args.check || args.free))
    {
        status::DAMAGED
    } else if args.check && (has(Hindrance::NotCopied) || has(Hindrance::StillRecording)) {
        status::NOT_FOUND
    } else if has(Hindrance::NotCopied) {
        status::FAILED
    } else if has(Hindrance::StillRecording) {
        status::BUSY
    } else {
        status::DONE
    }
}
