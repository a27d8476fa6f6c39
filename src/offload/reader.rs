//! Reads the card, a task at a time: writes its files to the folders that seem to lack them, hands
//! them to the verifiers, and reads again what no checksum covers.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use super::batch::{DeliveredFile, Delivery, VerifierBatch};
use super::digest::{FileDigest, hash_of_ranges};
use super::file_set::{CopyForm, FileSet, fingerprint_of};
use super::options::{Goal, OffloadOptions, Recognition};
use super::report::{CopyState, FileReport};
use super::source::{FileSource, SecondRead};
use super::target::FolderWriter;
use super::task::{Task, TaskStep, TaskSubject};
use super::tee::{Branch, Tee};
use crate::engine::volume::card::Card;
use crate::extract::CopyNames;
use crate::extract::content::is_something_else;
use crate::extract::naming::title;
use crate::{Error, ObjectState, Progress, Result, Standing, Trust};

/// A batch is handed over at this many files, or bytes. Either is worth one flush of a drive.
const FILES_PER_BATCH: usize = 256;
const BYTES_PER_BATCH: u64 = 32 << 20;

pub enum Route<'a> {
    Open(&'a mut FolderWriter, SyncSender<VerifierBatch>),
    /// Every file has this state there.
    Closed(CopyState),
}

/// What is the same for every task of a run.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub card: &'a Arc<Card>,
    pub options: &'a OffloadOptions,
    pub names: Option<&'a CopyNames>,
    pub progress: &'a dyn Progress,
}

pub struct CardReader<'a> {
    routes: Vec<Route<'a>>,
    settings: Settings<'a>,
    batched_files: usize,
    batched_bytes: u64,
}

/// A file set that has been read to its end. A file that was not wanted has no tee.
struct Reading {
    set: FileSet,
    tees: Vec<Option<Tee>>,
    trusts: Vec<Option<Trust>>,
}

impl<'a> CardReader<'a> {
    pub fn new(routes: Vec<Route<'a>>, settings: Settings<'a>) -> Self {
        Self { routes, settings, batched_files: 0, batched_bytes: 0 }
    }

    /// Fails only where no other task could succeed either.
    pub fn run(&mut self, number: usize, task: &mut Task, step: TaskStep) -> Result<()> {
        let progress = self.settings.progress;
        progress.report(0)?;
        match task.object() {
            Some(object) if object.state() == ObjectState::Recording => return Ok(()),
            Some(object) => progress.begin(&title(object), Some(object.size())),
            None => progress.begin("rescuing blocks", None),
        }
        let done = match step {
            TaskStep::Confirm => self.confirm(number, task),
            TaskStep::FirstCopy | TaskStep::CopyAgain => self.copy(number, task, step),
        };
        match done {
            Ok(()) => {}
            Err(error @ (Error::Cancelled | Error::Gone)) => return Err(error),
            Err(error) => {
                (task.files, task.proof, task.failure) = (Vec::new(), None, Some(Box::new(error)));
            }
        }
        if self.batched_files >= FILES_PER_BATCH || self.batched_bytes >= BYTES_PER_BATCH {
            self.hand_over();
        }
        Ok(())
    }

    /// Hands over what is left, and lets the verifiers end.
    pub fn finish(mut self) {
        self.hand_over();
    }

    fn copy(&mut self, number: usize, task: &mut Task, step: TaskStep) -> Result<()> {
        if step == TaskStep::CopyAgain {
            task.subject = looked_up_anew(&task.subject)?;
        } else if self.settings.options.recognition == Recognition::Quick {
            let mut set = self.plan(&task.subject);
            if let Some(files) = self.assume(&mut set) {
                task.audio = set.files.iter().find_map(|it| it.source.summary()).map(Box::new);
                task.files = files;
                return self.settings.progress.report(task.files.iter().map(|it| it.bytes).sum());
            }
        }
        let known = &task.files;
        let reading = self.read(&task.subject, |reader, set| reader.tees(set, step, known))?;
        self.deliver(reading, number, task);
        Ok(())
    }

