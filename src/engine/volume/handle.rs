//! The handle that everything else hangs from.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::card::Card;
use super::change::edit::{self, Edit};
use super::change::gc::{self, GcOptions, GcReport};
use super::change::targets::{self, Removal, RemovalReport, Target};
use super::change::transaction::Transaction;
use super::change::{folders, remove, standing};
use super::format::plan::FormatPlan;
use super::integrity::medium;
use super::lookup::filter::{Filter, Scope};
use super::lookup::find::{self, Folder};
use super::lookup::listing::Listing;
use super::lookup::reference::Reference;
use super::lookup::similar;
use super::options::Options;
use super::read::object::Object;
use super::write::batch::Batch;
use super::write::description::Description;
use super::write::live::Recorder;
use super::write::space::Estimate;
use super::write::writer::Writer;
use crate::device::{Access, Device, Medium};
use crate::engine::catalog::naming::IfTaken;
use crate::engine::detect::Basis;
use crate::error::Result;
use crate::layout::geometry::Geometry;
use crate::progress::Progress;

/// An open AFS volume. Clones share it, and any number of threads may read and write at once.
#[derive(Clone)]
pub struct Volume {
    pub(crate) card: Arc<Card>,
}

impl fmt::Debug for Volume {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Volume")
            .field("label", &self.label())
            .field("geometry", &self.geometry())
            .finish_non_exhaustive()
    }
}

