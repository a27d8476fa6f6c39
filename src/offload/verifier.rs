//! Proves the copies in one folder, old and new, names the new ones, and records them. Each folder's
//! verifier has a thread of its own, so that the card is read meanwhile.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::SystemTime;

use super::batch::{Delivery, Receipt, VerifierBatch};
use super::codec_check::{self, CodecCheck, StoredPair};
use super::digest::{Digester, FileDigest};
use super::history_log::HistoryLog;
use super::mhl::History;
use super::names::{NameAllocator, NewFile, WantedName};
use super::notes::{self, NotesIndex, SavedTake};
use super::options::Goal;
use super::paths::{UNPROVED_FOLDER, WORK_FOLDER};
use super::report::{CopyState, FolderReport};
use super::search::{CopySearch, Existing};
use crate::host::OutputFolder;
use crate::host::drive::FolderDrive;
use crate::host::names::{fitted, portable, split_folder};
use crate::host::system::Flusher;
use crate::host::temporary::Temporary;
use crate::{Error, NoProgress, Progress, Result};

pub struct Verifier {
    /// The folder's place among those that were given.
    place: usize,
    root: OutputFolder,
    drive: FolderDrive,
    goal: Goal,
    pub history: Arc<History>,
    pub notes: NotesIndex,
    search: CopySearch,
    names: NameAllocator,
    /// By task, the new copies that only one read of the card speaks for.
    waiting: HashMap<usize, Unnamed>,
    log: HistoryLog,
    failures: Vec<Error>,
}

/// A task's new files, which have been read back from the drive.
struct Unnamed {
    delivery: Delivery,
    existing: Vec<Existing>,
    earlier_stems: Vec<String>,
    /// One for each file that is not proved to exist, in order.
    files: Vec<NewFile>,
}

impl Verifier {
    pub fn new(
        place: usize,
        root: &OutputFolder,
        history: &Arc<History>,
        search: CopySearch,
        goal: Goal,
        now: SystemTime,
    ) -> Result<Self> {
        Ok(Self {
            place,
            root: root.clone(),
            drive: FolderDrive::of(&root.path().join(".")),
            goal,
            history: history.clone(),
            notes: NotesIndex::read(root, history)?,
            search,
            names: NameAllocator::new(root, history),
            waiting: HashMap::new(),
            log: HistoryLog::new(root, history, now),
            failures: Vec::new(),
        })
    }

    pub fn receive(
        &mut self,
        batch: VerifierBatch,
        tell: &dyn Fn(Receipt),
        progress: &dyn Progress,
    ) {
        let flushed = batch.flusher.flush();
        if !batch.deliveries.is_empty() {
            self.drive.drop_cache();
        }
        for mut delivery in batch.deliveries {
            if let Err(error) = &flushed {
                for written in delivery.files.iter_mut().filter_map(|file| file.written.as_mut()) {
                    *written = Err(io::Error::new(error.kind(), error.to_string()));
                }
            }
            tell(self.verify(delivery, progress));
        }
        for task in batch.contradicted {
            self.waiting.remove(&task);
        }
        for task in batch.confirmed {
            if let Some(unnamed) = self.waiting.remove(&task) {
                let copies = self.name(unnamed);
                let decoded = Vec::new();
                tell(Receipt { task, folder: self.place, copies, is_waiting: false, decoded });
            }
        }
        self.failures.extend(self.log.record_if_many(&mut self.names, progress).err());
    }

    /// Saves one file of notes, proved like any copy.
    pub fn save_notes(&mut self, takes: &[SavedTake]) {
        let stem = self.notes.next_stem();
        let mut save = || {
            let cannot =
                |it| Error::host("write", &self.root.path().join(format!("{stem}.json")), it);
            let text = notes::encode(takes).map_err(cannot)?;
            let mut temporary =
                write_durably(&self.root.descend(WORK_FOLDER)?, &text).map_err(cannot)?;
            self.drive.drop_cache();
            let digest = Digester::of(&text);
            read_back(&mut self.search, &temporary, digest, &NoProgress).map_err(cannot)?;
            Ok((self.names.place_notes(&stem, &mut temporary)?, digest))
        };
        match save() {
            Ok((path, digest)) => self.log.add(path.into(), digest, None),
            Err(error) => self.failures.push(error),
        }
    }

