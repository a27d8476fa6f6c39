//! `afsctl verify`

use std::io;
use std::path::{Path, PathBuf};

use afsctl::Error;
use afsctl::verify::{FileStatus, Verification, VerifiedFile};
use serde_json::json;

use super::arguments::global::Global;
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::terminal::{fitted, say};
use super::output::text::{count, harmless, quoted_path, some_of};
use super::output::{json, signals};

/// Checks offload folders against their histories, with no card
///
/// It reads every file that an ASC MHL history lists from its drive, whichever tool or hash made the
/// history, and exits with status 6 if one has changed or is missing. To check a card, use `afsctl
/// fsck`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl verify work/sound\n  \
    afsctl verify work/sound backup/sound --repair")]
pub struct VerifyArgs {
    /// Folders that have a history, or hold folders that have
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Restore bad files from another of the folders, and keep them under another name
    #[arg(long)]
    repair: bool,
}

pub fn run(args: &VerifyArgs, global: &Global) -> Outcome {
    signals::watch();
    let meter = Meter::new(global);
    let mut verification =
        Verification::of(&args.folders, &meter).map_err(|error| match error {
            Error::NotFound(_) => Failure::new(status::NOT_FOUND, error.to_string())
                .advise("name a folder that `afsctl offload` wrote to; `afsctl fsck` checks a card")
                .into(),
            other => anyhow::Error::from(other),
        })?;
    if args.repair {
        verification.repair(&meter)?;
    }
    drop(meter);

    // A reader that closes the pipe must not turn damage into status 0.
    let printed = print(&verification, args, global);
    verification.history_faults.iter().for_each(|fault| global.warn(fault));
    for folder in &verification.cached_folders {
        global.warn(&format!(
            "{} may have been read from memory, and not from a drive",
            folder.display()
        ));
    }
    if verification.is_right() {
        return Ok(printed.map(|()| status::DONE)?);
    }
    if !args.repair && verification.files.iter().any(|file| file.status.is_fault()) {
        let mut folders: Vec<String> = args.folders.iter().map(|it| quoted_path(it)).collect();
        folders.resize(folders.len().max(2), "BACKUP".into());
        let folders = folders.join(" ");
        global.hint(&format!("`afsctl verify {folders} --repair` restores one from another"));
    }
    Ok(status::DAMAGED)
}

fn print(verification: &Verification, args: &VerifyArgs, global: &Global) -> io::Result<()> {
    if global.json {
        return json::print_array(verification.files.iter().map(|file| {
            let VerifiedFile { folder, path, status, remark, .. } = file;
            json!({"folder": folder.to_string_lossy(), "path": path, "status": status, "remark": remark})
        }));
    }
    for file in &verification.files {
        if !matches!(file.status, FileStatus::Good | FileStatus::Unlisted) {
            let remark = file.remark.as_ref().map(|it| format!(": {it}")).unwrap_or_default();
            let path = file.folder.join(&file.path);
            say!("{}", harmless(&format!("{:8}  {}{remark}", word(file.status), path.display())))?;
        }
    }
    args.folders.iter().try_for_each(|folder| print_totals(verification, folder, global))
}

fn print_totals(verification: &Verification, folder: &Path, global: &Global) -> io::Result<()> {
    let with = |status: FileStatus| {
        verification.files.iter().filter(move |it| it.folder == folder && it.status == status)
    };
    let mut line =
        format!("{}: {} good", folder.display(), count(with(FileStatus::Good).count(), "file"));
    for status in [FileStatus::Repaired, FileStatus::Changed, FileStatus::Missing] {
        if let files @ 1.. = with(status).count() {
            line += &format!(", {files} {}", word(status));
        }
    }
    say!("{}", fitted(&harmless(&line)))?;
    let unlisted: Vec<&str> = with(FileStatus::Unlisted).map(|file| file.path.as_str()).collect();
    if !unlisted.is_empty() {
        let files = count(unlisted.len(), "more file");
        global.note(&format!("no history lists {files} there: {}", some_of(&unlisted)));
    }
    Ok(())
}

fn word(status: FileStatus) -> String {
    format!("{status:?}").to_lowercase()
}