    fn confirm(&mut self, number: usize, task: &mut Task) -> Result<()> {
        let Some(proof) = &mut task.proof else { return Ok(()) };
        let is_whole = |it: &SecondRead| matches!(it, SecondRead::OfAll);
        let mut agrees = true;
        if proof.second_reads.iter().any(|it| !matches!(it, SecondRead::Needless)) {
            // The length of a take without an end chunk came from one read of its last block.
            let is_closed = match &task.subject {
                TaskSubject::Object(object, _) => object.latest().state() == ObjectState::Complete,
                TaskSubject::Blocks(_) => false,
            };
            let subject = if is_closed && !proof.second_reads.iter().any(is_whole) {
                task.subject.clone()
            } else {
                looked_up_anew(&task.subject)?
            };
            let tee_for =
                |it: Option<&SecondRead>| it.is_some_and(is_whole).then(|| Tee::new(Vec::new()));
            let Reading { mut set, tees, .. } = self.read(&subject, |_, set| {
                (0..set.files.len()).map(|it| tee_for(proof.second_reads.get(it))).collect()
            })?;
            agrees = set.files.len() == task.files.len();
            let pairs =
                set.files.iter_mut().zip(tees).zip(task.files.iter().zip(&proof.second_reads));
            for (place, ((now, tee), (before, second_read))) in pairs.enumerate() {
                agrees &= now.source.size() == before.bytes;
                if let Some(tee) = tee {
                    let hash = tee.finish().0.hash;
                    proof.earlier.push((place, hash));
                    agrees &= Some(hash) == before.hash;
                } else if let SecondRead::OfSome(uncovered) = second_read {
                    agrees &= now.source.hash_of(&uncovered.ranges).ok() == Some(uncovered.hash);
                }
            }
            self.settings.card.disk.check_present()?;
        }
        for route in &mut self.routes {
            if let Route::Open(writer, _) = route {
                let batch = &mut writer.batch;
                if agrees { batch.confirmed.push(number) } else { batch.contradicted.push(number) }
            }
        }
        proof.is_contradicted = !agrees;
        task.was_unsteady |= !agrees;
        self.batched_files += task.files.len();
        self.batched_bytes += task.unconfirmed_bytes();
        Ok(())
    }

    fn plan(&self, subject: &TaskSubject) -> FileSet {
        let Settings { card, options, names, .. } = self.settings;
        match subject {
            TaskSubject::Blocks(blocks) => FileSet::of_blocks(card, blocks),
            TaskSubject::Object(object, form) => {
                let stem = names.and_then(|names| names.of(object));
                FileSet::of_object(&object.latest(), *form, options.wav.as_ref(), stem)
            }
        }
    }

    /// Reads the files that `tees_for` gives a tee.
    fn read(
        &mut self,
        subject: &TaskSubject,
        mut tees_for: impl FnMut(&mut Self, &mut FileSet) -> Vec<Option<Tee>>,
    ) -> Result<Reading> {
        let Settings { card, progress, .. } = self.settings;
        let mut read = |subject: &TaskSubject| {
            let mut set = self.plan(subject);
            let mut tees = tees_for(self, &mut set);
            if set.can_pour() && tees.iter().flatten().count() > 1 {
                match set.pour(&mut tees, progress) {
                    Ok(trusts) => return Ok(Reading { set, tees, trusts }),
                    Err(error @ (Error::Cancelled | Error::Gone)) => return Err(error),
                    Err(_) => tees.clear(),
                }
                set = self.plan(subject);
                tees = tees_for(self, &mut set);
            }
            let trusts = set.read(&mut tees, progress)?;
            Ok(Reading { set, tees, trusts })
        };
        let reading = match subject {
            TaskSubject::Object(object, form) => {
                object.latest().copy_settled(|it| read(&TaskSubject::Object(it.clone(), *form)))
            }
            TaskSubject::Blocks(_) => read(subject),
        };
        card.disk.check_present().and(reading)
    }

    /// The files, if samples show each of them in every folder.
    fn assume(&mut self, set: &mut FileSet) -> Option<Vec<FileReport>> {
        let mut files = Vec::with_capacity(set.files.len());
        for number in 0..set.files.len() {
            let name = set.name_of(number);
            let source = &mut set.files[number].source;
            let (bytes, ranges) = (source.size(), source.samples());
            let (mut head, mut samples) = (None, None);
            let mut copies = Vec::with_capacity(self.routes.len());
            for route in &mut self.routes {
                let Route::Open(writer, _) = route else { return None };
                let mut head = || *head.get_or_insert_with(|| source.head().ok());
                let path = writer.index.lookalike(bytes, &name, &mut head)?;
                let samples = (*samples.get_or_insert_with(|| source.hash_of(&ranges).ok()))?;
                let mut copy = writer.root.open_inside(&path).ok()?;
                if copy.metadata().ok()?.len() != bytes
                    || hash_of_ranges(&mut copy, &ranges).ok()? != samples
                {
                    return None;
                }
                copies.push(CopyState::Assumed(writer.root.path().join(&*path)));
            }
            let stream = source.stream();
            files.push(FileReport { stream, name, bytes, hash: None, trust: None, copies });
        }
        Some(files)
    }

