//! Does an operation to a real volume.

use super::operation::{FileToPut, Operation};
use super::rig::{Rig, fsck, get};
use super::view::VolumeView;
use crate::engine::volume::change::{folders, gc};
use crate::{Batch, Description};
use crate::{Edit, NoProgress, Removal, Target};
use crate::{Object, Result, Volume};

/// What is known of an operation, even one that failed.
#[derive(Default)]
pub struct OperationOutcome {
    /// Of the new objects.
    pub ids: Vec<u16>,
    /// For each `append`: how many writes and flushes the card had had, and the bytes now promised.
    pub acknowledged: Vec<(usize, usize)>,
}

pub struct Performer<'a> {
    pub rig: &'a Rig,
    pub volume: &'a mut Volume,
    pub view: &'a VolumeView,
    pub outcome: OperationOutcome,
}

impl Performer<'_> {
    pub fn perform(&mut self, operation: &Operation) -> Result<()> {
        let volume = self.volume.clone();
        let firmware = self.rig.kind.firmware();
        let transaction = || volume.transaction();
        let remove = |place: &usize, removal| {
            volume.remove_many(&[Target::Object(self.object(*place)?)], removal).map(drop)
        };
        match operation {
            Operation::Put(files) => self.stage(files)?.commit().map(drop),
            Operation::Abandon(file) => self.stage(std::slice::from_ref(file)).map(drop),
            Operation::Live(file) => self.record(file),
            Operation::MakeFolder(name) => volume.create_folder(name),
            Operation::RemoveFolders(name) => folders::remove(&mut transaction()?, name),
            Operation::MoveFolder(from, to) => volume.move_folder(from, to),
            Operation::Rename(place, name, if_taken) => {
                volume.rename_with(&self.object(*place)?, name, *if_taken)
            }
            Operation::Tag(place, value) => {
                volume.edit(&self.object(*place)?, &Edit::new().add_tag("key", value)).map(drop)
            }
            Operation::Trash(place) => remove(place, Removal::Trash),
            Operation::Restore(place) => volume.restore(&self.object(*place)?).map(drop),
            Operation::Remove(place) => remove(place, Removal::Free),
            Operation::RemoveSecurely(place) => remove(place, Removal::Secure),
            Operation::EmptyTrash => gc::empty_trash(&mut transaction()?).map(drop),
            Operation::Compact => gc::compact(&mut transaction()?).map(drop),
            Operation::Collect => {
                gc::clear_orphans(&mut transaction()?)?;
                gc::erase_free(&mut transaction()?, &NoProgress).map(drop)
            }
            Operation::Seal => fsck(&volume, true, true).map(drop),
            Operation::Reopen => self.behind_our_back(|_| {}),
            Operation::DeviceRecords(take) => {
                let blocks = firmware.record(&mut self.rig.card.state().contents, take);
                self.outcome.ids.extend(blocks.map(|_| take.id));
                self.behind_our_back(|_| {})
            }
            Operation::DeviceDeletes(place) => {
                let id = self.view.files[*place].id.unwrap();
                self.behind_our_back(|rig| {
                    assert!(firmware.delete(&mut rig.card.state().contents, id))
                })
            }
            Operation::DeviceDeletesCatalog => self.behind_our_back(|rig| {
                for id in volume.catalog_ids() {
                    assert!(firmware.delete(&mut rig.card.state().contents, id))
                }
            }),
        }
    }

    fn behind_our_back(&mut self, change: impl FnOnce(&Rig)) -> Result<()> {
        change(self.rig);
        *self.volume = self.rig.open();
        Ok(())
    }

    fn object(&self, place: usize) -> Result<Object> {
        let file = &self.view.files[place];
        let is_it =
            |it: &Object| it.id().is_none() && get(it, 0).ok().as_ref() == file.streams.get(&0);
        match file.id {
            Some(id) => self.volume.by_id(id),
            None => self.volume.all_objects().find(is_it).ok_or(crate::Error::Removed),
        }
    }

    /// The writers take turns, so that their blocks are mixed on the card.
    fn stage(&mut self, files: &[FileToPut]) -> Result<Batch> {
        let mut batch = self.volume.batch();
        let mut writers = Vec::new();
        for file in files {
            writers.push(
                (!file.is_packed).then(|| self.volume.create_with(describe(file))).transpose()?,
            );
        }
        self.outcome.ids.extend(writers.iter().flatten().map(|writer| writer.id()));
        for turn in 0..files.iter().map(|file| file.writes.len()).max().unwrap_or(0) {
            for (file, writer) in files.iter().zip(&mut writers) {
                if let Some(((stream, bytes), writer)) = file.writes.get(turn).zip(writer.as_mut())
                {
                    writer.write_stream(*stream, bytes)?;
                }
            }
        }
        for (file, writer) in files.iter().zip(writers) {
            match writer {
                Some(writer) => batch.add(writer.finish()?)?,
                None => batch.add_packed(describe(file), &file.writes[0].1)?,
            }
        }
        Ok(batch)
    }

    fn record(&mut self, file: &FileToPut) -> Result<()> {
        let mut recorder = self.volume.record(describe(file))?;
        self.outcome.ids.push(recorder.id());
        let mut promised = 0;
        for (_, bytes) in &file.writes {
            promised += recorder.append(bytes)?;
            let events = self.rig.card.state().history.as_ref().map_or(0, Vec::len);
            self.outcome.acknowledged.push((events, promised));
        }
        recorder.close().map(drop)
    }
}

fn describe(file: &FileToPut) -> Description {
    Description {
        name: file.name.as_deref().map(Into::into),
        if_taken: file.if_taken,
        ..Description::default()
    }
}
