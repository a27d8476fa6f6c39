//! What the catalog will say of a new object.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::audio::PcmFormat;
use crate::engine::catalog::entry::{Content, Entry, Notes};
use crate::engine::catalog::names;
use crate::engine::catalog::naming::IfTaken;
use crate::engine::volume::card::Card;
use crate::error::{Error, Holder, Result};

/// The name, ID, tags and dates of a file or folder that is about to be stored.
///
/// The default describes a bare object, as a recorder writes it. A name or a tag needs the catalog,
/// and adds one to a card that has none.
#[derive(Clone, Debug, Default)]
pub struct Description {
    pub(crate) name: Option<Arc<str>>,
    pub(crate) id: Option<u16>,
    pub(crate) if_taken: IfTaken,
    pub(crate) notes: Notes,
}

impl Description {
    /// Of a file or folder with this name. Slashes part its folders.
    pub fn named(name: &str) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    /// The ID that firmware will know the object by, instead of an unused one drawn at random.
    #[must_use]
    pub fn id(self, id: u16) -> Self {
        Self { id: Some(id), ..self }
    }

    /// What becomes of a file that has the name already. By default the new one is refused.
    #[must_use]
    pub fn if_taken(self, if_taken: IfTaken) -> Self {
        Self { if_taken, ..self }
    }

    /// Adds a tag. Fails if it is too long, or has a control character.
    pub fn tag(mut self, key: &str, value: &str) -> Result<Self> {
        self.notes.tags.add(key, value)?;
        Ok(self)
    }

    /// When its content was last changed.
    #[must_use]
    pub fn modified(mut self, time: SystemTime) -> Self {
        self.notes.modified = Some(stored_time(time));
        self
    }

    /// Its Unix permission bits.
    #[must_use]
    pub fn mode(mut self, mode: u16) -> Self {
        self.notes.mode = Some(mode & 0o7777);
        self
    }

    /// Its Unix user and group.
    #[must_use]
    pub fn owner(mut self, user: u32, group: u32) -> Self {
        self.notes.owner = Some((user, group));
        self
    }

    /// The format of a stream that holds raw samples.
    #[must_use]
    pub fn pcm(mut self, stream: u8, format: PcmFormat) -> Self {
        self.notes.set_pcm(stream, Some(&format.to_string()));
        self
    }

    /// Refuses now what the commit would refuse after all the data was written.
    pub(crate) fn check(&self, card: &Card) -> Result<()> {
        if card.is_plain() && self.needs_catalog() {
            return Err(Error::Plain);
        }
        if let Some(name) = &self.name {
            card.state().file_displaced_by(name, self.if_taken)?;
        }
        Ok(())
    }

    pub(crate) fn needs_catalog(&self) -> bool {
        self.name.is_some() || !self.notes.tags.is_empty()
    }

    /// The commit gives the entry its serial.
    pub(super) fn into_entry(self, content: Content) -> Entry {
        Entry { name: self.name, notes: self.notes, ..Entry::new(0, content) }
    }
}

/// Seconds and nanoseconds since 1970. The nanoseconds count forwards, also before then.
pub fn stored_time(time: SystemTime) -> (i64, u32) {
    const SECOND: i128 = 1_000_000_000;
    let since = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    (since.div_euclid(SECOND) as i64, since.rem_euclid(SECOND) as u32)
}

/// Refuses a name that new files have twice, or as both a file and a folder.
pub fn check_distinct<'a>(
    files: impl Iterator<Item = &'a str> + Clone,
    folders: impl Iterator<Item = &'a str> + Clone,
) -> Result<()> {
    let mut taken = BTreeSet::new();
    for file in files.clone() {
        if !taken.insert(names::key(file)) {
            return Err(Error::name_taken(file, Holder::NewFile));
        }
    }
    let implied = files.chain(folders.clone()).flat_map(names::folders_of);
    match folders.chain(implied).find(|folder| taken.contains(&names::key(folder))) {
        Some(folder) => Err(Error::name_taken(folder, Holder::NewFile)),
        None => Ok(()),
    }
}