    /// A tee for each file. A folder gets all of a task's files or none.
    fn tees(
        &mut self,
        set: &mut FileSet,
        step: TaskStep,
        known: &[FileReport],
    ) -> Vec<Option<Tee>> {
        let mut heads = vec![None; set.files.len()];
        let mut is_wanted = |(place, route): (usize, &mut Route)| match (route, step) {
            _ if self.settings.options.goal == Goal::Check => false,
            (Route::Closed(_), _) => false,
            (Route::Open(writer, _), TaskStep::FirstCopy) => (0..set.files.len()).any(|number| {
                let name = set.name_of(number);
                let source = &mut set.files[number].source;
                let size = source.size();
                let mut head = || *heads[number].get_or_insert_with(|| source.head().ok());
                writer.index.lookalike(size, &name, &mut head).is_none()
            }),
            _ => known.iter().any(|file| !file.copies[place].is_proved()),
        };
        let wanted: Vec<bool> = self.routes.iter_mut().enumerate().map(&mut is_wanted).collect();
        // Counting each file twice halves its buffers, which leaves room for the verifiers'.
        let files = 2 * set.files.len() * self.routes.len();
        let mut tee = |size: u64| {
            let branch = |(route, &is_wanted): (&mut Route, &bool)| match route {
                Route::Open(writer, _) if is_wanted => Some(writer.branch(size, files)),
                _ => None,
            };
            Tee::new(self.routes.iter_mut().zip(&wanted).map(branch).collect())
        };
        set.files.iter().map(|file| Some(tee(file.source.size()))).collect()
    }

    fn deliver(&mut self, reading: Reading, number: usize, task: &mut Task) {
        let Reading { mut set, tees, trusts } = reading;
        let (digests, mut branches): (Vec<FileDigest>, Vec<Vec<Option<Branch>>>) =
            tees.into_iter().flatten().map(Tee::finish).unzip();
        let unasked = self.routes.iter().map(|route| match route {
            Route::Open(..) => CopyState::Missing,
            Route::Closed(state) => state.clone(),
        });
        if !task.take_reading(&mut set, &digests, trusts, &unasked.collect::<Vec<_>>()) {
            return;
        }
        task.is_left_as_stored = self.settings.options.wav.is_some()
            && set.files.iter().all(|file| !matches!(file.source, FileSource::Wav(_)));
        task.may_be_raw_samples =
            task.is_left_as_stored && set.object.as_ref().is_some_and(|it| !is_something_else(it));

        let Some(proof) = &task.proof else { return };
        let is_current = |it: &&crate::Object| it.standing() == Standing::Current;
        let own_name = set.object.as_ref().filter(is_current).and_then(|it| it.name());
        let is_named = own_name.is_some()
            && !matches!(task.subject, TaskSubject::Object(_, CopyForm::LeftOut));
        let keeps_its_name = set.files.len() == 1 && own_name == Some(&set.name_of(0));
        let mut to_decode = if proof.is_decoded { Vec::new() } else { set.stored_pairs() };
        let mut heads = vec![None; set.files.len()];
        for (place, route) in self.routes.iter_mut().enumerate() {
            let Route::Open(writer, _) = route else { continue };
            if task.is_proved_in(place) {
                continue;
            }
            let mut files = Vec::new();
            for (at, file) in set.files.iter_mut().enumerate() {
                let mut head = || *heads[at].get_or_insert_with(|| file.source.head().ok());
                files.push(DeliveredFile {
                    candidates: writer.index.candidates(
                        digests[at],
                        &task.files[at].name,
                        &mut head,
                    ),
                    ending: file.ending.clone(),
                    digest: digests[at],
                    is_confirmed: matches!(proof.second_reads[at], SecondRead::Needless),
                    written: branches[at][place].take().map(|it| writer.finish(it, set.date)),
                });
            }
            writer.batch.deliveries.push(Delivery {
                task: number,
                stem: set.stem.clone(),
                is_named,
                keeps_its_name,
                fingerprint: set.object.as_ref().map_or(0, |it| fingerprint_of(&it.latest())),
                date: set.date,
                files,
                to_decode: std::mem::take(&mut to_decode),
            });
        }
        self.batched_files += digests.len();
        self.batched_bytes += digests.iter().map(|digest| digest.size).sum::<u64>();
    }

    fn hand_over(&mut self) {
        for route in &mut self.routes {
            if let Route::Open(writer, verifier) = route {
                // Only a verifier that has panicked refuses, and joining it tells of that.
                let _ = verifier.send(std::mem::take(&mut writer.batch));
            }
        }
        self.batched_files = 0;
        self.batched_bytes = 0;
    }
}

/// For a read that shares no conclusion with earlier ones.
fn looked_up_anew(subject: &TaskSubject) -> Result<TaskSubject> {
    match subject {
        TaskSubject::Object(object, form) => Ok(TaskSubject::Object(object.read_again()?, *form)),
        TaskSubject::Blocks(_) => Ok(subject.clone()),
    }
}
