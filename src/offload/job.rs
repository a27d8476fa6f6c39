//! An offload from start to end.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use super::file_set::CopyForm;
use super::notes::{MOST_TAKES_IN_A_FILE, SavedTake};
use super::options::{Goal, OffloadOptions};
use super::passes::copy_and_prove;
use super::reader::Settings;
use super::report::{CopyState, OffloadReport};
use super::target::TargetFolder;
use super::task::{Task, TaskSubject};
use super::verdict::{self, RunOutcome};
use super::{free, rescue};
use crate::extract::CopyNames;
use crate::{Error, Filter, Listing, ObjectState, Progress, Result, Scope, Standing, Volume};

/// Offloads the objects of a listing into every one of `folders`, all in the same pass over the card.
///
/// A folder or an object that fails is in the report, and costs no other. The call itself fails if the
/// card is gone or the caller cancels. What was proved by then stays and is noted in the histories,
/// and nothing is freed.
pub fn run(
    volume: &Volume,
    objects: &Listing,
    folders: &[impl AsRef<Path>],
    options: &OffloadOptions,
    progress: &dyn Progress,
) -> Result<OffloadReport> {
    run_named(volume, objects, folders, options, None, progress)
}

/// As [`run`], with new copies called what a [`NamePattern`](crate::extract::NamePattern) calls them.
pub fn run_named(
    volume: &Volume,
    objects: &Listing,
    folders: &[impl AsRef<Path>],
    options: &OffloadOptions,
    names: Option<&CopyNames>,
    progress: &dyn Progress,
) -> Result<OffloadReport> {
    if options.goal == Goal::Free {
        volume.check_writable()?;
    }
    // A camera's card in the reader has no takes, and must not be called safe to wipe for that.
    if let Some(foreign) = volume.card.foreign.first()
        && volume.list(&Filter::new().scope(Scope::All)).is_empty()
    {
        return Err(Error::NotAfs(foreign.name.into()));
    }
    objects.get(0).map_or(Ok(()), |first| first.check_belongs_to(&volume.card))?;
    let stamp = volume.card.known_stamp();
    let paths: Vec<&Path> = folders.iter().map(AsRef::as_ref).collect();
    let mut job = OffloadJob {
        volume,
        settings: Settings { card: &volume.card, options, names, progress },
        folders: TargetFolder::open_all(&paths, volume, objects.len(), options, progress)?,
        outcome: RunOutcome { tasks: Vec::with_capacity(objects.len()), ..RunOutcome::default() },
    };
    let copied = job.copy_everything(objects);
    job.save_notes();
    let OffloadJob { folders, outcome, .. } = job;
    let folders = folders.into_iter().map(|folder| folder.close(progress)).collect();
    copied?;
    progress.report(0)?;

    let mut report = verdict::report(volume, outcome, folders, stamp);
    volume.check_present()?;
    if options.goal == Goal::Free {
        report.failure_to_free = free::remove_the_proved(volume, &mut report, options.force).err();
    }
    Ok(report)
}

struct OffloadJob<'a> {
    volume: &'a Volume,
    settings: Settings<'a>,
    folders: Vec<TargetFolder>,
    outcome: RunOutcome,
}