    /// Makes the names durable, and adds a generation to the history if there is anything to note.
    pub fn close(mut self, report: &mut FolderReport, progress: &dyn Progress) {
        self.keep_the_waiting();
        report.warnings.extend(self.history.warnings.iter().chain(&self.notes.warnings).cloned());
        report.is_in_memory = self.drive.name().is_none();
        report.may_be_cached = !self.drive.is_reachable();
        if self.goal != Goal::Check {
            self.failures.extend(self.log.finish(&mut self.names, progress).err());
            report.manifest = self.log.manifest;
            report.warnings.extend(self.log.warnings);
        }
        report.changed = self.search.changed;
        report.failures = self.failures;
    }

    fn verify(&mut self, mut delivery: Delivery, progress: &dyn Progress) -> Receipt {
        let task = delivery.task;
        self.waiting.remove(&task);
        let (existing, earlier_stems) = self.search.find_all(&delivery, progress);
        let mut is_confirmed = true;
        let mut lacking = 0;
        let mut written = Vec::new();
        for (number, existing) in existing.iter().enumerate() {
            if let Existing::Proved(path) = existing {
                self.note_present(&delivery, number, path);
                continue;
            }
            let file = &mut delivery.files[number];
            if self.goal != Goal::Check
                && let Some(earlier) = self.search.take_unproved(file, progress)
            {
                file.written = Some(Ok(earlier));
                file.is_confirmed = true;
            }
            lacking += 1;
            is_confirmed &= file.is_confirmed;
            written.extend(file.written.take().map(|it| (it, file.ending.clone(), file.digest)));
        }
        let copies = self.states(&existing, None);
        let mut receipt =
            Receipt { task, folder: self.place, copies, is_waiting: false, decoded: Vec::new() };
        // The files of a take get their names together, so without one the rest are dropped.
        if written.len() < lacking {
            return receipt;
        }
        let mut files = Vec::new();
        for (temporary, ending, digest) in written {
            let proved = temporary.and_then(|temporary| {
                read_back(&mut self.search, &temporary, digest, progress).map(|()| temporary)
            });
            match proved {
                Ok(temporary) => files.push(NewFile { temporary, ending, digest }),
                Err(error) => {
                    let path = self.root.path().join(format!("{}{ending}", delivery.stem));
                    self.failures.push(Error::host("write", &path, error));
                    receipt.copies = self.states(&existing, Some(CopyState::Failed));
                    return receipt;
                }
            }
        }
        let unnamed = Unnamed { delivery, existing, earlier_stems, files };
        for &pair in &unnamed.delivery.to_decode {
            receipt.decoded.extend(self.decode(&unnamed, pair, progress));
        }
        if !is_confirmed {
            receipt.is_waiting = true;
            self.waiting.insert(task, unnamed);
        } else if lacking > 0 {
            receipt.copies = self.name(unnamed);
        }
        receipt
    }

    /// `None` if the codec cannot judge it. Its bytes are then confirmed by a second read.
    fn decode(
        &mut self,
        unnamed: &Unnamed,
        pair: StoredPair,
        progress: &dyn Progress,
    ) -> Option<CodecCheck> {
        let open = |number: usize| match &unnamed.existing[number] {
            Existing::Proved(path) => self.root.open_inside(path),
            _ => {
                let ending = &unnamed.delivery.files[number].ending;
                let file = unnamed.files.iter().find(|file| file.ending == *ending);
                file.ok_or(io::ErrorKind::NotFound)?.temporary.open()
            }
        };
        match codec_check::check(pair, &open, progress) {
            Ok(check) => Some(check),
            Err(crate::AudioError::Io(error)) => {
                let path = self.root.path().join(&unnamed.delivery.stem);
                self.failures.push(Error::host("decode the copy of", &path, error));
                None
            }
            Err(_) => None,
        }
    }

