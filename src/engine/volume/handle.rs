//! The handle that everything else hangs from.

use std::path::Path;
use std::sync::Arc;

use super::card::Card;
use super::change::transaction::Transaction;
use super::format::formatter::Formatter;
use super::ledger::Key;
use super::options::Options;
use super::read::object::Object;
use super::write::batch::{Description, IfTaken};
use super::write::writer::Writer;
use crate::device::{Access, Device, Medium};
use crate::engine::catalog::entry::Standing;
use crate::error::{Error, Result};
use crate::layout::geometry::Geometry;

/// An open AFS volume. Clones share it, and any number of threads may read and write at once.
#[derive(Clone)]
pub struct Volume {
    pub(crate) card: Arc<Card>,
}

impl Volume {
    /// Opens an image file or a block device.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let access =
            if options.writable { Access::Write { wait: !options.no_wait } } else { Access::Read };
        Self::on(Medium::open(path.as_ref(), access)?, options)
    }

    /// Opens a volume on storage of the caller's own, which the caller must keep other writers off.
    pub fn open_device(device: Arc<dyn Device>, options: &Options) -> Result<Self> {
        Self::on(Medium::bare(device), options)
    }

    /// Makes an empty volume in an image file or on a block device, and opens it for writing.
    pub fn format(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Formatter::open(path.as_ref(), options)?.run_guarded()
    }

    /// Makes an empty volume on storage of the caller's own, and opens it for writing.
    pub fn format_device(device: Arc<dyn Device>, options: &Options) -> Result<Self> {
        Formatter::on(Medium::bare(device), options)?.run_guarded()
    }

    pub(crate) fn on(medium: Medium, options: &Options) -> Result<Self> {
        Card::open(medium, options).map(|card| Self { card })
    }

    /// How the volume is divided.
    pub fn geometry(&self) -> Geometry {
        self.card.geometry
    }

    /// The name that `format` gave the volume.
    pub fn label(&self) -> Option<&str> {
        self.card.label.as_ref().map(|label| label.name.as_str()).filter(|name| !name.is_empty())
    }

    /// The blocks that new objects can take.
    pub fn available_blocks(&self) -> u32 {
        self.card.ledger().available()
    }

    /// The objects and packed files, oldest first where that is known, without the trash and older
    /// versions.
    pub fn objects(&self) -> impl Iterator<Item = Object> + use<> {
        self.all_objects().filter(|object| object.standing() == Standing::Current)
    }

    pub(crate) fn all_objects(&self) -> impl Iterator<Item = Object> + use<> {
        let (card, keys) = (self.card.clone(), self.card.ledger().keys());
        keys.into_iter().filter_map(move |key| card.object(key))
    }

    /// The object with this ID.
    pub fn by_id(&self, id: u16) -> Result<Object> {
        let key = self.card.ledger().key_of_id(id);
        key.and_then(|key| self.card.object(key))
            .ok_or_else(|| Error::NotFound(format!("object {id}")))
    }

    /// The current object or packed file with this name.
    pub fn by_name(&self, name: &str) -> Result<Object> {
        let mut missed = None;
        loop {
            let serial = self.card.ledger().index.current(name).map(|entry| entry.serial);
            match serial.and_then(|serial| self.card.object(Key::Entry(serial))) {
                Some(object) => return Ok(object),
                // It was replaced between the two looks.
                None if serial.is_some() && serial != missed => missed = serial,
                None if serial.is_some()
                    && !self.card.disk.is_writable()
                    && !self.card.ledger().index.is_folder(name) =>
                {
                    return Err(Error::Removed);
                }
                None => return Err(Error::NotFound(format!("object named {name}"))),
            }
        }
    }

    /// Starts a new object. A name needs the catalog, and adds one to a card that has none.
    pub fn create(&self, name: Option<&str>) -> Result<Writer> {
        self.writer(None, Description { name: name.map(Arc::from), ..Description::default() })
    }

    /// Starts a new object that, when it is committed, atomically replaces any with this name.
    pub fn replace(&self, name: &str) -> Result<Writer> {
        self.writer(
            None,
            Description {
                name: Some(name.into()),
                if_taken: IfTaken::Replace,
                ..Description::default()
            },
        )
    }

    /// Names or renames an object without touching its data.
    pub fn rename(&self, object: &Object, name: &str) -> Result<()> {
        self.transaction()?.rename(object, name, IfTaken::Refuse)
    }

    /// Removes an object and frees its blocks.
    pub fn remove(&self, object: &Object) -> Result<()> {
        self.transaction()?.remove(&mut std::iter::once(object.clone()), false)
    }

    /// Takes in what other processes have written since. A writable volume is always up to date.
    pub fn refresh(&self) {
        if !self.card.disk.is_writable() {
            self.card.reload();
        }
    }

    pub(crate) fn transaction(&self) -> Result<Transaction<'_>> {
        Transaction::begin(&self.card)
    }

    pub(crate) fn writer(&self, id: Option<u16>, description: Description) -> Result<Writer> {
        self.check_description(&description)?;
        self.card.reclaim()?;
        Writer::new(&self.card, id, description)
    }

    /// Refuses now what the commit would refuse after all the data was written.
    pub(crate) fn check_description(&self, description: &Description) -> Result<()> {
        description.check(&self.card)
    }
}
