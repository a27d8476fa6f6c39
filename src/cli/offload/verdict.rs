//! The lines that an offload ends with, and its exit status.

use std::io;

use afsctl::offload::{CopyState, Hindrance, ObjectReport, OffloadReport, Risk};

use super::args::OffloadArgs;
use crate::cli::arguments::lookup;
use crate::cli::output::failure::status;
use crate::cli::output::terminal::{fitted, say};
use crate::cli::output::text::{count, harmless, quoted_path, size};

const MOST_NAMES_TOLD: usize = 3;

pub struct Verdict {
    pub status: u8,
    pub blames_the_card: bool,
    lines: Vec<String>,
}

impl Verdict {
    pub fn of(report: &OffloadReport, args: &OffloadArgs) -> Self {
        let mut lines: Vec<_> =
            (0..report.folders.len()).map(|it| of_folder(report, it, args)).collect();
        lines.extend(of_rescue(report));
        lines.extend(left_as_stored(report, args));
        if args.free {
            lines.push(of_freeing(report, args));
        }
        if report.deleted_takes > 0 {
            lines.push(format!(
                "Not copied: what is left of {}. `afsctl salvage {} -o DIR` copies that out.",
                count(report.deleted_takes, "deleted take"),
                quoted_path(&args.image)
            ));
        }
        let risks = report.risks();
        lines.push(if !risks.is_empty() {
            let reasons: Vec<String> = risks.iter().map(ToString::to_string).collect();
            format!("The card is NOT safe to wipe: {}.", reasons.join("; "))
        } else if report.objects.is_empty() && report.rescue.files.is_empty() {
            "It has no takes. The card is safe to wipe.".into()
        } else {
            let copies = if report.copies == 1 { "copy" } else { "copies" };
            let drives = count(report.drives, "drive");
            format!("{} {copies} on {drives}. The card is safe to wipe.", report.copies)
        });
        let blames_the_card =
            !report.omissions.is_empty() || report.objects.iter().any(is_in_doubt);
        Self { status: exit_status(report, &risks, args), blames_the_card, lines }
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.lines.iter().map(|line| harmless(line).into_owned())
    }

    pub fn print(&self) -> io::Result<()> {
        self.lines().try_for_each(|line| say!("{}", fitted(&line)))
    }
}

fn of_folder(report: &OffloadReport, place: usize, args: &OffloadArgs) -> String {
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

fn of_rescue(report: &OffloadReport) -> Option<String> {
    let rescue = &report.rescue;
    let mut copies = rescue.files.iter().flat_map(|file| &file.copies);
    if rescue.files.is_empty() || !copies.all(CopyState::is_proved) {
        return None;
    }
    let mut parts = Vec::new();
    if rescue.blocks > 0 {
        let image = rescue.files.last()?.copies.first()?.path()?;
        parts.push(format!("{} in doubt, as {}", count(rescue.blocks, "block"), image.display()));
    }
    if rescue.discarded > 0 {
        parts.push(format!("{} from the trash or older versions", count(rescue.discarded, "take")));
    }
    if rescue.left_out > 0 {
        parts.push(format!(
            "the stored bytes that {} would lose",
            count(rescue.left_out, "WAV file")
        ));
    }
    Some(format!("Rescued in every folder: {}.", parts.join("; ")))
}

fn left_as_stored(report: &OffloadReport, args: &OffloadArgs) -> Option<String> {
    let left = || report.objects.iter().filter(|it| it.is_left_as_stored);
    let names: Vec<&str> =
        left().take(MOST_NAMES_TOLD).filter_map(|it| Some(&*it.files.first()?.name)).collect();
    if names.is_empty() || args.check {
        return None;
    }
    let more = if left().count() > names.len() { ", ..." } else { "" };
    let hint = match args.pcm {
        None if left().any(|it| it.may_be_raw_samples) => {
            " For raw samples, name their format, as in `--pcm s16le:48000:2`."
        }
        _ => "",
    };
    let files = count(left().count(), "file");
    Some(format!("Not made into WAV: {files} ({}{more}).{hint}", names.join(", ")))
}

fn of_freeing(report: &OffloadReport, args: &OffloadArgs) -> String {
    let freed = || report.objects.iter().filter(|it| it.is_freed);
    let bytes = size(freed().map(|it| it.object.size()).sum());
    let left = report.objects.len() + report.passed_over - freed().count();
    let could_force = left > 0 && !args.force && report.is_safe_to_wipe();
    let hint = if could_force { ", which `--force` would free" } else { "" };
    format!("Freed {} ({bytes}); {left} left{hint}.", count(freed().count(), "take"))
}

fn is_in_doubt(object: &ObjectReport) -> bool {
    matches!(object.hindrance, Some(Hindrance::Doubtful | Hindrance::MayHaveMore))
}

/// For a take that `--free` leaves, or that keeps the card from being safe.
pub fn why_it_stays(object: &ObjectReport, args: &OffloadArgs) -> Option<String> {
    let reason = match object.hindrance? {
        _ if object.is_freed || (object.is_rescued && !args.free) => return None,
        Hindrance::OnlySampled => return None,
        Hindrance::NotCopied | Hindrance::Doubtful if !args.free => return None,
        reason => reason,
    };
    let stays = if object.is_rescued { "stays" } else { "must stay" };
    Some(format!("{} {stays} on the card: {reason}", lookup::title(&object.object)))
}

fn exit_status(report: &OffloadReport, risks: &[Risk], args: &OffloadArgs) -> u8 {
    if args.check && risks.is_empty() {
        return status::DONE;
    }
    let has = |hindrance| report.objects.iter().any(|it| it.hindrance == Some(hindrance));
    let risks_any = |is_meant: fn(&Risk) -> bool| risks.iter().any(is_meant);
    let files = report.objects.iter().flat_map(|it| &it.files).chain(&report.rescue.files);
    let has_changed_copy =
        files.flat_map(|it| &it.copies).any(|it| matches!(it, CopyState::Changed(_)));
    let has_failed = risks_any(|it| matches!(it, Risk::FolderFailed(_) | Risk::FreeingFailed))
        || report.objects.iter().any(|object| object.failure.is_some())
        || !report.rescue.failures.is_empty();
    // These copies are right as far as they go, which is not enough to give up the card for.
    let lacks_something = has(Hindrance::MayHaveMore)
        || has(Hindrance::WavLacksBytes)
        || report.other_content.is_some();
    let has_selection = !args.only.is_empty() || !args.tags.is_empty();
    let lacks_a_copy = has(Hindrance::NotCopied) || has(Hindrance::NotesNotSaved);
    let is_written_to = risks_any(|it| matches!(it, Risk::CardChanged | Risk::OtherWriter));
    if has_failed {
        status::FAILED
    } else if has(Hindrance::Doubtful)
        || !report.omissions.is_empty()
        || has_changed_copy
        || risks_any(|it| matches!(it, Risk::SplitImage(_)))
        || (lacks_something && (args.check || args.free))
    {
        status::DAMAGED
    } else if args.check && (lacks_a_copy || has(Hindrance::StillRecording)) {
        status::NOT_FOUND
    } else if lacks_a_copy {
        status::FAILED
    } else if has(Hindrance::StillRecording) || is_written_to {
        status::BUSY
    } else if args.check && !has_selection {
        status::NOT_FOUND
    } else if args.free && risks.contains(&Risk::OnlyInMemory) {
        status::REFUSED
    } else {
        status::DONE
    }
}
