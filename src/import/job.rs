//! What is to be stored, checked before anything is written.

use std::path::Path;

use super::exclude::is_mac_metadata;
use super::input::is_standard_input;
use super::live;
use super::options::{Conversion, ImportOptions};
use super::outcome::{ImportError, ImportResult, Imported, Notice, Recorded};
use super::sources::{Cataloguing, Finder, ImportSource, SourceKind};
use super::store::Store;
use super::update;
use crate::engine::catalog::names;
use crate::engine::volume::change::transaction;
use crate::engine::volume::write::description::check_distinct;
use crate::{Error, Estimate, IfTaken, Packing, Progress, Volume};

/// Files and folders that are stored together: all of them, or none.
///
/// The path `-` is standard input.
#[derive(Debug)]
pub struct Import {
    options: ImportOptions,
    cataloguing: Cataloguing,
    finder: Finder,
}

impl Import {
    /// Starts an import for `volume`, or for the one that it is the
    /// [preview](crate::Formatter::preview) of.
    pub fn new(volume: &Volume, mut options: ImportOptions) -> ImportResult<Self> {
        if options.update && options.if_taken == IfTaken::Refuse {
            options.if_taken = IfTaken::Replace;
        }
        let needs_names = options.append || options.if_taken != IfTaken::Refuse;
        if volume.card.is_plain() && (options.needs_catalog() || needs_names) {
            return Err(Error::Plain.into());
        }
        if let Some(name) = &options.name {
            names::check(name)?;
        }
        let is_described = options.needs_catalog() || volume.keeps_catalog();
        let cataloguing = if is_described { Cataloguing::Described } else { Cataloguing::Bare };
        Ok(Self { finder: Finder::new(&options, cataloguing)?, options, cataloguing })
    }

    /// Adds a file or a pipe, and refuses a folder.
    pub fn add(&mut self, path: impl AsRef<Path>) -> ImportResult<()> {
        let kind = self.kind_of_file(path.as_ref())?;
        self.add_as(path.as_ref(), kind)
    }

    /// Adds a file, or a folder with all that it holds. `dir/.` adds only what `dir` holds.
    pub fn add_recursively(&mut self, path: impl AsRef<Path>) -> ImportResult<()> {
        let kind = self.finder.kind_of(path.as_ref())?;
        self.add_as(path.as_ref(), kind)
    }

    /// Adds one stream of an object of several, which is then all that is stored. The lowest stream
    /// is the one that a format or a conversion applies to.
    pub fn add_stream(&mut self, stream: u8, path: impl AsRef<Path>) -> ImportResult<()> {
        let path = path.as_ref();
        let kind = self.kind_of_file(path)?;
        let name = self.options.name.as_deref().map(Into::into);
        self.finder.found.push(ImportSource {
            path: path.into(),
            name,
            kind,
            stream: Some(stream),
            is_in_folder: false,
        });
        Ok(())
    }