impl Volume {
    /// Opens an image file or a block device.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let access =
            if options.writable { Access::Write { wait: !options.no_wait } } else { Access::Read };
        Self::on(Medium::open_with_map(path.as_ref(), access, options.map.as_deref())?, options)
    }

    /// Opens a volume on storage of the caller's own, which the caller must keep other writers off.
    pub fn open_device(device: Arc<dyn Device>, options: &Options) -> Result<Self> {
        Self::on(Medium::bare(device), options)
    }

    /// Makes an empty volume in an image file or on a block device, and opens it for writing.
    pub fn format(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        FormatPlan::open(path.as_ref(), options)?.run_guarded().map(|card| Self { card })
    }

    /// Makes an empty volume on storage of the caller's own, and opens it for writing.
    pub fn format_device(device: Arc<dyn Device>, options: &Options) -> Result<Self> {
        FormatPlan::on(Medium::bare(device), options)?.run_guarded().map(|card| Self { card })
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

    /// Whether the block size is only the likeliest one. Reading works, and writing is refused.
    pub fn block_size_is_guessed(&self) -> bool {
        self.card.basis == Basis::Guess
    }

    /// Whether a newer release wrote the volume, so that some names and files may not show.
    pub fn is_too_new(&self) -> bool {
        self.card.is_too_new()
    }

    /// The blocks whose header could not be read. An object that starts in one is in no listing,
    /// so a copy of all that is listed is not a copy of the card.
    pub fn unreadable_blocks(&self) -> Vec<u16> {
        medium::unreadable_blocks(&self.card)
    }

    /// Where on the medium an AFS block lies that this volume does not reach: before
    /// [`Options::skip`], past [`Options::blocks`] or the label's count, or in another partition.
    pub fn block_outside(&self) -> Option<u64> {
        self.card.block_outside()
    }

    /// Another file system that the medium holds, such as "an exFAT file system". The objects may
    /// be left from before it.
    pub fn foreign_file_system(&self) -> Option<&'static str> {
        medium::foreign_file_system(&self.card)
    }

    /// Fails with [`Error::NotAfs`](crate::Error::NotAfs) if there is another file system and no
    /// object.
    pub fn check_holds_afs(&self) -> Result<()> {
        medium::check_holds_afs(&self.card)
    }

    /// Fails with [`Error::Gone`](crate::Error::Gone) if the card has stopped answering since it was
    /// opened. What was listed since then may lack something. It reads nothing itself.
    pub fn check_present(&self) -> Result<()> {
        self.card.disk.check_present()
    }

    /// Refuses at once what every change would refuse.
    pub fn check_writable(&self) -> Result<()> {
        self.card.check_writable()
    }

    /// The blocks that new objects can take.
    pub fn available_blocks(&self) -> u32 {
        self.card.state().available()
    }

    /// The blocks that hold no object, with those that the catalog keeps in reserve.
    pub fn free_blocks(&self) -> u32 {
        self.card.state().table.free()
    }

    /// The free blocks that still hold part of a deleted take, which can be salvaged.
    pub fn orphaned_blocks(&self) -> u32 {
        self.card.state().table.orphans().count() as u32
    }

    /// Whether the volume has a catalog, or gets one without being asked.
    pub fn keeps_catalog(&self) -> bool {
        self.card.state().keeps_catalog
    }

    /// The IDs under which a recorder lists the catalog: one for each copy that is an object.
    pub fn catalog_ids(&self) -> Vec<u16> {
        self.card.state().log.iter().flat_map(|log| log.ids()).collect()
    }

    /// Whether both copies of some of the catalog are lost, so that names, tags and packed files
    /// may be missing or out of date. It stays so until a forced repair accepts the loss.
    pub fn has_lost_entries(&self) -> bool {
        self.card.state().has_loss()
    }

    /// The objects and packed files, oldest first where that is known, without the trash and older
    /// versions.
    pub fn objects(&self) -> impl Iterator<Item = Object> + use<> {
        self.list(&Filter::new()).into_objects()
    }

    pub(crate) fn all_objects(&self) -> impl Iterator<Item = Object> + use<> {
        self.list(&Filter::new().scope(Scope::All)).into_objects()
    }

    /// What the filter lets through, oldest first. Takes that no catalog lists come last, by their
    /// dates and IDs: see [`Listing::is_order_a_guess`].
    pub fn list(&self, filter: &Filter) -> Listing {
        let keys = filter.select(&self.card.state());
        Listing::by_age(&self.card, keys)
    }

    /// The object with this ID.
    pub fn by_id(&self, id: u16) -> Result<Object> {
        find::by_id(&self.card, id)
    }

    /// The current object or packed file with this name.
    pub fn by_name(&self, name: &str) -> Result<Object> {
        find::by_name(&self.card, name)
    }

    /// The object that a user means by `4660`, `take.wav`, `./4660` or `take.wav@2`.
    pub fn find(&self, text: &str) -> Result<Object> {
        find::by_reference(&self.card, Reference::parse(text))
    }

    /// Every file of this name, oldest first: `NAME@1`, `NAME@2` and so on.
    pub fn versions(&self, name: &str) -> Listing {
        find::versions(&self.card, name)
    }

    /// Up to three current names that could have been meant by a mistyped one, likeliest first.
    pub fn similar_names(&self, name: &str) -> Vec<String> {
        similar::names(&self.card.state().index, name)
    }

    /// Whether a folder has this name. It has if it was made, or if it holds anything.
    pub fn is_folder(&self, name: &str) -> bool {
        !name.is_empty() && self.card.state().index.is_folder(name)
    }

    /// This folder and those in it, outermost first, as far as they were stored or made as folders
    /// and are not merely parts of names. The root is `""`.
    pub fn folders(&self, within: &str) -> Vec<Folder> {
        find::folders(&self.card, within)
    }

    /// Starts a new object. A name needs the catalog, and adds one to a card that has none.
    pub fn create(&self, name: Option<&str>) -> Result<Writer> {
        self.create_with(name.map(Description::named).unwrap_or_default())
    }

    /// Starts a new object that, when it is committed, atomically replaces any with this name.
    pub fn replace(&self, name: &str) -> Result<Writer> {
        self.create_with(Description::named(name).if_taken(IfTaken::Replace))
    }

    /// Starts a new object with a name, ID, tags or dates. Refuses at once what its commit would.
    pub fn create_with(&self, description: Description) -> Result<Writer> {
        Writer::new(&self.card, description)
    }

    /// Starts a commit of several objects, packed files and folders.
    pub fn batch(&self) -> Batch {
        Batch::new(&self.card)
    }

    /// Starts a take that is durable as it grows.
    pub fn record(&self, description: Description) -> Result<Recorder> {
        Recorder::start(&self.card, description)
    }

    /// Starts a count of the room that new files would take.
    pub fn estimate(&self) -> Estimate {
        Estimate::new(&self.card)
    }

    /// Whether it was formatted never to have a catalog, and so keeps no names, tags or checksums.
    pub fn is_plain(&self) -> bool {
        self.card.is_plain()
    }

    /// Names or renames an object without touching its data. Its older versions go with it.
    pub fn rename(&self, object: &Object, name: &str) -> Result<()> {
        self.rename_with(object, name, IfTaken::Refuse)
    }

    /// As [`Volume::rename`], with a choice of what happens to a file that has the name.
    pub fn rename_with(&self, object: &Object, name: &str, if_taken: IfTaken) -> Result<()> {
        edit::rename(&mut self.transaction_on(object)?, object, name, if_taken)
    }

    /// Changes an object's name, tags and formats in one atomic step, and returns it as it is then.
    pub fn edit(&self, object: &Object, edit: &Edit) -> Result<Object> {
        edit::edit_many(&mut self.transaction_on(object)?, &[(object.clone(), edit.clone())])?;
        object.refreshed()
    }

    /// As [`Volume::edit`], for several objects in one atomic step: all are changed, or none is.
    pub fn edit_many(&self, edits: &[(Object, Edit)]) -> Result<Vec<Object>> {
        edit::edit_many(&mut self.transaction()?, edits)?;
        edits.iter().map(|(object, _)| object.refreshed()).collect()
    }

    /// Makes a folder that stays when it is empty. One that exists is no error.
    pub fn create_folder(&self, name: &str) -> Result<()> {
        folders::change(&mut self.transaction()?, name, |_| Ok(()))
    }

    /// Renames a folder with all that it holds, in one atomic step.
    pub fn move_folder(&self, from: &str, to: &str) -> Result<()> {
        folders::rename(&mut self.transaction()?, from, to)
    }

    /// Removes an object and frees its blocks.
    pub fn remove(&self, object: &Object) -> Result<()> {
        remove::remove(&mut self.transaction_on(object)?, [object.clone()])
    }

    /// Removes several things at once, or moves them to the trash.
    ///
    /// A secure removal that could be done only in part fails before it writes.
    pub fn remove_many(&self, targets: &[Target], removal: Removal) -> Result<RemovalReport> {
        targets::remove(&self.card, targets, removal)
    }

    /// What a name would bring back: its latest file in the trash, or else its latest version if
    /// it has no current file, or else the trash in the folder of that name.
    pub fn restorable(&self, name: &str) -> Listing {
        Listing::new(&self.card, standing::restorable(&self.card.state().index, name))
    }

    /// Makes an older version or an object in the trash current, and returns it as it is then.
    /// The file that has its name is kept, as a version.
    pub fn restore(&self, object: &Object) -> Result<Object> {
        standing::restore(&mut self.transaction_on(object)?, object)?;
        object.refreshed()
    }

    /// Compacts the catalog and clears orphans, which ends their salvage.
    pub fn gc(&self, options: &GcOptions, progress: &dyn Progress) -> Result<GcReport> {
        gc::collect(&mut self.transaction()?, options, progress)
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

    fn transaction_on(&self, object: &Object) -> Result<Transaction<'_>> {
        object.check_belongs_to(&self.card)?;
        self.transaction()
    }
}