    fn name(&mut self, unnamed: Unnamed) -> Vec<CopyState> {
        let Unnamed { delivery, existing, earlier_stems, mut files } = unnamed;
        let fingerprint = notes::fingerprint_text(delivery.fingerprint);
        let wanted = WantedName {
            stem: &delivery.stem,
            earlier: &earlier_stems,
            keeps_its_name: delivery.keeps_its_name,
            is_own_stem: &|stem| self.notes.is_stem_of(stem, &fingerprint),
        };
        let mut copies = self.states(&existing, Some(CopyState::Failed));
        match self.names.place(&wanted, &mut files) {
            Ok(paths) => {
                let new = copies.iter_mut().filter(|copy| !copy.is_proved());
                for ((copy, path), file) in new.zip(paths).zip(files) {
                    *copy = CopyState::Copied(self.whole_path(&path));
                    self.search.note_owner(&delivery, &path);
                    self.log.add(path.into(), file.digest, delivery.date);
                }
            }
            Err(error) => self.failures.push(error),
        }
        copies
    }

    /// `instead` is the state of the files that are not proved.
    fn states(&self, existing: &[Existing], instead: Option<CopyState>) -> Vec<CopyState> {
        let state = |existing: &Existing| match (existing, &instead) {
            (Existing::Proved(path), _) => CopyState::Present(self.whole_path(path)),
            (_, Some(instead)) => instead.clone(),
            (Existing::Changed(path), None) => CopyState::Changed(self.whole_path(path)),
            (Existing::Nothing, None) => CopyState::Missing,
        };
        existing.iter().map(state).collect()
    }

    fn whole_path(&self, path: &str) -> std::path::PathBuf {
        let mut whole = self.root.path().join(path);
        // A report holds one for each file and folder.
        whole.shrink_to_fit();
        whole
    }

    fn note_present(&mut self, delivery: &Delivery, number: usize, path: &Arc<str>) {
        if delivery.keeps_its_name {
            self.names.note_kept_name(&delivery.stem, path);
        }
        if self.goal == Goal::Free {
            self.names.note_file(path);
        }
        // The drive may list a name with accents otherwise than the history has it.
        if self.goal != Goal::Check && (!self.history.lists(path) || !path.is_ascii()) {
            self.log.add(path.clone(), delivery.files[number].digest, None);
        }
    }

    /// A card that is gone may never be read again, so a copy that one read gave is worth keeping.
    fn keep_the_waiting(&mut self) {
        for unnamed in std::mem::take(&mut self.waiting).into_values() {
            let Ok(folder) = self.root.descend(UNPROVED_FOLDER) else { return };
            let stem = portable(split_folder(&unnamed.delivery.stem).1);
            for NewFile { mut temporary, ending, digest } in unnamed.files {
                let name = fitted(&format!("{:08x}-{stem}", digest.hash >> 96), &portable(&ending));
                let _ = temporary.rename_new(&folder, name.as_ref());
            }
            let _ = folder.directory().flush();
        }
        if self.goal != Goal::Check {
            let _ = self.root.directory().remove_folder(UNPROVED_FOLDER.as_ref());
        }
    }
}

fn write_durably(folder: &OutputFolder, bytes: &[u8]) -> io::Result<Temporary> {
    let (temporary, mut file) = Temporary::create(folder)?;
    file.write_all(bytes)?;
    let mut flusher = Flusher::default();
    flusher.add(file)?;
    flusher.flush().map(|()| temporary)
}

fn read_back(
    search: &mut CopySearch,
    temporary: &Temporary,
    digest: FileDigest,
    progress: &dyn Progress,
) -> io::Result<()> {
    if search.holds(temporary.open()?, digest, progress)? {
        Ok(())
    } else {
        Err(io::Error::other("the drive gave back other bytes than were written"))
    }
}
