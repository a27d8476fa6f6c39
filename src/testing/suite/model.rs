//! What each operation should do, said without blocks or logs.

use super::operation::{FileToPut, Operation, Writes};
use super::strict::StreamBytes;
use super::view::{ListedFile, VolumeView};
use crate::IfTaken;
use crate::engine::catalog::entry::Standing::{Current, Trash, Version};

impl VolumeView {
    /// `None` if the operation must be refused. New objects take their IDs from `ids`.
    pub fn after(&self, operation: &Operation, ids: &[u16]) -> Option<Self> {
        let mut next = self.clone();
        let mut ids = ids.iter().copied();
        let files = &mut next.files;
        match operation {
            Operation::Put(new) => new.iter().try_for_each(|file| next.add(file, &mut ids))?,
            Operation::Live(file) => next.add(file, &mut ids)?,
            Operation::MakeFolder(name) => {
                self.can_be_folder(name).then(|| next.folders.insert(name.clone()))?;
            }
            Operation::RemoveFolders(name) => {
                next.folders.retain(|it| it != name && !is_in(it, name))
            }
            Operation::MoveFolder(from, to) => next.move_folder(from, to)?,
            Operation::Rename(place, name, if_taken) => next.rename(*place, name, *if_taken)?,
            Operation::Tag(place, value) => files[*place].tags.push(value.clone()),
            Operation::Trash(place) => files[*place].standing = Trash,
            Operation::Restore(place) => {
                if let Some(name) = &self.files[*place].name {
                    next.vacate(name, IfTaken::Keep)?;
                }
                next.files[*place].standing = Current;
            }
            Operation::Remove(place)
            | Operation::RemoveSecurely(place)
            | Operation::DeviceDeletes(place) => {
                files.remove(*place);
            }
            Operation::EmptyTrash => files.retain(|file| file.standing == Current),
            Operation::DeviceRecords(take) => {
                files.extend(ids.next().map(|id| unnamed(id, joined(&take.writes))))
            }
            Operation::DeviceDeletesCatalog => {
                *files =
                    files.drain(..).filter_map(|it| Some(unnamed(it.id?, it.streams))).collect();
                next.folders.clear();
            }
            Operation::Abandon(_)
            | Operation::Compact
            | Operation::Collect
            | Operation::Seal
            | Operation::Reopen => {}
        }
        Some(next)
    }

    fn add(&mut self, new: &FileToPut, ids: &mut dyn Iterator<Item = u16>) -> Option<()> {
        if let Some(name) = &new.name {
            self.vacate(name, new.if_taken)?;
        }
        let id = if new.is_packed { None } else { ids.next() };
        self.files.push(ListedFile {
            id,
            name: new.name.clone(),
            streams: joined(&new.writes),
            ..ListedFile::default()
        });
        Some(())
    }

    fn vacate(&mut self, name: &str, if_taken: IfTaken) -> Option<()> {
        if self.is_folder(name) || self.is_under_a_file(name) {
            return None;
        }
        match (self.files.iter().position(|file| file.is_current(name)), if_taken) {
            (None, _) => {}
            (Some(_), IfTaken::Refuse) => return None,
            (Some(old), IfTaken::Replace) => drop(self.files.remove(old)),
            (Some(old), IfTaken::Keep) => self.files[old].standing = Version,
        }
        Some(())
    }

    fn rename(&mut self, place: usize, name: &str, if_taken: IfTaken) -> Option<()> {
        let own = self.files[place].clone();
        if !own.is_current(name) {
            self.vacate(name, if_taken)?;
        }
        let takes_versions = own.standing == Current && own.name.is_some();
        for file in &mut self.files {
            if file.is(&own) {
                file.name = Some(name.into());
                file.standing = Current;
            } else if takes_versions && file.standing == Version && file.name == own.name {
                file.name = Some(name.into());
            }
        }
        Some(())
    }

    fn move_folder(&mut self, from: &str, to: &str) -> Option<()> {
        let is_free = self.can_be_folder(to) && (from == to || !self.is_folder(to));
        if !self.is_folder(from) || !is_free || is_in(to, from) {
            return None;
        }
        let moved = |name: &String| format!("{to}{}", &name[from.len()..]);
        for name in
            self.files.iter_mut().filter_map(|it| it.name.as_mut()).filter(|it| is_in(it, from))
        {
            *name = moved(name);
        }
        let follow = |name: &String| {
            if name == from || is_in(name, from) { moved(name) } else { name.clone() }
        };
        self.folders = self.folders.iter().map(follow).collect();
        Some(())
    }

    pub fn current_names(&self) -> impl Iterator<Item = &String> {
        self.files
            .iter()
            .filter(|file| file.standing == Current)
            .filter_map(|file| file.name.as_ref())
    }

    fn is_folder(&self, name: &str) -> bool {
        self.folders.contains(name)
            || self.current_names().chain(&self.folders).any(|it| is_in(it, name))
    }

    fn is_under_a_file(&self, name: &str) -> bool {
        self.current_names().any(|file| is_in(name, file))
    }

    fn can_be_folder(&self, name: &str) -> bool {
        !self.is_under_a_file(name) && self.current_names().all(|file| file != name)
    }
}

fn is_in(name: &str, folder: &str) -> bool {
    name.strip_prefix(folder).is_some_and(|rest| rest.starts_with('/'))
}

fn unnamed(id: u16, streams: StreamBytes) -> ListedFile {
    ListedFile { id: Some(id), streams, ..ListedFile::default() }
}

pub fn joined(writes: &Writes) -> StreamBytes {
    let mut streams = StreamBytes::new();
    for (stream, bytes) in writes.iter().filter(|(_, bytes)| !bytes.is_empty()) {
        streams.entry(*stream).or_default().extend(bytes);
    }
    streams
}
