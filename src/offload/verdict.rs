//! The one rule: a card is safe to wipe when everything on it that is, or may be, part of a take is
//! proved to be in every folder. This looks at the card and the copies a last time, and reports.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use super::report::{
    CopyState, FileReport, FolderReport, Hindrance, ObjectReport, OffloadReport, RescueReport, Risk,
};
use super::task::Task;
use crate::engine::blocks::scan::Slot;
use crate::extract::{self, Omission};
use crate::host::drive::FolderDrive;
use crate::host::system::FileId;
use crate::{Filter, Object, ObjectState, Scope, Volume};

/// So many first sectors, spread over the listing, tell another card from the one that was read.
const FIRST_SECTORS_CHECKED: usize = 64;

/// The tasks of a run, by number: those that were asked for, the trash and the older versions, what
/// WAV files left out, and the rescue image.
#[derive(Default)]
pub struct RunOutcome {
    pub tasks: Vec<Task>,
    /// How many tasks were asked for, and how many of those are current objects.
    pub takes: usize,
    pub current: usize,
    /// How many there are with the trash and the older versions.
    pub listed: usize,
    pub is_whole_card: bool,
    /// For a take, the task of what its WAV leaves out.
    pub left_out: HashMap<usize, usize>,
    pub image: Option<usize>,
    /// The blocks to rescue, and the tasks that need some of them.
    pub blocks: BTreeSet<u16>,
    pub with_blocks: HashSet<usize>,
    /// The tasks whose name, tags or formats a checked folder lacks.
    pub lacks_notes: HashSet<usize>,
    /// The takes and folders whose notes are saved with the stored bytes, and not with a WAV.
    pub noted_as_stored: HashSet<(usize, usize)>,
}

/// `stamp` is the medium's from before it was read.
pub fn report(
    volume: &Volume,
    mut outcome: RunOutcome,
    folders: Vec<FolderReport>,
    stamp: Option<u128>,
) -> OffloadReport {
    let mut tally = CopyTally::of(&folders);
    let files = outcome.tasks.iter_mut().flat_map(|task| &mut task.files);
    files.for_each(|file| tally.look_again(file));

    let image = outcome.image.map(|number| &outcome.tasks[number]);
    let is_unreadable = image.is_some_and(|image| image.has_unreadable_sectors);
    let card = &volume.card;
    let is_cut_short =
        outcome.blocks.last().is_some_and(|&it| card.geometry.range_of(it).end > card.disk.size());
    let has_blocks = outcome.blocks.is_empty() || image.is_some_and(Task::is_proved);
    let are_blocks_rescued = has_blocks && !is_unreadable && !is_cut_short;
    let discarded = volume.list(&Filter::new().scope(Scope::Discarded)).len();
    let is_kept = |it: &usize| outcome.tasks[*it].is_proved() && !outcome.lacks_notes.contains(it);
    let discarded_rescued = (outcome.takes..outcome.listed).filter(is_kept).count();

    let omissions = extract::omissions(volume);
    let is_rescued = |omission: &Omission| {
        matches!(omission, Omission::OverwrittenTake | Omission::LostEntries)
            && outcome.is_whole_card
    };
    let mut risks: Vec<Risk> =
        omissions.iter().filter(|it| !is_rescued(it)).cloned().map(Risk::Loss).collect();
    risks.extend(is_unreadable.then_some(Risk::UnreadableSectors));
    risks.extend(is_cut_short.then_some(Risk::EndsWithinATake));
    risks.extend((!has_blocks).then_some(Risk::BlocksNotRescued(outcome.blocks.len())));
    if discarded > discarded_rescued {
        risks.push(Risk::DiscardedNotRescued(discarded - discarded_rescued));
    }
    risks.extend(change_of_the_card(volume, &outcome.tasks[..outcome.takes], stamp));
    risks.extend(card.disk.path().and_then(other_part).map(Risk::SplitImage));
    if tally.drives == 0 && folders.iter().any(|folder| folder.is_in_memory) {
        risks.push(Risk::OnlyInMemory);
    }

    let mut standings: Vec<_> =
        (0..outcome.takes).map(|it| standing_of(&outcome, it, are_blocks_rescued)).collect();
    let unsteady = outcome.tasks.iter().filter(|task| task.was_unsteady).count();
    let mut rescue = RescueReport {
        blocks: outcome.blocks.len(),
        discarded: discarded_rescued,
        left_out: outcome.left_out.len(),
        files: Vec::new(),
        failures: Vec::new(),
    };
    for task in outcome.tasks.drain(outcome.takes..) {
        rescue.files.extend(task.files);
        rescue.failures.extend(task.failure.map(|error| *error));
    }
    let object_report = |(task, (hindrance, is_rescued)): (Task, _)| {
        Some(ObjectReport {
            object: task.object()?.clone(),
            files: task.files,
            failure: task.failure.map(|error| *error),
            hindrance,
            is_rescued,
            is_left_as_stored: task.is_left_as_stored,
            may_be_raw_samples: task.may_be_raw_samples,
            is_freed: false,
        })
    };
    let mut objects = Vec::with_capacity(outcome.takes);
    // From the end and a part at a time, so that tens of thousands are never in memory twice.
    while !outcome.tasks.is_empty() {
        let start = outcome.tasks.len().saturating_sub(4096);
        let part = outcome.tasks.drain(start..).zip(standings.drain(start..));
        objects.extend(part.rev().filter_map(object_report));
        outcome.tasks.shrink_to_fit();
    }
    objects.reverse();
    OffloadReport {
        folders,
        objects,
        passed_over: volume.list(&Filter::new()).len().saturating_sub(outcome.current),
        discarded,
        omissions,
        other_content: other_content(volume),
        failure_to_free: None,
        rescue,
        copies: tally.copies,
        drives: tally.drives,
        deleted_takes: card.account().salvageable_takes(),
        unsteady,
        risks_of_the_card: risks,
    }
}