    /// The paths of the files that were added.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.file_sources().map(|source| &*source.path)
    }

    /// The bytes of the files, unless there is a pipe among them.
    pub fn size(&self) -> Option<u64> {
        self.finder.found.iter().map(ImportSource::size).sum()
    }

    /// Whether names, dates and formats will be kept. A card without a catalog is given one only for
    /// a name, a tag or packing that the options ask for.
    pub fn keeps_names(&self) -> bool {
        self.cataloguing == Cataloguing::Described
    }

    /// What was noticed while files were added.
    pub fn notices(&self) -> Vec<Notice> {
        let takes_blocks =
            |source: &&ImportSource| !self.options.packing.takes(source.size().unwrap_or(0));
        let with_blocks = self.file_sources().filter(takes_blocks);
        let mut notices = self.finder.notices.clone();
        if let count @ 1.. = with_blocks.filter(|source| is_mac_metadata(&source.path)).count() {
            notices.push(Notice::MacMetadata(count));
        }
        notices
    }

    /// Fails unless the files can be read, can have their names, and fit with a margin. This is for
    /// asking before a format, after which a refusal would come too late.
    pub fn check(&self, volume: &Volume) -> ImportResult<()> {
        self.check_request(volume)?;
        for source in self.file_sources().filter(|source| source.kind != SourceKind::Pipe) {
            let opened = std::fs::File::open(&source.path);
            opened.map_err(|error| ImportError::Unreadable(source.path.to_path_buf(), error))?;
        }
        let estimate = self.estimate(volume)?;
        if estimate.fits_with_margin() { Ok(()) } else { Err(no_room(&estimate)) }
    }

    /// Stores everything, and commits it. `progress` counts the bytes read, and then those verified.
    pub fn store(mut self, volume: &Volume, progress: &dyn Progress) -> ImportResult<Imported> {
        self.check_request(volume)?;
        let files = self.files().count();
        if self.options.update && !self.has_streams() {
            let options = &self.options;
            self.finder.found.retain(|it| !update::is_up_to_date(it, volume, options, progress));
        }
        let unchanged = files - self.files().count();
        // What an earlier crash left to be freed may make the difference.
        transaction::reclaim(&volume.card)?;
        let estimate = self.estimate(volume)?;
        if !estimate.may_fit() {
            return Err(no_room(&estimate));
        }
        let store = Store::new(volume, &self.options, self.cataloguing, progress);
        let imported = store.run(self.finder.found).map(|it| Imported { unchanged, ..it });
        imported.map_err(|error| match error {
            ImportError::Volume(Error::NoSpace { .. }) => ImportError::NoRoom { needed: None },
            other => other,
        })
    }

    /// Records the one input, durable as it arrives, until it ends, the card is full or `progress`
    /// cancels. Each of those closes the take. `on_start` gets its ID as soon as it exists.
    pub fn record(
        self,
        volume: &Volume,
        on_start: impl FnOnce(u16),
        progress: &dyn Progress,
    ) -> ImportResult<Recorded> {
        let [
            source @ ImportSource {
                stream: None, kind: SourceKind::File(_) | SourceKind::Pipe, ..
            },
        ] = &self.finder.found[..]
        else {
            return Err(ImportError::NotOneFile);
        };
        if self.options.append || self.options.verify || self.is_encoding() {
            let flaw = "a live recording cannot be appended, verified or encoded";
            return Err(Error::Invalid(flaw.into()).into());
        }
        self.check_request(volume)?;
        live::record(volume, source, &self.options, on_start, progress)
    }

    fn kind_of_file(&self, path: &Path) -> ImportResult<SourceKind> {
        match self.finder.kind_of(path)? {
            SourceKind::Folder => Err(ImportError::IsAFolder(path.into())),
            kind => Ok(kind),
        }
    }

    fn add_as(&mut self, path: &Path, kind: SourceKind) -> ImportResult<()> {
        let into = self.options.folder.as_deref().unwrap_or_default();
        self.finder.add(path, kind, into, self.options.name.as_deref())
    }

    fn file_sources(&self) -> impl Iterator<Item = &ImportSource> + Clone {
        self.finder.found.iter().filter(|source| source.kind != SourceKind::Folder)
    }

    /// One source for each file that there will be. The streams of an object count once.
    fn new_files(&self) -> impl Iterator<Item = &ImportSource> + Clone {
        self.file_sources().take(if self.has_streams() { 1 } else { usize::MAX })
    }

    fn has_streams(&self) -> bool {
        self.finder.found.first().is_some_and(|source| source.stream.is_some())
    }

    fn is_encoding(&self) -> bool {
        matches!(self.options.conversion, Conversion::Encode(_))
    }

    fn check_request(&self, volume: &Volume) -> ImportResult<()> {
        if let Some(flaw) = self.contradiction() {
            return Err(Error::Invalid(flaw.into()).into());
        }
        let ImportOptions { id, append, packing, if_taken, .. } = self.options;
        if id.is_some() && self.new_files().count() > 1 {
            return Err(ImportError::NotOneFile);
        }
        let packs_or_replaces = packing != Packing::Never || if_taken != IfTaken::Refuse;
        let needs_names = append || (packs_or_replaces && self.keeps_names());
        if needs_names && self.new_files().any(|source| source.name.is_none()) {
            return Err(ImportError::NeedsName);
        }
        let folders = self.finder.found.iter().filter(|source| source.kind == SourceKind::Folder);
        check_distinct(
            self.new_files().filter_map(|source| source.name.as_deref()),
            folders.filter_map(|source| source.name.as_deref()),
        )?;
        for source in self.new_files() {
            source.description(&self.options)?.check(&volume.card)?;
        }
        Ok(volume.card.check_allocatable()?)
    }

    fn contradiction(&self) -> Option<&'static str> {
        let mut streams: Vec<u8> = self.finder.found.iter().filter_map(|it| it.stream).collect();
        streams.sort_unstable();
        let is_packing = self.options.packing != Packing::Never;
        let is_one_stream_only = self.options.append || is_packing;
        if streams.windows(2).any(|pair| pair[0] == pair[1]) {
            Some("one stream is given twice")
        } else if !streams.is_empty() && streams.len() < self.finder.found.len() {
            Some("a take of several streams is stored alone")
        } else if self.files().filter(|path| is_standard_input(path)).count() > 1 {
            Some("standard input can be read only once")
        } else if is_one_stream_only && (self.has_streams() || self.is_encoding()) {
            Some("only a file that is stored as one stream can be appended or packed")
        } else if self.has_streams() && self.is_encoding() {
            Some("encoding chooses its own streams")
        } else if is_packing && self.options.id.is_some() {
            Some("a packed file has no ID")
        } else {
            None
        }
    }

    fn estimate(&self, volume: &Volume) -> ImportResult<Estimate> {
        // A pipe may be empty, and so may what a conversion makes of a file.
        let least_size = |source: &ImportSource| match self.options.conversion {
            Conversion::None => source.size().unwrap_or(0),
            _ => 0,
        };
        let mut estimate = volume.estimate();
        if let [first, ..] = &self.finder.found[..]
            && self.has_streams()
        {
            let len = self.finder.found.iter().map(least_size).sum();
            estimate.add(&first.description(&self.options)?, len, Packing::Never);
            return Ok(estimate);
        }
        for source in &self.finder.found {
            let description = source.description(&self.options)?;
            match source.kind {
                SourceKind::Folder
                    if source.name.as_ref().is_some_and(|it| volume.is_folder(it)) => {}
                SourceKind::Folder => estimate.add_folder(&description),
                _ => estimate.add(&description, least_size(source), self.options.packing),
            }
        }
        Ok(estimate)
    }
}

fn no_room(estimate: &Estimate) -> ImportError {
    ImportError::NoRoom { needed: Some(estimate.blocks()) }
}