impl OffloadJob<'_> {
    fn copy_everything(&mut self, objects: &Listing) -> Result<()> {
        let copied =
            self.copy(objects.iter().map(|object| TaskSubject::Object(object, CopyForm::Asked)));
        self.outcome.takes = self.outcome.tasks.len();
        copied?;
        let is_current =
            |task: &&Task| task.object().is_some_and(|it| it.standing() == Standing::Current);
        let current = self.outcome.tasks.iter().filter(is_current).count();
        let is_whole_card = current >= self.volume.list(&Filter::new()).len();
        self.outcome.current = current;

        let discarded = self.volume.list(&Filter::new().scope(Scope::Discarded));
        if is_whole_card {
            self.copy(
                discarded.iter().map(|object| TaskSubject::Object(object, CopyForm::Stored)),
            )?;
        }
        self.outcome.listed = self.outcome.tasks.len();

        let lacking = self.takes_where(|task| task.leaves_bytes_out);
        let added = self.copy_again_as(&lacking, CopyForm::LeftOut)?;
        self.outcome.left_out = lacking.into_iter().zip(added).collect();
        if self.settings.options.goal == Goal::Check && self.settings.options.wav.is_some() {
            self.accept_stored_bytes()?;
        }
        self.rescue_blocks(is_whole_card)
    }

    /// Returns the numbers of the new tasks.
    fn copy(&mut self, mut subjects: impl Iterator<Item = TaskSubject>) -> Result<Range<usize>> {
        let tasks = &mut self.outcome.tasks;
        let first = tasks.len();
        copy_and_prove(&mut subjects, tasks, &mut self.folders, self.settings)?;
        Ok(first..tasks.len())
    }

    fn takes_where(&self, is_meant: impl Fn(&Task) -> bool) -> Vec<usize> {
        (0..self.outcome.takes).filter(|&take| is_meant(&self.outcome.tasks[take])).collect()
    }

    fn copy_again_as(&mut self, takes: &[usize], form: CopyForm) -> Result<Range<usize>> {
        let objects = takes.iter().filter_map(|&take| self.outcome.tasks[take].object());
        let subjects: Vec<_> =
            objects.map(|object| TaskSubject::Object(object.clone(), form)).collect();
        self.copy(subjects.into_iter())
    }

    /// A folder that has a take's stored bytes lacks nothing that its WAV would have.
    fn accept_stored_bytes(&mut self) -> Result<()> {
        let lacks = |task: &Task| task.leaves_bytes_out || !task.is_proved();
        let takes =
            self.takes_where(|it| !it.is_left_as_stored && !it.files.is_empty() && lacks(it));
        let added = self.copy_again_as(&takes, CopyForm::Stored)?;
        let RunOutcome { tasks, left_out, noted_as_stored, .. } = &mut self.outcome;
        for (take, stored) in takes.into_iter().zip(tasks.split_off(added.start)) {
            for place in (0..self.folders.len()).filter(|&place| stored.is_proved_in(place)) {
                if has_what_was_given(&self.folders[place], place, &stored) {
                    noted_as_stored.insert((take, place));
                }
                for task in [take].into_iter().chain(left_out.get(&take).copied()) {
                    for file in
                        tasks[task].files.iter_mut().filter(|it| !it.copies[place].is_proved())
                    {
                        let own = stored.files.iter().find(|it| it.stream == file.stream);
                        file.copies[place] = own.unwrap_or(&stored.files[0]).copies[place].clone();
                    }
                }
            }
        }
        Ok(())
    }

    fn rescue_blocks(&mut self, is_whole_card: bool) -> Result<()> {
        let RunOutcome { tasks, listed, with_blocks, .. } = &mut self.outcome;
        let mut blocks = BTreeSet::new();
        let mut was_sampled = false;
        for (number, task) in tasks[..*listed].iter().enumerate() {
            was_sampled |= task.files.iter().any(|file| file.hash.is_none());
            let Some(object) = task.object().filter(|it| it.state() != ObjectState::Recording)
            else {
                continue;
            };
            let own = rescue::blocks_of_object(&object.latest(), task.has_faults());
            if !own.is_empty() {
                with_blocks.insert(number);
                blocks.extend(own);
            }
        }
        if is_whole_card {
            blocks.extend(rescue::blocks_of_no_object(&self.volume.card));
        }
        // A take that was not read may need blocks too, and a part of them is no rescue.
        let is_only_a_part =
            was_sampled || (!is_whole_card && self.settings.options.goal == Goal::Check);
        if !is_only_a_part && !blocks.is_empty() {
            let added =
                self.copy([TaskSubject::Blocks(blocks.iter().copied().collect())].into_iter())?;
            self.outcome.image = Some(added.start);
        }
        self.outcome.blocks = blocks;
        self.outcome.is_whole_card = is_whole_card;
        Ok(())
    }

    /// Saves in each folder what it lacks of the notes, or under a check finds what it lacks.
    fn save_notes(&mut self) {
        let RunOutcome { tasks, takes, listed, noted_as_stored, lacks_notes, .. } =
            &mut self.outcome;
        let tasks = &tasks[..(*listed).max(*takes)];
        for (place, folder) in self.folders.iter_mut().enumerate() {
            if self.settings.options.goal == Goal::Check {
                let lacks = |(number, task): &(usize, &Task)| {
                    !noted_as_stored.contains(&(*number, place))
                        && task.is_proved_in(place)
                        && !has_what_was_given(folder, place, task)
                };
                lacks_notes.extend(tasks.iter().enumerate().filter(lacks).map(|it| it.0));
                continue;
            }
            for some in tasks.chunks(MOST_TAKES_IN_A_FILE) {
                let is_news = |task: &Task| {
                    let Some((verifier, _)) = &folder.open else { return None };
                    let saved = saved_take(folder, place, task)?;
                    // A take that was only sampled has not shown its doubts, so it must not unsay them.
                    let is_sampled = matches!(task.files[0].copies[place], CopyState::Assumed(_));
                    if is_sampled && verifier.notes.has_what_was_given(&saved) {
                        return None;
                    }
                    Some((!verifier.notes.has(&saved), saved))
                };
                let (news, saved): (Vec<bool>, Vec<SavedTake>) =
                    some.iter().filter_map(is_news).unzip();
                if let Some((verifier, _)) = folder.open.as_mut().filter(|_| news.contains(&true)) {
                    verifier.save_notes(&saved);
                }
            }
        }
    }
}

fn saved_take(folder: &TargetFolder, place: usize, task: &Task) -> Option<SavedTake> {
    let (verifier, writer) = folder.open.as_ref()?;
    let hash_at = |path: &str| Some(verifier.history.record_of(path)?.digest()?.hash);
    task.saved_in(place, writer.root.path(), &hash_at)
}

fn has_what_was_given(folder: &TargetFolder, place: usize, task: &Task) -> bool {
    let both = folder.open.as_ref().zip(saved_take(folder, place, task));
    both.is_some_and(|((verifier, _), saved)| verifier.notes.has_what_was_given(&saved))
}
