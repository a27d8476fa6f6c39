//! What an offload says of single takes and folders, before its verdict.

use afsctl::offload::{CopyState, FolderReport, ObjectReport, OffloadReport, Risk};
use afsctl::{Finding, Take};

use super::args::OffloadArgs;
use super::verdict::why_it_stays;
use crate::cli::arguments::global::Global;
use crate::cli::arguments::lookup;
use crate::cli::output::findings;
use crate::cli::output::text::count;

pub fn tell(report: &OffloadReport, args: &OffloadArgs, global: &Global) {
    report.omissions.iter().for_each(|omission| findings::tell_omission(global, omission));
    for object in &report.objects {
        tell_of_take(object, report, args, global);
    }
    for (place, folder) in report.folders.iter().enumerate() {
        tell_of_folder(folder, global);
        tell_of_other_names(report, place, global);
    }
    if report.unsteady > 0 {
        global.warn(&format!(
            "{} gave other bytes on a second read, so the card or its reader may be failing; only \
             confirmed bytes were kept",
            count(report.unsteady, "take")
        ));
    }
    for risk in report.risks() {
        match risk {
            Risk::SplitImage(_) => global.hint("join the parts, as with `cat card.0* > card.img`"),
            Risk::CardChanged => global.hint("run this again, to copy what is new"),
            Risk::OtherWriter => {
                global.hint("unmount the card or let the writer end, and run this again")
            }
            _ => {}
        }
    }
}

fn tell_of_take(take: &ObjectReport, report: &OffloadReport, args: &OffloadArgs, global: &Global) {
    let is_of_its_bytes = |it: &Finding| matches!(it, Finding::Damaged(_) | Finding::Inexact(..));
    for (number, file) in take.files.iter().enumerate() {
        // Every stream tells how the take ends, which is said once.
        if let Some(trust) = &file.trust
            && (number == 0 || trust.findings().iter().any(is_of_its_bytes))
        {
            findings::warn(global, &take.object, file.stream, trust);
        }
        for (copy, folder) in file.copies.iter().zip(&report.folders) {
            match copy {
                CopyState::Present(path)
                    if take.is_freed
                        && take.object.name().is_some()
                        && *path != folder.path.join(&file.name) =>
                {
                    global.note(&format!("{} is kept as {}", file.name, path.display()));
                }
                CopyState::Missing => {
                    global.warn(&format!("{} has no copy of {}", folder.path.display(), file.name));
                }
                _ => {}
            }
        }
    }
    if args.bwf
        && let Some(options) = args.options().wav
        && let Ok(mut opened) = Take::open(&take.object.quick(), &options)
    {
        for warning in opened.bwf_warnings().unwrap_or_default() {
            global.warn(&format!("{}: {warning}", lookup::title(&take.object)));
        }
    }
    why_it_stays(take, args).inspect(|reason| global.warn(reason));
}

fn tell_of_folder(folder: &FolderReport, global: &Global) {
    let path = folder.path.display();
    if folder.was_made {
        global.note(&format!("made the folder {path}"));
    }
    if folder.is_in_memory {
        global.warn(&format!("{path} is in memory, which is no drive: a restart loses its copies"));
    }
    if folder.may_be_cached {
        global.warn(&format!(
            "the drive of {path} cannot be reached directly, so its copies may have been read back \
             from a cache; `afsctl verify` proves them once it is mounted anew"
        ));
    }
    folder.warnings.iter().for_each(|warning| global.warn(&format!("{path}: {warning}")));
    for changed in &folder.changed {
        global.warn(&format!(
            "{} has changed since it was copied, and was left so",
            changed.display()
        ));
    }
}

/// Recorders give out the same IDs and names every day, so this is routine.
fn tell_of_other_names(report: &OffloadReport, place: usize, global: &Global) {
    let folder = &report.folders[place].path;
    let mut renamed = report.objects.iter().filter_map(|take| {
        take.files.iter().find_map(|file| match &file.copies[place] {
            CopyState::Copied(path) if *path != folder.join(&file.name) => Some((&file.name, path)),
            _ => None,
        })
    });
    if let Some((name, path)) = renamed.next() {
        global.note(&format!(
            "{} got a free name, as {} for {name}",
            count(1 + renamed.count(), "take"),
            path.display()
        ));
    }
}