/// The weightiest reason for a take to stay, and whether the folders have all of it nonetheless.
fn standing_of(
    outcome: &RunOutcome,
    take: usize,
    are_blocks_rescued: bool,
) -> (Option<Hindrance>, bool) {
    let task = &outcome.tasks[take];
    let state = task.object().map(|object| object.latest().state());
    let copies = || task.files.iter().flat_map(|file| &file.copies);
    let is_assumed = |copy: &CopyState| matches!(copy, CopyState::Assumed(_));
    let is_doubtful = |file: &FileReport| file.trust.as_ref().is_some_and(|it| !it.is_right());
    let has_what_was_left_out =
        outcome.left_out.get(&take).is_none_or(|&it| outcome.tasks[it].is_proved());
    let needs_blocks = outcome.with_blocks.contains(&take);
    let has_notes = !outcome.lacks_notes.contains(&take);

    let hindrance = if state == Some(ObjectState::Recording) {
        Hindrance::StillRecording
    } else if matches!(state, Some(ObjectState::Ambiguous | ObjectState::Damaged))
        || task.files.iter().any(is_doubtful)
    {
        Hindrance::Doubtful
    } else if task.files.is_empty() || !copies().all(|it| it.is_proved() || is_assumed(it)) {
        Hindrance::NotCopied
    } else if copies().any(is_assumed) {
        Hindrance::OnlySampled
    } else if needs_blocks {
        Hindrance::MayHaveMore
    } else if !has_what_was_left_out {
        Hindrance::WavLacksBytes
    } else if !has_notes {
        Hindrance::NotesNotSaved
    } else {
        return (None, false);
    };
    let is_copied = task.is_proved() && has_what_was_left_out && has_notes;
    (Some(hindrance), is_copied && (are_blocks_rescued || !needs_blocks))
}

/// How many separate files and drives hold the file that has the fewest.
struct CopyTally {
    copies: usize,
    drives: usize,
    /// The drive of each file system that has been met. `None` for memory.
    drive_of: HashMap<Option<u64>, Option<String>>,
}

impl CopyTally {
    fn of(folders: &[FolderReport]) -> Self {
        let on_drives = folders.iter().filter(|folder| !folder.is_in_memory).count();
        Self { copies: folders.len(), drives: on_drives, drive_of: HashMap::new() }
    }

    /// A long run leaves time to unplug a drive, or to move a file. Such a copy no longer counts.
    fn look_again(&mut self, file: &mut FileReport) {
        let (mut files, mut drives) = (Vec::new(), Vec::new());
        for copy in file.copies.iter_mut().filter(|copy| copy.is_proved()) {
            let Some((path, Ok(id))) = copy.path().map(|path| (path, FileId::at(path))) else {
                *copy = CopyState::Missing;
                continue;
            };
            let drive = self.drive_of.entry(id.file_system());
            let drive = drive.or_insert_with(|| FolderDrive::of(path).name().map(String::from));
            if !files.contains(&id) {
                files.push(id);
            }
            if drive.is_some() && !drives.contains(drive) {
                drives.push(drive.clone());
            }
        }
        if !files.is_empty() {
            self.copies = self.copies.min(files.len());
            self.drives = self.drives.min(drives.len());
        }
    }
}

fn change_of_the_card(volume: &Volume, takes: &[Task], stamp: Option<u128>) -> Option<Risk> {
    let disk = &volume.card.disk;
    if disk.has_other_writer() {
        return Some(Risk::OtherWriter);
    }
    let some = takes.iter().step_by(takes.len().div_ceil(FIRST_SECTORS_CHECKED).max(1));
    let is_unchanged = disk.stamp() == stamp && some.filter_map(Task::object).all(is_as_listed);
    if is_unchanged { None } else { Some(Risk::CardChanged) }
}

/// Whether the medium still has the first sector that the object was listed by. The writer's lock
/// keeps afsctl off, but neither `dd` nor another card in the same reader.
pub fn is_as_listed(object: &Object) -> bool {
    let Some(chain) = object.chain() else { return true };
    let card = &object.card;
    let block = chain.first().block;
    let listed = card.state().table.slot(block).map(|slot| (slot.mark, slot.head));
    // A reader can give one wrong sector.
    let mut reads =
        std::iter::repeat_with(|| Slot::read(&card.disk, &card.geometry, block)).take(2);
    reads.any(|now| listed == Some((now.mark, now.head)))
}

/// The file before or after this one, if it is a part of a split image such as `card.001`.
fn other_part(image: &Path) -> Option<std::path::PathBuf> {
    let ending = image.extension()?.to_str()?;
    let neighbours: Vec<String> = match (ending, ending.parse::<u16>()) {
        ("aa", _) => vec!["ab".into()],
        ("ab", _) => vec!["aa".into()],
        (_, Ok(number)) if ending.starts_with('0') && ending.len() > 1 => {
            let numbers = [number.checked_add(1), number.checked_sub(1)].into_iter().flatten();
            numbers.map(|number| format!("{number:0width$}", width = ending.len())).collect()
        }
        _ => return None,
    };
    neighbours.into_iter().map(|ending| image.with_extension(ending)).find(|path| path.is_file())
}

fn other_content(volume: &Volume) -> Option<&'static str> {
    if volume.is_too_new() {
        Some("what a newer afsctl wrote")
    } else if volume.block_outside().is_some() {
        Some("AFS blocks outside this volume")
    } else {
        volume.foreign_file_system()
    }
}
